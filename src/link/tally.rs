//! What a meter has counted, and where observers read it.

use super::header::Header;
use super::interval::BitErrors;
use super::sync::Progress;
use crossbeam_channel::Receiver;
use std::sync::{Mutex, PoisonError};

/// Sums of the receiver's estimates over frames.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimates {
    pub frames: f64,
    pub signal_power: f64,
    /// The part of that which is in [`super::meter::Coherence`].
    pub focused_power: f64,
    pub noise_power: f64,
    pub error_vector: f64,
    pub carrier_offset: f64,
    pub clock_offset: f64,
}

/// What is counted over a stretch of frames.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    /// The samples that had been received before it.
    pub start: u64,
    pub frames_received: u64,
    pub frames_ok: u64,
    pub frames_lost: u64,
    /// Payload bits of the frames that passed their CRC.
    pub good_bits: u64,
    /// In test frames.
    pub bit_errors: BitErrors,
    /// Before decoding, in the coded frames whose content is known.
    pub raw_errors: u64,
    pub raw_bits: u64,
    /// In the frames that have a [`super::meter::Predicted`] tag.
    pub predicted_errors: f64,
    pub predicted_bits: f64,
}

/// Everything counted so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub run: Counts,
    /// Those since the last of the `changes` that a frame has been through.
    pub fresh: Counts,
    pub changes: u64,
    /// The stream ended inside a frame, which is among the lost.
    pub cut_short: bool,
    /// It has all the frames that were asked for.
    pub is_full: bool,
    /// The intact frames of each [`super::header::Content`].
    pub contents: [u64; 3],
    pub latest_header: Option<Header>,
    pub estimates: Estimates,
    /// The CFO of the first frame and of the latest, in cycles per sample.
    pub carrier_offsets: [f64; 2],
    pub progress: Progress,
}

/// Where any number of observers read a meter's tally.
pub struct Readout(Receiver<Tally>, Mutex<Tally>);

impl Readout {
    pub fn new(mailbox: Receiver<Tally>) -> Self {
        Self(mailbox, Mutex::default())
    }

    pub fn latest(&self) -> Tally {
        let mut latest = self.1.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = self.0.try_recv().unwrap_or(*latest);
        *latest
    }
}
