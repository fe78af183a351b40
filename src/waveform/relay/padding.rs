//! The zeros at the end of each block.

use super::Settings;
use crate::dsp::ZERO;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::layout::Segment;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

pub struct Pad {
    points: usize,
    padding: usize,
    spare: Vec<Complex32>,
}

impl Pad {
    pub fn new(settings: Settings, grid: Grid) -> Self {
        Self { points: settings.points(grid), padding: settings.padding, spare: Vec::new() }
    }
}

impl Block for Pad {
    fn name(&self) -> &str {
        "pad"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if Segment::of(batch, self.points)?.is_some() {
            self.spare.clear();
            for points in batch.samples.chunks_exact(self.points) {
                self.spare.extend_from_slice(points);
                self.spare.resize(self.spare.len() + self.padding, ZERO);
            }
            return out.send_instead(batch, &mut self.spare);
        }
        out.send(batch)
    }
}

/// Drops the padding from the points, and from the variances beside them.
pub struct Unpad {
    points: usize,
    width: usize,
}

impl Unpad {
    pub fn new(settings: Settings, grid: Grid) -> Self {
        Self { points: settings.points(grid), width: grid.subcarriers }
    }

    fn close_up<T: Copy>(&self, rows: &mut Vec<T>) {
        let count = rows.len() / self.width;
        for row in 1..count {
            let start = row * self.width;
            rows.copy_within(start..start + self.points, row * self.points);
        }
        rows.truncate(count * self.points);
    }
}

impl Block for Unpad {
    fn name(&self) -> &str {
        "unpad"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if Segment::of(batch, self.width)?.is_some() {
            self.close_up(&mut batch.samples);
            self.close_up(&mut batch.soft);
        }
        out.send(batch)
    }
}
