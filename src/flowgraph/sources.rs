//! Where the figures of a running link's reports come from.

use super::Flowgraph;
use super::course::Course;
use super::diagnosis::Examiner;
use crate::io::captures::Gaps;
use crate::io::health::Health;
use crate::link::tally::Readout;
use crate::payload::{Progress, Traffic};
use crate::waveform::time_reversal::Feedback;
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What lies between the transmitter and the receiver.
#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    Emulator { paced: bool },
    File,
    Radio,
}

#[derive(Clone)]
pub struct Sources {
    /// As the link started. `course` has any changes since.
    pub flowgraph: Flowgraph,
    pub course: Arc<Mutex<Course>>,
    pub medium: Medium,
    /// The rate of the samples that are counted: a radio's, a recording's or the flowgraph's.
    pub stream_rate: f64,
    /// How far above the input's centre the receiver looks for the signal, in hertz.
    pub offset: f64,
    /// In a recording that retunes: from which sample on that offset has each value, if any.
    pub retunes: Arc<[(u64, Option<f64>)]>,
    pub swaps_iq: bool,
    /// With a receiver, what keeps and examines excerpts of its input.
    pub examiner: Option<Arc<Examiner>>,
    pub sent: Option<Arc<AtomicU64>>,
    pub tally: Option<Arc<Readout>>,
    pub bystander: Option<Arc<Readout>>,
    pub feedback: Option<Feedback>,
    pub health: Arc<Health>,
    /// The gaps that the metadata of a recording lists.
    pub gaps: Gaps,
    pub transfer: Option<Progress>,
    /// With packets, the frames that are received are a peer's.
    pub traffic: Option<Arc<Traffic>>,
}

impl Sources {
    pub fn course(&self) -> MutexGuard<'_, Course> {
        self.course.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
