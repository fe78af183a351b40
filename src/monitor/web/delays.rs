//! The mean delay profile of the channel estimates.
//!
//! The receiver centres each frame's paths in the prefix, so their place says nothing by itself.
//! Here every frame's profile is moved to put its first path at zero, or its focus in the middle of
//! the prefix, and then they are averaged.
//!
//! An estimate gives delays only modulo the FFT size. Where paths lie beyond the prefix, the first
//! one is taken to follow the longest gap, unless the emulator's delay spread tells otherwise.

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
/// The plot reaches to the last path with this share of the strongest one's power (−25 dB).
const SHOWN: f32 = 0.003;
/// The paths end where the profile has fallen for good to this share (−15 dB).
const COUNTED: f32 = 0.0316;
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
    /// Paths lie beyond the prefix in an unknown order, so `end` is the least that it can be.
    is_ambiguous: bool,
}

pub struct Delays {
    grid: Grid,
    pub is_focused: bool,
    /// The emulator's delay spread in samples, if that exceeds the prefix.
    long_spread: Option<f64>,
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
            long_spread: None,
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

    /// Takes note of the delay spread that the link's own emulator has, in samples.
    pub fn expect_spread(&mut self, spread: Option<f64>) {
        self.long_spread = spread.filter(|&spread| spread > self.grid.cyclic_prefix as f64);
    }

    /// The width of one path, in points.
    fn blur(&self) -> usize {
        self.mean.len().div_ceil(self.grid.subcarriers)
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
        let (len, blur) = (powers.len(), self.blur());
        powers.rotate_right((self.fineness * self.grid.cyclic_prefix / 2 + 3 * blur).min(len / 2));
        let (highest, half) = (strongest(&powers), self.fineness * self.grid.cyclic_prefix / 2);
        let first = match powers.iter().position(|&power| self.is_focused && power == highest) {
            Some(focus) => (focus + len - half) % len,
            None => self.first_path(&powers),
        };
        powers.rotate_left(first);
        self.frames = (self.frames + 1.0).min(MEMORY);
        let share = self.frames.recip();
        self.mean.iter_mut().zip(powers).for_each(|(mean, new)| *mean += share * (new - *mean));
    }

    /// The first peak that is clearly a path or, where paths run together, a point just inside
    /// their edge. `powers` start a little before the prefix.
    fn first_path(&self, powers: &[f32]) -> usize {
        let (len, blur, highest) = (powers.len(), self.blur(), strongest(powers));
        let floor = ABOVE_MEDIAN * quantile(powers, 2);
        let threshold = (OF_STRONGEST * highest).max(floor).min(0.5 * highest);
        let paths: Vec<usize> = (0..len).filter(|&at| powers[at] >= threshold).collect();
        // Each gap's length, and the path that follows it.
        let gaps = paths.iter().zip(paths.iter().cycle().skip(1));
        let gaps = gaps.map(|(&path, &next)| ((next + len - path - 1) % len, next));
        let gaps = gaps.filter(|&(gap, _)| gap >= 2 * blur);
        let expected = self.long_spread.map(|spread| (spread * self.fineness as f64) as usize);
        let expected = expected.filter(|spread| spread + 6 * blur < len).unwrap_or(0);
        let window = self.fineness * self.grid.cyclic_prefix + 6 * blur;
        let outer = gaps.min_by_key(|&(gap, _)| gap.abs_diff(len - expected));
        let edge = match outer.filter(|_| paths.last() > Some(&window)) {
            Some((_, path)) => path,
            None => paths.first().copied().unwrap_or(0),
        };
        let rises = |step: &usize| powers[(edge + step + 1) % len] > powers[(edge + step) % len];
        (edge + (0..3 * blur / 2).take_while(rises).count()) % len
    }

