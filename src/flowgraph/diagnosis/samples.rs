//! What an excerpt's samples show even when no header decodes.

use super::statistics::{median, quantile};
use crate::dsp::ofdm::Transform;
use crate::dsp::{ZERO, vector};
use crate::link::layout;
use crate::link::sync::Expected;
use num_complex::Complex32;

/// A converter's step is sought among so many samples.
const EXAMINED_FOR_STEPS: usize = 8192;
/// The envelope is the power in blocks of so many samples. Longer ones show a rise in more noise.
const ENVELOPE_BLOCKS: [usize; 2] = [16, 128];
/// The autocorrelation is found up to this lag, with transforms of this size.
const LONGEST_LAG: usize = 4096 + 16;
const TRANSFORM: usize = 16_384;
/// The spectrum is whitened by its mean over so many bins, which hides the lags below the second.
const WHITENING_BINS: usize = 512;
const SHORTEST_LAG: usize = 3 * TRANSFORM / WHITENING_BINS / 2;

/// The step between the values of I and Q, if a converter or an integer format left few of them.
pub fn quantisation_step(samples: &[Complex32]) -> Option<f64> {
    let some = samples.iter().step_by((samples.len() / EXAMINED_FOR_STEPS) | 1);
    let mut values: Vec<f32> = some.flat_map(|x| [x.re, x.im]).collect();
    let count = values.len();
    values.sort_unstable_by(f32::total_cmp);
    values.dedup();
    let step = values.windows(2).map(|pair| f64::from(pair[1] - pair[0])).min_by(f64::total_cmp);
    step.filter(|_| 4 * values.len() < count)
}

/// The samples that bursts take to reach their level, if that is over half a symbol and they end
/// abruptly. A fade would set in as slowly as it ends.
pub fn settling(samples: &[Complex32], Expected { grid, scheme, .. }: Expected) -> Option<usize> {
    // FBMC's level dips and peaks around each pilot. So for it only the slowest rises and falls
    // count, and the usual level may lie well below the highest.
    let all: &[Shares] = match scheme.is_fbmc() {
        true => {
            &[Shares { top: 0.98, rise: 0.9, fall: 0.9 }, Shares { top: 0.7, rise: 0.9, fall: 0.9 }]
        }
        false => &[Shares { top: 0.98, rise: 0.25, fall: 0.5 }],
    };
    let mut ways = all.iter().flat_map(|shares| ENVELOPE_BLOCKS.map(|block| (block, shares)));
    let length = ways.find_map(|(block, shares)| rise_time(samples, block, shares));
    // A slower rise is that of several frames, each in a shallower fade than the last.
    length.filter(|&length| 2 * length > grid.symbol_len() && length < 48 * grid.symbol_len())
}

/// The quantiles that stand for the bursts' level, and for the times that they take to rise and fall.
struct Shares {
    top: f64,
    rise: f64,
    fall: f64,
}

fn rise_time(samples: &[Complex32], block: usize, shares: &Shares) -> Option<usize> {
    let blocks: Vec<f64> = samples.chunks_exact(block).map(|x| vector::energy(x).into()).collect();
    let envelope: Vec<f64> = blocks.windows(2).map(|pair| pair[0] + pair[1]).collect();
    let [floor, top] = [0.02, shares.top].map(|share| quantile(envelope.iter().copied(), share));
    let (quiet, high) = ((0.02 * top).max(1.5 * floor), floor + (top - floor) / 3.0);
    // The blocks from each quiet stretch to the next place at about half the level.
    let climbs = |powers: &mut dyn Iterator<Item = &f64>| {
        let (mut lengths, mut since_quiet) = (Vec::new(), None);
        for &power in powers {
            since_quiet = if power < quiet { Some(0.0) } else { since_quiet.map(|it| it + 1.0) };
            lengths.extend(since_quiet.take_if(|_| power > high));
        }
        lengths
    };
    let (rises, falls) = (climbs(&mut envelope.iter()), climbs(&mut envelope.iter().rev()));
    let is_clear = quiet < 0.75 * high && rises.len() > 1;
    let (rise, fall) = (quantile(rises, shares.rise), quantile(falls, shares.fall));
    // An amplitude that climbs evenly spends about half of its time between those two levels.
    (is_clear && rise > 2.0 * fall + 1.0).then_some((2.0 * rise) as usize * block)
}

