//! A bit error rate and its 95 % interval, for errors that come in bursts.
//!
//! Frames, not bits, are the trials. The error count is treated as a gamma variable with the
//! variance seen across frames (Fay and Feuer, "Confidence intervals for directly standardized
//! rates"), and the upper limit allows for one more burst than has been seen. Fading correlates
//! neighbouring frames, so runs of frames serve as trials too (the method of batch means).

use super::quantiles::{gamma_quantiles, student_t};
use super::slow_fading::too_few_fades;
use crate::dsp::db_from_power;

/// The frames so far are kept as at least half this many runs of equal length.
const MOST_RUNS: usize = 64;
/// Fewer runs than this give too rough a variance to use.
const FEWEST_RUNS: usize = 8;
/// Errors are correlated if runs show this many times the variance that single frames show.
const CORRELATED: f64 = 2.0;
/// The front end and the AGC may take this many frames to settle, which is no fading.
const SETTLING_FRAMES: u64 = 16;
/// The least standard deviation of the EVM that counts as fading, in dB: without errors, and with.
/// At a BER of 1e-3, 0.1 dB changes the BER by a tenth.
const LEAST_EVM_SPREAD_DB: [f64; 2] = [1.0, 0.1];
/// The same for the number of errors, where it is 2 %.
const LEAST_ERROR_SPREAD_DB: f64 = 0.1;

/// Sums over independent units, with `e` the errors of a unit and `b` its size.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moments {
    pub count: f64,
    pub e: f64,
    pub b: f64,
    pub ee: f64,
    pub eb: f64,
    pub bb: f64,
    /// The most errors in one unit.
    pub largest: f64,
}

impl Moments {
    pub fn add(&mut self, e: f64, b: f64) {
        self.merge(&Self { count: 1.0, e, b, ee: e * e, eb: e * b, bb: b * b, largest: e });
    }

    pub fn merge(&mut self, other: &Self) {
        self.count += other.count;
        self.e += other.e;
        self.b += other.b;
        self.ee += other.ee;
        self.eb += other.eb;
        self.bb += other.bb;
        self.largest = self.largest.max(other.largest);
    }

    /// The one more burst that an upper limit allows for: the largest so far or, while a few units
    /// make up the total, a far larger one. Those are the deep fades that a run has yet to meet.
    /// `worst` is the rate of a unit that fails outright.
    pub fn feared_burst(&self, worst: f64) -> f64 {
        let contributors = self.e * self.e / self.ee;
        self.largest.max(worst * self.b / self.count / (1.0 + contributors))
    }

    /// The variance of the error count, over the total size.
    pub fn variance(&self) -> f64 {
        let rate = self.e / self.b;
        let squares = self.ee - 2.0 * rate * self.eb + rate * rate * self.bb;
        squares.max(0.0) / self.b * self.count / (self.count - 1.0)
    }
}

/// Sums over consecutive frames.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    errors: f64,
    bits: f64,
    evm_db: f64,
}

