//! From the name that a user gives for a recording to its samples.

use super::format::{Format, USUAL};
use super::read::Layout;
use super::{files, sigmf};
use crate::error::{Error, Result};
use std::io::Read;
use std::path::{Path, PathBuf};

/// The most channels that a recording may interleave.
pub const MOST_CHANNELS: usize = 256;

/// What the user says of a recording. It counts for more than the name or the metadata.
#[derive(Default)]
pub struct Hints<'a> {
    pub format: Option<&'a str>,
    pub channels: Option<usize>,
    pub channel: Option<usize>,
    /// If the receiver combines antennas, those that a raw file is taken to have.
    pub combined: Option<usize>,
}

pub struct Input {
    pub reader: Box<dyn Read + Send>,
    pub layout: Layout,
    pub sample_rate: Option<f64>,
    /// The lowest and the highest centre frequency that it was recorded at.
    pub centres: Option<(f64, f64)>,
    /// It holds single frames, cut out of a longer stream.
    pub has_excerpts: bool,
    /// The files that it lies in.
    pub paths: Vec<PathBuf>,
}

pub fn open(path: &Path, hints: &Hints) -> Result<Input> {
    let (as_sigmf, format) = sigmf::read_flag("--format", hints.format)?;
    let mut input = match sigmf::Place::find(path, as_sigmf, format.is_some())? {
        Some(place) => sigmf::read::open(&place, format, hints.channels)?,
        None => open_raw(path, format, hints.channels.or(hints.combined))?,
    };
    let channels = input.layout.channels;
    match hints.channel {
        Some(channel) if channel < channels => input.layout.first = channel,
        Some(channel) => {
            return Err(Error::input(format!(
                "--channel {channel}: {} has {channels}, numbered from 0; --channels gives the \
                 count for a raw file",
                path.display()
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

fn open_raw(path: &Path, format: Option<Format>, channels: Option<usize>) -> Result<Input> {
    let reader = files::open_input(path)?;
    let format = format.or_else(|| untold_format(path)).ok_or_else(|| {
        Error::input(format!(
            "{}: the name does not tell how its samples are stored; give --format {USUAL}. \
             UHD's rx_samples_to_file writes cs16, GNU Radio cf32, hackrf_transfer cs8 and \
             rtl_sdr cu8",
            path.display()
        ))
    })?;
    let layout = Layout { format, channels: channels.unwrap_or(1), ..Layout::CF32 };
    let (sample_rate, centres, has_excerpts) = Default::default();
    Ok(Input { reader, layout, sample_rate, centres, has_excerpts, paths: vec![path.into()] })
}

/// The format of a raw file when no flag gives it: its extension's, or cf32 for a pipe.
pub fn untold_format(path: &Path) -> Option<Format> {
    Format::of_extension(path).or(files::is_stream(path).then_some(Format::CF32))
}
