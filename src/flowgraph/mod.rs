//! From TOML to validated settings, and from those to a running chain of blocks.

mod channel;
mod conditions;
mod field;
mod keys;
mod link;
mod report;
mod settings;
mod source;
mod summary;
#[cfg(test)]
mod tests;
mod tree;

pub use link::{Link, Options};
pub use report::{Report, Running};
pub use source::{BUILT_IN, built_in};
pub use summary::Summary;

use crate::channel::Channel;
use crate::error::Result;
use crate::link::layout::Schedule;
use crate::waveform::dft_s_ofdm::Receiver;
use std::path::Path;

/// The validated description of a link. `docs/flowgraph.md` lists its keys.
#[derive(Clone, Debug)]
pub struct Flowgraph {
    pub(crate) name: String,
    pub(crate) sample_rate: f64,
    pub(crate) schedule: Schedule,
    pub(crate) receiver: Receiver,
    pub(crate) channel: Channel,
}

impl Flowgraph {
    /// Reads a file or, if there is none of that name, a built-in flowgraph.
    ///
    /// Each override is `KEY=VALUE`, as for `--set`.
    pub fn load(path_or_name: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path = path_or_name.as_ref();
        Self::parse(&path.display().to_string(), &source::read(path)?, overrides)
    }

    /// Reads TOML text. Error messages call it `name`.
    pub fn parse(name: &str, text: &str, overrides: &[&str]) -> Result<Self> {
        let mut root = tree::Node::parse(name, text)?;
        for assignment in overrides {
            root.assign(assignment)?;
        }
        settings::read(name, field::Field::root(name, &root))
    }
}
