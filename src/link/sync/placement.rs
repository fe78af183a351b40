//! Where to put the FFT window so that every path lies inside the prefix.

use super::Expected;
use crate::dsp::ofdm::{Grid, Modulator};
use crate::dsp::rotate::rotate;
use crate::dsp::window::hamming;
use crate::dsp::{ZERO, vector};
use crate::link::scheme::Scheme;
use num_complex::Complex32;
use std::f32::consts::LN_2;
use std::ops::Range;

/// A peak counts as a path if it is this far above the profile's floor…
const ABOVE_FLOOR: f32 = 10.0;
/// …and at least this share of the highest, which the taper's sidelobes are not.
const OF_HIGHEST: f32 = 5e-4;
/// A path beyond the prefix is worth a warning from this share of the highest.
const HARMFUL: f32 = 3e-3;

/// The paths found, relative to the middle of the prefix, in samples.
#[derive(Clone, Copy, Debug)]
pub struct Paths {
    pub centre: f64,
    pub spread: f64,
}

pub struct Placement {
    grid: Grid,
    is_focused: bool,
    /// A Hamming taper, with the ramp that puts delay zero in the middle of the profile.
    taper: Vec<Complex32>,
    tapered: Vec<Complex32>,
    modulator: Modulator,
    impulse: Vec<Complex32>,
    profile: Vec<f32>,
    sorted: Vec<f32>,
}

impl Placement {
    pub fn new(Expected { grid, scheme, .. }: Expected) -> Self {
        let mut taper = hamming(grid.subcarriers);
        rotate(&mut taper, grid.advance((grid.fft_size / 2) as f64, 0.0));
        Self {
            grid,
            is_focused: matches!(scheme, Scheme::Focused(_)),
            tapered: taper.clone(),
            taper,
            modulator: Modulator::new(grid),
            impulse: vec![ZERO; grid.fft_size],
            profile: vec![0.0; grid.fft_size],
            sorted: vec![0.0; grid.fft_size],
        }
    }

    /// Adds up the delay profiles of one or more `responses`.
    fn measure(&mut self, responses: &[Complex32]) {
        self.profile.fill(0.0);
        for response in responses.chunks_exact(self.grid.subcarriers) {
            self.tapered.copy_from_slice(response);
            vector::multiply_conj(&mut self.tapered, &self.taper);
            self.modulator.modulate(&self.tapered, 1.0, &mut self.impulse);
            self.profile
                .iter_mut()
                .zip(&self.impulse)
                .for_each(|(sum, tap)| *sum += tap.norm_sqr());
        }
    }

    fn highest(&self, stretch: Range<usize>) -> f32 {
        self.profile[stretch].iter().fold(0.0, |a, &b| if b > a { b } else { a })
    }

    /// The first and the last peak within `stretch` that reach `threshold`, or else its ends.
    fn outermost(&self, stretch: Range<usize>, threshold: f32) -> (usize, usize) {
        let (profile, end) = (&self.profile[..], self.profile.len() - 1);
        let is_path = |&index: &usize| {
            let neighbours = [profile[index.saturating_sub(1)], profile[(index + 1).min(end)]];
            profile[index] >= threshold && neighbours.iter().all(|&power| power <= profile[index])
        };
        let first = stretch.clone().find(is_path).unwrap_or(stretch.start);
        (first, stretch.clone().rfind(is_path).unwrap_or(stretch.end - 1))
    }

    /// The samples from the first path to the last, if that is clearly more than the prefix.
    pub fn excess_spread(&mut self, response: &[Complex32]) -> Option<usize> {
        let Grid { fft_size, subcarriers, cyclic_prefix } = self.grid;
        self.measure(response);
        // The median power of complex Gaussian noise is ln 2 of its mean.
        self.sorted.copy_from_slice(&self.profile);
        let floor = *self.sorted.select_nth_unstable_by(fft_size / 2, f32::total_cmp).1 / LN_2;
        let highest = self.highest(0..fft_size);
        let threshold = (ABOVE_FLOOR * floor).max(HARMFUL * highest).min(highest);
        let (first, last) = self.outermost(0..fft_size, threshold);
        // A precoder that mirrors the channel doubles its apparent length.
        let spread = if self.is_focused { (last - first) / 2 } else { last - first };
        Some(spread).filter(|&spread| spread > cyclic_prefix + fft_size / subcarriers)
    }

    /// Finds the stretch of the delay profile that holds the most energy and could fit the prefix,
    /// and the first and last path in it. Weak paths count as much as strong ones.
    pub fn locate(&mut self, response: &[Complex32]) -> Paths {
        let Grid { fft_size, subcarriers, cyclic_prefix } = self.grid;
        self.measure(response);
        let profile = &self.profile[..];

        let blur = fft_size.div_ceil(subcarriers);
        let len = (cyclic_prefix + 1 + 2 * blur).min(fft_size * 3 / 4);
        let (mut change, mut best, mut start) = (0.0, 0.0, 0);
        for (index, (entering, leaving)) in profile[len..].iter().zip(profile).enumerate() {
            change += entering - leaving;
            if change > best {
                (best, start) = (change, index + 1);
            }
        }
        let stretch = start..start + len;
        let outside = profile[..start].iter().chain(&profile[stretch.end..]);
        let floor = outside.sum::<f32>() / (fft_size - len) as f32;
        let highest = self.highest(stretch.clone());
        let threshold = (ABOVE_FLOOR * floor).max(OF_HIGHEST * highest).min(0.5 * highest);
        if self.is_focused {
            // The true paths lie around the focus, and its sidelobes say nothing of them.
            let paths = stretch.filter(|&index| profile[index] >= threshold);
            let (moment, total) = paths.fold((0.0, 1e-30), |(moment, total), index| {
                (
                    moment + profile[index] * (index as f32 - (fft_size / 2) as f32),
                    total + profile[index],
                )
            });
            return Paths { centre: f64::from(moment / total), spread: cyclic_prefix as f64 / 2.0 };
        }
        let (first, last) = self.outermost(stretch, threshold);
        Paths {
            centre: (first + last) as f64 / 2.0 - (fft_size / 2) as f64,
            spread: (last - first) as f64,
        }
    }
}
