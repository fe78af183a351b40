//! Removes the phase noise between pilots, symbol by symbol, using hard decisions.

use super::layout::Segment;
use super::receiver::Receiver;
use super::sync::Reception;
use crate::dsp::constellation::Constellation;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};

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

impl Block for TrackPhase {
    fn name(&self) -> &str {
        "phase"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(segment) = Segment::of(batch, self.width)? {
            let constellation = &self.constellations[segment.header.modulation as usize];
            self.receiver.follow(batch);
            let is_noisy = batch.tags.first().is_some_and(|it: Reception| it.has_phase_noise);
            let steps = if is_noisy { 3 } else { 1 };
            let (turns, iterates) = (&mut batch.side, self.receiver.iterates());
            let mut note = |turn| turns.extend(iterates.then_some(turn));
            constellation.remove_phase(&mut batch.samples, self.width, steps, &mut note);
        }
        out.send_last(batch)
    }
}