/// The periodogram of the samples without their mean, with room for the lags of a correlation.
fn periodogram(samples: &[Complex32]) -> Vec<f32> {
    let (mut transform, mut sums) = (Transform::forward(TRANSFORM), vec![0.0; TRANSFORM]);
    let (dc, gain) = (vector::mean(samples), vector::peak_power(samples).sqrt().recip());
    for block in samples.chunks(TRANSFORM - LONGEST_LAG) {
        let mut block: Vec<_> = block.iter().map(|x| (x - dc) * gain).collect();
        block.resize(TRANSFORM, ZERO);
        transform.apply(&mut block);
        sums.iter_mut().zip(block).for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
    sums
}

/// Divides each bin by the geometric mean of those around it, and cuts off tones.
fn whiten(periodogram: &mut [f32]) {
    let logs: Vec<f64> = periodogram.iter().map(|&power| f64::from(power + 1e-30).ln()).collect();
    let at = |bin: usize| logs[(bin + TRANSFORM - WHITENING_BINS / 2) % TRANSFORM];
    let mut sum: f64 = (0..WHITENING_BINS).map(at).sum();
    for (bin, power) in periodogram.iter_mut().enumerate() {
        *power = (logs[bin] - sum / WHITENING_BINS as f64).exp().min(3.0) as f32;
        sum += at(bin + WHITENING_BINS) - at(bin);
    }
}

/// How far the normalised autocorrelation stands out at each lag from the lags around it, which a
/// tone or a slow envelope raises as well.
fn peaks(periodogram: &[f32]) -> impl Fn(usize) -> f64 + use<> {
    let mut sums: Vec<Complex32> = periodogram.iter().map(|&power| power.into()).collect();
    Transform::inverse(TRANSFORM).apply(&mut sums);
    move |lag| {
        // The blocks' overlap shrinks with the lag.
        let overlap = 1.0 - lag as f64 / (TRANSFORM - LONGEST_LAG) as f64;
        let at = |lag: usize| f64::from(sums[lag].norm() / sums[0].re) / overlap;
        at(lag) - median((8..16).flat_map(|apart| [at(lag - apart), at(lag + apart)]))
    }
}

/// What cyclic prefixes show, whether or not the preambles are found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Prefixes {
    /// The FFT size of an OFDM signal that is not the link's.
    pub foreign: Option<usize>,
    /// If each prefix has the envelope of the tail that it repeats but not the phase: the variance
    /// that the phase gains in a sample.
    pub phase_diffusion: Option<f64>,
}

impl Prefixes {
    /// The front end's filter could hide a foreign signal, and a spur spoils the phase's measure. So
    /// those are taken from its `input` and from the `cleaned` samples.
    pub fn of([input, cleaned]: [&[Complex32]; 2], expected: Expected) -> Self {
        let phase_diffusion = Self::phase_diffusion(cleaned, expected.grid.fft_size);
        Self { foreign: Self::foreign(input, expected), phase_diffusion }
    }

    /// The largest deviation that a correlation of noise has, unless the `samples` are silent.
    fn chance(samples: &[Complex32]) -> Option<f64> {
        (vector::peak_power(samples) > 1e-30).then(|| 2.0 / (samples.len() as f64).sqrt())
    }

    fn phase_diffusion(samples: &[Complex32], fft_size: usize) -> Option<f64> {
        let chance = Self::chance(samples).filter(|_| fft_size + 16 <= LONGEST_LAG)?;
        let peak = vector::peak_power(samples);
        let powers: Vec<Complex32> = samples.iter().map(|x| (x.norm_sqr() / peak).into()).collect();
        // For Gaussian samples and a steady phase, the envelope's correlation is the lower one.
        let in_envelope =
            Some(peaks(&periodogram(&powers))(fft_size)).filter(|&it| it > 4.0 * chance)?;
        let coherence = peaks(&periodogram(samples))(fft_size).max(chance) / in_envelope;
        (coherence < 0.8).then(|| -2.0 * coherence.ln() / fft_size as f64)
    }

    fn foreign(samples: &[Complex32], Expected { grid, scheme, .. }: Expected) -> Option<usize> {
        let (chance, own) = (Self::chance(samples)?, grid.fft_size);
        let mut spectrum = periodogram(samples);
        // Whitening shows a weak signal wherever it has a part of the band to itself.
        whiten(&mut spectrum);
        // The link's own signal repeats after its FFT and after whole symbols or columns, along each
        // path within the prefix. Beyond the length of a head, so do whole frames.
        let pitch = if scheme.is_fbmc() { own / 2 } else { grid.symbol_len() };
        let is_own = |lag: usize| {
            let to_repeat = (lag % pitch).min(pitch - lag % pitch);
            let paths = grid.cyclic_prefix.min(pitch / 4).max(2);
            to_repeat <= paths || [own, grid.symbol_len()].iter().any(|it| it.abs_diff(lag) < paths)
        };
        let longest = (layout::head_symbols(grid) * grid.symbol_len()).min(LONGEST_LAG - 16);
        let (lags, peak) = ((SHORTEST_LAG..=longest).filter(|&lag| !is_own(lag)), peaks(&spectrum));
        let best = lags.map(|lag| (lag, peak(lag))).max_by(|a, b| a.1.total_cmp(&b.1));
        best.filter(|best| best.1 > (4.0 * chance).max(0.035)).map(|best| best.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cases, gaussian};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(32))]
        #[test]
        fn a_converters_step_is_found_and_floats_have_none(
            seed: u64, bits in 3..16, steps in 0.3f32..40.0,
        ) {
            let (step, noise) = (0.5f32.powi(bits), gaussian(seed, 20_000));
            let round = |part: f32| (part * steps).round() * step;
            let rounded: Vec<_> = noise.iter().map(|x| Complex32::new(round(x.re), round(x.im))).collect();
            assert_eq!(quantisation_step(&rounded), Some(step.into()));
            assert_eq!(quantisation_step(&noise), None);
        }
    }
}
