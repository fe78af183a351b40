//! Finding frames from the samples alone.

use super::acquire::{Acquirer, Outcome};
use super::detector::Detector;
use super::tracker::Tracker;
use super::{Expected, Finder, Stream};
use crate::error::Result;
use crate::runtime::Output;

/// Three tasks share the stream: searching, acquiring a candidate, and tracking a frame.
///
/// The one that needs the fewest further samples always runs next. So their order, and with it the
/// output, does not depend on how the input was cut.
///
/// The search waits inside a frame, and behind a candidate that is still to be tried. Each pilot
/// that is found lets it skip ahead; one that is not, as when samples have gone missing, makes
/// it catch up from the last that was.
pub struct Blind {
    detector: Detector,
    acquirer: Acquirer,
    tracker: Tracker,
    /// The detector's metric on the open frame's preamble.
    frame_metric: f32,
    /// A frame is open, and none of its pilots has been missed since the last was found.
    in_step: bool,
}

impl Blind {
    /// With `corrects`, it removes IQ imbalance and LO leakage from the frames that show any.
    pub fn new(expected: Expected, corrects: bool) -> Self {
        Self {
            detector: Detector::new(expected.grid, expected.antennas),
            acquirer: Acquirer::new(expected, corrects),
            tracker: Tracker::new(expected),
            frame_metric: 0.0,
            in_step: false,
        }
    }

    fn acquire(&mut self, stream: &mut Stream, out: &mut Output) -> Result<()> {
        let Some(candidate) = self.detector.take() else { return Ok(()) };
        match self.acquirer.acquire(&stream.buffers, candidate.position) {
            Outcome::Frame { head, is_doubtful } => {
                head.lock.note_corrections(stream.buffers.len(), &mut stream.progress.removed);
                self.tracker.begin(head, is_doubtful, self.acquirer.head(), stream, out)?;
                self.frame_metric = candidate.metric;
                self.in_step = true;
                self.guard_frame();
            }
            Outcome::Rejected(rejected) => {
                stream.progress.count(rejected);
                self.detector.guard(self.acquirer.needs(candidate.position), candidate.metric);
            }
            Outcome::FalseAlarm => self.detector.false_alarm(),
        }
        Ok(())
    }

    fn track(&mut self, stream: &mut Stream, out: &mut Output) -> Result<()> {
        let pilot = self.tracker.step(stream, out)?;
        self.in_step = pilot.is_some() && self.tracker.needs().is_some();
        if let Some(position) = pilot {
            self.detector.skip_to(position);
        }
        self.guard_frame();
        Ok(())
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
            let waits = self.in_step || self.detector.peek().is_some();
            let search = if waits { i64::MAX } else { self.detector.needs() };
            let acquire =
                self.detector.peek().map_or(i64::MAX, |position| self.acquirer.needs(position));
            let (oldest, track) = self.tracker.needs().unwrap_or((i64::MAX, i64::MAX));
            let next = search.min(acquire).min(track);
            if next > stream.end() {
                return Ok(oldest.min(self.detector.earliest()));
            } else if next == track {
                self.track(stream, out)?;
            } else if next == acquire {
                self.acquire(stream, out)?;
            } else {
                self.detector.step(&stream.buffers);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Measurement, Sync, search_step};
    use super::*;
    use crate::dsp::ofdm::Grid;
    use crate::link::scheme::Scheme;
    use crate::runtime::Batch;
    use crate::runtime::testing::{batch_of, joined, run_block};

    /// What is made of six frames with a carrier and a clock offset, after `cells` of other input.
    fn synchronised(cells: i64) -> Vec<Batch> {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1/gnuradio.cf32");
        let samples = bytemuck::pod_collect_to_vec(&std::fs::read(path).unwrap());
        let grid = Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 };
        let expected = Expected { grid, scheme: Scheme::Spread, antennas: 1 };
        let mut sync = Sync::new(expected, Blind::new(expected, true));
        let before = cells * search_step(grid) as i64;
        sync.stream.buffers[0].move_on(before);
        sync.stream.progress.samples = before as u64;
        sync.finder.detector.skip_to(before - grid.symbol_len() as i64);
        run_block(sync, vec![batch_of(&samples)])
    }

    /// 2⁴⁸ cells are over two years at 61.44 MS/s.
    #[test]
    fn a_frame_is_received_alike_however_long_the_run_has_been() {
        let offsets = |batches: &[Batch]| -> Vec<_> {
            let measured = batches.iter().filter_map(|batch| batch.tags.first::<Measurement>());
            measured.map(|it| (it.carrier_offset, it.clock_offset)).collect()
        };
        let (early, late) = (synchronised(1000), synchronised(1 << 48));
        assert_eq!(offsets(&early).len(), 6);
        assert_eq!(offsets(&early), offsets(&late));
        assert!(joined(&early) == joined(&late));
    }
}
