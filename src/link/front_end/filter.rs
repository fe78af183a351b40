//! The channel-select filter: a zero-phase Wiener FIR against the measured out-of-band spectrum.
//!
//! Its response `G` minimises `Σ wanted·|G − 1|² + unwanted·|G|²` over the bands of the spectrum.
//! So it attenuates only where there is interference, and only as far as that needs. Of several
//! lengths the shortest that does nearly as well as the longest is used, since every tap
//! lengthens the channel.

use super::spectrum::{BANDS, band_frequency};
use super::{Band, Neighbour};
use crate::dsp::toeplitz::{self, MOST_UNKNOWNS};
use crate::dsp::window::sinc;
use crate::dsp::{fir, narrow};
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;

/// The taps on each side of the middle one, for each length that is tried.
const REACHES: [usize; 7] = [8, 12, 16, 24, 32, 48, LONGEST_REACH];
pub const LONGEST_REACH: usize = MOST_UNKNOWNS / 2;
/// Each band's peak power fades by this factor with each snapshot, so that the filter stays in
/// place between a neighbour's bursts.
const PEAK_MEMORY: f32 = 0.85;
/// A band holds interference if it has this many times what noise and the signal could put there.
const PROMINENCE: f64 = 4.0;
/// The filter engages once the FFT's leakage from that interference has both this share of the
/// signal's power and this share of the noise's.
const HARMFUL_TO_SIGNAL: f64 = 2e-4;
const HARMFUL_TO_NOISE: f64 = 0.05;
/// It also engages at this ratio of interference to in-band power, which hides a preamble.
const HARMFUL_TO_DETECTION: f64 = 0.5;
/// Once engaged, it stays down to this share of those limits.
const HYSTERESIS: f64 = 0.25;
/// What interference costs outside the band, against the same power of distortion inside it.
const UNWANTED_WEIGHT: f64 = 0.03;
/// A cost below this share of the signal's power is not worth more taps or a new design.
const NEGLIGIBLE_COST: f64 = 1e-4;
/// A filter that would pass more than this share of the interference is left out.
const USELESS: f64 = 0.5;
/// Within this frequency a radio's anti-aliasing filter leaves the noise floor flat.
const FLAT: f64 = 0.4;

/// The spectra that a response is judged by, each as a share of the in-band power.
struct Weights {
    wanted: [f64; BANDS],
    unwanted: [f64; BANDS],
}

impl Weights {
    fn cost(&self, response: &[f64; BANDS]) -> f64 {
        let bands = response.iter().zip(self.wanted).zip(self.unwanted);
        bands.map(|((g, wanted), unwanted)| wanted * (g - 1.0).powi(2) + unwanted * g * g).sum()
    }
}

pub struct ChannelFilter {
    band: Band,
    peaks: [f32; BANDS],
    /// Empty while the filter is not engaged.
    taps: Vec<Complex32>,
    delays: Vec<usize>,
    /// Its gain in each band, and its cost when it was designed.
    response: [f64; BANDS],
    designed_cost: f64,
}

/// The value that the given `share` of `values` lies below.
fn quantile(values: impl Iterator<Item = f32>, share: f32) -> f64 {
    let (mut sorted, mut count) = ([0.0; BANDS], 0);
    for value in values {
        (sorted[count], count) = (value, count + 1);
    }
    let rank = (share * (count - 1) as f32) as usize;
    f64::from(*sorted[..count].select_nth_unstable_by(rank, f32::total_cmp).1)
}

/// The phasors `exp(j·2π·f·k)` for `k` from zero on, at the centre `f` of a band.
fn phasors(band: usize) -> impl Iterator<Item = Complex64> {
    let step = Complex64::cis(TAU * band_frequency(band));
    std::iter::successors(Some(Complex64::ONE), move |phasor| Some(phasor * step))
}

