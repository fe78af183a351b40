//! Numbers as people type them: `1920000`, `2.45 GHz`, `1.92M`, `−3 dB`.

/// What a number measures. It decides which suffixes may follow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    /// A frequency or a sample rate, with or without an SI prefix.
    Hertz,
    /// A time, in units of ten to this power of a second.
    Time(i32),
    /// Anything else, which may be followed by one of these words.
    Named(&'static [&'static str]),
}

impl Unit {
    /// The unit that the end of a key's name gives.
    pub fn of_key(key: &str) -> Self {
        const ENDINGS: [(&[&str], Unit); 10] = [
            (&["_hz", "frequency", "sample_rate", "bandwidth"], Unit::Hertz),
            (&["_ms"], Unit::Time(-3)),
            (&["_us"], Unit::Time(-6)),
            (&["_hz_per_s"], Unit::Named(&["hz/s"])),
            (&["_db"], Unit::Named(&["db"])),
            (&["_ppm"], Unit::Named(&["ppm"])),
            (&["_deg"], Unit::Named(&["°", "deg", "degrees"])),
            (&["_bytes"], Unit::Named(&["byte", "bytes"])),
            (&["_bits"], Unit::Named(&["bit", "bits"])),
            (&["samples", "delay", "cyclic_prefix", "every"], Unit::Named(&["sample", "samples"])),
        ];
        let named = |(endings, _): &&(&[&str], _)| endings.iter().any(|end| key.ends_with(end));
        ENDINGS.iter().find(named).map_or(Self::Named(&[]), |(_, unit)| *unit)
    }

    /// The power of ten that `suffix` stands for, if it suits this unit.
    fn exponent(self, suffix: &str) -> Option<i32> {
        let lower = suffix.to_lowercase();
        match self {
            _ if suffix.is_empty() => Some(0),
            // Case is ignored, since `mhz` always means MHz. Only this spelling may not.
            Self::Hertz if suffix == "mHz" => None,
            Self::Hertz => {
                let names = ["hz", "s/s", "sa/s", "sps", "samples/s"];
                let prefixes = names.iter().filter_map(|name| lower.strip_suffix(name));
                let power = |prefix| ["", "k", "m", "g"].iter().position(|known| *known == prefix);
                prefixes.chain([&*lower]).find_map(power).map(|power| 3 * power as i32)
            }
            Self::Time(own) => match &*lower {
                "s" => Some(-own),
                "ms" => Some(-3 - own),
                "us" | "µs" | "μs" => Some(-6 - own),
                _ => None,
            },
            Self::Named(names) => names.contains(&&*lower).then_some(0),
        }
    }
}

/// The finite number that `text` gives in `unit`.
///
/// A comma is read as a thousands mark or a decimal comma only where it cannot be the other, so
/// `1,920,000` and `2,45` are numbers and `1,920` is not.
pub fn parse(text: &str, unit: Unit) -> Option<f64> {
    let text = text.trim().replace('−', "-");
    let is_numeric = |c: char| c.is_ascii_digit() || c.is_whitespace() || "+-.,_eE".contains(c);
    let (digits, suffix) = text.split_at(text.find(|c| !is_numeric(c)).unwrap_or(text.len()));
    let digits = digits.trim_end().replace('_', "");
    let groups: Vec<&str> = digits.split(|c: char| c == ',' || c.is_whitespace()).collect();
    let is_thousands = |group: &&str| group.split('.').next().is_some_and(|whole| whole.len() == 3);
    let plain = match groups[..] {
        [whole, part] if digits.contains(',') && !digits.contains('.') => {
            (part.len() != 3).then(|| format!("{whole}.{part}"))?
        }
        _ => groups[1..].iter().all(is_thousands).then(|| groups.concat())?,
    };
    // Scaling the decimal text keeps 2.45 GHz exact.
    let scaled = format!("{}e{}", plain.parse::<f64>().ok()?, unit.exponent(suffix)?);
    scaled.parse().ok().filter(|value: &f64| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cases;
    use proptest::prelude::*;

    #[test]
    fn quantities_are_read_in_the_unit_of_their_key() {
        for (key, text, expected) in [
            ("frequency", "2.45 GHz", Some(2.45e9)),
            ("frequency", " 2,45ghz ", Some(2.45e9)),
            ("frequency", "433.92 mhz", Some(433.92e6)),
            ("frequency", "2.45e3 MHz", Some(2.45e9)),
            ("sample_rate", "1.92M", Some(1.92e6)),
            ("sample_rate", "1.92 MS/s", Some(1.92e6)),
            ("sample_rate", "1920 ksps", Some(1.92e6)),
            ("sample_rate", "1,920,000", Some(1.92e6)),
            ("sample_rate", "1\u{a0}920\u{a0}000", Some(1.92e6)),
            ("sample_rate", "1,920.5", Some(1920.5)),
            ("snr_db", "−3 dB", Some(-3.0)),
            ("settling_us", "0.25 ms", Some(250.0)),
            ("iq_phase_deg", "3°", Some(3.0)),
            ("fft_size", "128", Some(128.0)),
            ("sample_rate", "1,920", None),
            ("sample_rate", "1 2", None),
            ("sample_rate", "1.920.000", None),
            ("doppler_hz", "5 mHz", None),
            ("frequency", "20 dB", None),
            ("snr_db", "20 dBm", None),
            ("delay", "4 us", None),
            ("snr_db", "1e999", None),
            ("snr_db", "", None),
        ] {
            assert_eq!(parse(text, Unit::of_key(key)), expected, "{key} = {text}");
        }
    }

    proptest! {
        #![proptest_config(cases(2000))]
        #[test]
        fn whole_numbers_come_back_and_no_text_panics(hertz in 0u64..1 << 40, junk in "\\PC{0,8}") {
            let megahertz = format!("{}.{:06} MHz", hertz / 1_000_000, hertz % 1_000_000);
            prop_assert_eq!(parse(&megahertz, Unit::Hertz), Some(hertz as f64));
            assert!(parse(&format!("1{junk}"), Unit::Hertz).is_none_or(f64::is_finite));
        }
    }
}
