//! DFT spreading (equation 1) and despreading (15). Plain OFDM frames pass unchanged.

use crate::dsp::ofdm::{Grid, Transform};
use crate::dsp::vector;
use crate::error::Result;
use crate::link::layout::Segment;
use crate::runtime::{Batch, Block, Output};

/// The factor that makes a DFT over the subcarriers unitary.
pub fn unitary(width: usize) -> f32 {
    (width as f32).sqrt().recip()
}

fn is_spread(batch: &Batch, width: usize) -> Result<bool> {
    Ok(Segment::of(batch, width)?.is_some_and(|segment| segment.header.scheme.is_spread()))
}

pub struct Spread {
    width: usize,
    transform: Transform,
}

impl Spread {
    pub fn new(grid: Grid) -> Self {
        Self { width: grid.subcarriers, transform: Transform::forward(grid.subcarriers) }
    }
}

impl Block for Spread {
    fn name(&self) -> &str {
        "spread"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if is_spread(batch, self.width)? {
            self.transform.apply(&mut batch.samples);
            vector::scale(&mut batch.samples, unitary(self.width).into());
        }
        out.send_last(batch)
    }
}

/// The equaliser has already applied the factor that makes this transform unitary.
pub struct Despread {
    width: usize,
    transform: Transform,
}

impl Despread {
    pub fn new(grid: Grid) -> Self {
        Self { width: grid.subcarriers, transform: Transform::inverse(grid.subcarriers) }
    }
}

impl Block for Despread {
    fn name(&self) -> &str {
        "despread"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if is_spread(batch, self.width)? {
            self.transform.apply(&mut batch.samples);
        }
        out.send_last(batch)
    }
}
