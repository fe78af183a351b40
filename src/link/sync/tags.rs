//! What the synchroniser tells the blocks behind it.

use super::anchors::Movement;
use super::lock::Timing;
use crate::error::Result;
use crate::link::clipping::Peaks;
use crate::link::front_end::{Findings, Removed};
use crate::link::header::{Header, Rejected};
use crate::link::layout::Segment;
use crate::runtime::Batch;

/// The tag beside each received [`Segment`].
#[derive(Clone, Copy)]
pub struct Reception {
    /// With FBMC it places the start of each column's pulse among the batch's samples.
    pub timing: Timing,
    /// On one subcarrier.
    pub noise_variance: f32,
    pub knowledge: Knowledge,
    /// The phase strays harmfully from a straight line between the pilots.
    pub has_phase_noise: bool,
    /// `None` with perfect CSI, or if the stream ended before the pilot.
    pub pilot: Option<Pilot>,
}

/// How the pilot behind a segment differs from the channel before it.
#[derive(Clone, Copy)]
pub struct Pilot {
    /// From 0 for the same channel to 1 for an unrelated one, without what noise explains.
    pub mismatch: f64,
    /// The samples from one symbol to the next as this pilot alone shows them, and the symbols
    /// since the anchor before it.
    pub spacing: f64,
    pub span: f64,
    pub has_moved: bool,
}

impl Reception {
    /// Both tags of a received segment.
    pub fn tagged(batch: &Batch) -> Option<(Segment, Self)> {
        batch.tags.first().zip(batch.tags.first())
    }

    /// The same, of one that must have `width` samples a symbol.
    pub fn of(batch: &Batch, width: usize) -> Result<Option<(Segment, Self)>> {
        Ok(Segment::of(batch, width)?.zip(batch.tags.first()))
    }
}

/// What lies beside a segment's samples.
#[derive(Clone, Copy)]
pub enum Knowledge {
    /// The true channel for each symbol.
    Exact,
    /// The channel as measured before the data (first segment only), then on the pilot (unless the
    /// stream ended first), each with the variance of its error. `lead` and `span` count symbols
    /// from the previous of these anchors to the first data symbol and to the pilot.
    Measured { head_variance: f32, pilot_variance: f32, lead: f32, span: f32 },
    /// The channel as measured at each anchor around the segment, since it moves.
    Moving(Movement),
}

/// Where a frame lay in the received stream, in samples.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub start: f64,
    pub len: f64,
}

/// The tag on a frame's last segment.
#[derive(Clone, Copy)]
pub struct Measurement {
    pub extent: Extent,
    /// On one subcarrier, at the level of the input.
    pub signal_power: f64,
    pub noise_power: f64,
    /// In cycles per sample.
    pub carrier_offset: f64,
    pub clock_offset: f64,
}

/// The tag for a frame whose header was read, but whose end never came.
#[derive(Clone, Copy)]
pub struct CutShort {
    pub header: Header,
    pub extent: Extent,
    /// The stream ended in it. Otherwise another frame began.
    pub by_end_of_stream: bool,
}

/// The tag on every batch that the synchroniser sends. Its counts are totals.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub samples: u64,
    pub samples_invalid: u64,
    pub headers_failed: u64,
    pub headers_unsupported: u64,
    pub headers_foreign: u64,
    /// Where a header was last decoded.
    pub last_head: Option<u64>,
    pub echoes: Echoes,
    pub removed: Removed,
    pub peaks: Peaks,
}

/// Of the frames whose delay profiles were examined, those with paths beyond the prefix.
#[derive(Clone, Copy, Debug, Default)]
pub struct Echoes {
    pub examined: u64,
    pub too_long: u64,
    /// The delay spreads of those together, in samples.
    pub total_spread: u64,
}

impl Progress {
    /// Takes in what the blocks before the synchroniser have tagged `batch` with.
    pub(super) fn note_removals(&mut self, batch: &Batch) {
        let removed = &mut self.removed;
        removed.blind_image = batch.tags.first().unwrap_or(removed.blind_image);
        if let Some(findings) = batch.tags.first::<Findings>() {
            self.samples_invalid += findings.samples_invalid - removed.front_end.samples_invalid;
            removed.front_end = findings;
        }
    }

    pub(super) fn count(&mut self, rejected: Rejected) {
        match rejected {
            Rejected::Corrupt => self.headers_failed += 1,
            Rejected::Unsupported => self.headers_unsupported += 1,
            Rejected::Foreign => self.headers_foreign += 1,
        }
    }
}
