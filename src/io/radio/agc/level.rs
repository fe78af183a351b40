//! The level detector of the AGC.

use crate::dsp::vector::{energy, mean};
use num_complex::Complex32;

/// The samples in one measurement.
pub const BLOCK: usize = 128;
/// The level is the median of so many blocks. An impulse of up to one block's length touches two
/// of them and is ignored, whereas even the shortest frame fills three.
const MEDIAN_OF: usize = 5;
/// DC below this power is the radio's own offset, which does not follow the gain.
const LARGEST_DC_OFFSET: f32 = 0.01;

/// The power of one channel.
#[derive(Clone, Default)]
pub struct Detector {
    sum: Complex32,
    energy: f32,
    recent: [f32; MEDIAN_OF],
}

impl Detector {
    /// Adds the next part of a block.
    pub fn add(&mut self, samples: &[Complex32]) {
        self.sum += mean(samples) * samples.len() as f32;
        self.energy += energy(samples);
    }

    /// Ends the block, and returns the level as a share of a full-scale tone's power.
    pub fn level(&mut self) -> f32 {
        let dc = (std::mem::take(&mut self.sum) / BLOCK as f32).norm_sqr();
        let power = std::mem::take(&mut self.energy) / BLOCK as f32;
        self.recent.rotate_left(1);
        // `max` also turns NaN into silence.
        self.recent[MEDIAN_OF - 1] =
            (if dc < LARGEST_DC_OFFSET { power - dc } else { power }).max(0.0);
        let mut sorted = self.recent;
        *sorted.select_nth_unstable_by(MEDIAN_OF / 2, f32::total_cmp).1
    }
}
