//! The impulse response of a direct path plus repeaters, after Iimori and Hama's equations 5 and 6:
//! `h = Σ gain·(inbound ∗ filter ∗ outbound)(t − delay)`, scaled to unit mean power.

use super::branch::{Branch, InputNoise, mean_power};
use super::fading::Fading;
use super::hop::Hop;
use super::routes::{Routes, is_whole};
use crate::dsp::ofdm::Grid;
use std::sync::Arc;

/// A mean power in the band that is within this share of one, or 0.01 dB, is taken as one. The
/// ripple of a fractional delay's kernel stays below it.
const FLAT: f64 = 0.0023;

/// The branches, laid out on the sample grid.
#[derive(Debug)]
pub struct Multipath {
    pub fading: Arc<Fading>,
    /// From the transmitter to the receiver.
    pub signal: Arc<Routes>,
    /// From the input of each noisy repeater to the receiver.
    pub noises: Vec<(InputNoise, Arc<Routes>)>,
    /// Added to every delay so that the leading half of a fractional delay's kernel is causal.
    pub latency: usize,
    /// The delays of the earliest and the latest path, in samples.
    pub extent: (f64, f64),
    /// The greatest Doppler shift of any branch, its two hops together, in cycles per sample.
    pub doppler: f64,
    /// The mean power gain over the occupied subcarriers, which the SNR refers to. Steady taps,
    /// correlated branches, filters and the band edges of fractional delays move it away from one.
    pub band_power: f64,
    /// Whether that power, or the one at the input of a noisy repeater, is not one.
    pub is_band_shaped: bool,
}

impl Multipath {
    pub fn wire() -> Self {
        Self::scaled(&[Branch::direct(Hop::flat())], 0.0, 1.0)
    }

    /// One `branch` of an `envelope`, at unit power and with the envelope's latency.
    pub(super) fn part_of(envelope: &Self, branch: Branch) -> Self {
        Self::laid_out(&[Branch { gain: 1.0, ..branch }], 0.0, 1.0, envelope.latency)
    }

    /// As [`Self::new`], with all noise set against the signal's power on the subcarriers of `grid`.
    pub fn in_band(mut branches: Vec<Branch>, correlation: f64, grid: Grid) -> Option<Self> {
        let mut has_shaped_input = false;
        for branch in branches.iter_mut().filter(|branch| branch.is_on) {
            // A fading hop has at most one steady path, so its mean spectrum is flat.
            if let (Some(noise), None) = (&mut branch.noise, branch.inbound.fading_shift()) {
                let inbound = Self::scaled(&[Branch::direct(branch.inbound.clone())], 0.0, 1.0);
                let power = inbound.power_in(grid);
                let (InputNoise::Fixed(level) | InputNoise::Relative(level)) = noise;
                *level *= power;
                has_shaped_input |= power != 1.0;
            }
        }
        let mut multipath = Self::new(branches, correlation)?;
        let band_power = multipath.power_in(grid);
        for (noise, _) in &mut multipath.noises {
            // The receiver's noise follows the power at the receiver, and a repeater's must not.
            if let InputNoise::Relative(factor) = noise {
                *factor /= band_power;
            }
        }
        let is_band_shaped = has_shaped_input || band_power != 1.0;
        (band_power > 1e-9).then_some(Self { band_power, is_band_shaped, ..multipath })
    }

    /// The mean power gain on each occupied subcarrier.
    pub(super) fn mean_spectrum(&self, grid: Grid) -> Vec<f64> {
        self.signal.mean_spectrum(&self.fading, grid)
    }

    /// The mean power of the weakest occupied subcarrier, as a share of that of all.
    pub fn weakest_subcarrier(&self, grid: Grid) -> f64 {
        let powers = self.mean_spectrum(grid);
        let mean = powers.iter().sum::<f64>() / powers.len() as f64;
        powers.into_iter().fold(mean, f64::min) / mean
    }

    fn power_in(&self, grid: Grid) -> f64 {
        let power = self.mean_spectrum(grid).iter().sum::<f64>() / grid.subcarriers as f64;
        if (power - 1.0).abs() < FLAT { 1.0 } else { power }
    }

