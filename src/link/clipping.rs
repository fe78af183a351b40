//! The block that looks for clipping in received samples.
//!
//! A file of floats does not say where full scale is. So this counts the parts that pile up at the
//! highest value seen, which an unclipped signal hardly ever reaches twice.

use crate::dsp::limits;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use std::ops::RangeInclusive;

/// Both ends of any converter of eight bits or more lie here, though they differ by a step.
const FULL_SCALE: RangeInclusive<f32> = 0.99..=1.01;

/// The tag on each batch that the block sends. Its counts are totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peaks {
    /// On one antenna.
    pub samples: u64,
    /// On all that are looked at.
    pub examined: u64,
    /// The highest real or imaginary part so far, and how many parts have reached it.
    pub highest: f32,
    pub parts_at_highest: u64,
}

impl Peaks {
    pub fn is_at_full_scale(self) -> bool {
        FULL_SCALE.contains(&self.highest)
    }

    fn rail(self) -> f32 {
        if self.is_at_full_scale() { *FULL_SCALE.start() } else { self.highest.max(1e-30) }
    }
}

pub struct Clipping {
    antennas: usize,
    peaks: Peaks,
}

impl Clipping {
    /// It looks at the first so many `antennas`.
    pub fn new(antennas: usize) -> Self {
        Self { antennas, peaks: Peaks::default() }
    }
}

impl Block for Clipping {
    fn name(&self) -> &str {
        "clipping"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (rail, peaks) = (self.peaks.rail(), &mut self.peaks);
        let len = batch.samples_per_antenna();
        let samples = &batch.samples[..len * self.antennas.min(batch.antennas())];
        if !limits::is_below(samples, rail) {
            let (highest, mut count) = limits::peak(samples, rail);
            peaks.highest = peaks.highest.max(highest);
            if peaks.rail() != rail {
                (peaks.parts_at_highest, count) = (0, limits::peak(samples, peaks.rail()).1);
            }
            peaks.parts_at_highest += count;
        }
        peaks.samples += len as u64;
        peaks.examined += samples.len() as u64;
        batch.tags.add(0, *peaks);
        out.send_last(batch)
    }
}
