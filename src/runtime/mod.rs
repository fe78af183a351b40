//! Blocks, batches, tags, rings and threads. Nothing here knows of signal processing.

mod batch;
mod block;
mod chain;
mod cue;
mod gauges;
mod pace;
mod ring;
mod siding;
mod tags;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use batch::Batch;
pub use block::{Block, Output};
pub use chain::{Chain, Threads};
pub use cue::{Cues, MOST_CUES, Onset, Prompter, Stamp};
pub use gauges::{BlockLoad, Gauges};
pub use pace::{Pace, Rechunk};
pub use ring::Fill;
#[cfg(feature = "soapy")]
pub use ring::{Receiver, Sender, Wait, deep_ring};
pub use siding::Siding;
pub use tags::Tags;

/// Samples that a source puts in a batch: enough to hide the cost of a call, few enough for cache.
pub const BATCH_SAMPLES: usize = 4096;
