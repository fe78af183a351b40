//! The Gaussian sources behind the fading, for one seed: drawn anew for each frame, or moving with
//! a Doppler spectrum.

use super::fading::Fading;
use crate::dsp::ZERO;
use crate::dsp::random::{self, Purpose};
use num_complex::{Complex32, Complex64};
use rand::RngExt;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

/// Sinusoids in each moving path. With 32, deep fades are within 2 % of Rayleigh's frequency.
const SINUSOIDS: usize = 32;

/// The gains of a [`Fading`] for one seed.
pub struct Draws {
    fading: Arc<Fading>,
    seed: u64,
    waves: Option<Waves>,
    sources: Vec<Complex32>,
    gains: Vec<Complex32>,
}

impl Draws {
    pub fn new(fading: Arc<Fading>, seed: u64) -> Self {
        Self {
            waves: fading.knot_spacing.map(|spacing| Waves::new(&fading.doppler, seed, spacing)),
            sources: vec![ZERO; fading.source_count()],
            gains: fading.steady_gains(),
            fading,
            seed,
        }
    }

    /// `index` counts knots if there is Doppler, and frames if not.
    pub fn gains(&mut self, index: u64) -> &[Complex32] {
        match &mut self.waves {
            Some(waves) => waves.at(index, &mut self.sources),
            None => {
                let mut rng = random::stream(self.seed, Purpose::Fading, index);
                self.sources.fill_with(|| random::gaussian(&mut rng));
            }
        }
        self.fading.gains(&self.sources, &mut self.gains);
        &self.gains
    }
}

/// Clarke's model, sampled at evenly spaced knots: each source is a sum of waves that arrive from
/// all around, so its autocorrelation is `J₀(2π·doppler·lag)`.
struct Waves {
    /// Each wave's phase at knot zero, and its advance per knot, in turns.
    phases: Vec<(f64, f64)>,
    /// Each wave's value at `knot`, and the factor that takes it to the next.
    values: Vec<(Complex64, Complex64)>,
    knot: Option<u64>,
}

impl Waves {
    fn new(shifts: &[f64], seed: u64, knot_spacing: usize) -> Self {
        let mut rng = random::stream(seed, Purpose::Doppler, 0);
        let mut phases = Vec::new();
        for doppler in shifts {
            for wave in 0..SINUSOIDS {
                let bearing = PI * (wave as f64 + rng.random::<f64>()) / SINUSOIDS as f64;
                phases.push((rng.random(), doppler * knot_spacing as f64 * bearing.cos()));
            }
        }
        let values =
            phases.iter().map(|&(_, advance)| (Complex64::ZERO, Complex64::cis(TAU * advance)));
        Self { values: values.collect(), phases, knot: None }
    }

    fn at(&mut self, knot: u64, sources: &mut [Complex32]) {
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
        for (source, waves) in sources.iter_mut().zip(self.values.chunks(SINUSOIDS)) {
            let sum =
                waves.iter().map(|wave| wave.0).sum::<Complex64>() / (SINUSOIDS as f64).sqrt();
            *source = Complex32::new(sum.re as f32, sum.im as f32);
        }
    }
}
