//! Error rates against SNR and other settings, with intervals; delay planning; and the figures of
//! a link that need no receiver. Nothing here knows of radios, or of any one waveform.
//!
//! A [`Point`] is one link at one SNR. Its trials fall into numbered runs whose random values
//! follow from the seed, the SNR and the number. So threads, shards and interruptions change no
//! result.

pub mod analysis;
mod anneal;
pub mod engine;
pub mod forecast;
pub mod merge;
mod method;
pub mod plan;
mod point;
pub mod results;
mod runs;
mod sampler;
mod spectrum;
pub mod store;
mod sums;
pub mod sweep;
pub mod table;
#[cfg(test)]
mod tests;
pub mod variants;

pub use method::Method;
pub use point::{Goal, Point, Stopped};
pub use runs::Shard;
pub use sums::{FLOOR, Rate};