    /// From a little before the first path to beyond the prefix and the last path.
    pub fn profile(&self) -> Option<Profile> {
        let (Grid { fft_size, subcarriers, cyclic_prefix }, fineness) = (self.grid, self.fineness);
        let span = cyclic_prefix.max(12 * fft_size / subcarriers);
        let mut before = (span / 5).min(fft_size / 4);
        let highest = Some(strongest(&self.mean)).filter(|_| self.frames > 0.0)?;
        // Noise alone rarely gets this far above its lower quartile, in a mean of so many frames.
        let noise = (2.0 + 30.0 / self.frames) * quantile(&self.mean, 4);
        let is_path = |power: f32, share: f32| power >= noise.max(share * highest).min(highest);
        if self.is_focused {
            // Time reversal mirrors the channel, so paths precede the focus as far as they follow.
            let early = |samples: &usize| self.mean[(fft_size - samples) * fineness];
            let mut lead = 1..fft_size.saturating_sub(cyclic_prefix) / 2;
            before = before.max(lead.rfind(|it| is_path(early(it), SHOWN)).unwrap_or(0));
        }
        let mut powers = self.mean.clone();
        powers.rotate_right(before * fineness);
        // Without a focus, what comes shortly before the first path is the tail of its estimate.
        let reach = if self.is_focused { fft_size } else { (fft_size - span / 2).max(span) };
        let searched = &powers[..fineness * reach.min(fft_size)];
        let last = |share| searched.iter().rposition(|&power| is_path(power, share));
        let (end, visible) = (last(COUNTED)?, last(SHOWN)? / fineness);
        let emulated = self.long_spread.map_or(0, |spread| before + spread as usize);
        let shown = (before + span * 8 / 5).max(visible.max(emulated) + span / 4).min(fft_size);
        let (shown, end) = (shown * fineness, end as f64 / fineness as f64 - before as f64);
        let pool = shown.div_ceil(MOST_POINTS);
        let is_long = end > (cyclic_prefix + 2 * self.blur() / fineness) as f64;
        Some(Profile {
            start: -(before as f64),
            step: pool as f64 / fineness as f64,
            levels: powers[..shown]
                .chunks(pool)
                .map(|run| level(strongest(run) / highest))
                .collect(),
            end,
            is_ambiguous: is_long && self.long_spread.is_none(),
        })
    }
}

fn strongest(powers: &[f32]) -> f32 {
    powers.iter().copied().fold(0.0, f32::max)
}

/// The power that one in `parts` of them lie below.
fn quantile(powers: &[f32], parts: usize) -> f32 {
    *powers.to_vec().select_nth_unstable_by(powers.len() / parts, f32::total_cmp).1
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
            let Profile { start, step, levels, end, .. } = delays.profile().unwrap();
            let at = |delay: f64| levels[((delay - start) / step).round() as usize];
            // Half the amplitude is 6 dB, and each path's sidelobes touch the other.
            assert!(at(21.0) >= -1 && (at(0.0) + 60).abs() <= 3, "{fft_size}: {levels:?}");
            assert!(at(10.0) < -350 && (21.0..24.0).contains(&end), "{fft_size}: {end}");
        }
    }

    #[test]
    fn an_echo_beyond_the_prefix_is_shown_whichever_path_the_receiver_locked_to() {
        // The FFT size, the prefix, the echo's delay and amplitude, and whether the delay is known.
        let cases = [
            (128, 32, 55.0, 0.7, false),
            (128, 32, 90.0, 0.7, true),
            (128, 32, 60.0, 0.1, false),
            (2048, 144, 700.0, 0.5, false),
            (2048, 144, 1500.0, 0.5, true),
        ];
        for (fft_size, cyclic_prefix, delay, amplitude, is_known) in cases {
            let subcarriers = fft_size * 9 / 16;
            let mut delays = Delays::new(Grid { fft_size, subcarriers, cyclic_prefix });
            delays.expect_spread(is_known.then_some(delay));
            let is_weak = amplitude < 0.2;
            for first in [if is_weak { -3.0 } else { -delay }, 0.0, -5.0] {
                let path = |k: usize, delay: f64| cis(-(k as f64) * delay / fft_size as f64);
                let channel = |k| path(k, first) + path(k, first + delay) * amplitude;
                delays.add(&(0..subcarriers).map(channel).collect::<Vec<_>>());
            }
            let Profile { start, step, levels, end, is_ambiguous } = delays.profile().unwrap();
            let shown = f32::from(levels[((delay - start) / step) as usize]) / 10.0;
            // The other path's sidelobes, at −42 dB, can move a path of −20 dB by 0.7 dB.
            assert!((shown - 20.0 * amplitude.log10()).abs() < 0.8, "{delay}: {shown}");
            let last = if is_weak { 0.0 } else { delay };
            assert!((last..last + 3.0).contains(&end), "{delay}: {end}");
            assert_eq!(is_ambiguous, !is_known && !is_weak, "{delay}");
        }
    }
}
