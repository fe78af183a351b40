//! Numbers as people read them.

/// Up to four digits and an SI prefix: `1.92 MS/s`.
pub fn si(value: f64, unit: &str) -> String {
    let steps =
        [(1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n")];
    let (size, prefix) =
        steps.into_iter().find(|(size, _)| value.abs() >= *size * 0.99995).unwrap_or((1.0, ""));
    let scaled = value / size;
    let decimals = 3 - usize::from(scaled.abs() >= 10.0) - usize::from(scaled.abs() >= 100.0);
    let digits = format!("{scaled:.decimals$}");
    format!("{} {prefix}{unit}", digits.trim_end_matches('0').trim_end_matches('.'))
}

/// A count with its thousands marked: `1,234,567`.
pub fn grouped(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

/// A count and its noun: `1 time`, `2,040 samples`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_naturally() {
        let shown =
            [1.92e6, 999_999.0, 100.0, 0.0, -15_000.0, 1.666_67e-5].map(|value| si(value, "Hz"));
        assert_eq!(shown, ["1.92 MHz", "1 MHz", "100 Hz", "0 Hz", "-15 kHz", "16.67 µHz"]);
        assert_eq!([grouped(7), grouped(1_002_030)], ["7", "1,002,030"]);
    }
}
