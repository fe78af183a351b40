//! Measures what the receiver's front end is there to remove: spurs, a neighbour and impulses.
//!
//! Frequencies are in cycles per sample, and powers are those of samples.

use super::spectrum::{FLAT, running_median};
use super::statistics::{mean, median, quantile};
use super::trial::Frame;
use crate::dsp::ofdm::{Grid, Transform};
use crate::dsp::vector;
use crate::dsp::window::blackman_harris;
use crate::link::layout;
use num_complex::Complex32;
use std::ops::Range;

/// The size of the periodogram, and the bins on each side of a tone that its main lobe fills.
const BINS: usize = 4096;
const LOBE: usize = 4;
/// A tone or a neighbour has this many times the density around it, or in the signal's band.
const TONE_PROMINENCE: f64 = 8.0;
const NEIGHBOUR_PROMINENCE: f64 = 3.0;
/// The envelope is averaged over so many independent samples. In AWGN it then exceeds its median by
/// the first factor in a few blocks of a million. Fading and FBMC do that, but never reach the second.
const ENVELOPE_SAMPLES: usize = 12;
const IMPULSE_PROMINENCES: [f64; 2] = [3.3, 20.0];

/// A tone, or a signal of some `width`.
#[derive(Clone, Copy, Debug)]
pub struct Emission {
    pub frequency: f64,
    pub width: f64,
    pub power: f64,
    /// The part of the power that falls on the occupied subcarriers, or that the FFT leaks there.
    pub in_band: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Impulses {
    /// The median peak of the envelope, over the level between the impulses.
    pub height: f64,
    /// The mean length in samples, rounded up to the resolution of the envelope.
    pub len: usize,
}

impl Impulses {
    /// Whether they are too high to be the peaks of a channel that fades fast.
    pub fn are_certain(self) -> bool {
        self.height > IMPULSE_PROMINENCES[1]
    }
}

#[derive(Clone, Debug, Default)]
pub struct Interferers {
    /// The power in the signal's band, without tones, going by its weaker part.
    pub band_power: f64,
    /// The noise in that band, going by the weakest part of the spectrum.
    pub noise_power: f64,
    /// The strongest first.
    pub tones: Vec<Emission>,
    pub neighbour: Option<Emission>,
    pub impulses: Option<Impulses>,
}

impl Interferers {
    /// The signal lies at `centre`, and the `damaged` frames are those whose headers were decoded.
    pub fn of(samples: &[Complex32], grid: Grid, centre: f64, damaged: &[&Frame]) -> Self {
        let Some(density) = periodogram(samples) else { return Self::default() };
        let smooth = running_median(&density, 4 * LOBE);
        let frequency = |bin: usize| (bin % BINS) as f64 / BINS as f64 - 0.5;
        let edge = grid.subcarriers as f64 / grid.fft_size as f64 / 2.0;
        let within = |centre: f64, reach: f64| {
            let bins = (0..BINS).filter(move |&bin| (frequency(bin) - centre).abs() <= reach);
            bins.map(|bin| smooth[bin])
        };
        // The sinc² sidelobes of the subcarriers add up to about 0.05 over the distance to them.
        let leakage = |bin: usize| {
            let beyond = ((frequency(bin) - centre).abs() - edge) * grid.fft_size as f64;
            0.05 / beyond.max(0.05)
        };
        let emission = |bins: Range<usize>, excess: &dyn Fn(usize) -> f64| Emission {
            frequency: frequency((bins.start + bins.end) / 2),
            width: bins.len() as f64 / BINS as f64,
            power: bins.clone().map(|bin| excess(bin % BINS)).sum(),
            in_band: bins.map(|bin| excess(bin % BINS) * leakage(bin)).sum(),
        };
        let level = quantile(within(centre, edge), 0.25);
        let band_power = level * 2.0 * edge * BINS as f64;

        // The window's sidelobes lie 92 dB down, and noise has peaks of a bin's own power.
        let least = (1e-8 * density.iter().sum::<f64>()).max(2e-3 * band_power);
        let lobe = |bin: usize| bin + BINS - LOBE..bin + BINS + LOBE + 1;
        let is_tone = |&bin: &usize| {
            density[bin] > (TONE_PROMINENCE * smooth[bin]).max(least)
                && lobe(bin).all(|other| density[other % BINS] <= density[bin])
        };
        let tone = |bin| emission(lobe(bin), &|bin| (density[bin] - smooth[bin]).max(0.0));
        let mut tones: Vec<_> = (0..BINS).filter(is_tone).map(tone).collect();
        tones.sort_by(|a, b| b.power.total_cmp(&a.power));

        let peak = (0..BINS).max_by(|&a, &b| smooth[a].total_cmp(&smooth[b])).unwrap_or(0);
        let is_raised = |bin: usize| smooth[bin % BINS] > level + (smooth[peak] - level) / 4.0;
        let below = (1..BINS).take_while(|step| is_raised(peak + BINS - step)).count();
        let above = (0..BINS - below).take_while(|step| is_raised(peak + step)).count();
        let is_wide = below + above > 3 * LOBE;
        let neighbour = (is_wide && smooth[peak] > NEIGHBOUR_PROMINENCE * level).then(|| {
            emission(peak + BINS - below..peak + BINS + above, &|bin| smooth[bin] - level)
        });

        let noise_power = quantile(within(0.0, FLAT), 0.03) * 2.0 * edge * BINS as f64;
        let impulses = impulses(samples, grid, damaged);
        Self { band_power, noise_power, tones, neighbour, impulses }
    }
}

/// The power in each bin, with the centre in the middle, if there are enough samples.
fn periodogram(samples: &[Complex32]) -> Option<Vec<f64>> {
    let peak = vector::peak_power(samples);
    let (mut window, blocks) = (blackman_harris(BINS), samples.len() / BINS);
    let scale = f64::from(peak) / f64::from(vector::energy(&window)) / (BINS * blocks) as f64;
    vector::scale(&mut window, peak.sqrt().recip().into());
    let (mut transform, mut sums) = (Transform::forward(BINS), vec![0.0; BINS]);
    for block in samples.chunks_exact(BINS) {
        let mut block = block.to_vec();
        vector::multiply_conj(&mut block, &window);
        transform.apply(&mut block);
        sums.iter_mut().zip(block).for_each(|(sum, x)| *sum += scale * f64::from(x.norm_sqr()));
    }
    sums.rotate_left(BINS / 2);
    (blocks > 1 && peak.is_normal()).then_some(sums)
}

/// The bursts of power in most of the `damaged` frames. Without those, only a burst that is shorter
/// than any frame counts.
fn impulses(samples: &[Complex32], grid: Grid, damaged: &[&Frame]) -> Option<Impulses> {
    let block = ENVELOPE_SAMPLES * grid.fft_size / grid.subcarriers;
    let head = layout::head_symbols(grid) * grid.symbol_len();
    let bursts = |samples: &[Complex32], longest: usize| {
        let envelope: Vec<f64> =
            samples.chunks_exact(block).map(|x| vector::energy(x).into()).collect();
        let level = median(envelope.iter().copied());
        let is_high = |power: &f64| level > 0.0 && *power > IMPULSE_PROMINENCES[0] * level;
        let runs = envelope.chunk_by(|a, b| is_high(a) == is_high(b)).filter(|it| is_high(&it[0]));
        let burst = |run: &[f64]| Impulses {
            height: run.iter().copied().fold(0.0, f64::max) / level,
            len: run.len() * block,
        };
        let (short, long): (Vec<_>, Vec<_>) = runs.map(burst).partition(|it| it.len < longest);
        // A weak signal's frames break up into short bursts too, but some of them stay long.
        if long.is_empty() { short } else { Vec::new() }
    };
    let highest = |all: Vec<Impulses>| all.into_iter().max_by(|a, b| a.height.total_cmp(&b.height));
    let within = |frame: &&Frame| {
        let start = frame.extent?.start.max(0.0) as usize;
        let own = samples.get(start..start + frame.extent?.len as usize)?;
        highest(bursts(own, own.len() * 3 / 4))
    };
    let (found, chances): (Vec<_>, _) = match damaged.len() {
        0 => (bursts(samples, head * 3 / 4), samples.len() / (8 * head)),
        count => (damaged.iter().filter_map(within).collect(), count),
    };
    let height = median(found.iter().map(|it| it.height));
    let len = mean(found.iter().map(|it| it.len as f64)).round() as usize;
    (3 * found.len() > 2 * chances.max(1)).then_some(Impulses { height, len })
}
