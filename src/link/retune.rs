//! The block that tells a running receiver its settings, and which count a frame belongs to.

use super::header::SEQUENCE_PERIOD;
use super::layout::Segment;
use crate::error::Result;
use crate::runtime::{Batch, Block, Cues, MOST_CUES, Onset, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The tag on each segment of a link that can be changed.
#[derive(Clone, Copy, Default)]
pub struct Epoch {
    /// The changes before this frame.
    pub changes: u64,
    /// If known, the frames that were sent between the last change and its first frame to arrive.
    pub missed: Option<u64>,
}

/// The transmitter that the frames come from, where it is part of the same link.
pub struct OwnFrames {
    pub sent: Arc<AtomicU64>,
    /// Its sequence numbers start again after this many frames.
    pub sequence_period: u64,
}

impl OwnFrames {
    /// How many frames the one with this number lies past `onset`, unless it lies before.
    fn since(&self, onset: Onset, sequence: u32) -> Option<u64> {
        let period = self.sequence_period.min(SEQUENCE_PERIOD.into());
        let first = onset.frame % self.sequence_period % period;
        let ahead = (u64::from(sequence) + period - first) % period;
        (ahead < self.sent.load(Relaxed).saturating_sub(onset.frame)).then_some(ahead)
    }
}

/// Tags each segment with its [`Epoch`] and the receiver's settings `T`.
///
/// Frames that were already on their way when a change was made keep the old ones.
pub struct Retune<T> {
    cues: Cues<(u64, T)>,
    transmitter: Option<OwnFrames>,
    present: (Epoch, T),
}

impl<T> Retune<T> {
    pub fn new(settings: T, cues: Cues<(u64, T)>, transmitter: Option<OwnFrames>) -> Self {
        Self { cues, transmitter, present: (Epoch::default(), settings) }
    }

    fn begin_frame(&mut self, sequence: u32) {
        let mut missed = None;
        let latest = self.cues.take_while(|stamp| {
            let Some(transmitter) = &self.transmitter else { return true };
            let since = stamp.get().and_then(|&onset| transmitter.since(onset, sequence));
            missed = since.or(missed);
            since.is_some()
        });
        if let Some((changes, settings)) = latest {
            self.present = (Epoch { changes, missed }, settings);
        }
    }
}

impl<T: Copy + Send + 'static> Block for Retune<T> {
    fn name(&self) -> &str {
        "retune"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(segment) = batch.tags.first::<Segment>() {
            if segment.first == 0 {
                self.begin_frame(segment.header.sequence);
            }
            batch.tags.add(0, self.present.0);
            batch.tags.add(0, self.present.1);
        } else {
            // While no frame arrives, changes that are long outdated must not fill the queue.
            let mut excess = 0..self.cues.waiting().saturating_sub(MOST_CUES / 2);
            self.cues.take_while(|_| excess.next().is_some());
        }
        out.pass(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_past_a_change_only_if_it_can_have_been_sent_since() {
        let wrap = u64::from(SEQUENCE_PERIOD);
        let since = |sequence_period, frame: u64, sequence| {
            let sent = Arc::new((frame + 10).into());
            OwnFrames { sent, sequence_period }.since(Onset { frame, position: 0 }, sequence)
        };
        let around = [499, 500, 509, 510].map(|sequence| since(wrap, 500, sequence));
        assert_eq!(around, [None, Some(0), Some(9), None]);
        assert_eq!(since(wrap, 3 * wrap - 2, 1), Some(3));
        assert_eq!([97, 2].map(|sequence| since(100, 1098, sequence)), [None, Some(4)]);
    }
}
