//! The `Block` trait, and the hand-over from one block to the next.

use super::ring::Sender;
use super::{BATCH_SAMPLES, Batch};
use crate::error::{Error, ErrorKind, Result};
use num_complex::Complex32;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// One named step of a link.
///
/// A block takes a batch and sends on any number of them. Most change it in place:
///
/// ```
/// use echomodem::{Batch, Block, Flowgraph, Link, Options, Output, Result};
///
/// struct Attenuator;
///
/// impl Block for Attenuator {
///     fn name(&self) -> &str {
///         "attenuator"
///     }
///
///     fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
///         batch.samples.iter_mut().for_each(|sample| *sample *= 0.01);
///         out.send(batch)
///     }
/// }
///
/// let mut link = Link::run(&Flowgraph::load("wire", &[])?, &Options::default().frames(10))?;
/// link.insert_after("frame", Attenuator)?;
/// assert_eq!(link.start()?.wait()?.frames_ok, 10);
/// # Ok::<(), echomodem::Error>(())
/// ```
pub trait Block: Send {
    /// The name under which the block is tapped and timed. It must be unique in its link.
    fn name(&self) -> &str;

    /// Handles one batch, which may be of any length or empty. An error stops the link.
    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()>;

    /// Sends whatever the block still holds. Called once, after the last batch.
    fn finish(&mut self, _out: &mut Output) -> Result<()> {
        Ok(())
    }
}

/// What other threads can see of a block. Only the block's own thread writes it.
#[derive(Default)]
pub(super) struct Counters {
    pub busy_ns: AtomicU64,
    pub samples: AtomicU64,
}

pub(super) struct Node {
    pub block: Box<dyn Block>,
    pub counters: Arc<Counters>,
}

/// What the blocks of one thread share.
pub(super) struct Stage {
    pub exit: Option<Sender>,
    pub stop: Arc<AtomicBool>,
    /// The source has nothing more to send.
    pub ended: bool,
    /// The end of the last stretch of time that was charged to a block, if blocks are timed.
    pub clock: Option<Instant>,
    /// The block that is running, or that failed, counted back from the end of the thread's blocks.
    pub culprit: usize,
}

/// A block's connection to the rest of the chain.
pub struct Output<'a> {
    counters: &'a Counters,
    downstream: &'a mut [Node],
    stage: &'a mut Stage,
    is_done: bool,
}

