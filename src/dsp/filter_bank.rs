//! The polyphase filter banks of FBMC, with the PHYDYAS prototype (Bellanger, "Specification and
//! design of a prototype filter for filter bank based multicarrier transmission").
//!
//! A *column* has one value for each subcarrier, and columns lie half an FFT apart. Its samples are
//! `g[t]·Σₖ c[k]·exp(j·2π·(k − centre)·t/N)`, with `t` counted from the middle of the pulse `g`.

use super::ofdm::{Demodulator, Grid, Modulator};
use super::simd::{Cx, for_spans, vectorized};
use super::{ZERO, vector};
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// The pulse's length, in FFTs.
pub const OVERLAP: usize = 4;
/// The pulse's spectrum, at quarters of a subcarrier from its middle.
const SPECTRUM: [f64; OVERLAP] = [1.0, 0.971_960, FRAC_1_SQRT_2, 0.235_147];
/// What is left between the real parts on a flat channel, −65 dB.
pub const OWN_INTERFERENCE: f32 = 3e-7;
/// The second moment of its power spectrum, in squared subcarriers. A channel that changes by `s`
/// from one subcarrier to the next adds this times `|s|²` of interference.
pub const SLOPE_INTERFERENCE: f32 = 0.1076;

/// Each value is held twice, once for each part of a sample. Its energy is that of an OFDM symbol.
fn pulse(fft_size: usize) -> Vec<Complex32> {
    let len = OVERLAP * fft_size;
    let value = |index: usize| {
        let angle = TAU * (index as f64 / len as f64 - 0.5);
        let terms = (1..OVERLAP).map(|k| 2.0 * SPECTRUM[k] * (k as f64 * angle).cos());
        let value = ((1.0 + terms.sum::<f64>()) / OVERLAP as f64) as f32;
        Complex32::new(value, value)
    };
    (0..len).map(value).collect()
}

/// Columns to samples.
pub struct Synthesis {
    modulator: Modulator,
    pulse: Vec<Complex32>,
    period: Vec<Complex32>,
}

impl Synthesis {
    pub fn new(grid: Grid) -> Self {
        let (pulse, period) = (pulse(grid.fft_size), vec![ZERO; grid.fft_size]);
        Self { modulator: Modulator::new(grid), pulse, period }
    }

    /// Adds a `column`'s pulses, times `gain`, to the start of `samples`.
    pub fn add(&mut self, column: &[Complex32], gain: f32, samples: &mut [Complex32]) {
        if vector::energy(column) == 0.0 {
            return;
        }
        self.modulator.modulate(column, gain, &mut self.period);
        let (period, len) = (&self.period[..], self.period.len());
        let phases = samples[..OVERLAP * len].chunks_exact_mut(len).zip(self.pulse.chunks(len));
        vectorized!(simd => for (samples, pulse) in phases {
            for_spans!(span in len => {
                let (value, sum) = (span.load(simd, period).0, span.load(simd, samples).0);
                span.store(Cx(value.mul_add(span.load(simd, pulse).0, sum)), samples);
            });
        })
    }
}

/// Samples to columns, at the scale of an OFDM [`Demodulator`].
pub struct Analysis {
    demodulator: Demodulator,
    pulse: Vec<Complex32>,
    folded: Vec<Complex32>,
}

impl Analysis {
    pub fn new(grid: Grid) -> Self {
        let (pulse, folded) = (pulse(grid.fft_size), vec![ZERO; grid.fft_size]);
        Self { demodulator: Demodulator::new(grid), pulse, folded }
    }

    /// Reads the `column` whose pulses begin with `samples`.
    pub fn read(&mut self, samples: &[Complex32], column: &mut [Complex32]) {
        let (folded, len) = (&mut self.folded[..], self.pulse.len() / OVERLAP);
        let phases: [_; OVERLAP] = std::array::from_fn(|phase| {
            (&samples[phase * len..][..len], &self.pulse[phase * len..][..len])
        });
        vectorized!(simd => for_spans!(span in len => {
            let mut sum = Cx::zero(simd).0;
            for (samples, pulse) in phases {
                sum = span.load(simd, samples).0.mul_add(span.load(simd, pulse).0, sum);
            }
            span.store(Cx(sum), folded);
        }));
        self.demodulator.demodulate(&mut self.folded, column);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, cis, gaussian, on_each_level};
    use proptest::prelude::*;