/// The autocorrelation of a spectrum that is flat within each band.
fn autocorrelation(spectrum: &[f64; BANDS]) -> [Complex64; MOST_UNKNOWNS] {
    let mut lags = [Complex64::ZERO; MOST_UNKNOWNS];
    for (band, power) in spectrum.iter().enumerate() {
        lags.iter_mut().zip(phasors(band)).for_each(|(sum, phasor)| *sum += phasor * power);
    }
    std::array::from_fn(|lag| lags[lag] * sinc(lag as f64 / BANDS as f64))
}

impl ChannelFilter {
    pub fn new(band: Band) -> Self {
        Self {
            band,
            peaks: [0.0; BANDS],
            taps: Vec::with_capacity(MOST_UNKNOWNS),
            delays: (0..MOST_UNKNOWNS).collect(),
            response: [1.0; BANDS],
            designed_cost: 0.0,
        }
    }

    /// How many samples on each side of an output it reads.
    pub fn reach(&self) -> usize {
        self.taps.len() / 2
    }

    /// Fills `out` with the last outputs that `input` allows.
    pub fn apply(&self, input: &[Complex32], out: &mut [Complex32]) {
        match self.taps.len() {
            0 => out.copy_from_slice(&input[input.len() - out.len()..]),
            len => fir::convolve(out, input, &self.delays[..len], &self.taps),
        }
    }

    /// Takes in a snapshot's `bands`. Returns the interference, if the filter is engaged from now.
    pub fn adapt(&mut self, bands: &[f32; BANDS]) -> Option<Neighbour> {
        for (peak, power) in self.peaks.iter_mut().zip(bands) {
            *peak = power.max(PEAK_MEMORY * *peak);
        }
        let Some((level, interference)) = self.harmful_interference() else {
            self.taps.clear();
            return None;
        };
        let weights = self.weights(level, &interference);
        let tolerated = 2.0 * self.designed_cost + NEGLIGIBLE_COST;
        if self.taps.is_empty() || weights.cost(&self.response) > tolerated {
            self.design(&weights)?;
        }
        // The peaks would overstate the interference, so this snapshot's own power is reported.
        let sum = |weight: &dyn Fn(usize) -> f64| -> f64 {
            let found = (0..BANDS).filter(|&band| interference[band] > 0.0);
            found.map(|band| f64::from(bands[band]) * weight(band)).sum::<f64>() + 1e-40
        };
        let (power, above) = (sum(&|_| 1.0), sum(&|band| f64::from(band < BANDS / 2)));
        let on_side = |band: usize| f64::from((band < BANDS / 2) == (2.0 * above > power));
        let passed = sum(&|band| self.response[band].powi(2)) / power;
        if passed > USELESS {
            self.taps.clear();
            return None;
        }
        Some(Neighbour {
            frequency: (sum(&|band| on_side(band) * band_frequency(band)) / sum(&on_side)) as f32,
            power: power as f32,
            passed: passed as f32,
            taps: self.taps.len() as u32,
        })
    }

    /// The peaks of the bands whose centres lie within `frequency`, or of the innermost two.
    fn peaks_within(&self, frequency: f64) -> impl Iterator<Item = f32> {
        let count = ((frequency * BANDS as f64).round() as usize).clamp(1, BANDS / 2);
        self.peaks[..count].iter().chain(&self.peaks[BANDS - count..]).copied()
    }

    /// The bands that the signal fills.
    fn signal_bands(&self) -> f64 {
        (2.0 * self.band.edge() * BANDS as f64).max(1.0)
    }

