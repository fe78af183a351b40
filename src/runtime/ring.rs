//! A lock-free ring of batches between two threads.
//!
//! Batches are swapped, not copied: filled ones go forward and spent ones come back. Their number
//! never grows, which bounds memory and gives back-pressure.

use super::Batch;
use crate::error::{Error, Result};
use crossbeam_utils::Backoff;
use crossbeam_utils::sync::{Parker, Unparker};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// Batches in a ring at the start.
const DEPTH: usize = 16;
/// Where batches are so large that they would hold more than this, all but two can be retired.
const BUDGET_BYTES: usize = 2 << 20;

/// One end: it takes batches from the other end and gives batches to it.
struct End {
    incoming: HeapCons<Batch>,
    /// `None` only while the end is dropped.
    outgoing: Option<HeapProd<Batch>>,
    parker: Parker,
    peer: Unparker,
}

pub struct Sender {
    end: End,
    circulating: usize,
}

pub struct Receiver(End);

pub fn ring() -> (Sender, Receiver) {
    let (filled_in, filled_out) = HeapRb::new(DEPTH).split();
    let (mut spent_in, spent_out) = HeapRb::new(DEPTH).split();
    spent_in.push_iter(std::iter::repeat_with(Batch::default).take(DEPTH));
    let (sender, receiver) = (Parker::new(), Parker::new());
    let (wake_sender, wake_receiver) = (sender.unparker().clone(), receiver.unparker().clone());
    (
        Sender {
            end: End {
                incoming: spent_out,
                outgoing: Some(filled_in),
                parker: sender,
                peer: wake_receiver,
            },
            circulating: DEPTH,
        },
        Receiver(End {
            incoming: filled_out,
            outgoing: Some(spent_in),
            parker: receiver,
            peer: wake_sender,
        }),
    )
}

impl End {
    /// Swaps `batch` for the next one from the other end, sleeping until there is one.
    /// Returns how many batches now wait for the other end, or `None` once it has gone.
    fn exchange(&mut self, batch: &mut Batch) -> Option<usize> {
        let backoff = Backoff::new();
        let next = loop {
            let alive = self.incoming.write_is_held();
            match self.incoming.try_pop() {
                Some(next) => break next,
                None if !alive => return None,
                None if backoff.is_completed() => self.parker.park(),
                None => backoff.snooze(),
            }
        };
        let outgoing = self.outgoing.as_mut()?;
        // Each direction has room for every batch there is.
        outgoing.try_push(std::mem::replace(batch, next)).ok()?;
        Some(outgoing.occupied_len())
    }
}

impl Drop for End {
    fn drop(&mut self) {
        self.outgoing = None;
        self.peer.unpark();
    }
}

impl Sender {
    pub fn send(&mut self, batch: &mut Batch) -> Result<()> {
        let bytes = batch.storage_bytes();
        self.end.exchange(batch).ok_or_else(Error::closed)?;
        self.end.peer.unpark();
        while self.circulating > 2
            && self.circulating * bytes > BUDGET_BYTES
            && self.end.incoming.try_pop().is_some()
        {
            self.circulating -= 1;
        }
        Ok(())
    }
}

impl Receiver {
    /// Returns false once the sender has gone and everything it sent has been received.
    pub fn receive(&mut self, batch: &mut Batch) -> bool {
        let room = self.0.exchange(batch);
        // Waking a thread costs more than a batch does, so the sender sleeps until it has room
        // for half the ring.
        if room >= Some(self.0.incoming.occupied_len()) {
            self.0.peer.unpark();
        }
        room.is_some()
    }
}
