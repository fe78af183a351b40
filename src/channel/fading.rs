//! The gains of a set of paths: drawn anew for each frame, or moving with a Doppler spectrum.

use super::hop::Path;
use crate::dsp::random::{self, Purpose};
use num_complex::{Complex32, Complex64};
use rand::RngExt;
use std::f64::consts::{PI, TAU};

/// Sinusoids in each moving path. With 32, deep fades are within 2 % of Rayleigh's frequency.
const SINUSOIDS: usize = 32;

/// Independent draws, one for each frame.
pub fn draw(paths: &[(Path, f64)], seed: u64, frame: u64, gains: &mut [Complex32]) {
    let mut rng = random::stream(seed, Purpose::Fading, frame);
    for (gain, (path, _)) in gains.iter_mut().zip(paths) {
        *gain = path.steady + random::gaussian(&mut rng) * path.scatter;
    }
}

/// Clarke's model, sampled at evenly spaced knots: each path is a sum of waves that arrive from
/// all around, so its autocorrelation is `J₀(2π·doppler·lag)`.
pub struct Waves {
    /// Each wave's phase at knot zero, and its advance per knot, in turns.
    phases: Vec<(f64, f64)>,
    /// Each wave's value at `knot`, and the factor that takes it to the next.
    values: Vec<(Complex64, Complex64)>,
    knot: Option<u64>,
}

impl Waves {
    /// Each path comes with its greatest Doppler shift, in cycles per sample.
    pub fn new(paths: &[(Path, f64)], seed: u64, knot_spacing: usize) -> Self {
        let mut rng = random::stream(seed, Purpose::Doppler, 0);
        let mut phases = Vec::new();
        for (_, doppler) in paths {
            for wave in 0..SINUSOIDS {
                let bearing = PI * (wave as f64 + rng.random::<f64>()) / SINUSOIDS as f64;
                phases.push((rng.random(), doppler * knot_spacing as f64 * bearing.cos()));
            }
        }
        let values =
            phases.iter().map(|&(_, advance)| (Complex64::ZERO, Complex64::cis(TAU * advance)));
        Self { values: values.collect(), phases, knot: None }
    }

    pub fn at(&mut self, paths: &[(Path, f64)], knot: u64, gains: &mut [Complex32]) {
        // Stepping is far cheaper than a sine; starting afresh now and then sheds its rounding.
        let steps = self.knot.and_then(|last| knot.checked_sub(last));
        match steps.filter(|&steps| steps <= 16 && steps <= knot % 65_536) {
            Some(steps) => {
                for _ in 0..steps {
                    self.values.iter_mut().for_each(|(value, step)| *value *= *step);
                }
            }
            None => {
                for ((value, _), (start, advance)) in self.values.iter_mut().zip(&self.phases) {
                    *value = Complex64::cis(TAU * (start + advance * knot as f64).fract());
                }
            }
        }
        self.knot = Some(knot);
        for ((gain, (path, _)), waves) in
            gains.iter_mut().zip(paths).zip(self.values.chunks(SINUSOIDS))
        {
            let sum =
                waves.iter().map(|wave| wave.0).sum::<Complex64>() / (SINUSOIDS as f64).sqrt();
            *gain = path.steady + Complex32::new(sum.re as f32, sum.im as f32) * path.scatter;
        }
    }
}
