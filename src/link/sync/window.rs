//! Moves a frame's FFT window away from ISI that the delay profile has missed.
//!
//! A weak path at either end of the channel hides under the sidelobes of its neighbours, yet one
//! sample of ISI from it limits dense QAM. The cyclic prefix shows ISI directly: a sample equals
//! the one an FFT later only where no path brings in another symbol. The window is free of ISI if
//! it starts next to such a sample. If it does not, the head is read through other windows, and the
//! one that leaves the least residual is kept. That also serves where the paths fill the prefix.

use super::head::{Head, HeadReader};
use crate::dsp::ofdm::Grid;
use crate::link::buffer::Buffer;
use crate::link::layout;
use num_complex::Complex32;
use std::f64::consts::TAU;

/// A sample is free of ISI if its mismatch is at most this many times that of the noise alone.
const CLEAN: f32 = 3.0;
/// An SFO, phase noise or a neighbour gives a mismatch too, which no window avoids. So after this
/// many searches without a gain, the search runs in only one frame of this many.
const PATIENCE: u32 = 16;
/// A search is in vain unless it lowers the residual to this share. Other noise gives a few per cent.
const WORTHWHILE: f32 = 0.9;

pub struct WindowSearch {
    grid: Grid,
    in_vain: u32,
}

impl WindowSearch {
    pub fn new(grid: Grid) -> Self {
        Self { grid, in_vain: 0 }
    }

    /// Returns `head`, which `reader` has just read, or the same head through a better window.
    pub fn improve(&mut self, buffers: &[Buffer], reader: &mut HeadReader, head: Head) -> Head {
        if self.is_clean(buffers, &head) {
            return head;
        }
        self.in_vain = self.in_vain.wrapping_add(1);
        if self.in_vain > PATIENCE && !self.in_vain.is_multiple_of(PATIENCE) {
            return head;
        }
        let (grid, lock) = (self.grid, head.start(self.grid));
        let moved =
            |shift: i64| lock.after((shift as f64 - lock.timing.window(0).1) / lock.timing.spacing);
        // The step doubles after a success. The search ends once a step of one has failed both ways.
        let (mut best, mut shift, mut step, mut failures) = (head, 0, 1i64, 0);
        while failures < 2 {
            let is_near = 2 * (shift + step).unsigned_abs() as usize <= grid.cyclic_prefix;
            let tried = is_near.then(|| reader.read_again(buffers, moved(shift + step), head));
            match tried.filter(|tried| tried.noise_variance < best.noise_variance) {
                Some(tried) => {
                    (best, shift) = (tried, shift + step);
                    (failures, step) = (i32::from(step.abs() == 1), 2 * step);
                }
                None if step.abs() > 1 => step /= 2,
                None => (failures, step) = (failures + 1, -step),
            }
        }
        if best.noise_variance < WORTHWHILE * head.noise_variance {
            self.in_vain = 0;
        }
        let lock = if shift == 0 { lock } else { moved(shift) };
        Head { window_shift: shift, ..reader.read_again(buffers, lock, best) }
    }

    /// Whether `|r[n + N] − r[n]|²` over the head's mixed-down symbols is no more than noise, either
    /// at the windows' first sample `n` or at the one before it.
    fn is_clean(&self, buffers: &[Buffer], head: &Head) -> bool {
        let (lock, size) = (head.start(self.grid), self.grid.fft_size);
        let (symbols, mut mismatches) = (layout::head_symbols(self.grid), [0.0; 2]);
        let back = Complex32::cis((-TAU * lock.frequency * size as f64) as f32);
        for ((buffer, dc), image) in buffers.iter().zip(&lock.dc).zip(&lock.images) {
            let corrected = |sample: Complex32| {
                let sample = (sample - dc) * lock.gain;
                sample - image * sample.conj()
            };
            for symbol in 0..symbols {
                let samples = buffer.get(lock.timing.window(symbol).0 - 1, size + 2);
                for (n, sum) in mismatches.iter_mut().enumerate() {
                    *sum +=
                        (corrected(samples[n + size]) * back - corrected(samples[n])).norm_sqr();
                }
            }
        }
        let noise = 2.0 * head.noise_variance / size as f32 * (symbols * buffers.len()) as f32;
        mismatches[0].min(mismatches[1]) < CLEAN * noise
    }
}
