//! What the time stamps of reads say about missing and waiting samples.

/// A radio's clock that is further ahead of its samples than this does not keep their time.
const LONGEST_LAG_SECONDS: f64 = 10.0;

pub struct Timestamps {
    pub rate: f64,
    /// The latest stamp, and the samples that have been read from it on.
    last: Option<(i64, u64)>,
    are_live: bool,
}

impl Timestamps {
    pub fn new(rate: f64) -> Self {
        Self { rate, last: None, are_live: false }
    }

    /// Whether the stamp has ever changed. A driver without stamps repeats one value.
    pub fn are_live(&self) -> bool {
        self.are_live
    }

    fn samples_between(&self, earlier_ns: i64, later_ns: i64) -> f64 {
        (later_ns.saturating_sub(earlier_ns) as f64 * 1e-9 * self.rate).round()
    }

    /// Takes in a read, and returns how many samples went missing before it.
    ///
    /// A read with an unchanged stamp continues the last one, as when SoapyRemote hands out the
    /// rest of a datagram. A clock that is set back gives no loss.
    pub fn missing_before(&mut self, time_ns: i64, len: usize) -> u64 {
        let (then, before) = self.last.unwrap_or((time_ns, 0));
        if time_ns == then {
            self.last = Some((then, before + len as u64));
            return 0;
        }
        (self.last, self.are_live) = (Some((time_ns, len as u64)), true);
        (self.samples_between(then, time_ns) - before as f64).max(0.0) as u64
    }

    /// The samples from the end of the last read until the radio's time `now_ns`.
    pub fn lag(&self, now_ns: i64) -> Option<u64> {
        let (then, read) = self.last?;
        let passed = self.samples_between(then, now_ns);
        let is_plausible = passed > 0.0 && passed < LONGEST_LAG_SECONDS * self.rate;
        is_plausible.then(|| (passed as u64).saturating_sub(read))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn missing<const N: usize>(reads: [(i64, usize); N]) -> [u64; N] {
        let mut stamps = Timestamps::new(100e6 / 52.0);
        reads.map(|(tick, len)| stamps.missing_before(1_700_000_000_000_000_000 + tick * 520, len))
    }

    #[test]
    fn stamps_give_exact_gaps_however_late_the_clock() {
        let reads = [(0, 363), (363, 1), (364, 100), (465, 10), (1_000_475, 10), (5, 10), (5, 10)];
        assert_eq!(missing(reads), [0, 0, 0, 1, 1_000_000, 0, 0]);
    }

    #[test]
    fn the_rest_of_a_datagram_is_no_gap() {
        let reads = [(0, 100), (0, 200), (0, 57), (357, 300), (357, 57), (720, 357)];
        assert_eq!(missing(reads), [0, 0, 0, 0, 0, 6]);
    }
}
