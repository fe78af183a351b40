//! How far a file has come.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The `payload` of a report.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Transfer {
    /// The file's size, once it is known.
    pub bytes: Option<u64>,
    /// Over all rounds. `None` where the transmitter is elsewhere.
    pub bytes_sent: Option<u64>,
    /// Each byte counts once. `None` where the receiver is elsewhere.
    pub bytes_received: Option<u64>,
    /// All of it has arrived and has the right checksum or, with no receiver, has been sent.
    pub complete: bool,
    /// At the end: the first and last byte of each gap. The file's end may never have been heard.
    pub missing: Vec<(u64, Option<u64>)>,
    /// Frames that belong to another file.
    #[serde(skip)]
    pub strangers: u64,
    /// At the end: what the receiver has to say of a file that is not complete.
    #[serde(skip)]
    pub complaint: Option<String>,
}

impl Transfer {
    /// Why a transfer that has ended is a failure.
    pub fn failure(&self) -> Option<String> {
        let is_cut_short = !self.complete && self.bytes_received.is_none();
        let stopped = is_cut_short.then(|| {
            let sent = crate::text::units::counted(self.bytes_sent.unwrap_or(0), "byte");
            format!("the link stopped after {sent}, before the payload's end; send all of it again")
        });
        self.complaint.clone().or(stopped)
    }
}

/// A [`Transfer`] that both ends of a link write, and its reports read.
#[derive(Clone, Default)]
pub struct Progress(Arc<Mutex<Transfer>>);

impl Progress {
    pub fn get(&self) -> MutexGuard<'_, Transfer> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
