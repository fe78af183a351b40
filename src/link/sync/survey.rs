//! What the input holds while it holds no frames.
//!
//! Noise has a flat spectrum, and DC and tones fill a few bins of it. A signal lifts a wide stretch
//! above the rest, whatever its level and its kind.

use crate::dsp::ofdm::{Grid, Transform};
use crate::dsp::window::hann;
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::ops::Range;

const BINS: usize = 128;
/// One transform is taken in every so many samples, and so many are averaged.
const STRIDE: u64 = 1024;
const AVERAGED: usize = 64;
/// Bins within ±3/8 of the sample rate. Beyond them a radio's own filter lowers the noise.
const FLAT_BINS: usize = 96;
/// In these, counted from each end, such a filter has taken less than this factor, and a signal as
/// wide as Wi-Fi's has ended.
const SHOULDER_BINS: Range<usize> = 7..10;
const SHOULDER_DROP: f32 = 10.0;

/// A signal that was seen. Frequencies are in cycles per sample.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub position: u64,
    pub centre: f64,
    pub width: f64,
}

/// The latest findings.
#[derive(Clone, Copy, Debug, Default)]
pub struct Surroundings {
    /// The input's mean power, with DC and tones.
    pub power: f32,
    pub signal: Option<Sighting>,
}

pub struct Survey {
    /// A signal fills at least this many bins.
    narrowest: usize,
    /// A Hann window, with alternating signs that put the carrier in the middle bin.
    window: Vec<Complex32>,
    transform: Transform,
    snapshot: Vec<Complex32>,
    spectrum: [f32; BINS],
    averaged: usize,
}

impl Survey {
    pub fn new(grid: Grid) -> Self {
        let signs = [1.0, -1.0].into_iter().cycle();
        let own_bins = BINS * grid.subcarriers / grid.fft_size;
        Self {
            narrowest: (own_bins * 2 / 3).clamp(4, 28),
            window: hann(BINS).iter().zip(signs).map(|(weight, sign)| weight * sign).collect(),
            transform: Transform::forward(BINS),
            snapshot: vec![ZERO; BINS],
            spectrum: [0.0; BINS],
            averaged: 0,
        }
    }

    /// Takes in the samples from `start` on.
    pub fn take(&mut self, samples: &[Complex32], start: u64, found: &mut Surroundings) {
        let end = start + samples.len() as u64;
        for first in (start - start % STRIDE..end).step_by(STRIDE as usize) {
            let (from, to) = (first.max(start), end.min(first + BINS as u64));
            if from >= to {
                continue;
            }
            self.snapshot[(from - first) as usize..(to - first) as usize]
                .copy_from_slice(&samples[(from - start) as usize..(to - start) as usize]);
            if to == first + BINS as u64 {
                vector::multiply_conj(&mut self.snapshot, &self.window);
                self.transform.apply(&mut self.snapshot);
                let bins = self.spectrum.iter_mut().zip(&self.snapshot);
                bins.for_each(|(sum, bin)| *sum += bin.norm_sqr());
                self.averaged += 1;
            }
            if self.averaged == AVERAGED {
                self.conclude(to, found);
            }
        }
    }

    /// Judges what has been taken in, and starts afresh.
    pub fn conclude(&mut self, position: u64, found: &mut Surroundings) {
        let spectrum = std::mem::replace(&mut self.spectrum, [0.0; BINS]);
        let averaged = std::mem::take(&mut self.averaged) as f32;
        if averaged == 0.0 {
            return;
        }
        let total: f32 = spectrum.iter().sum();
        found.power = total / (averaged * 0.375 * (BINS * BINS) as f32);
        let mut sorted = [0.0; FLAT_BINS];
        sorted.copy_from_slice(&spectrum[(BINS - FLAT_BINS) / 2..][..FLAT_BINS]);
        sorted.sort_unstable_by(f32::total_cmp);
        // Without noise, what lies 60 dB down is the window's leakage from a tone.
        let floor = sorted[FLAT_BINS / 12].max(1e-6 * total);
        let level = sorted[FLAT_BINS - self.narrowest];
        let shoulders = SHOULDER_BINS.map(|bin| spectrum[bin] + spectrum[BINS - bin]);
        let shoulder =
            (shoulders.sum::<f32>() / (2 * SHOULDER_BINS.len()) as f32).max(1e-6 * total);
        // In noise a bin's deviation is 1/√averaged of its mean; these two lie about 2 apart.
        let floor = match level > floor * (1.0 + 5.0 / averaged.sqrt()).powf(1.5) {
            true => floor,
            false if sorted[FLAT_BINS / 2] > SHOULDER_DROP * shoulder => shoulder,
            false => return,
        };
        let edge = (0.5 * (floor + level)).min(10.0 * floor).max(0.05 * level);
        let filled = || (0..BINS).filter(|&bin| spectrum[bin] > edge);
        let turn = |bin: usize| Complex32::cis(TAU * (bin as f32 / BINS as f32 - 0.5));
        found.signal = Some(Sighting {
            position,
            centre: f64::from(filled().map(turn).sum::<Complex32>().arg() / TAU),
            width: filled().count() as f64 / BINS as f64,
        });
    }
}
