//! The tracker's state for the frame that it is receiving.

use super::head::Head;
use super::lock::{Drift, Lock};
use super::{Extent, Measurement, Pilot};
use crate::dsp::ofdm::Grid;
use crate::link::layout::{self, Segment};

/// A segment whose pilot has been read.
#[derive(Clone, Copy)]
pub struct Cut {
    pub segment: Segment,
    /// Counts from the anchor before it.
    pub lock: Lock,
    /// Symbols from the middle of the head to that anchor, and from there to the segment's first
    /// symbol and to its pilot.
    pub tracked: f64,
    pub lead: f64,
    pub span: f64,
    /// How far the lock is bent from the head's at that anchor, and how much more in each symbol.
    pub offset: Drift,
    pub rate: Drift,
    pub pilot: Option<Pilot>,
}

/// A frame that is being received.
#[derive(Clone, Copy)]
pub struct Frame {
    pub head: Head,
    pub segment: Segment,
    /// Counts from the last anchor: the middle of the head, or of a pilot set.
    pub lock: Lock,
    /// Symbols from that anchor to the segment's first.
    pub lead: f64,
    /// Symbols from the middle of the head to that anchor.
    pub tracked: f64,
    /// How far `lock` is bent from the head's, and how much more in each symbol.
    pub offset: Drift,
    pub rate: Drift,
    pub pilots: usize,
    /// A pilot has shown that the channel moves.
    pub is_moving: bool,
    /// The pilot set behind the header is still to be read.
    pub is_opening: bool,
    /// It counts as a frame only once its first pilot is found.
    pub is_doubtful: bool,
}

impl Frame {
    pub fn extent(&self, grid: Grid) -> Extent {
        let len = grid.symbol_len() as f64;
        let before = layout::head_middle(grid) * len + grid.cyclic_prefix as f64 / 2.0;
        let len = layout::frame_samples(grid, self.head.header) as f64;
        Extent {
            start: self.head.lock.timing.start() - self.head.window_shift as f64 - before,
            len,
        }
    }

    /// Once the frame has been tracked to its end.
    pub fn measurement(&self, grid: Grid) -> Measurement {
        let (first, last) = (self.head.lock, self.lock);
        let samples = last.timing.position - first.timing.position;
        let level = f64::from(first.gain).powi(-2);
        Measurement {
            extent: self.extent(grid),
            signal_power: f64::from(self.head.signal_power) * level,
            noise_power: f64::from(self.head.noise_variance) * level,
            carrier_offset: (last.phase - first.phase) / samples,
            clock_offset: self.tracked * grid.symbol_len() as f64 / samples - 1.0,
        }
    }
}
