//! The way of a channel estimate from a receiver back to the transmitter.

use crossbeam_channel::{Receiver, Sender};
use num_complex::Complex32;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

type Queue = (Sender<Vec<Complex32>>, Receiver<Vec<Complex32>>);

/// Both ends hold a clone. Neither ever waits, and only the latest estimate is kept.
#[derive(Clone)]
pub struct Feedback {
    filled: Queue,
    empty: Queue,
    pub counts: Arc<Counts>,
}

#[derive(Default)]
pub struct Counts {
    pub sent: AtomicU64,
    pub heard: AtomicU64,
    /// The samples of the soundings that went out while the first frame was held back.
    pub waited: AtomicU64,
}

impl Default for Feedback {
    fn default() -> Self {
        let [filled, empty] = [(); 2].map(|()| crossbeam_channel::bounded(2));
        (0..2).for_each(|_| drop(empty.0.try_send(Vec::new())));
        Self { filled, empty, counts: Arc::default() }
    }
}

impl Feedback {
    pub(super) fn post(&self, estimate: &[Complex32]) {
        if let Ok(mut letter) = self.filled.1.try_recv().or_else(|_| self.empty.1.try_recv()) {
            estimate.clone_into(&mut letter);
            // Each queue has room for every buffer.
            let _ = self.filled.0.try_send(letter);
        }
    }

    /// Replaces `estimate` if a new one has come, and says whether it has.
    pub(super) fn fetch(&self, estimate: &mut [Complex32]) -> bool {
        let Ok(letter) = self.filled.1.try_recv() else { return false };
        estimate.copy_from_slice(&letter);
        let _ = self.empty.0.try_send(letter);
        true
    }
}
