//! The delay and turn between two measurements of one channel.

use super::lock::Drift;
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::moments;
use crate::dsp::vector;
use num_complex::Complex32;
use std::f64::consts::TAU;

/// The clock offset, as a fraction, that is followed on any grid, and searched at each pilot.
pub const CLOCK_STEP: f64 = 200e-6;

/// With this squared correlation at no delay, no other delay could match much better.
const ON_PEAK: f32 = 0.8;

/// The largest clock offset that is followed. On a wide band it is less, since the offset also
/// moves the outer subcarriers off their bins.
pub fn clock_range(grid: Grid) -> f64 {
    (0.075 / grid.subcarriers as f64).clamp(CLOCK_STEP, 1e-3)
}

pub struct Aligner {
    grid: Grid,
    /// A peak away from zero delay must have this many times the power of the match there.
    advantage: f32,
    product: Vec<Complex32>,
}

impl Aligner {
    pub fn new(grid: Grid) -> Self {
        Self { grid, advantage: 1.0, product: Vec::with_capacity(grid.subcarriers) }
    }

    /// For a channel that may fade between the measurements. Its paths then trade power, and by
    /// chance another delay can match a little better than the true one.
    pub fn for_fading(grid: Grid) -> Self {
        Self { advantage: 2.5, ..Self::new(grid) }
    }

    /// The drift that best turns `reference` into `later`, its delay within `±reach` samples: the
    /// maximum of `|Σ later·conj(reference)·exp(j·2π·k·delay/N)|`, by a coarse search and Newton's
    /// method. Each may hold several channels, which drift together.
    pub fn drift(&mut self, later: &[Complex32], reference: &[Complex32], reach: f64) -> Drift {
        let grid = self.grid;
        self.product.clear();
        self.product.extend_from_slice(later);
        vector::multiply_conj(&mut self.product, reference);
        let (product, others) = self.product.split_at_mut(grid.subcarriers);
        for other in others.chunks_exact(grid.subcarriers) {
            vector::add_scaled(product, other, Complex32::ONE);
        }
        let sums_at = |delay: f64| moments(product, grid.advance(delay, 0.0), grid.centre());
        let samples_per_radian = grid.fft_size as f64 / TAU;
        // One step turns the band's edge by 1.5 rad, well inside the peak.
        let step = 3.0 * samples_per_radian / grid.subcarriers as f64;
        let (mut delay, mut sums) = (0.0, sums_at(0.0));
        let is_on_peak =
            || sums[0].norm_sqr() > ON_PEAK * vector::energy(later) * vector::energy(reference);
        let steps =
            if 2.0 * reach < step || is_on_peak() { 0 } else { (reach / step).round() as i32 };
        let least = self.advantage * sums[0].norm_sqr();
        for tried in
            (-steps..=steps).filter(|&index| index != 0).map(|index| f64::from(index) * step)
        {
            let there = sums_at(tried);
            if there[0].norm_sqr() > sums[0].norm_sqr().max(least) {
                (delay, sums) = (tried, there);
            }
        }
        let mut peak = sums[0];
        for _ in 0..3 {
            if sums[0].norm_sqr() < 1e-20 {
                break;
            }
            let (first, second) = (sums[1] / sums[0], sums[2] / sums[0]);
            let curvature =
                (second.re - first.norm_sqr()).max(0.005 * (grid.subcarriers as f32).powi(2));
            let wanted = f64::from(-first.im / curvature) * samples_per_radian;
            let moved =
                (delay + wanted.clamp(-step / 2.0, step / 2.0)).clamp(-reach, reach) - delay;
            let slope = (moved / samples_per_radian) as f32;
            peak = sums[0] + Complex32::I * slope * sums[1] - sums[2] * (slope * slope / 2.0);
            delay += moved;
            if moved.abs() < step / 10.0 {
                break;
            }
            sums = sums_at(delay);
        }
        Drift { samples: delay, turns: f64::from(peak.arg()) / TAU }
    }

    /// The variance of a measured delay, where each subcarrier's phase has half of
    /// `noise_to_signal`.
    pub fn delay_variance(&self, noise_to_signal: f32) -> f64 {
        let width = self.grid.subcarriers as f64;
        6.0 * f64::from(noise_to_signal) / width.powi(3) * (self.grid.fft_size as f64 / TAU).powi(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cases, gaussian};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn a_drift_is_found_again(seed: u64, samples in -6.0..6.0, turns in -0.45..0.45) {
            let grid = Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 };
            let reference = gaussian(seed, 72);
            let mut later = reference.clone();
            Drift { samples, turns }.times(-1.0).undo(grid, &mut later);
            let found = Aligner::new(grid).drift(&later, &reference, 6.5);
            assert!((found.samples - samples).abs() < 2e-3
                && (found.turns - turns).abs() < 2e-4, "{found:?}");
        }
    }
}
