//! A frequency response from its values on every fourth subcarrier.

use super::window::sinc;
use super::{ZERO, power_from_db, vector};
use nalgebra::DMatrix;
use num_complex::Complex32;

/// Subcarriers from one tooth to the next.
pub const PITCH: usize = 4;
/// Each subcarrier is fitted to so many of the nearest teeth.
const TEETH: usize = 24;
/// There are weights for so many SNRs on a tooth, this many decibels apart, from the first step on.
/// Weights for a higher SNR than the true one let the noise grow at the band's edges, where they
/// extrapolate.
const SNR_STEPS: usize = 12;
const SNR_STEP_DB: f32 = 6.0;

/// The paths within this share of the range have so many times the power of the rest. That keeps a
/// flat channel exact where there are few teeth.
const NEAR: (f64, f64) = (0.25, 4.0);

/// Wiener's interpolator for paths that may lie anywhere within a range of delays.
pub struct Comb {
    teeth: usize,
    /// For each SNR, and each subcarrier from `PITCH` before a window's first tooth on, the teeth's
    /// weights.
    weights: Vec<Vec<Complex32>>,
    snr_step: usize,
    values: Vec<Complex32>,
}

impl Comb {
    /// The delays lie around zero, and span this `share` of the FFT.
    pub fn new(subcarriers: usize, share: f64) -> Self {
        let teeth = TEETH.min(subcarriers / PITCH);

        let correlation = |a: usize, b: usize| {
            let apart = a.abs_diff(b) as f64 * share;
            (sinc(apart) + NEAR.1 * sinc(NEAR.0 * apart)) / (1.0 + NEAR.1)
        };
        let own = DMatrix::from_fn(teeth, teeth, |a, b| correlation(PITCH * a, PITCH * b));
        let eigen = own.symmetric_eigen();
        let places = PITCH * (teeth + 1);
        let cross = DMatrix::from_fn(teeth, places, |at, to| correlation(PITCH * (at + 1), to));
        let projected = eigen.eigenvectors.tr_mul(&cross);
        let weights_at = |step: usize| {
            let noise = power_from_db(-f64::from(SNR_STEP_DB) * step as f64);
            let gain = |row: usize| (eigen.eigenvalues[row].max(0.0) + noise).recip();
            let scaled = projected.map_with_location(|row, _, value| value * gain(row));
            (&eigen.eigenvectors * scaled).iter().map(|&weight| (weight as f32).into()).collect()
        };
        let (weights, values) =
            ((1..=SNR_STEPS).map(weights_at).collect(), vec![ZERO; subcarriers / PITCH]);
        Self { teeth, weights, snr_step: SNR_STEPS - 1, values }
    }

    /// Chooses the weights for teeth with this ratio of noise to signal, or a little less noise.
    pub fn expect(&mut self, noise_to_signal: f32) {
        let steps = -10.0 * noise_to_signal.log10() / SNR_STEP_DB;
        self.snr_step = (steps as usize).min(SNR_STEPS - 1);
    }

    /// The first tooth that a `subcarrier` is fitted to, and the weights from there on.
    fn window(&self, first: usize, subcarrier: usize) -> (usize, &[Complex32]) {
        let above = (subcarrier + PITCH - first) / PITCH;
        let start = above.saturating_sub(self.teeth / 2).min(self.values.len() - self.teeth);
        let place = subcarrier + PITCH - first - PITCH * start;
        (start, &self.weights[self.snr_step][place * self.teeth..][..self.teeth])
    }

    /// Fills `response` from the subcarriers `first`, `first + PITCH`, … of `measured`.
    pub fn interpolate(
        &mut self,
        measured: &[Complex32],
        first: usize,
        response: &mut [Complex32],
    ) {
        let teeth = measured[first..].iter().step_by(PITCH);
        self.values.iter_mut().zip(teeth).for_each(|(value, tooth)| *value = *tooth);
        for (subcarrier, out) in response.iter_mut().enumerate() {
            let (start, weights) = self.window(first, subcarrier);
            *out = vector::dot(&self.values[start..][..self.teeth], weights);
        }
    }

    /// The noise on a subcarrier in the middle of the band, as a share of that on a tooth.
    pub fn noise_gain(&self) -> f32 {
        vector::energy(self.window(0, PITCH * self.values.len() / 2).1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cases, cis};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(40))]
        #[test]
        fn a_path_within_the_range_is_found_on_every_subcarrier(
            teeth in 8usize..80, first in 0..PITCH, place in -0.06f64..0.06,
        ) {
            let path: Vec<_> = (0..PITCH * teeth).map(|k| cis(place * k as f64)).collect();
            let is_tooth = |k: usize| f32::from(k % PITCH == first);
            let measured: Vec<_> = path.iter().enumerate().map(|(k, h)| h * is_tooth(k)).collect();
            let (mut comb, mut found) = (Comb::new(path.len(), 0.135), measured.clone());
            comb.interpolate(&measured, first, &mut found);
            let error = vector::distance(&found, &path) / path.len() as f32;
            // It is all at the band's edges.
            let most = if place.abs() < 0.015 { 1e-4 } else { 3e-3 } / teeth as f32;
            assert!(error < most && comb.noise_gain() < 0.9, "{error:e}");
        }
    }
}
