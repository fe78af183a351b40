//! Blocks, batches, tags, rings and threads. Nothing here knows of signal processing.

mod batch;
mod block;
mod chain;
mod pace;
mod ring;
mod tags;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use batch::Batch;
pub use block::{Block, Output};
pub use chain::{BlockLoad, Chain, Threads};
pub use pace::{Pace, Rechunk};
#[cfg(feature = "soapy")]
pub use ring::{Receiver, Sender, Wait, deep_ring};
pub use tags::Tags;

/// Samples that a source puts in a batch: enough to hide the cost of a call, few enough for cache.
pub const BATCH_SAMPLES: usize = 4096;
