//! The block that keeps transmitted samples within a radio's range.

use crate::dsp::limits;
use crate::error::Result;
use crate::io::health::Health;
use crate::runtime::{Batch, Block, Output};
use std::sync::Arc;

/// The limit is on the magnitude, and leaves room for the radio's own mixer and filters. Beyond
/// full scale, LimeSuite wraps round.
const LIMIT: f32 = 0.95;

/// Applies the back-off's `gain`, and counts the samples that still have to be clamped.
pub struct Clamp {
    pub gain: f32,
    pub health: Arc<Health>,
}

impl Block for Clamp {
    fn name(&self) -> &str {
        "clamp"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.health.clamped.add(limits::scale_within(&mut batch.samples, self.gain, LIMIT));
        out.send(batch)
    }
}