    /// The in-band power of one band, and the interference in each, if that needs a filter.
    fn harmful_interference(&self) -> Option<(f64, [f64; BANDS])> {
        let (band, half_band) = (self.band, 0.5 / BANDS as f64);
        // Whatever the CFO, part of the signal lies here.
        let core = band.edge().max(band.cfo_range) + half_band;
        let highest = f64::from(self.peaks_within(core).fold(0.0, f32::max));
        let floor = quantile(self.peaks_within(FLAT), 0.1);
        let (mut interference, mut leaked) = ([0.0; BANDS], 0.0);
        for (index, found) in interference.iter_mut().enumerate() {
            let (frequency, peak) = (band_frequency(index), f64::from(self.peaks[index]));
            // The signal's own sidelobes fall off as the FFT's leakage does.
            let leakage = band.leakage(frequency, band.reach() + 3.0 * half_band);
            if peak > PROMINENCE * (floor + highest * (2.0 * leakage).min(1.0)) {
                (*found, leaked) = (peak, leaked + peak * leakage);
            }
        }
        if leaked == 0.0 {
            return None;
        }
        let total: f64 = interference.iter().sum();
        let level = quantile(self.peaks_within(core), 0.6).max(1e-9 * total);
        let [signal, noise] = [level, floor].map(|power| power * self.signal_bands());
        let ease = if self.taps.is_empty() { 1.0 } else { HYSTERESIS };
        let is_harmful = leaked > ease * (HARMFUL_TO_SIGNAL * signal).max(HARMFUL_TO_NOISE * noise)
            || total > ease * HARMFUL_TO_DETECTION * signal;
        is_harmful.then_some((level, interference))
    }

    fn weights(&self, level: f64, interference: &[f64; BANDS]) -> Weights {
        let (band, signal_bands) = (self.band, self.signal_bands());
        let wanted = |index: usize| {
            let frequency = band_frequency(index);
            // Cutting off the signal's sidelobes causes intersymbol interference.
            let sidelobes = band.leakage(frequency, band.edge() + 0.5 / BANDS as f64).max(1e-3);
            // The CFO is not known, so the signal is wherever it may be and there is power.
            let may_be_signal = frequency.abs() < band.reach() && interference[index] == 0.0;
            let measured = (f64::from(self.peaks[index]) / level).clamp(0.01, 1.0);
            sidelobes.max(if may_be_signal { measured } else { 0.0 }) / signal_bands
        };
        let unwanted = interference.map(|power| UNWANTED_WEIGHT * power / (level * signal_bands));
        Weights { wanted: std::array::from_fn(wanted), unwanted }
    }

    fn design(&mut self, weights: &Weights) -> Option<()> {
        let [wanted, unwanted] = [&weights.wanted, &weights.unwanted].map(autocorrelation);
        let both: [_; MOST_UNKNOWNS] = std::array::from_fn(|lag| wanted[lag] + unwanted[lag]);
        let solve = |reach: usize| {
            let target: [_; MOST_UNKNOWNS] = std::array::from_fn(|tap| match tap < reach {
                true => wanted[reach - tap].conj(),
                false => wanted[tap - reach],
            });
            let mut taps = [Complex64::ZERO; MOST_UNKNOWNS];
            toeplitz::solve(&both, &target, &mut taps[..=2 * reach])?;
            let explained: f64 = taps.iter().zip(target).map(|(a, b)| (a * b.conj()).re).sum();
            Some((reach, taps, wanted[0].re - explained))
        };
        let longest = self.band.grid.cyclic_prefix.max(REACHES[3]);
        let allowed = REACHES.into_iter().filter(|&reach| reach <= longest);
        let least = allowed.clone().rev().find_map(solve)?.2;
        let is_enough = |cost: f64| cost <= 1.5 * least + NEGLIGIBLE_COST;
        let (reach, taps, _) = allowed.filter_map(solve).find(|design| is_enough(design.2))?;

        self.taps.clear();
        self.taps.extend(taps[..=2 * reach].iter().copied().map(narrow));
        self.response = std::array::from_fn(|band| {
            let later = taps[reach..=2 * reach].iter().zip(phasors(band));
            2.0 * later.map(|(tap, phasor)| (tap * phasor.conj()).re).sum::<f64>() - taps[reach].re
        });
        self.designed_cost = weights.cost(&self.response);
        Some(())
    }
}