impl Run {
    fn plus(self, other: &Self) -> Self {
        let (errors, bits) = (self.errors + other.errors, self.bits + other.bits);
        Self { errors, bits, evm_db: self.evm_db + other.evm_db }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct BitErrors {
    pub bits: u64,
    pub errors: u64,
    frames: Moments,
    /// The whole runs, then the open one. When all are whole, pairs of them are joined.
    runs: [Run; MOST_RUNS],
    run_frames: u64,
}

impl Default for BitErrors {
    fn default() -> Self {
        let (frames, runs) = (Moments::default(), [Run::default(); MOST_RUNS]);
        Self { bits: 0, errors: 0, frames, runs, run_frames: 1 }
    }
}

impl BitErrors {
    /// Only the changes of `evm_db` from frame to frame matter, so it may have any reference.
    pub fn add_frame(&mut self, bits: u64, errors: u64, evm_db: f64) {
        let frame = Run { errors: errors as f64, bits: bits as f64, evm_db };
        let open = self.whole_runs();
        self.runs[open] = self.runs[open].plus(&frame);
        self.bits += bits;
        self.errors += errors;
        self.frames.add(frame.errors, frame.bits);
        if self.whole_runs() == MOST_RUNS {
            let (pairs, _) = self.runs.as_chunks::<2>();
            let joined = |index: usize| pairs.get(index).map_or(Run::default(), |[a, b]| a.plus(b));
            self.runs = std::array::from_fn(joined);
            self.run_frames *= 2;
        }
    }

    fn whole_runs(&self) -> usize {
        (self.frames.count as u64 / self.run_frames) as usize
    }

    /// The rate, and the lower and upper limit of its interval. That is the widest of the intervals
    /// from frames and from runs of three lengths, each with its own degrees of freedom.
    pub fn rate(&self) -> Option<[f64; 3]> {
        let (bits, errors, frames) = (self.bits as f64, self.errors as f64, self.frames.count);
        if self.bits == 0 {
            return None;
        }
        if self.errors == 0 {
            // Each frame in error is taken as half wrong.
            return Some([0.0, 0.0, 0.5 * unseen_share(frames)]);
        }
        // Independent bit errors set the least variance there can be.
        let variance = |units: &Moments| match units.count < 2.0 {
            true => errors * errors,
            false => (units.variance() * bits).max(errors * (1.0 - errors / bits)),
        };
        let (of_frames, burst) = (variance(&self.frames), self.frames.feared_burst(0.5));
        let [mut low, mut high] = limits(errors, of_frames, burst, frames);
        let runs = &self.runs[..self.whole_runs()];
        for joined in [1, 2, 4].into_iter().filter(|joined| runs.len() / joined >= FEWEST_RUNS) {
            let mut units = Moments::default();
            for parts in runs.chunks_exact(joined) {
                let run = parts.iter().fold(Run::default(), Run::plus);
                units.add(run.errors, run.bits);
            }
            // Where errors are correlated, the next burst can last a whole run.
            let of_runs = variance(&units);
            let longest = if of_runs > CORRELATED * of_frames { units.largest } else { 0.0 };
            let [lower, upper] = limits(errors, of_runs, burst.max(longest), units.count);
            (low, high) = (low.min(lower), high.max(upper));
        }
        Some([errors / bits, low / bits, (high / bits).min(1.0)])
    }

    /// About how many independent fades the frames span, if they are too few for the interval.
    ///
    /// The EVM shows fading before there are errors. It saturates once many decisions are wrong, and
    /// there the errors themselves show it.
    pub fn too_few_fades(&self) -> Option<f64> {
        let runs = &self.runs[..self.whole_runs()];
        let settling = SETTLING_FRAMES.div_ceil(self.run_frames) as usize;
        let runs = &runs[settling.min(runs.len() / 2)..];
        let evms = runs.iter().map(|run| run.evm_db / self.run_frames as f64);
        let errors = runs.iter().map(|run| db_from_power(run.errors + 1.0));
        let least = LEAST_EVM_SPREAD_DB[usize::from(self.errors > 0)];
        too_few_fades(&evms.collect::<Vec<_>>(), least)
            .or_else(|| too_few_fades(&errors.collect::<Vec<_>>(), LEAST_ERROR_SPREAD_DB))
    }
}

/// The exact binomial limit on the share of units in error, if none of so many `units` was.
pub fn unseen_share(units: f64) -> f64 {
    -(0.025f64.ln() / units).exp_m1()
}

/// The limits on the `errors` of so many independent `units`. The upper one allows for one more
/// `burst`.
///
/// The variance is only an estimate. So each limit moves away from the median by the ratio of
/// Student's t to the normal quantile, on the cube-root scale, where a gamma variable is nearly
/// normal.
pub fn limits(errors: f64, variance: f64, burst: f64, units: f64) -> [f64; 2] {
    let widening = student_t(units - 1.0) / student_t(f64::INFINITY);
    let limit = |mean: f64, variance: f64, side: usize| {
        let roots = gamma_quantiles(variance.sqrt() / mean).map(f64::cbrt);
        mean * (roots[1] + widening * (roots[side] - roots[1])).max(0.0).powi(3)
    };
    [limit(errors, variance, 0), limit(errors + burst, variance + burst * burst, 2)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::random::{self, Purpose, Stream};
    use rand::RngExt;
    use rand_distr::{Binomial, Distribution};

    const BITS: u64 = 4000;

    /// Over 400 runs, how often the interval holds `truth`, and its mean relative width.
    /// A new error probability is drawn every `hold` frames.
    fn coverage(
        frames: u64,
        hold: u64,
        truth: f64,
        draw: impl Fn(&mut Stream) -> f64,
    ) -> (f64, f64) {
        let (mut covered, mut width) = (0.0, 0.0);
        for seed in 0..400 {
            let (mut rng, mut errors, mut p) =
                (random::stream(seed, Purpose::Noise, 0), BitErrors::default(), 0.0);
            for frame in 0..frames {
                if frame % hold == 0 {
                    p = draw(&mut rng);
                }
                errors.add_frame(BITS, Binomial::new(BITS, p).unwrap().sample(&mut rng), 0.0);
            }
            let [rate, low, high] = errors.rate().unwrap();
            assert!(low <= rate && rate <= high);
            covered += f64::from(low <= truth && truth <= high) / 400.0;
            width += (high - low) / truth / 400.0;
        }
        (covered, width)
    }

    #[test]
    fn intervals_cover_rayleigh_fading_even_with_few_or_correlated_frames() {
        // Differential BPSK: ½·exp(−γ) on each frame, and 1/(2 + 2γ) on average.
        for (frames, hold, snr) in [
            (3, 1, 3.0),
            (30, 1, 100.0),
            (300, 1, 1000.0),
            (1000, 1, 1000.0),
            (3000, 1, 100.0),
            (3000, 30, 10.0),
        ] {
            let fade = |rng: &mut Stream| 0.5 * rng.random::<f64>().powf(snr);
            let (covered, _) = coverage(frames, hold, 0.5 / (1.0 + snr), fade);
            // Three binomial deviations below 95 %.
            assert!(covered > 0.917, "{frames} frames at {snr}: {covered}");
        }
    }

    #[test]
    fn independent_errors_get_nearly_the_binomial_interval() {
        let (covered, width) = coverage(1000, 1, 1e-3, |_| 1e-3);
        let binomial = 2.0 * 1.96 / 4000f64.sqrt();
        assert!(covered > 0.917 && width < 1.3 * binomial, "{covered}, {width}");
    }

    #[test]
    fn the_degrees_of_freedom_count_runs() {
        // Eight runs of 128 frames alternate between 1,000 and 1,100 errors a frame.
        let mut errors = BitErrors::default();
        (0..1024).for_each(|frame| errors.add_frame(1_000_000, 1000 + frame / 128 % 2 * 100, 0.0));
        let [rate, low, _] = errors.rate().unwrap();
        // The standard error of their mean is 50/√7, and t for seven degrees is 2.365. The gamma
        // variable's skew moves the limit by about 1 %.
        assert!(((rate - low) * 1e6 / (2.365 * 50.0 / 7f64.sqrt()) - 1.0).abs() < 0.02);
    }

    #[test]
    fn slow_fading_is_told_from_fast_fading_and_from_a_slight_drift() {
        // The share of 400 runs that warn, if the EVM is a first-order autoregression.
        let warned = |frames: u64, memory: f64, spread_db: f64, errors: u64| {
            let warns = |&seed: &u64| {
                let mut rng = random::stream(seed, Purpose::Noise, 0);
                let mut draw = || spread_db * rng.sample::<f64, _>(rand_distr::StandardNormal);
                let (mut counts, mut evm_db) = (BitErrors::default(), draw());
                for _ in 0..frames {
                    evm_db = memory * evm_db + (1.0 - memory * memory).sqrt() * draw();
                    counts.add_frame(BITS, errors, evm_db);
                }
                counts.too_few_fades().is_some()
            };
            (0..400).filter(warns).count() as f64 / 400.0
        };
        for frames in [0, 1, 5, 20, 40, 64, 1000] {
            assert!(warned(frames, 0.0, 3.0, 1) < 0.01, "{frames}");
        }
        let mut saturated = BitErrors::default();
        (0..300).for_each(|frame| saturated.add_frame(BITS, 400 + frame, 0.0));
        assert!(saturated.too_few_fades().is_some());
        let mut stepped = BitErrors::default();
        (0..300).for_each(|frame| stepped.add_frame(BITS, 1, if frame < 100 { 0.0 } else { 9.0 }));
        assert!(stepped.too_few_fades().is_none());
        assert!(warned(1000, 0.8, 3.0, 1) < 0.01);
        assert!(warned(1000, 0.998, 3.0, 1) > 0.98 && warned(1000, 0.998, 6.0, 0) > 0.98);
        assert_eq!([warned(1000, 0.998, 0.03, 1), warned(1000, 0.998, 0.3, 0)], [0.0; 2]);
    }

    #[test]
    fn without_errors_the_limit_is_that_on_frames_half_wrong() {
        let mut errors = BitErrors::default();
        assert_eq!(errors.rate(), None);
        (0..1000).for_each(|_| errors.add_frame(BITS, 0, 0.0));
        let [rate, low, high] = errors.rate().unwrap();
        // The Clopper–Pearson limit for no event in 1000 trials is 3.682e-3.
        assert!(rate == 0.0 && low == 0.0 && (high - 3.682e-3 / 2.0).abs() < 1e-6);
    }
}