    /// Returns `None` if no power gets through. [`Fading`] defines the `correlation`.
    pub fn new(mut branches: Vec<Branch>, correlation: f64) -> Option<Self> {
        branches.retain(|branch| branch.is_on && branch.gain > 0.0);
        let incoherent: f64 = branches.iter().map(|branch| branch.gain.powi(2)).sum();
        let unit = incoherent.sqrt();
        let mut power = mean_power(&branches, unit);
        if correlation > 0.0 {
            // Where correlated branches overlap, they add partly in amplitude.
            let total = |correlation| -> f64 {
                let multipath = Self::scaled(&branches, correlation, unit.recip());
                multipath.signal.mean_powers(&multipath.fading).iter().sum()
            };
            power *= total(correlation) / total(0.0);
        }
        let scale = (power * incoherent).sqrt().recip();
        (power > 1e-9).then(|| Self::scaled(&branches, correlation, scale))
    }

    pub(super) fn scaled(branches: &[Branch], correlation: f64, scale: f64) -> Self {
        let between = branches.iter().filter(|branch| branch.pairs().any(|pair| !is_whole(pair.2)));
        let latency = between.map(|branch| branch.kernel_half - 1).max().unwrap_or(0);
        Self::laid_out(branches, correlation, scale, latency)
    }

    fn laid_out(branches: &[Branch], correlation: f64, scale: f64, latency: usize) -> Self {
        let fading = Arc::new(Fading::new(branches, correlation));
        let (mut signal, mut noises, mut inbound) = (Vec::new(), Vec::new(), 0);
        for branch in branches {
            let outbound = inbound + branch.inbound.path_count();
            let route = |paths, delay| (paths, delay + latency as f64, branch);
            signal.extend(branch.pairs().map(|(i, o, at)| route([inbound + i, outbound + o], at)));
            if let Some(noise) = branch.noise {
                // Noise enters level with the first inbound path, so it fades with its own frame.
                let onward = branch.pairs().filter(|pair| pair.0 == 0);
                let onward = onward.map(|(_, o, at)| route([fading.unit_path(), outbound + o], at));
                noises.push((noise, Arc::new(Routes::new(onward, scale))));
            }
            inbound = outbound + branch.outbound.path_count();
        }
        let shifts = signal.iter().map(|route| route.0.map(|path| fading.shift(path)).iter().sum());
        let doppler = shifts.fold(0.0, f64::max);
        let extents = branches.iter().map(Branch::extent);
        let extent = extents.fold((f64::MAX, 0.0f64), |a, b| (a.0.min(b.0), a.1.max(b.1)));
        let signal = Arc::new(Routes::new(signal.into_iter(), scale));
        let (band_power, is_band_shaped) = (1.0, false);
        Self { fading, signal, noises, latency, extent, doppler, band_power, is_band_shaped }
    }

    pub fn is_wire(&self) -> bool {
        self.signal.delays == [0] && self.fading.is_flat() && self.noises.is_empty()
    }

    /// The delay that a receiver who knows the paths puts in the middle of its prefix. If they do
    /// not fit, the first of them starts the prefix.
    pub fn centre(&self, cyclic_prefix: usize) -> f64 {
        let (first, last) = self.extent;
        first + (last - first).min(cyclic_prefix as f64) / 2.0
    }

    /// The power of the interference from taps outside the prefix, as a share of the signal. A tap
    /// that is `e` samples out swaps `e/N` of its symbol for a neighbour's.
    pub fn leakage(&self, grid: Grid) -> f64 {
        let (centre, prefix) = (self.centre(grid.cyclic_prefix), grid.cyclic_prefix as f64);
        // The receiver cuts its window at a whole sample, rounding halves up.
        let earliest = (centre + 0.5 - prefix / 2.0).floor();
        let outside = |delay: f64| (earliest - delay).max(delay - earliest - prefix).max(0.0);
        let share = |delay| (2.0 * outside(delay) / grid.fft_size as f64).min(1.0);
        let mut delays = self.signal.delays.iter().map(|&tap| tap as f64 - self.latency as f64);
        if delays.all(|delay| outside(delay) == 0.0) {
            return 0.0;
        }
        self.delay_profile().into_iter().map(|(delay, power)| power * share(delay)).sum()
    }

    /// Each tap's delay in samples, and its mean power (equation 11).
    pub fn delay_profile(&self) -> Vec<(f64, f64)> {
        let delays = self.signal.delays.iter().map(|&delay| delay as f64 - self.latency as f64);
        delays.zip(self.signal.mean_powers(&self.fading)).collect()
    }
}
