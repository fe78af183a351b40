//! From the name that a user gives for a recording to its samples.

mod gqrx;
mod late;
mod opening;
mod planar;

use super::captures::Capture;
use super::format::{Choice, Format};
use super::read::Layout;
use super::{files, sigmf};
use crate::error::{Error, Result};
use crate::text::printable;
use opening::Opening;
use std::io::Read;
use std::path::{Path, PathBuf};

/// The most channels that a recording may interleave.
pub const MOST_CHANNELS: usize = 256;

/// What the user says of a recording, which counts for more than its name or its metadata, and what
/// the receiver expects.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    pub format: Option<Choice>,
    pub sample_rate: Option<f64>,
    pub channels: Option<usize>,
    pub channel: Option<usize>,
    /// If the receiver combines antennas, those that a raw file is taken to have.
    pub combined: Option<usize>,
    /// The rate that a recording is taken to have if it gives none.
    pub usual_rate: f64,
    /// The signal's frequency, if its place in the recording is to follow from that.
    pub frequency: Option<f64>,
}

impl Hints {
    fn sample_format(&self) -> Option<Format> {
        self.format.and_then(Choice::samples)
    }
}

pub struct Input {
    /// The samples, without any header.
    pub reader: Box<dyn Read + Send>,
    pub layout: Layout,
    pub sample_rate: Option<f64>,
    /// In order, from one at the first sample. Either all or none have a frequency.
    pub captures: Vec<Capture>,
    /// It holds single frames, cut out of a longer stream.
    pub has_excerpts: bool,
    /// The format is the one in a file's header. SigMF's metadata, often written by hand, is none.
    pub has_header: bool,
    /// The files that it lies in.
    pub paths: Vec<PathBuf>,
}

pub fn open(path: &Path, hints: &Hints) -> Result<Input> {
    let (format, hints) = (hints.sample_format(), *hints);
    let place = match hints.format {
        Some(Choice::Header(_)) => None,
        choice => sigmf::Place::find(path, choice == Some(Choice::Sigmf), format.is_some())?,
    };
    let mut input = match place {
        Some(sigmf::Place::Archive(path)) => Opening { path, hints, is_archive: true }.open()?,
        Some(pair) => sigmf::read::open(&pair, format, hints.channels)?,
        None => Opening { path: path.into(), hints, is_archive: false }.open()?,
    };
    fill_in_frequencies(&mut input.captures);
    let channels = input.layout.channels;
    match hints.channel {
        Some(channel) if channel < channels => input.layout.first = channel,
        Some(channel) => {
            return Err(Error::input(format!(
                "--channel {channel}: {} has {channels}, numbered from 0; --channels gives the \
                 count for a raw file",
                printable(path.display())
            )));
        }
        None if hints.combined.is_some() => input.layout.count = channels,
        None if channels > 1 => {
            log::warn!("decoding the first of {channels} channels; --channel picks another");
        }
        None => {}
    }
    Ok(input)
}

/// A capture without a frequency has that of the one before it, or else the first that is given.
fn fill_in_frequencies(captures: &mut [Capture]) {
    let mut last = captures.iter().find_map(|capture| capture.frequency);
    for capture in captures {
        last = capture.frequency.or(last);
        capture.frequency = last;
    }
}

/// The format of a raw file when no flag gives it: its extension's, or cf32 for a pipe.
pub fn untold_format(path: &Path) -> Option<Format> {
    Format::of_extension(path).or(files::is_stream(path).then_some(Format::CF32))
}