impl Output<'_> {
    /// Hands `batch` to the next block, and waits while that block has no room.
    ///
    /// Afterwards the batch holds spare storage of any content: clear it before filling it again.
    /// Return an error from here as it is.
    pub fn send(&mut self, batch: &mut Batch) -> Result<()> {
        self.charge();
        self.hand_on(batch)
    }

    /// As `send`, for a block that does next to nothing afterwards. That spares a look at the
    /// clock.
    pub(crate) fn send_last(&mut self, batch: &mut Batch) -> Result<()> {
        self.charge();
        self.pass(batch)
    }

    /// As `send`, at the end of a block whose work takes no longer than reading the clock would.
    /// Its time goes to its neighbours.
    pub(crate) fn pass(&mut self, batch: &mut Batch) -> Result<()> {
        self.is_done = true;
        self.hand_on(batch)
    }

    fn hand_on(&mut self, batch: &mut Batch) -> Result<()> {
        batch.position = self.counters.samples.load(Relaxed);
        let sent = batch.position + batch.samples_per_antenna() as u64;
        self.counters.samples.store(sent, Relaxed);
        if self.downstream.is_empty() {
            let Some(ring) = &mut self.stage.exit else { return Ok(()) };
            let outcome = ring.send(batch);
            self.waited();
            return outcome;
        }
        self.stage.call(self.downstream, |block, out| block.process(batch, out))
    }

    /// As `send_last`, with `own` in place of the field that `part` picks. Each buffer then goes
    /// back to the use that its length suits, and so is not filled with zeros again.
    pub(crate) fn send_with<T>(
        &mut self,
        batch: &mut Batch,
        part: fn(&mut Batch) -> &mut Vec<T>,
        own: &mut Vec<T>,
    ) -> Result<()> {
        std::mem::swap(part(batch), own);
        let outcome = self.send_last(batch);
        std::mem::swap(part(batch), own);
        outcome
    }

    /// The same, with `samples` in place of the batch's own.
    pub(crate) fn send_instead(
        &mut self,
        batch: &mut Batch,
        samples: &mut Vec<Complex32>,
    ) -> Result<()> {
        self.send_with(batch, |batch| &mut batch.samples, samples)
    }

    /// Sends `count` zeros on each antenna, in batches of the usual size that are made in `spare`.
    pub(crate) fn send_zeros(
        &mut self,
        spare: &mut Batch,
        antennas: usize,
        count: usize,
    ) -> Result<()> {
        (0..count).step_by(BATCH_SAMPLES).try_for_each(|start| {
            spare.reuse(antennas * BATCH_SAMPLES.min(count - start)).fill(Complex32::ZERO);
            spare.set_antennas(antennas);
            self.send(spare)
        })
    }

    /// Whether the link has been asked to stop.
    pub(crate) fn stopping(&self) -> bool {
        self.stage.stop.load(Relaxed)
    }

    /// Asks the link to stop. What is already on its way still arrives.
    pub(crate) fn stop(&self) {
        self.stage.stop.store(true, Relaxed);
    }

    /// For the first block: it has nothing more to send.
    pub(crate) fn end_stream(&mut self) {
        self.stage.ended = true;
    }

    /// Declares the time since the block was called, or last sent, to have been spent waiting.
    pub(crate) fn waited(&mut self) {
        self.stage.restart_clock();
    }

    /// Declares that time to have been spent working.
    pub(crate) fn charge(&mut self) {
        let Some(clock) = &mut self.stage.clock else { return };
        let now = Instant::now();
        let spent = (now - std::mem::replace(clock, now)).as_nanos() as u64;
        self.counters.busy_ns.store(self.counters.busy_ns.load(Relaxed) + spent, Relaxed);
    }
}

impl Stage {
    pub fn new(exit: Option<Sender>, stop: Arc<AtomicBool>, is_timed: bool) -> Self {
        Self { exit, stop, ended: false, clock: is_timed.then(Instant::now), culprit: 0 }
    }

    pub fn restart_clock(&mut self) {
        self.clock = self.clock.map(|_| Instant::now());
    }

    /// Runs `work` on the first of `nodes`, connected to the others.
    pub fn call(
        &mut self,
        nodes: &mut [Node],
        work: impl FnOnce(&mut dyn Block, &mut Output) -> Result<()>,
    ) -> Result<()> {
        let caller = std::mem::replace(&mut self.culprit, nodes.len());
        let Some((node, downstream)) = nodes.split_first_mut() else { return Ok(()) };
        let mut out = Output { counters: &node.counters, downstream, stage: self, is_done: false };
        work(&mut *node.block, &mut out)?;
        if !out.is_done {
            out.charge();
        }
        self.culprit = caller;
        Ok(())
    }

    /// Hands `batch` to the first of `nodes`, from a sender that is no block.
    pub fn feed(&mut self, sender: &Counters, nodes: &mut [Node], batch: &mut Batch) -> Result<()> {
        Output { counters: sender, downstream: nodes, stage: self, is_done: false }.send(batch)
    }

    /// Names the block that raised `error`.
    pub fn blame(&self, nodes: &[Node], error: Error) -> Error {
        match nodes.get(nodes.len() - self.culprit) {
            Some(node) if error.kind() == ErrorKind::Failed => {
                error.within(format_args!("block `{}` failed", node.block.name()))
            }
            _ => error,
        }
    }
}
