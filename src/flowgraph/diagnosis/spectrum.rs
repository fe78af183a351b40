//! The signals that an excerpt's spectrum shows.
//!
//! Noise has a flat spectrum, and DC and tones fill a few bins of it. A signal lifts a wide stretch
//! above the rest, whatever its level and its kind. Frequencies are in cycles per sample.

use super::statistics::{mean, median, quantile};
use crate::dsp::ofdm::Transform;
use crate::dsp::vector;
use crate::dsp::window::blackman_harris;
use num_complex::Complex32;
use std::ops::Range;

/// A radio's own filter leaves its noise flat this far from the centre.
pub const FLAT: f64 = 0.375;
/// In this stretch such a filter has taken less than `SHOULDER_DROP`, and a signal as wide as
/// Wi-Fi's has ended.
const SHOULDER: Range<f64> = 0.422..0.445;
const SHOULDER_DROP: f64 = 10.0;
/// A running median over so many bins on each side removes the main lobe of a tone.
const TONE_BINS: usize = 8;
/// The expected signal fills at least so many bins, if the excerpt is long enough.
const SIGNAL_BINS: f64 = 64.0;

#[derive(Clone, Copy, Debug)]
pub struct Band {
    pub centre: f64,
    pub width: f64,
    /// Its power density over that of the floor.
    pub height: f64,
}

impl Band {
    /// Whether it reaches to where a receiver's filter may have cut it.
    pub fn is_at_edge(self) -> bool {
        self.centre.abs() + self.width / 2.0 > SHOULDER.start
    }
}

#[derive(Clone, Debug, Default)]
pub struct Spectrum {
    /// The mean power without DC, and the DC's.
    pub power: f64,
    pub dc_power: f64,
    pub bands: Vec<Band>,
}

impl Spectrum {
    /// The signal that is sought fills about this `share` of the sample rate.
    pub fn of(samples: &[Complex32], share: f64) -> Self {
        let dc = Complex32::new(
            mean(samples.iter().map(|x| x.re.into())) as f32,
            mean(samples.iter().map(|x| x.im.into())) as f32,
        );
        let mut samples: Vec<_> = samples.iter().map(|x| x - dc).collect();
        let power = mean(samples.iter().map(|x| x.norm_sqr().into()));
        let bins = ((SIGNAL_BINS / share) as usize).clamp(512, 8192).next_power_of_two();
        let is_usable = power > 0.0 && samples.len() >= bins;
        vector::scale(&mut samples, (power.max(1e-60).sqrt().recip() as f32).into());
        let bands = if is_usable { bands(&mut samples, bins) } else { Vec::new() };
        Self { power, dc_power: dc.norm_sqr().into(), bands }
    }
}

/// Welch's estimate, with the centre in the middle bin, and the number of blocks in it. Only the
/// stronger blocks count, so that the pauses between bursts do not hide those.
fn density(samples: &mut [Complex32], bins: usize) -> (Vec<f64>, usize) {
    let energies: Vec<f64> = samples.chunks_exact(bins).map(|x| vector::energy(x).into()).collect();
    let strong = quantile(energies.iter().copied(), 1.0 - (4.0 / energies.len() as f64).min(0.5));
    let (window, mut transform) = (blackman_harris(bins), Transform::forward(bins));
    let (mut sums, mut blocks) = (vec![0.0; bins], 0);
    for (block, energy) in samples.chunks_exact_mut(bins).zip(energies) {
        if energy >= strong / 2.0 {
            vector::multiply_conj(block, &window);
            transform.apply(block);
            sums.iter_mut().zip(&*block).for_each(|(sum, x)| *sum += f64::from(x.norm_sqr()));
            blocks += 1;
        }
    }
    sums.rotate_left(bins / 2);
    (sums, blocks)
}

