//! From TOML to validated settings, and from those to a running chain of blocks.

mod channel;
mod conditions;
mod diagnosis;
mod field;
mod keys;
mod link;
mod on_air;
mod options;
mod profiles;
mod radio;
mod recordings;
mod report;
mod running;
mod settings;
mod source;
mod summary;
#[cfg(test)]
mod tests;
mod tree;

pub use link::Link;
pub use on_air::Radios;
pub use options::Options;
pub use recordings::Playback;
pub use report::Report;
pub use running::Running;
pub use source::{built_in, built_in_names};
pub use summary::Summary;

use crate::channel::Channel;
use crate::error::Result;
use crate::io::conversion::Signal;
use crate::link::header::SEQUENCE_PERIOD;
use crate::link::layout::Schedule;
use crate::link::sync::search_range;
use crate::waveform::dft_s_ofdm::Receiver;
use std::fmt;
use std::path::Path;

/// The validated description of a link. `docs/flowgraph.md` lists its keys.
#[derive(Clone)]
pub struct Flowgraph {
    pub(crate) name: String,
    /// The same as TOML, with its overrides in place.
    pub(crate) text: String,
    pub(crate) sample_rate: f64,
    pub(crate) schedule: Schedule,
    pub(crate) receiver: Receiver,
    pub(crate) channel: Channel,
    pub(crate) radio: Option<crate::io::radio::Settings>,
}

impl Flowgraph {
    /// Reads a file or, if there is none of that name, a built-in flowgraph. From a SigMF recording
    /// that echomodem wrote, it reads the flowgraph stored there.
    ///
    /// Each override is `KEY=VALUE`, as for `--set`.
    pub fn load(path_or_name: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path = path_or_name.as_ref();
        let source = source::read(path)?;
        Self::read(&path.display().to_string(), &source.text, overrides, source.is_borrowed)
    }

    /// Reads TOML text. Error messages call it `name`.
    pub fn parse(name: &str, text: &str, overrides: &[&str]) -> Result<Self> {
        Self::read(name, text, overrides, false)
    }

    fn read(name: &str, text: &str, overrides: &[&str], is_borrowed: bool) -> Result<Self> {
        let mut root = tree::Node::parse(name, text)?;
        root.expand("radio", "profile");
        for assignment in overrides {
            root.assign(assignment)?;
            root.expand("radio", "profile");
        }
        settings::read(name, &root, is_borrowed)
    }

    /// The frames after which the transmitter's sequence numbers start again.
    fn sequence_period(&self) -> u64 {
        self.channel.conditions.restart_frames.unwrap_or(SEQUENCE_PERIOD.into())
    }

    pub(crate) fn signal(&self) -> Signal {
        let (grid, sample_rate) = (self.schedule.grid, self.sample_rate);
        Signal {
            sample_rate,
            bandwidth: sample_rate * grid.subcarriers as f64 / grid.fft_size as f64,
            margin: sample_rate * search_range(grid),
        }
    }
}

impl fmt::Debug for Flowgraph {
    /// Shows the settings, however they were spelt.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { name, text: _, sample_rate, schedule, receiver, channel, radio } = self;
        let settings = (name, sample_rate, schedule, receiver, channel, radio);
        out.debug_tuple("Flowgraph").field(&settings).finish()
    }
}
