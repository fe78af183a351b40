//! From a stream of samples to frames: detection, timing, carrier and clock.
//!
//! The block sends each segment's data symbols, mixed down and cut at the right samples, with what
//! it has learnt of the channel beside them.

mod acquire;
mod align;
mod anchors;
mod blind;
mod carrier;
mod combs;
mod detector;
mod frame;
mod head;
mod lock;
mod mixers;
mod oscillator;
mod perfect;
mod pilots;
mod placement;
mod precoded;
mod symbols;
mod tags;
mod tracker;
mod truth;
mod window;

pub use align::{Aligner, clock_range};
pub use anchors::{MOST_ANCHORS, Movement};
pub use blind::Blind;
pub use carrier::search_range;
pub use detector::search_step;
pub use lock::Drift;
pub use perfect::{Perfect, Told};
pub use tags::{CutShort, Echoes, Extent, Knowledge, Measurement, Pilot, Progress, Reception};

use super::front_end::{Band, FrontEnd};
use super::header::PILOT_INTERVALS;
use super::layout::{Segment, Spacing, check_size};
use super::scheme::Scheme;
use super::scope::Keeper;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::buffer::Buffer;
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Output};

/// Noise is never taken to be weaker than this share of the signal; single precision ends there.
const NOISE_FLOOR: f32 = 1e-12;

/// The longest that the meter goes without news.
const REPORT_SAMPLES: u64 = 4 * BATCH_SAMPLES as u64;

/// The most antennas that a receiver combines.
pub const MOST_ANTENNAS: usize = 16;

/// The frames that a receiver is built for, and its antennas. They share one oscillator and clock.
#[derive(Clone, Copy)]
pub struct Expected {
    pub grid: Grid,
    pub scheme: Scheme,
    pub antennas: usize,
}

impl Expected {
    /// The front end for such frames. See [`FrontEnd::new`] for `looks_ahead`.
    pub fn front_end(self, looks_ahead: bool) -> FrontEnd {
        let band = Band { grid: self.grid, cfo_range: search_range(self.grid) };
        FrontEnd::new(band, self.antennas, looks_ahead)
    }

    /// The subcarriers of all antennas.
    fn symbol_len(self) -> usize {
        self.antennas * self.grid.subcarriers
    }

    /// What one antenna's data symbol is transformed into: with FBMC, two columns of subcarriers.
    pub fn symbol_values(self) -> usize {
        self.grid.subcarriers * if self.scheme.is_fbmc() { 2 } else { 1 }
    }

    /// The values in one symbol's channel: by port, antenna and subcarrier.
    pub fn channel_len(self) -> usize {
        self.scheme.ports() * self.symbol_len()
    }
}

/// What a way of finding frames works with.
pub struct Stream {
    /// One for each antenna, all holding the same stretch.
    buffers: Vec<Buffer>,
    progress: Progress,
    outgoing: Batch,
    /// For reports, which would otherwise cost `outgoing` the length of its samples.
    news: Batch,
    /// The samples taken in when a frame's end, or no frame at all, was last sent.
    reported: u64,
}

impl Stream {
    /// The position after the last sample.
    fn end(&self) -> i64 {
        self.buffers[0].end()
    }

    /// Sends the segment that has been cut.
    fn send(&mut self, out: &mut Output) -> Result<()> {
        if self.outgoing.tags.first().is_some_and(Segment::is_last) {
            self.reported = self.progress.samples;
        }
        self.outgoing.tags.add(0, self.progress);
        out.send(&mut self.outgoing)
    }

    /// Sends the counts, and perhaps word of a frame that was `cut` short, without any samples.
    fn report(&mut self, cut: Option<CutShort>, out: &mut Output) -> Result<()> {
        self.reported = self.progress.samples;
        self.news.clear();
        cut.into_iter().for_each(|cut| self.news.tags.add(0, cut));
        self.news.tags.add(0, self.progress);
        out.send(&mut self.news)
    }
}

/// A way of finding frames.
pub trait Finder: Send {
    /// Sees each batch before its samples are buffered.
    fn observe(&mut self, _batch: &Batch) {}

    /// Sends every segment that the buffered samples allow. Returns the earliest position that it
    /// will still read.
    fn advance(&mut self, stream: &mut Stream, out: &mut Output) -> Result<i64>;
}

pub struct Sync<F> {
    finder: F,
    stream: Stream,
    keeper: Option<Keeper>,
    /// How far a finder may read before the position it names, or the stream's start.
    behind: usize,
    /// How far it may need to read past the stream's end: a head and the longest segment.
    beyond: usize,
}

impl<F: Finder> Sync<F> {
    pub fn new(Expected { grid, scheme, antennas }: Expected, finder: F) -> Self {
        let Spacing { opening, lead, trail, half_set, tail, .. } = Spacing::of(grid, scheme);
        let around = (opening + lead + trail + half_set).ceil() as usize + 2;
        let behind = 3 * grid.symbol_len();
        let beyond =
            (around + PILOT_INTERVALS[PILOT_INTERVALS.len() - 1]) * grid.symbol_len() + tail;
        let buffer = |_| Buffer::new(behind, behind + beyond + BATCH_SAMPLES);
        let stream = Stream {
            buffers: (0..antennas).map(buffer).collect(),
            progress: Progress::default(),
            outgoing: Batch::default(),
            news: Batch::default(),
            reported: 0,
        };
        Self { finder, stream, keeper: None, behind, beyond }
    }

    pub fn with_keeper(self, keeper: Option<Keeper>) -> Self {
        Self { keeper, ..self }
    }

    fn advance(&mut self, out: &mut Output) -> Result<()> {
        let earliest = self.finder.advance(&mut self.stream, out)?;
        let buffers = &mut self.stream.buffers;
        self.keeper.iter_mut().for_each(|keeper| keeper.keep_failures(buffers));
        buffers.iter_mut().for_each(|buffer| buffer.release(earliest - self.behind as i64));
        Ok(())
    }
}

impl<F: Finder> Block for Sync<F> {
    fn name(&self) -> &str {
        "sync"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.finder.observe(batch);
        self.stream.progress.peaks = batch.tags.first().unwrap_or(self.stream.progress.peaks);
        self.stream.progress.note_removals(batch);
        let (len, antennas) = (batch.samples_per_antenna(), self.stream.buffers.len());
        if len > 0 {
            check_size(batch.antennas().min(antennas), antennas, "antennas")?;
        }
        for from in (0..len).step_by(BATCH_SAMPLES) {
            let Stream { buffers, progress, .. } = &mut self.stream;
            let piece = from..len.min(from + BATCH_SAMPLES);
            for (index, buffer) in buffers.iter_mut().enumerate() {
                progress.samples_invalid +=
                    buffer.extend(&batch.antenna(index)[piece.clone()]).0 as u64;
            }
            progress.samples += piece.len() as u64;
            self.advance(out)?;
        }
        // Without frames, the counts still have to reach the meter.
        if self.stream.progress.samples - self.stream.reported > REPORT_SAMPLES {
            self.stream.report(None, out)?;
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        self.stream.buffers.iter_mut().for_each(|buffer| buffer.close(self.beyond));
        self.advance(out)?;
        self.stream.report(None, out)
    }
}
