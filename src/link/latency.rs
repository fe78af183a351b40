//! The blocks that time each frame, from its last sample to its payload.

use super::coding::Decoded;
use super::header::SEQUENCE_PERIOD;
use crate::channel::FrameStart;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use crossbeam_channel::{Receiver, Sender};
use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// The block that follows the pace, the one that follows the decoder, and each frame's delay.
pub fn probes(sample_rate: f64) -> (Departures, Arrivals, Receiver<Duration>) {
    let (times, delays) = (crossbeam_channel::unbounded(), crossbeam_channel::unbounded());
    let departures =
        Departures { sample_rate, origin: None, open: VecDeque::new(), times: times.0 };
    (departures, Arrivals { times: times.1, delays: delays.0 }, delays.1)
}

pub struct Departures {
    sample_rate: f64,
    /// When the stream began, by the batch that left most promptly.
    origin: Option<Instant>,
    open: VecDeque<FrameStart>,
    times: Sender<(u64, Instant)>,
}

impl Block for Departures {
    fn name(&self) -> &str {
        "departures"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (now, end) = (Instant::now(), batch.position() + batch.samples_per_antenna() as u64);
        self.open.extend(batch.tags.iter::<FrameStart>().map(|(_, frame)| *frame));
        let since_origin =
            |position: u64| Duration::from_secs_f64(position as f64 / self.sample_rate);
        let implied = now.checked_sub(since_origin(end)).unwrap_or(now);
        let origin = *self.origin.insert(self.origin.map_or(implied, |origin| origin.min(implied)));
        while let Some(frame) = self.open.front().filter(|frame| frame.end() <= end) {
            // The receiver ends no sooner than this block does.
            let _ = self.times.send((frame.number, origin + since_origin(frame.end())));
            self.open.pop_front();
        }
        out.send(batch)
    }
}

pub struct Arrivals {
    times: Receiver<(u64, Instant)>,
    delays: Sender<Duration>,
}

impl Block for Arrivals {
    fn name(&self) -> &str {
        "arrivals"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(Decoded { header, .. }) = batch.tags.first() {
            let is_its =
                |time: &(u64, _)| time.0 % u64::from(SEQUENCE_PERIOD) == u64::from(header.sequence);
            if let Some((_, left)) = self.times.try_iter().find(is_its) {
                // Whoever asked for the delays waits for the link to end, and so is still there.
                let _ = self.delays.send(left.elapsed());
            }
        }
        out.send(batch)
    }
}
