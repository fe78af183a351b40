//! Removes the phase noise between pilots, symbol by symbol, using hard decisions.

use super::layout::Segment;
use super::receiver::Receiver;
use crate::dsp::constellation::Constellation;
use crate::dsp::vector;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// The share of a symbol's correction that the next one starts from. Below one, so that wrong
/// decisions cannot carry the phase away from what the pilots gave.
const MEMORY: f32 = 0.8;

/// For further passes it adds each turn to what lies beside the symbols.
pub struct TrackPhase {
    width: usize,
    constellations: Vec<Constellation>,
    receiver: Receiver,
}

impl TrackPhase {
    /// A symbol has `width` points.
    pub fn new(width: usize, receiver: Receiver) -> Self {
        Self { width, constellations: Constellation::all(), receiver }
    }
}

/// A turn back by a small `angle`. Its magnitude is one, and its error a twelfth of the cube.
fn turn_back(angle: f32) -> Complex32 {
    let half = angle / 2.0;
    Complex32::new(1.0 - half * half, -angle) / (1.0 + half * half)
}

impl Block for TrackPhase {
    fn name(&self) -> &str {
        "phase"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(segment) = Segment::of(batch, self.width)? {
            let constellation = &self.constellations[segment.header.modulation as usize];
            self.receiver.follow(batch);
            let mut angle = 0.0;
            for row in batch.samples.chunks_exact_mut(self.width) {
                angle *= MEMORY;
                angle += constellation.phase_error(row, turn_back(angle));
                vector::scale(row, turn_back(angle));
                batch.side.extend(self.receiver.iterates().then(|| turn_back(angle)));
            }
        }
        out.send_last(batch)
    }
}
