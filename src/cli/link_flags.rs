//! The flags of `run`, `tx` and `rx`.

use super::arguments::{CommonFlags, seconds};
use super::data::{ReceiveFlags, SendFlags};
use crate::error::Result;
use crate::flowgraph::Options;
use crate::io::input::MOST_CHANNELS;
use crate::io::output::Target;
use crate::text::quantity::{self, Unit};
use clap::{Args, value_parser};
use std::path::PathBuf;

#[derive(Args)]
pub struct LinkFlags {
    #[command(flatten)]
    pub common: CommonFlags,
    /// Stop after this many frames
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    pub frames: Option<u64>,
    /// Stop after this much signal at the sample rate
    #[arg(long, value_name = "S", value_parser = seconds, allow_negative_numbers = true)]
    pub seconds: Option<f64>,
    /// Write what a block sends to a file; repeatable. `check` lists the blocks
    #[arg(long, value_name = "BLOCK=FILE", value_parser = tap)]
    pub tap: Vec<(String, PathBuf)>,
    /// Move at most this many samples at a time; results do not change
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    chunk: Option<u32>,
    #[command(flatten)]
    pub monitor: MonitorFlags,
    /// Give the SigMF recording one annotation for each frame
    #[arg(long)]
    pub annotate: bool,
    /// Replace output files that exist
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct MonitorFlags {
    /// Serve a live page with controls, as in 127.0.0.1:8080. A bare port means loopback
    #[arg(long = "monitor", value_name = "ADDRESS")]
    pub address: Option<String>,
    /// The secret that requests must carry, if not that of ECHOMODEM_MONITOR_TOKEN. Beyond
    /// loopback there is always one, random by default
    #[arg(long = "monitor-token", value_name = "TOKEN", requires = "address")]
    pub token: Option<String>,
}

#[derive(Args)]
pub struct RunFlags {
    #[command(flatten)]
    pub link: LinkFlags,
    /// Run as fast as possible, not at the sample rate
    #[arg(long)]
    pub unpaced: bool,
    #[command(flatten)]
    pub data: SendFlags,
    /// Write the payload here as it arrives; without this it is only checked
    #[arg(long, value_name = "FILE", requires = "payload")]
    pub payload_out: Option<PathBuf>,
    /// With --tun, a pipe that brings the other modem's samples, instead of the radio
    #[arg(long = "in", value_name = "PIPE", requires_all = ["tun", "out"])]
    pub input: Option<PathBuf>,
    /// With --tun, a pipe that takes samples to the other modem
    #[arg(long, value_name = "PIPE", requires = "input")]
    pub out: Option<PathBuf>,
    #[arg(long, help = SWAP_HELP)]
    swap_iq: bool,
    #[command(flatten)]
    pub record: RecordFlags,
}

#[derive(Args)]
pub struct RecordFlags {
    /// Record what the receiver hears, at the flowgraph's rate: raw, SigMF, .npy or .wav
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// The recording's sample format, as for --format
    #[arg(long, value_name = "F", requires = "record")]
    record_format: Option<String>,
}

#[derive(Args)]
pub struct TxFlags {
    /// A file for the samples, instead of the radio; - is standard output
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    #[arg(long, value_name = "F", requires = "out", help = FORMAT_HELP)]
    format: Option<String>,
    /// The file's sample rate, if not the flowgraph's
    #[arg(long, value_name = "HZ", requires = "out", value_parser = rate)]
    pub rate: Option<f64>,
    #[command(flatten)]
    pub data: SendFlags,
    #[command(flatten)]
    pub link: LinkFlags,
}

#[derive(Args)]
pub struct RxFlags {
    /// A recording, instead of the radio: raw, SigMF, WAV, .npy, .sdriq or GNU Radio's; - is
    /// standard input
    #[arg(long = "in", value_name = "FILE")]
    pub input: Option<PathBuf>,
    #[arg(long, value_name = "F", help = FORMAT_HELP)]
    pub format: Option<String>,
    /// The recording's sample rate, if not the flowgraph's or that of its metadata
    #[arg(long, value_name = "HZ", value_parser = rate)]
    pub rate: Option<f64>,
    /// How far the signal lies above the recording's centre, whatever its metadata says
    #[arg(long, value_name = "HZ", value_parser = hertz, allow_hyphen_values = true)]
    pub offset: Option<f64>,
    /// How many channels a raw recording interleaves [default: receiver.antennas, or 1]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = value_parser!(u16).range(1..=MOST_CHANNELS as i64))]
    pub channels: Option<u16>,
    /// Which of the recording's channels to decode [default: 0; for `cooperative`, all]
    #[arg(long, value_name = "N")]
    pub channel: Option<u16>,
    #[arg(long, help = SWAP_HELP)]
    swap_iq: bool,
    /// With --monitor, replay a recording as fast as possible, not at its own pace
    #[arg(long)]
    pub unpaced: bool,
    #[command(flatten)]
    pub data: ReceiveFlags,
    #[command(flatten)]
    pub record: RecordFlags,
    #[command(flatten)]
    pub link: LinkFlags,
}

const FORMAT_HELP: &str = "The sample format, where the file's name does not tell: cf32, cs16, \
                           cs8, cu8, sigmf, wav, npy, or a SigMF datatype such as ci16_be";

const SWAP_HELP: &str = "Exchange I and Q of the input, before any offset is applied";

fn hertz(text: &str) -> Result<f64, &'static str> {
    quantity::parse(text, Unit::Hertz).ok_or("give a number of hertz, as in 2e6 or 2MHz")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    Some(hertz(text)?).filter(|&rate| rate > 0.0).ok_or("give a rate above 0")
}

fn tap(text: &str) -> Result<(String, PathBuf), &'static str> {
    let parts = text.split_once('=').filter(|(block, file)| !block.is_empty() && !file.is_empty());
    parts
        .map(|(block, file)| (block.into(), file.into()))
        .ok_or("write BLOCK=FILE, as in despread=symbols.cf32")
}

impl LinkFlags {
    pub fn options(&self) -> Options {
        let options = self.frames.into_iter().fold(self.common.options(), Options::frames);
        let options = self.seconds.into_iter().fold(options, Options::seconds);
        let options = options.monitored(self.monitor.address.is_some());
        self.chunk.map(|chunk| chunk as usize).into_iter().fold(options, Options::chunk)
    }

    pub fn is_endless(&self) -> bool {
        self.frames.is_none() && self.seconds.is_none()
    }
}

impl RecordFlags {
    pub fn target(&self) -> Result<Option<Target>> {
        let target = |path| Target::new(path, "--record-format", self.record_format.as_deref());
        self.record.as_deref().map(target).transpose()
    }
}

impl RunFlags {
    pub fn options(&self) -> Options {
        self.link.options().swap_iq(self.swap_iq)
    }
}

impl TxFlags {
    pub fn target(&self) -> Result<Option<Target>> {
        let target = |path| Target::new(path, "--format", self.format.as_deref());
        self.out.as_deref().map(target).transpose()
    }
}

impl RxFlags {
    pub fn options(&self) -> Options {
        self.link.options().swap_iq(self.swap_iq)
    }

    pub fn describes_a_file(&self) -> bool {
        self.format.is_some()
            || self.rate.or(self.offset).is_some()
            || self.channels.or(self.channel).is_some()
    }
}
