//! Finding frames from the samples alone.

use super::acquire::{Acquirer, Outcome};
use super::detector::Detector;
use super::tracker::Tracker;
use super::{Finder, Stream};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::runtime::Output;

/// Three tasks share the stream: searching, acquiring a candidate, and tracking a frame.
///
/// The one that needs the fewest further samples always runs next. So their order, and with it the
/// output, does not depend on how the input was cut.
pub struct Blind {
    detector: Detector,
    acquirer: Acquirer,
    tracker: Tracker,
    /// The detector's metric on the open frame's preamble.
    frame_metric: f32,
}

impl Blind {
    pub fn new(grid: Grid) -> Self {
        Self {
            detector: Detector::new(grid),
            acquirer: Acquirer::new(grid),
            tracker: Tracker::new(grid),
            frame_metric: 0.0,
        }
    }

    fn acquire(&mut self, stream: &mut Stream) {
        let Some(candidate) = self.detector.take() else { return };
        match self.acquirer.acquire(&stream.buffer, candidate.position) {
            Outcome::Frame(head) => {
                self.tracker.begin(head, self.acquirer.response());
                self.frame_metric = candidate.metric;
                self.guard_frame();
            }
            Outcome::Rejected(rejected) => {
                stream.progress.count(rejected);
                self.detector.guard(self.acquirer.needs(candidate.position), candidate.metric);
            }
            Outcome::FalseAlarm => self.detector.false_alarm(),
        }
    }

    fn guard_frame(&mut self) {
        if let Some(end) = self.tracker.frame_end() {
            self.detector.guard(end, self.frame_metric);
        }
    }
}

impl Finder for Blind {
    fn advance(&mut self, stream: &mut Stream, out: &mut Output) -> Result<i64> {
        loop {
            let search = self.detector.needs();
            let acquire =
                self.detector.peek().map_or(i64::MAX, |position| self.acquirer.needs(position));
            let (oldest, track) = self.tracker.needs().unwrap_or((i64::MAX, i64::MAX));
            let next = search.min(acquire).min(track);
            if next > stream.buffer.end() {
                return Ok(oldest.min(self.detector.earliest()));
            } else if next == track {
                self.tracker.step(stream, out)?;
                self.guard_frame();
            } else if next == acquire {
                self.acquire(stream);
            } else {
                self.detector.step(&stream.buffer);
            }
        }
    }
}
