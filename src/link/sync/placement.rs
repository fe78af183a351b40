//! Where to put the FFT window so that every path lies inside the prefix.

use crate::dsp::ofdm::{Grid, Modulator};
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;
use std::f32::consts::TAU;

/// A peak counts as a path if it is this far above the profile's floor…
const ABOVE_FLOOR: f32 = 10.0;
/// …and at least this share of the highest, which the taper's sidelobes are not.
const OF_HIGHEST: f32 = 5e-4;

/// The paths found, relative to the middle of the prefix, in samples.
#[derive(Clone, Copy, Debug)]
pub struct Paths {
    pub centre: f64,
    pub spread: f64,
}

pub struct Placement {
    grid: Grid,
    /// A Hamming taper, with the ramp that puts delay zero in the middle of the profile.
    taper: Vec<Complex32>,
    tapered: Vec<Complex32>,
    modulator: Modulator,
    impulse: Vec<Complex32>,
    profile: Vec<f32>,
}

impl Placement {
    pub fn new(grid: Grid) -> Self {
        let width = grid.subcarriers as f32;
        let hamming =
            |index: usize| (0.54 - 0.46 * (TAU * (index as f32 + 0.5) / width).cos()).into();
        let mut taper: Vec<Complex32> = (0..grid.subcarriers).map(hamming).collect();
        rotate(&mut taper, grid.advance((grid.fft_size / 2) as f64, 0.0));
        Self {
            grid,
            tapered: taper.clone(),
            taper,
            modulator: Modulator::new(grid),
            impulse: vec![ZERO; grid.fft_size],
            profile: vec![0.0; grid.fft_size],
        }
    }

    /// Finds the stretch of the delay profile that holds the most energy and could fit the prefix,
    /// and the first and last path in it. Weak paths count as much as strong ones.
    pub fn locate(&mut self, response: &[Complex32]) -> Paths {
        let Grid { fft_size, subcarriers, cyclic_prefix } = self.grid;
        self.tapered.copy_from_slice(response);
        vector::multiply_conj(&mut self.tapered, &self.taper);
        self.modulator.modulate(&self.tapered, 1.0, &mut self.impulse);
        self.profile.iter_mut().zip(&self.impulse).for_each(|(power, tap)| *power = tap.norm_sqr());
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
        let floor = (vector::energy(&self.impulse[..start])
            + vector::energy(&self.impulse[stretch.end..]))
            / (fft_size - len) as f32;
        let highest = profile[stretch.clone()].iter().fold(0.0, |a, &b| if b > a { b } else { a });
        let threshold = (ABOVE_FLOOR * floor).max(OF_HIGHEST * highest).min(0.5 * highest);
        let is_path = |&index: &usize| {
            let neighbours =
                [profile[index.saturating_sub(1)], profile[(index + 1).min(fft_size - 1)]];
            profile[index] >= threshold && neighbours.iter().all(|&power| power <= profile[index])
        };
        let first = stretch.clone().find(is_path).unwrap_or(start);
        let last = stretch.clone().rfind(is_path).unwrap_or(stretch.end - 1);
        Paths {
            centre: (first + last) as f64 / 2.0 - (fft_size / 2) as f64,
            spread: (last - first) as f64,
        }
    }
}
