//! The mean delay profile of the channel estimates.
//!
//! The receiver centres each frame's paths in the prefix, so their place says nothing by itself.
//! Here every frame's profile is moved to put its first path at zero, or its focus in the middle of
//! the prefix, and then they are averaged.

use super::traces::level;
use crate::dsp::ofdm::{Grid, Modulator};
use crate::dsp::window::hamming;
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;

/// The average forgets what is older than about so many frames.
const MEMORY: f32 = 128.0;
/// A path is at least this share of the strongest, and this far above the median.
const OF_STRONGEST: f32 = 0.02;
const ABOVE_MEDIAN: f32 = 12.0;
const MOST_POINTS: usize = 600;

#[derive(serde::Serialize)]
pub struct Profile {
    /// The first level's delay, and the step to the next, in samples.
    start: f64,
    step: f64,
    /// Against the highest.
    levels: Vec<i16>,
    /// Where the profile has fallen for good to 15 dB below that.
    end: f64,
}

pub struct Delays {
    grid: Grid,
    pub is_focused: bool,
    /// Points for each sample.
    fineness: usize,
    modulator: Modulator,
    taper: Vec<Complex32>,
    impulse: Vec<Complex32>,
    /// From delay zero on, round the circle.
    mean: Vec<f32>,
    frames: f32,
}

impl Delays {
    pub fn new(grid: Grid) -> Self {
        let fineness = (512 / grid.fft_size).max(1);
        let len = fineness * grid.fft_size;
        Self {
            grid,
            is_focused: false,
            fineness,
            modulator: Modulator::new(Grid { fft_size: len, ..grid }),
            taper: hamming(grid.subcarriers),
            impulse: vec![ZERO; len],
            mean: vec![0.0; len],
            frames: 0.0,
        }
    }

    pub fn clear(&mut self) {
        self.frames = 0.0;
    }

    /// `channel` has the middle of the prefix at delay zero.
    pub fn add(&mut self, channel: &[Complex32]) {
        let mut tapered = channel.to_vec();
        vector::multiply_conj(&mut tapered, &self.taper);
        let energy = vector::energy(&tapered);
        if !energy.is_normal() {
            return;
        }
        self.modulator.modulate(&tapered, energy.sqrt().recip(), &mut self.impulse);
        let mut powers: Vec<f32> = self.impulse.iter().map(Complex32::norm_sqr).collect();
        // No path is looked for much before the prefix begins.
        let (len, blur) = (powers.len(), powers.len().div_ceil(self.grid.subcarriers));
        powers.rotate_right((self.fineness * self.grid.cyclic_prefix / 2 + 3 * blur).min(len / 2));
        let (highest, half) = (strongest(&powers), self.fineness * self.grid.cyclic_prefix / 2);
        let first = match powers.iter().position(|&power| self.is_focused && power == highest) {
            Some(focus) => (focus + len - half) % len,
            None => first_path(&powers, blur),
        };
        powers.rotate_left(first);
        self.frames = (self.frames + 1.0).min(MEMORY);
        let share = self.frames.recip();
        self.mean.iter_mut().zip(powers).for_each(|(mean, new)| *mean += share * (new - *mean));
    }

    /// From a little before the first path to as far beyond the prefix as is of use.
    pub fn profile(&self) -> Option<Profile> {
        let Grid { fft_size, subcarriers, cyclic_prefix } = self.grid;
        let span = cyclic_prefix.max(12 * fft_size / subcarriers);
        let before = (span / 5).min(fft_size / 4);
        let shown = (before + span * 8 / 5).min(fft_size) * self.fineness;
        let mut powers = self.mean.clone();
        powers.rotate_right(before * self.fineness);
        let (highest, pool) = (strongest(&powers[..shown]), shown.div_ceil(MOST_POINTS));
        let last = powers[..shown].iter().rposition(|&power| power > 0.0316 * highest);
        let last = last.filter(|_| self.frames > 0.0)?;
        Some(Profile {
            start: -(before as f64),
            step: pool as f64 / self.fineness as f64,
            levels: powers[..shown]
                .chunks(pool)
                .map(|run| level(strongest(run) / highest))
                .collect(),
            end: last as f64 / self.fineness as f64 - before as f64,
        })
    }
}

fn strongest(powers: &[f32]) -> f32 {
    powers.iter().copied().fold(0.0, f32::max)
}

/// The first peak that is clearly a path or, where paths run together, a point just inside their
/// edge. One path is about `blur` points wide.
fn first_path(powers: &[f32], blur: usize) -> usize {
    let (mut sorted, highest) = (powers.to_vec(), strongest(powers));
    let median = *sorted.select_nth_unstable_by(powers.len() / 2, f32::total_cmp).1;
    let threshold = (OF_STRONGEST * highest).max(ABOVE_MEDIAN * median).min(0.5 * highest);
    let edge = powers.iter().position(|&power| power >= threshold).unwrap_or(0);
    let rising = powers[edge..].windows(2).take_while(|pair| pair[1] > pair[0]);
    edge + rising.count().min(3 * blur / 2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cis;

    #[test]
    fn echoes_lie_at_their_delays_wherever_the_window_was_put() {
        let grids = [(128, 72, 32), (2048, 1200, 144), (64, 64, 30)];
        for (fft_size, subcarriers, cyclic_prefix) in grids {
            let mut delays = Delays::new(Grid { fft_size, subcarriers, cyclic_prefix });
            for first in [-14.0, -10.0, -7.0] {
                let path = |k: usize, delay: f64| cis(-(k as f64) * delay / fft_size as f64);
                let channel = |k| path(k, first) * 0.5 + path(k, first + 21.0);
                delays.add(&(0..subcarriers).map(channel).collect::<Vec<_>>());
            }
            let Profile { start, step, levels, end } = delays.profile().unwrap();
            let at = |delay: f64| levels[((delay - start) / step).round() as usize];
            // Half the amplitude is 6 dB, and each path's sidelobes touch the other.
            assert!(at(21.0) >= -1 && (at(0.0) + 60).abs() <= 3, "{fft_size}: {levels:?}");
            assert!(at(10.0) < -350 && (21.0..24.0).contains(&end), "{fft_size}: {end}");
        }
    }
}
