//! A lock-free ring of batches between two threads.
//!
//! Batches are swapped, not copied: filled ones go forward and spent ones come back. Their number
//! never grows, which bounds memory and gives back-pressure.

use super::Batch;
use crate::error::{Error, Result};
use crossbeam_utils::sync::{Parker, Unparker};
use crossbeam_utils::{Backoff, CachePadded};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// Batches in a ring at the start.
const DEPTH: usize = 16;
/// Where batches are so large that they would hold more than this, all but two can be retired.
const BUDGET_BYTES: usize = 2 << 20;
/// Many times what it takes to wake a thread.
const LONG_SLEEP: Duration = Duration::from_micros(500);

/// One end: it takes batches from the other end and gives batches to it.
struct End {
    incoming: HeapCons<Batch>,
    /// `None` only while the end is dropped.
    outgoing: Option<HeapProd<Batch>>,
    parker: Parker,
    peer: Unparker,
    fill: Fill,
    /// Its last sleep was long, as in a paced link, so spinning before the next would be in vain.
    is_idle: bool,
}

/// The batches that wait in a ring, and those that it has room for.
#[derive(Clone)]
pub struct Fill(Arc<CachePadded<[AtomicUsize; 2]>>);

impl Fill {
    /// As of the last batch that went in or out.
    pub fn share(&self) -> f64 {
        let [waiting, room] = self.0.each_ref().map(|count| count.load(Relaxed) as f64);
        (waiting / room).min(1.0)
    }
}

pub struct Sender {
    end: End,
    circulating: usize,
    budget_bytes: usize,
}

pub struct Receiver(End);

/// Why a batch did not change hands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    TimedOut,
    /// The other end has gone.
    Closed,
}

pub fn ring() -> (Sender, Receiver) {
    deep_ring(DEPTH, BUDGET_BYTES)
}

pub fn deep_ring(depth: usize, budget_bytes: usize) -> (Sender, Receiver) {
    let (filled_in, filled_out) = HeapRb::new(depth).split();
    let (mut spent_in, spent_out) = HeapRb::new(depth).split();
    spent_in.push_iter(std::iter::repeat_with(Batch::default).take(depth));
    let (sender, receiver) = (Parker::new(), Parker::new());
    let (wake_sender, wake_receiver) = (sender.unparker().clone(), receiver.unparker().clone());
    let fill = Fill(Arc::new([0, depth].map(AtomicUsize::new).into()));
    (
        Sender {
            end: End {
                incoming: spent_out,
                outgoing: Some(filled_in),
                parker: sender,
                peer: wake_receiver,
                fill: fill.clone(),
                is_idle: false,
            },
            circulating: depth,
            budget_bytes,
        },
        Receiver(End {
            incoming: filled_out,
            outgoing: Some(spent_in),
            parker: receiver,
            peer: wake_sender,
            fill,
            is_idle: false,
        }),
    )
}

impl End {
    /// Swaps `batch` for the next one from the other end, sleeping until there is one, or once for
    /// up to `patience`. Returns how many batches now wait for the other end.
    fn exchange(&mut self, batch: &mut Batch, patience: Option<Duration>) -> Result<usize, Wait> {
        let backoff = Backoff::new();
        let (mut has_waited, mut asleep) = (false, None);
        let next = loop {
            let alive = self.incoming.write_is_held();
            match (self.incoming.try_pop(), patience) {
                (Some(next), _) => break next,
                (None, _) if !alive => return Err(Wait::Closed),
                (None, Some(_)) if std::mem::replace(&mut has_waited, true) => {
                    return Err(Wait::TimedOut);
                }
                (None, Some(patience)) => self.parker.park_timeout(patience),
                (None, None) if self.is_idle || backoff.is_completed() => {
                    asleep.get_or_insert_with(Instant::now);
                    self.parker.park();
                }
                (None, None) => backoff.snooze(),
            }
        };
        self.is_idle = asleep.map_or(self.is_idle, |since| since.elapsed() > LONG_SLEEP);
        let outgoing = self.outgoing.as_mut().ok_or(Wait::Closed)?;
        // Each direction has room for every batch there is.
        outgoing.try_push(std::mem::replace(batch, next)).map_err(|_| Wait::Closed)?;
        Ok(outgoing.occupied_len())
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
        self.send_within(batch, None).map_err(|_| Error::closed())
    }

    /// With `patience` it waits no longer than that for room, and may give up sooner.
    pub fn send_within(
        &mut self,
        batch: &mut Batch,
        patience: Option<Duration>,
    ) -> Result<(), Wait> {
        let bytes = batch.storage_bytes();
        let waiting = self.end.exchange(batch, patience)?;
        self.end.fill.0[0].store(waiting, Relaxed);
        self.end.peer.unpark();
        while self.circulating > 2
            && self.circulating * bytes > self.budget_bytes
            && self.end.incoming.try_pop().is_some()
        {
            self.circulating -= 1;
            self.end.fill.0[1].store(self.circulating, Relaxed);
        }
        Ok(())
    }
}

impl Receiver {
    pub fn fill(&self) -> Fill {
        self.0.fill.clone()
    }

    /// Returns false once the sender has gone and everything it sent has been received.
    pub fn receive(&mut self, batch: &mut Batch) -> bool {
        self.receive_within(batch, None).is_ok()
    }

    /// With `patience` it waits no longer than that for a batch, and may give up sooner.
    pub fn receive_within(
        &mut self,
        batch: &mut Batch,
        patience: Option<Duration>,
    ) -> Result<(), Wait> {
        // Waking a thread costs more than a batch does, so the sender sleeps until it has room
        // for half the ring.
        let spent = self.0.exchange(batch, patience)?;
        let waiting = self.0.incoming.occupied_len();
        self.0.fill.0[0].store(waiting, Relaxed);
        if spent >= waiting {
            self.0.peer.unpark();
        }
        Ok(())
    }
}
