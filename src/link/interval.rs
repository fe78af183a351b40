//! A bit error rate and its 95 % interval, for errors that come in bursts.
//!
//! Frames, not bits, are the trials. The error count is treated as a gamma variable with the
//! variance seen across frames (Fay and Feuer, "Confidence intervals for directly standardized
//! rates"), and the upper limit allows for one more burst than has been seen.

/// Slow fading ties neighbouring frames together, so the variance is also taken over runs of
/// 4, 16, … frames, and the largest counts.
const LEVELS: usize = 6;
/// Fewer runs than this give too rough a variance to use.
const FEWEST_RUNS: f64 = 8.0;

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

/// Runs of frames: the errors and bits of the open one, and the sums over those that have ended.
#[derive(Clone, Copy, Debug, Default)]
struct Runs {
    open: (f64, f64),
    ended: Moments,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct BitErrors {
    pub bits: u64,
    pub errors: u64,
    frames: u64,
    levels: [Runs; LEVELS],
}

impl BitErrors {
    pub fn add_frame(&mut self, bits: u64, errors: u64) {
        self.bits += bits;
        self.errors += errors;
        self.frames += 1;
        for (level, runs) in self.levels.iter_mut().enumerate() {
            runs.open = (runs.open.0 + errors as f64, runs.open.1 + bits as f64);
            if self.frames.is_multiple_of(1 << (2 * level)) {
                let (errors, bits) = std::mem::take(&mut runs.open);
                runs.ended.add(errors, bits);
            }
        }
    }

    /// The rate, and the lower and upper limit of its interval.
    pub fn rate(&self) -> Option<[f64; 3]> {
        let (bits, errors, frames) = (self.bits as f64, self.errors as f64, self.frames as f64);
        if self.bits == 0 {
            return None;
        }
        if self.errors == 0 {
            // Each frame in error is taken as half wrong.
            return Some([0.0, 0.0, 0.5 * unseen_share(frames)]);
        }
        let usable = |(level, runs): &(usize, &Runs)| {
            runs.ended.count >= if *level == 0 { 2.0 } else { FEWEST_RUNS }
        };
        let seen = self
            .levels
            .iter()
            .enumerate()
            .filter(usable)
            .map(|(_, runs)| runs.ended.variance() * bits);
        // Independent bit errors set the least variance there can be.
        let variance =
            seen.reduce(f64::max).unwrap_or(errors * errors).max(errors * (1.0 - errors / bits));
        let burst = self.levels[0].ended.feared_burst(0.5);
        let [low, high] = limits(errors, variance, burst, frames);
        Some([errors / bits, low / bits, (high / bits).min(1.0)])
    }
}

/// The exact binomial limit on the share of units in error, if none of so many `units` was.
pub fn unseen_share(units: f64) -> f64 {
    -(0.025f64.ln() / units).exp_m1()
}

/// The limits on the `errors` of so many `units`. The upper one allows for one more `burst`.
pub fn limits(errors: f64, variance: f64, burst: f64, units: f64) -> [f64; 2] {
    let z = student_t((units - 1.0).max(1.0));
    [
        gamma_quantile(errors, variance, -z),
        gamma_quantile(errors + burst, variance + burst * burst, z),
    ]
}

/// The 97.5 % point of Student's t (Abramowitz and Stegun, 26.7.5).
fn student_t(degrees: f64) -> f64 {
    [1.590, 2.556, 2.822, 2.372, 1.960].iter().fold(0.0, |sum, term| sum / degrees + term)
}

/// Wilson and Hilferty's form for the quantile that lies `z` normal deviations out.
fn gamma_quantile(mean: f64, variance: f64, z: f64) -> f64 {
    let ninth = variance / (9.0 * mean * mean);
    mean * (1.0 - ninth + z * ninth.sqrt()).max(0.0).powi(3)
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
                errors.add_frame(BITS, Binomial::new(BITS, p).unwrap().sample(&mut rng));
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
    fn without_errors_the_limit_is_that_on_frames_half_wrong() {
        let mut errors = BitErrors::default();
        assert_eq!(errors.rate(), None);
        (0..1000).for_each(|_| errors.add_frame(BITS, 0));
        let [rate, low, high] = errors.rate().unwrap();
        // The Clopper–Pearson limit for no event in 1000 trials is 3.682e-3.
        assert!(rate == 0.0 && low == 0.0 && (high - 3.682e-3 / 2.0).abs() < 1e-6);
    }
}
