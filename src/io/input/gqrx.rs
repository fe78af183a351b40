//! gqrx records raw cf32, and puts the metadata in the name:
//! `gqrx_YYYYMMDD_HHMMSS_FREQUENCY_RATE_fc.raw`, with the time in UTC and the rest in hertz.

use crate::io::captures::{Capture, known_hertz};
use std::path::Path;

/// The sample rate and the capture that a name gives. Words may have been added around it.
pub fn parse_name(path: &Path) -> Option<(f64, Capture)> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    let fields: Vec<&str> = name.rsplit_once("gqrx_")?.1.splitn(5, '_').collect();
    let [date, time, frequency, rate, rest] = fields[..] else { return None };
    let is_number = |field: &&str| field.bytes().all(|byte| byte.is_ascii_digit());
    if !fields[..4].iter().all(is_number) || !rest.starts_with("fc") {
        return None;
    }
    let time = (date.len() == 8 && time.len() == 6).then(|| {
        let [year, month, day] = [&date[..4], &date[4..6], &date[6..]];
        let [hour, minute, second] = [&time[..2], &time[2..4], &time[4..]];
        humantime::parse_rfc3339(&format!("{year}-{month}-{day}T{hour}:{minute}:{second}Z")).ok()
    });
    let frequency = known_hertz(frequency.parse().ok()?);
    let capture = Capture { frequency, time: time.flatten(), ..Capture::default() };
    Some((known_hertz(rate.parse().ok()?)?, capture))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::accepting;
    use std::time::{Duration, SystemTime};

    #[test]
    fn only_a_whole_name_gives_metadata() {
        let time = Some(SystemTime::UNIX_EPOCH + Duration::from_secs(1_700_000_000));
        let capture = Capture { frequency: Some(5.8e9), time, ..Capture::default() };
        for name in [
            "gqrx_20231114_221320_5800000000_2400000_fc.raw",
            "roof/north-GQRX_20231114_221320_5800000000_2400000_FC (copy).raw",
        ] {
            assert_eq!(parse_name(Path::new(name)), Some((2.4e6, capture)), "{name}");
        }
        for name in [
            "gqrx_20231114_221320_5800000000.wav",
            "gqrx_20231114_221320_5800000000_0_fc.raw",
            "gqrx_20231114_221320_5.8e9_2400000_fc.raw",
            "gqrx_20231114_221320_5800000000_2400000_fc/other.raw",
        ] {
            assert_eq!(parse_name(Path::new(name)), None, "{name}");
        }
    }

    #[test]
    fn any_name_gives_nothing_or_a_usable_rate() {
        let inputs = "gqrx_(([0-9]{1,10}|[0-9]{6,8}|[0-9é]{0,14})_){4}(|||9_)fc";
        accepting(300, 0.1, inputs, |name| {
            let rate = parse_name(Path::new(&name)).map(|parsed| parsed.0);
            assert!(rate.is_none_or(|rate| (1.0..=1e12).contains(&rate)));
            rate.is_some()
        });
    }
}
