//! From TOML to validated settings, and from those to a running chain of blocks.

mod channel;
mod conditions;
mod console;
mod controls;
mod course;
mod diagnosis;
mod field;
mod front_end_report;
pub mod keys;
mod kinds;
mod lag;
mod link;
mod on_air;
mod options;
mod payloads;
mod profiles;
mod radio;
mod recordings;
mod report;
mod reporter;
mod running;
mod settings;
mod source;
mod sources;
mod stages;
mod steering;
mod summary;
#[cfg(test)]
mod tests;
mod theory;
mod tree;
mod trials;
mod warnings;

pub use channel::SNR_RANGE_DB;
pub use console::{Console, STREAM_SNAPSHOT, Views};
pub use controls::Control;
pub use front_end_report::{FrontEndReport, Interferer, IqImbalance};
pub use link::Link;
pub use on_air::Radios;
pub use options::Options;
pub use recordings::Playback;
pub use report::Report;
pub use running::Running;
pub use source::{built_in, built_in_names, is_recording};
pub use summary::Summary;
pub use trials::Part;

use crate::channel::Channel;
use crate::error::Result;
use crate::io::conversion::Signal;
use crate::io::sigmf::Place;
use crate::link::header::SEQUENCE_PERIOD;
use crate::link::layout::Schedule;
use crate::link::receiver::Receiver;
use crate::link::sync::search_range;
use crate::waveform::Waveform;
use std::fmt;
use std::path::{Path, PathBuf};

/// The validated description of a link. `docs/flowgraph.md` lists its keys.
#[derive(Clone)]
pub struct Flowgraph {
    pub(crate) name: String,
    /// The same as TOML, with its overrides in place.
    pub(crate) text: String,
    pub(crate) sample_rate: f64,
    pub(crate) waveform: Waveform,
    pub(crate) schedule: Schedule,
    pub(crate) receiver: Receiver,
    pub(crate) channel: Channel,
    pub(crate) radio: Option<crate::io::radio::Settings>,
}

/// A flowgraph's text and overrides before they are checked. Further overrides can then make valid
/// what is not valid without them.
pub struct Draft {
    name: String,
    source: source::Source,
    overrides: Vec<String>,
}

impl Draft {
    /// As [`Flowgraph::load`]. One from a recording gets a name that is not the recording's own.
    pub fn load(path: &Path, overrides: &[String]) -> Result<Self> {
        let within = if is_recording(path) { "flowgraph of " } else { "" };
        let name = format!("{within}{}", path.display());
        Ok(Self { name, source: source::read(path)?, overrides: overrides.to_vec() })
    }

    pub fn with(&self, further: &[String]) -> Result<Flowgraph> {
        let all: Vec<&str> = self.overrides.iter().chain(further).map(String::as_str).collect();
        Flowgraph::read(&self.name, &self.source.text, &all, self.source.is_borrowed)
    }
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

    /// The files that [`Self::load`] takes its flowgraph from, which no output may replace.
    pub(crate) fn files(path_or_name: &Path) -> Vec<PathBuf> {
        let place = Place::named(path_or_name);
        let paths = place.as_ref().map_or(vec![path_or_name], Place::paths);
        paths.into_iter().filter(|path| path.is_file()).map(PathBuf::from).collect()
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

    /// The same link with further overrides.
    pub(crate) fn with(&self, overrides: &[String]) -> Result<Self> {
        let overrides: Vec<&str> = overrides.iter().map(String::as_str).collect();
        Self::read(&self.name, &self.text, &overrides, true)
    }

    /// The link as a study sees it: without a radio or an SNR, and with its text on one line.
    pub(crate) fn for_study(&self) -> Result<Self> {
        let mut root = tree::Node::parse(&self.name, &self.text)?;
        root.remove(&["radio"]);
        root.remove(&["channel", "snr_db"]);
        Ok(Self { text: root.inline(), ..settings::read(&self.name, &root, true)? })
    }

    /// Whether two flowgraphs have the same settings, however they are named and spelt.
    pub(crate) fn is_same_link(&self, other: &Self) -> bool {
        let settings = |it: &Self| format!("{:?}", Self { name: String::new(), ..it.clone() });
        self.text == other.text || settings(self) == settings(other)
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
        let Self { name, text: _, sample_rate, waveform, schedule, receiver, channel, radio } =
            self;
        let settings = (name, sample_rate, waveform, schedule, receiver, channel, radio);
        out.debug_tuple("Flowgraph").field(&settings).finish()
    }
}
