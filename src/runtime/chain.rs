//! A chain of blocks, its placement on threads, and its start and stop.

use super::block::{Node, Stage};
use super::gauges::{Gauge, Gauges};
use super::ring::{Receiver, ring};
use super::{Batch, Block};
use crate::error::{Error, ErrorKind, Result};
use crossbeam_channel::RecvTimeoutError;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

/// Blocks in the order the stream passes through them.
///
/// The first is the source. It is handed spare batches until it ends the stream or the chain is
/// stopped. A second source may start a stream of its own, as where a radio lies in between.
#[derive(Default)]
pub struct Chain {
    blocks: Vec<Box<dyn Block>>,
    second_source: Option<String>,
}

impl Chain {
    pub fn push(&mut self, block: impl Block + 'static) {
        self.blocks.push(Box::new(block));
    }

    /// A source takes nothing from the blocks before it, and so starts a thread.
    pub fn append(&mut self, block: Box<dyn Block>, is_source: bool) {
        if is_source && !self.blocks.is_empty() {
            self.second_source = Some(block.name().into());
        }
        self.blocks.push(block);
    }

    pub fn replace_source(&mut self, block: impl Block + 'static) {
        self.blocks[0] = Box::new(block);
    }

    pub fn push_some(&mut self, block: Option<impl Block + 'static>) {
        block.into_iter().for_each(|block| self.push(block));
    }

    pub fn names(&self) -> Vec<&str> {
        self.blocks.iter().map(|block| block.name()).collect()
    }

    /// The place of the block called `name`.
    pub fn find(&self, name: &str) -> Result<usize> {
        let names = self.names();
        names.iter().position(|known| *known == name).ok_or_else(|| {
            Error::input(format!("there is no block `{name}`; the blocks are {}", names.join(", ")))
        })
    }

    pub fn insert(&mut self, place: usize, block: Box<dyn Block>) -> Result<()> {
        if self.names().contains(&block.name()) {
            return Err(Error::input(format!("there is already a block `{}`", block.name())));
        }
        self.blocks.insert(place, block);
        Ok(())
    }

    /// Each block's thread, from 1. New threads start at the blocks in `preferred`, in that order,
    /// and then at the others.
    pub fn placement(&self, threads: usize, preferred: &[&str]) -> Vec<usize> {
        let mut starts: Vec<usize> =
            self.second_source.iter().filter_map(|name| self.find(name).ok()).collect();
        let places = preferred.iter().filter_map(|name| self.find(name).ok());
        for place in places.chain(0..self.blocks.len()) {
            if place > 0 && starts.len() + 1 < threads && !starts.contains(&place) {
                starts.push(place);
            }
        }
        let thread = |place| 1 + starts.iter().filter(|&&start| start <= place).count();
        (0..self.blocks.len()).map(thread).collect()
    }

    /// Runs the chain to its end on this thread, without timing its blocks.
    pub fn run(self) -> Result<()> {
        let (report, outcome) = crossbeam_channel::bounded(1);
        run_thread(Stage::new(None, Arc::default(), false), self.into_nodes(), None, &report);
        outcome.try_recv().map_or(Ok(()), Err)
    }

    pub(super) fn into_nodes(self) -> Vec<Node> {
        self.blocks.into_iter().map(|block| Node { block, counters: Arc::default() }).collect()
    }

    pub fn start(self, threads: usize, preferred: &[&str]) -> Result<Threads> {
        let placement = self.placement(threads, preferred);
        let (report, outcomes) = crossbeam_channel::bounded(placement.len());
        let mut running =
            Threads { gauges: Gauges::default(), stop: Arc::default(), outcomes, error: None };
        let mut blocks = self.blocks.into_iter();
        let mut entry: Option<Receiver> = None;
        for group in placement.chunk_by(|a, b| a == b) {
            let thread = group[0];
            let nodes = blocks.by_ref().take(group.len());
            let nodes: Vec<_> =
                nodes.map(|block| Node { block, counters: Arc::default() }).collect();
            let mut fill = entry.as_ref().map(Receiver::fill);
            for Node { block, counters } in &nodes {
                let (name, counters) = (block.name().to_owned(), counters.clone());
                running.gauges.0.push(Gauge { name, thread, counters, ring: fill.take() });
            }
            let next = blocks.as_slice().first().map(|block| block.name());
            let flows_on = next.is_some() && next != self.second_source.as_deref();
            let (exit, next_entry) = flows_on.then(ring).unzip();
            let entry = std::mem::replace(&mut entry, next_entry);
            let (stop, report) = (running.stop.clone(), report.clone());
            let work = move || run_thread(Stage::new(exit, stop, true), nodes, entry, &report);
            std::thread::Builder::new().name(format!("echomodem-{thread}")).spawn(work).map_err(
                |error| Error::failed(format!("cannot start a thread: {error}; use fewer")),
            )?;
        }
        Ok(running)
    }
}

/// Feeds the thread's blocks to the end of their input, then finishes them in order.
///
/// After an error the blocks behind the faulty one are still finished, so that files are flushed
/// and counts are complete.
fn run_thread(
    mut stage: Stage,
    mut nodes: Vec<Node>,
    mut entry: Option<Receiver>,
    report: &crossbeam_channel::Sender<Error>,
) {
    let mut batch = Batch::default();
    let mut unfinished = 0;
    let mut feeding = true;
    while unfinished < nodes.len() {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            if !feeding {
                return stage.call(&mut nodes[unfinished..], |block, out| block.finish(out));
            }
            while match &mut entry {
                Some(ring) => ring.receive(&mut batch),
                None => !stage.ended && !stage.stop.load(Relaxed),
            } {
                stage.restart_clock();
                stage.call(&mut nodes, |block, out| block.process(&mut batch, out))?;
            }
            Ok(())
        }));
        unfinished += usize::from(!std::mem::take(&mut feeding));
        if let Err(error) = outcome.unwrap_or_else(|panic| Err(describe_panic(&*panic))) {
            stage.stop.store(true, Relaxed);
            unfinished = nodes.len() - stage.culprit + 1;
            // Only the first error is shown, so one that finds no room is no loss.
            let _ = report.try_send(stage.blame(&nodes, error));
        }
        // Closing the ring frees a sender that waits for room.
        entry = None;
    }
}

fn describe_panic(panic: &(dyn std::any::Any + Send)) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
    Error::failed(format!("it panicked: {}", text.unwrap_or("no message")))
}

/// A running chain. Dropping it asks the chain to stop.
pub struct Threads {
    pub gauges: Gauges,
    stop: Arc<AtomicBool>,
    /// Every thread holds a sender, so the channel closes when the last one ends.
    outcomes: crossbeam_channel::Receiver<Error>,
    error: Option<Error>,
}

impl Threads {
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    /// Waits up to `timeout` for every thread to end, and says whether they have.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        loop {
            match self.outcomes.recv_timeout(timeout) {
                // A closed ring is what the other threads see of a failure, so it ranks below one.
                Ok(error)
                    if self
                        .error
                        .as_ref()
                        .is_none_or(|first| first.kind() == ErrorKind::Closed) =>
                {
                    self.error = Some(error);
                }
                Ok(_) => {}
                Err(reason) => return reason == RecvTimeoutError::Disconnected,
            }
        }
    }

    /// The error that stopped the chain, as far as [`Self::wait`] has seen.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.stop();
    }
}
