//! New settings for the blocks of a running chain, which all take them at the same frame.
//!
//! Each follower is sent its part of a change, and the source last. The source stamps the change
//! with the number of its next frame, and the others wait for that frame.

use crossbeam_channel::{Receiver, Sender};
use std::sync::{Arc, OnceLock};

/// The most changes that can wait for one block.
pub const MOST_CUES: usize = 256;

/// Where a change takes effect: the first frame's number, and the samples sent before it.
#[derive(Clone, Copy, Default)]
pub struct Onset {
    pub frame: u64,
    pub position: u64,
}

/// Empty until the source has taken the change.
pub type Stamp = Arc<OnceLock<Onset>>;

/// Sends changes to its followers. The default one never does.
pub struct Prompter<T>(Option<Vec<Sender<(Stamp, T)>>>);

impl<T> Default for Prompter<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Clone> Prompter<T> {
    pub fn new(is_live: bool) -> Self {
        Self(is_live.then(Vec::new))
    }

    pub fn is_live(&self) -> bool {
        self.0.is_some()
    }

    /// A further follower's end, if there can be changes.
    pub fn follow(&mut self) -> Option<Cues<T>> {
        let followers = self.0.as_mut()?;
        let (sender, queue) = crossbeam_channel::bounded(MOST_CUES);
        followers.push(sender);
        Some(Cues { queue, next: None })
    }

    pub fn has_room(&self) -> bool {
        !self.0.iter().flatten().any(Sender::is_full)
    }

    /// Check [`Self::has_room`] first. A follower that has ended is passed over.
    pub fn send(&self, stamp: &Stamp, value: &T) {
        for follower in self.0.iter().flatten() {
            let _ = follower.try_send((stamp.clone(), value.clone()));
        }
    }
}

/// The changes that wait for one block.
#[derive(Clone)]
pub struct Cues<T> {
    queue: Receiver<(Stamp, T)>,
    next: Option<(Stamp, T)>,
}

impl<T> Cues<T> {
    /// Takes changes for as long as they are due, and returns the last.
    pub fn take_while(&mut self, mut is_due: impl FnMut(&Stamp) -> bool) -> Option<T> {
        let mut latest = None;
        loop {
            if self.next.is_none() && !self.queue.is_empty() {
                self.next = self.queue.try_recv().ok();
            }
            match self.next.take_if(|(stamp, _)| is_due(stamp)) {
                Some((_, value)) => latest = Some(value),
                None => return latest,
            }
        }
    }

    /// The settings for this frame, if they are new.
    pub fn at_frame(&mut self, frame: u64) -> Option<T> {
        self.take_while(|stamp| stamp.get().is_some_and(|onset| onset.frame <= frame))
    }

    pub fn waiting(&self) -> usize {
        self.queue.len()
    }
}
