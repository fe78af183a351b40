//! The block that starts a transmitter: it numbers frames, and has them filled.

use super::header::{Content, Header};
use super::layout::Schedule;
use crate::error::Result;
use crate::runtime::{Batch, Block, Cues, Onset, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// What a [`Cargo`] has to offer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Offer {
    Frame,
    /// Nothing yet. It has waited a little, and is to be asked again.
    Later,
    End,
}

/// What frames carry.
pub trait Cargo: Send {
    /// Writes a payload over the zeros in `bytes`, and may shorten it.
    fn load(&mut self, header: Header, bytes: &mut Vec<u8>, out: &mut Output) -> Result<Offer>;
}

#[derive(Clone)]
pub struct Numbering {
    pub schedule: Schedule,
    pub cues: Option<Cues<Schedule>>,
    /// It stops at so many frames, or begins none after so many samples.
    pub most_frames: Option<u64>,
    pub most_samples: Option<u64>,
    /// The sequence numbers start again after this many frames.
    pub sequence_period: u64,
    pub sent: Arc<AtomicU64>,
    /// The samples so far, had every frame been full.
    position: u64,
}

impl Numbering {
    /// One that goes on for ever, unchanged.
    pub fn new(schedule: Schedule) -> Self {
        let (cues, most_frames, most_samples, sent, position) = Default::default();
        let sequence_period = u64::MAX;
        Self { schedule, cues, most_frames, most_samples, sequence_period, sent, position }
    }

    /// The next frame's header, and whether that frame is one too many.
    fn next(&mut self) -> (Header, bool) {
        let next = Onset { frame: self.sent.load(Ordering::Relaxed), position: self.position };
        let changed =
            self.cues.as_mut().and_then(|cues| cues.take_while(|stamp| stamp.set(next).is_ok()));
        self.schedule = changed.unwrap_or(self.schedule);
        let is_over = Some(next.frame) == self.most_frames
            || self.most_samples.is_some_and(|most| next.position >= most);
        (self.schedule.header.after(next.frame % self.sequence_period), is_over)
    }
}

/// Sends one payload a batch, tagged with its [`Header`].
pub struct Frames<C>(pub Numbering, pub C);

impl<C: Cargo> Block for Frames<C> {
    fn name(&self) -> &str {
        "payload"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Self(numbering, cargo) = self;
        let (header, is_over) = numbering.next();
        batch.clear();
        batch.bytes.resize(header.payload_bytes, 0);
        match if is_over { Offer::End } else { cargo.load(header, &mut batch.bytes, out)? } {
            Offer::Frame => {
                batch.tags.add(0, Header { payload_bytes: batch.bytes.len(), ..header });
                numbering.sent.fetch_add(1, Ordering::Relaxed);
                numbering.position += numbering.schedule.period();
                return out.send(batch);
            }
            Offer::Later => out.waited(),
            // A receiver of a peer's packets would never end by itself.
            Offer::End if header.content == Content::Packets => out.stop(),
            Offer::End => out.end_stream(),
        }
        Ok(())
    }
}