/// The median of each bin and so many on each side of it, round the edges.
pub fn running_median(density: &[f64], reach: usize) -> Vec<f64> {
    let len = density.len();
    let around = |bin| (bin + len - reach..=bin + len + reach).map(|other| density[other % len]);
    (0..len).map(|bin| median(around(bin))).collect()
}

fn bands(samples: &mut [Complex32], bins: usize) -> Vec<Band> {
    let (raw, blocks) = density(samples, bins);
    // Without noise, what lies 70 dB down is the window's leakage from a tone.
    let least = 1e-7 * raw.iter().sum::<f64>();
    let smooth: Vec<f64> = running_median(&raw, TONE_BINS).iter().map(|x| x.max(least)).collect();
    let frequency = |bin: f64| (bin / bins as f64).rem_euclid(1.0) - 0.5;
    let within = |range: Range<f64>| {
        let is_inside = move |it: &(usize, f64)| range.contains(&frequency(it.0 as f64).abs());
        smooth.iter().copied().enumerate().filter(is_inside).map(|it| it.1)
    };
    let (lowest, shoulder) = (quantile(within(0.0..FLAT), 0.08), mean(within(SHOULDER)));
    let floor = if lowest > SHOULDER_DROP * shoulder { shoulder } else { lowest };
    // In noise a bin's deviation is under 1/√blocks of its mean.
    let threshold = floor * (1.0 + 5.0 / (blocks as f64).sqrt()).max(2.0);

    // A band may wrap round the edge, so the search starts from the weakest bin.
    let start = (0..bins).min_by(|&a, &b| smooth[a].total_cmp(&smooth[b])).unwrap_or(0);
    let at = |bin: &usize| smooth[bin % bins];
    let raised: Vec<usize> = (start..start + bins).filter(|bin| at(bin) > threshold).collect();
    let band = |run: &[usize]| {
        let level = quantile(run.iter().map(at), 0.9);
        let edge = (0.5 * (floor + level)).min(10.0 * floor).max(0.05 * level);
        let first = *run.iter().find(|bin| at(bin) > edge)?;
        let last = *run.iter().rfind(|bin| at(bin) > edge)?;
        (last - first >= TONE_BINS).then(|| Band {
            centre: frequency((first + last) as f64 / 2.0),
            width: (last + 1 - first) as f64 / bins as f64,
            height: level / floor,
        })
    };
    raised.chunk_by(|a, b| b - a <= 2 * TONE_BINS).filter_map(band).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cases, cis, gaussian};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(24))]
        /// The band is cut out of noise with one long DFT, and lies 10 dB above more noise.
        #[test]
        fn a_band_is_found_beside_dc_and_a_tone(
            seed: u64, centre in -0.5..0.5, width in 0.05f64..0.6, tone in -0.5..0.5,
        ) {
            const LEN: usize = 1 << 15;
            let apart = |a: f64, b: f64| ((a - b + 0.5).rem_euclid(1.0) - 0.5).abs();
            let mut signal = gaussian(seed, LEN);
            for (bin, value) in signal.iter_mut().enumerate() {
                let is_inside = apart(bin as f64 / LEN as f64, centre) < width / 2.0;
                *value *= if is_inside { (10.0 / LEN as f32).sqrt() } else { 0.0 };
            }
            Transform::inverse(LEN).apply(&mut signal);
            let mut samples = gaussian(!seed, LEN);
            for (index, sample) in samples.iter_mut().enumerate() {
                *sample += cis(tone * index as f64) * 10.0 + 30.0;
            }
            assert!(Spectrum::of(&samples, 0.5).bands.is_empty());
            vector::add_scaled(&mut samples, &signal, Complex32::ONE);
            let bands = Spectrum::of(&samples, 0.5).bands;
            // A tone beside the band can move its edge by the median's reach, 8 bins of 512.
            assert!(bands.len() == 1 && apart(bands[0].centre, centre) < 0.012, "{bands:?}");
            assert!((bands[0].width - width).abs() < 0.024, "{bands:?}");
        }
    }
}
