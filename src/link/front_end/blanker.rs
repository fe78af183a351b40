//! Impulse blanking.
//!
//! An impulse is a short run of samples far above the power both before and after it. Zeros in its
//! place would leave an error as strong as the input, spurs and neighbours included. So the run is
//! replaced by its least-squares interpolation under an autoregressive (AR) model of the samples
//! before it. Where the model predicts nothing, that is zero.

use super::{CELL, Findings};
use crate::dsp::window::hann;
use crate::dsp::{ZERO, limits, narrow, toeplitz, vector, widen};
use crate::link::buffer::Buffer;
use num_complex::{Complex32, Complex64};

/// An impulse has this many times the mean power, which a Gaussian signal never has.
const THRESHOLD: f32 = 32.0;
/// For so many samples after such an impulse, a lower threshold holds. One Gaussian sample in a
/// million exceeds that.
const ENGAGED_SAMPLES: i64 = 1 << 20;
const ENGAGED_THRESHOLD: f32 = 14.0;
/// The samples that follow it belong to it while they have this many times the mean power.
const TAIL_THRESHOLD: f32 = 4.0;
/// A run stays unless its squared distance from the interpolation is this many times that
/// interpolation's error variance. So the signal's own peaks stay.
const SIGNIFICANCE: f64 = 30.0;
/// The longest impulse. A longer burst counts as a rise in the level.
const LONGEST: usize = 32;
/// The samples over which the mean power is measured.
const POWER_SAMPLES: usize = 64;
/// The samples that must have arrived before a peak is judged.
pub const LOOK_AHEAD: usize = LONGEST + POWER_SAMPLES;
/// The order of the AR model.
const ORDER: usize = 16;
/// The white noise that is added to the model, since single precision ends about there.
const WHITE_NOISE: f64 = 1e-5;

pub struct Blanker {
    /// The samples before this position are final.
    pub position: i64,
    /// The mean power of the samples just before it.
    power: f32,
    /// The mean power of the last few cells.
    recent_power: f32,
    engaged_until: i64,
    /// No real or imaginary part from this position on is larger than this.
    bound: (i64, f32),
    window: Vec<Complex32>,
    windowed: Vec<Complex32>,
}

fn mean_power(input: &Buffer, start: i64) -> f32 {
    vector::energy(input.get(start, POWER_SAMPLES)) / POWER_SAMPLES as f32
}

impl Blanker {
    pub fn new() -> Self {
        let (window, windowed) = (hann(CELL), vec![ZERO; CELL]);
        let bound = (0, f32::INFINITY);
        Self {
            position: 0,
            power: 0.0,
            recent_power: 0.0,
            engaged_until: 0,
            bound,
            window,
            windowed,
        }
    }

    /// Notes that no part of the samples from `start` on exceeds `peak`, which saves looking at them.
    pub fn expect(&mut self, start: i64, peak: f32) {
        self.bound = (start, peak);
    }

    /// The power from which a sample may be an impulse. It changes only with a cell or a peak.
    fn threshold(&self) -> f32 {
        let is_engaged = self.position / CELL as i64 * (CELL as i64) < self.engaged_until;
        self.power * if is_engaged { ENGAGED_THRESHOLD } else { THRESHOLD }
    }

    /// Works towards the end of the present cell. If the input reaches that far, returns the mean
    /// power there.
    pub fn finish_cell(&mut self, input: &mut Buffer, findings: &mut Findings) -> Option<f32> {
        let cell_end = (self.position / CELL as i64 + 1) * CELL as i64;
        let end = cell_end.min(input.end());
        while let Some(peak) = self.next_peak(input, end) {
            self.position = peak;
            if peak + LOOK_AHEAD as i64 > input.end() {
                return None;
            }
            self.judge(input, findings);
            self.position += 1;
        }
        self.position = end;
        (end == cell_end).then(|| {
            let power = mean_power(input, end - POWER_SAMPLES as i64);
            // A signal's envelope can dip between two pulses, and then the next is no impulse.
            self.recent_power += (power - self.recent_power) / 4.0;
            self.power = power.max(self.recent_power / 2.0);
            power
        })
    }

