//! Snapshots, from a block to an observer. A few buffers circulate; with none at hand the block
//! shows nothing.

use crossbeam_channel::{Receiver, Sender};
use num_complex::Complex32;

pub struct Snapshot {
    pub samples: Vec<Complex32>,
    /// In a receiver's frames, the changes that the link had been through.
    pub changes: Option<u64>,
}

/// The block's end.
pub struct Lens {
    len: usize,
    open: Option<Snapshot>,
    empty: Receiver<Snapshot>,
    filled: Sender<Snapshot>,
}

/// The observer's end.
pub struct Eyepiece {
    filled: Receiver<Snapshot>,
    empty: Sender<Snapshot>,
}

/// Both ends for `count` snapshots of `len` samples each.
pub fn lens(count: usize, len: usize) -> (Lens, Eyepiece) {
    let [empty, filled] = [(); 2].map(|()| crossbeam_channel::bounded(count));
    for _ in 0..count {
        let _ = empty.0.try_send(Snapshot { samples: Vec::with_capacity(len), changes: None });
    }
    (
        Lens { len, open: None, empty: empty.1, filled: filled.0 },
        Eyepiece { filled: filled.1, empty: empty.0 },
    )
}

impl Lens {
    pub fn show(&mut self, mut samples: &[Complex32], changes: Option<u64>) {
        while !samples.is_empty() && (self.open.is_some() || !self.empty.is_empty()) {
            let Some(mut open) = self.open.take().or_else(|| self.empty.try_recv().ok()) else {
                return;
            };
            if std::mem::replace(&mut open.changes, changes) != changes {
                open.samples.clear();
            }
            let (now, later) = samples.split_at(samples.len().min(self.len - open.samples.len()));
            open.samples.extend_from_slice(now);
            samples = later;
            if open.samples.len() < self.len {
                self.open = Some(open);
            } else {
                // There is room for every snapshot, unless the observer has gone.
                let _ = self.filled.try_send(open);
            }
        }
    }
}

impl Eyepiece {
    /// Shows `look` each snapshot that has been taken since the last call.
    pub fn each(&self, mut look: impl FnMut(&Snapshot)) {
        // All go back together, so that they are filled with one stretch of the stream.
        let taken: Vec<_> = self.filled.try_iter().collect();
        taken.iter().for_each(&mut look);
        for mut snapshot in taken {
            snapshot.samples.clear();
            let _ = self.empty.try_send(snapshot);
        }
    }
}
