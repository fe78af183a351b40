//! The values of `core:datetime`: times in the form of RFC 3339.

use crate::io::captures::time_after;
use std::time::SystemTime;

/// SigMF allows only UTC, but some recorders give a local time with its offset.
pub fn parse(text: &str) -> Option<SystemTime> {
    let text = text.trim().to_uppercase();
    let (local, offset) = match text.rfind(['+', '-']).filter(|&sign| sign > "2000-01-01".len()) {
        Some(sign) => {
            let digits = text[sign..].replace(':', "");
            let hhmm: i16 = digits.parse().ok().filter(|_| digits.len() == 5)?;
            (&text[..sign], 60.0 * f64::from(hhmm / 100 * 60 + hhmm % 100))
        }
        None => (&text[..], 0.0),
    };
    // The crate's parser takes ASCII for granted, and overflows on many decimals.
    let local = local.trim_end_matches('Z');
    let local = local.get(..local.len().min(29)).filter(|local| local.is_ascii())?;
    time_after(humantime::parse_rfc3339_weak(local).ok()?, -offset)
}

/// In UTC, with no more groups of three decimals than it needs.
pub fn format(time: SystemTime) -> String {
    let full = humantime::format_rfc3339_nanos(time).to_string();
    let (seconds, decimals) = full.trim_end_matches('Z').split_once('.').unwrap_or_default();
    match decimals.trim_end_matches("000") {
        "" => format!("{seconds}Z"),
        decimals => format!("{seconds}.{decimals}Z"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::accepting;

    #[test]
    fn times_are_written_again_in_utc() {
        for (given, written) in [
            ("2024-02-29T23:59:50Z", "2024-02-29T23:59:50Z"),
            ("2024-02-29T23:59:59.25Z", "2024-02-29T23:59:59.250Z"),
            ("2024-02-29 23:59:59.000100", "2024-02-29T23:59:59.000100Z"),
            ("2024-02-29T23:59:59.1234567891234567891234z", "2024-02-29T23:59:59.123456789Z"),
            ("2024-03-01T01:00:00.5+05:30", "2024-02-29T19:30:00.500Z"),
            ("2024-02-29T23:00:00-0330", "2024-03-01T02:30:00Z"),
        ] {
            assert_eq!(parse(given).map(format).as_deref(), Some(written));
        }
        assert!(["", "noon", "2023-02-29T00:00:00Z"].iter().all(|text| parse(text).is_none()));
    }

    #[test]
    fn what_is_read_can_be_written() {
        let inputs = "(1970-01-01|9999-12-31)T(00:00:00|23:59:[56]0)(|\\.[0-9]{1,9}|[.0-9é]{0,12})(Z|[-+Z][0-9:]{0,5})?";
        accepting(300, 0.4, inputs, |text| {
            assert!(parse(&text).is_none_or(|time| parse(&format(time)) == Some(time)));
            parse(&text).is_some()
        });
    }
}