    /// The pulse as the PHYDYAS project's report gives it, from its first sample on.
    fn published(n: usize, fft_size: usize) -> f32 {
        let cos = |k: f64| (TAU * k * n as f64 / (4 * fft_size) as f64).cos();
        let sum = 1.0 - 1.943_92 * cos(1.0) + 2f64.sqrt() * cos(2.0) - 0.470_294 * cos(3.0);
        sum as f32 / 4.0
    }

    proptest! {
        #![proptest_config(cases(30))]
        #[test]
        fn both_banks_give_the_sums_that_define_them(
            seed: u64, half in 4usize..30, spare in 0usize..5,
        ) {
            let (fft_size, subcarriers) = (2 * half, 2 * half - spare);
            let grid = Grid { fft_size, subcarriers, cyclic_prefix: 0 };
            let basis = |k: usize, n: usize| {
                let bin = k as f64 - grid.centre() as f64;
                cis(bin * n as f64 / fft_size as f64) * published(n, fft_size)
            };
            let (column, samples) = (gaussian(seed, subcarriers), gaussian(!seed, 4 * fft_size));
            let sent = |n| (0..subcarriers).map(|k| column[k] * basis(k, n) * 0.5).sum::<Complex32>();
            let sum: Vec<_> = (0..4 * fft_size).map(|n| samples[n] + sent(n)).collect();
            let heard = |k| (0..4 * fft_size).map(|n| samples[n] * basis(k, n).conj()).sum();
            let heard: Vec<Complex32> = (0..subcarriers).map(heard).collect();
            on_each_level(|| {
                let (mut added, mut read) = (samples.clone(), column.clone());
                Synthesis::new(grid).add(&column, 0.5, &mut added);
                assert_close(&added, &sum, 1e-4);
                Analysis::new(grid).read(&samples, &mut read);
                assert_close(&read, &heard, 1e-4);
            });
        }
    }

    #[test]
    fn back_to_back_the_real_parts_interfere_below_minus_60_db() {
        let (grid, columns) = (Grid { fft_size: 64, subcarriers: 64, cyclic_prefix: 0 }, 40);
        let axis = |index: usize| [Complex32::ONE, Complex32::I][(index + index / 64) % 2];
        let parts: Vec<f32> = gaussian(1, 64 * columns).iter().map(|value| value.re).collect();
        let sent: Vec<_> = parts.iter().enumerate().map(|(at, part)| axis(at) * part).collect();
        let (mut samples, mut heard) = (vec![ZERO; 32 * (columns + 7)], sent.clone());
        let (mut synthesis, mut analysis) = (Synthesis::new(grid), Analysis::new(grid));
        for (index, column) in sent.chunks(64).enumerate() {
            synthesis.add(column, 1.0 / 64.0, &mut samples[32 * index..]);
        }
        for (index, column) in heard.chunks_mut(64).enumerate() {
            analysis.read(&samples[32 * index..], column);
        }
        let error = |at: usize| ((heard[at] * axis(at).conj()).re - parts[at]).powi(2);
        let share = (0..sent.len()).map(error).sum::<f32>() / vector::energy(&sent);
        // Bellanger gives −65 dB.
        assert!((share / OWN_INTERFERENCE).log10().abs() < 0.15 && share < 1e-6, "{share:e}");
    }

    #[test]
    fn the_slopes_interference_is_the_spectrums_second_moment() {
        let moment = (1..OVERLAP).map(|k| 2.0 * (SPECTRUM[k] * k as f64 / 4.0).powi(2) / 4.0);
        assert!((moment.sum::<f64>() - f64::from(SLOPE_INTERFERENCE)).abs() < 1e-4);
    }
}