    /// The first sample before `end` that is above the threshold.
    fn next_peak(&self, input: &Buffer, end: i64) -> Option<i64> {
        let samples = input.get(self.position, (end - self.position) as usize);
        let threshold = self.threshold().max(f32::MIN_POSITIVE);
        // Such a sample has a part above 0.707 of that amplitude, which is quicker to look for.
        let (least, (start, peak)) = (0.7 * threshold.sqrt(), self.bound);
        if (self.position >= start && peak < least) || limits::is_below(samples, least) {
            return None;
        }
        let index = samples.iter().position(|sample| sample.norm_sqr() > threshold)?;
        Some(self.position + index as i64)
    }

    /// Repairs the peak at `position` if it starts an impulse.
    fn judge(&mut self, input: &mut Buffer, findings: &mut Findings) {
        let start = self.position;
        let [before, after] = [start - POWER_SAMPLES as i64, start + LONGEST as i64];
        self.power = self.power.max(mean_power(input, before)).max(mean_power(input, after));
        let run = input.get(start, LONGEST);
        let (threshold, tail) = (self.threshold(), TAIL_THRESHOLD * self.power);
        let last = run.iter().rposition(|sample| sample.norm_sqr() > threshold);
        let Some(last) = last.filter(|_| run[0].norm_sqr() > threshold) else { return };
        let len = last + run[last..].iter().take_while(|sample| sample.norm_sqr() > tail).count();
        let is_certain = vector::peak_power(&run[..len]) > THRESHOLD * self.power;

        let mut repaired = [Complex64::ZERO; LONGEST];
        let variance = self.interpolate(input, &mut repaired[..len]).unwrap_or_else(|| {
            repaired.fill(Complex64::ZERO);
            0.0
        });
        let run = input.get_mut(start, len);
        let error: f64 = run.iter().zip(repaired).map(|(x, y)| (widen(*x) - y).norm_sqr()).sum();
        let least = (SIGNIFICANCE * variance).max(tail.into());
        if error > least * len as f64 {
            run.iter_mut().zip(repaired).for_each(|(sample, value)| *sample = narrow(value));
            if is_certain {
                self.engaged_until = start + ENGAGED_SAMPLES;
            }
            findings.impulses += 1;
            findings.samples_blanked += len as u64;
        }
    }

    /// Fills `run` with the values from `position` on that give the least prediction error.
    /// Returns the error variance that a run of one sample would have.
    fn interpolate(&mut self, input: &Buffer, run: &mut [Complex64]) -> Option<f64> {
        self.windowed.copy_from_slice(input.get(self.position - CELL as i64, CELL));
        vector::multiply_conj(&mut self.windowed, &self.window);
        let lagged = |lag: usize| widen(vector::dot(&self.windowed[lag..], &self.windowed));
        let mut correlation: [_; ORDER + 1] =
            std::array::from_fn(|lag| lagged(lag) / (0.375 * CELL as f64));
        correlation[0] *= 1.0 + WHITE_NOISE;
        // The solution is the prediction-error filter, divided by its error power.
        let [mut unit, mut filter] = [[Complex64::ZERO; ORDER + 1]; 2];
        unit[0] = Complex64::ONE;
        toeplitz::solve(&correlation, &unit, &mut filter)?;
        // That filter's autocorrelation is a row of the inverse of the samples' covariance.
        let mut precision = [Complex64::ZERO; LONGEST];
        for (lag, entry) in precision[..=ORDER].iter_mut().enumerate() {
            let products = filter[lag..].iter().zip(filter).map(|(a, b)| a * b.conj());
            *entry = products.sum::<Complex64>() / filter[0].re;
        }
        let around = input.get(self.position - ORDER as i64, run.len() + 2 * ORDER);
        let mut known = [Complex64::ZERO; LONGEST];
        for (index, sum) in known[..run.len()].iter_mut().enumerate() {
            for lag in index + 1..=ORDER {
                *sum -= precision[lag] * widen(around[ORDER + index - lag]);
            }
            for lag in run.len() - index..=ORDER {
                *sum -= precision[lag].conj() * widen(around[ORDER + index + lag]);
            }
        }
        toeplitz::solve(&precision, &known, run)?;
        Some(precision[0].re.recip())
    }
}
