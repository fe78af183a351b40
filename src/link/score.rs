//! The block that counts errors for a sweep, which knows what was sent.

use super::coding::Decoded;
use super::distortion::SquaredError;
use super::header::{Header, SEQUENCE_PERIOD};
use super::interval::Moments;
use super::meter::count_ones;
use super::pattern;
use crate::dsp::constellation;
use crate::error::Result;
use crate::fec::Code;
use crate::runtime::{Batch, Block, Output};
use crossbeam_channel::Sender;

/// Errors among bits, symbols and frames, then the symbols' mean squared error where that is
/// measured; and the frames that were lost.
///
/// With a code, the received frames' bits before decoding take the symbols' place.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Errors {
    pub moments: [Moments; 4],
    pub frames_lost: u64,
}

/// A lost frame counts as a guess: half its bits are wrong, nearly all its symbols, and its squared
/// error is the symbols' own power.
pub struct Score {
    first: Header,
    frames: u64,
    has_squared_error: bool,
    /// The number of the frame after the last one that arrived.
    next: u64,
    errors: Errors,
    labels: Vec<u8>,
    result: Sender<Errors>,
}

impl Score {
    /// Scores so many `frames` from `first` on, and sends the `result` when the stream ends.
    pub fn new(
        first: Header,
        frames: u64,
        has_squared_error: bool,
        result: Sender<Errors>,
    ) -> Self {
        let (next, errors, labels) = Default::default();
        Self { first, frames, has_squared_error, next, errors, labels, result }
    }

    /// The bits, whole symbols and frames in a frame's payload.
    fn sizes(&self) -> [usize; 3] {
        let bits = 8 * self.first.payload_bytes;
        [bits, bits / self.first.modulation.bits(), 1]
    }

    fn add(&mut self, wrong: [f64; 3], raw: Option<(u64, u64)>, squared: Option<SquaredError>) {
        let [bits, symbols, frames] = self.sizes().map(|size| size as f64);
        let moments = &mut self.errors.moments;
        moments[0].add(wrong[0], bits);
        moments[2].add(wrong[2], frames);
        if self.has_squared_error {
            moments[3].add(squared.map_or(1.0, |error| error.0), 1.0);
        }
        match raw {
            Some((errors, bits)) => moments[1].add(errors as f64, bits as f64),
            None if self.first.code == Code::None => moments[1].add(wrong[1], symbols),
            None => {}
        }
        self.next += 1;
    }

    fn lose_up_to(&mut self, number: u64) {
        while self.next < number {
            let [bits, symbols, _] = self.sizes().map(|size| size as f64);
            let luck = 1.0 / f64::from(1 << self.first.modulation.bits());
            self.errors.frames_lost += 1;
            self.add([bits / 2.0, symbols * (1.0 - luck), 1.0], None, None);
        }
    }
}

impl Block for Score {
    fn name(&self) -> &str {
        "score"
    }

    fn process(&mut self, batch: &mut Batch, _: &mut Output) -> Result<()> {
        let Some(Decoded { header, intact, raw }) = batch.tags.first() else { return Ok(()) };
        let number = u64::from(header.sequence.wrapping_sub(self.first.sequence) % SEQUENCE_PERIOD);
        // A header that passed its CRC by chance is of no frame that was sent.
        if !(self.next..self.frames).contains(&number) || header != self.first.after(number) {
            return Ok(());
        }
        self.lose_up_to(number);
        pattern::apply(header, &mut batch.bytes);
        let (bits, mut symbols) = (count_ones(&batch.bytes), 0);
        if bits > 0 && raw.is_none() {
            let (width, count) = (header.modulation.bits(), self.sizes()[1]);
            constellation::unpack(&batch.bytes, width, count, &mut self.labels);
            symbols = self.labels.iter().map(|&label| u32::from(label != 0)).sum();
        }
        let wrong = [bits, symbols, u32::from(!intact || bits > 0)].map(f64::from);
        self.add(wrong, raw, batch.tags.first());
        Ok(())
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.lose_up_to(self.frames);
        // Whoever asked for the result waits for the chain to end, and so is still there.
        let _ = self.result.send(self.errors);
        Ok(())
    }
}
