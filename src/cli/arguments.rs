//! The commands and their flags.

use super::bench::BenchFlags;
use super::data::{ReceiveFlags, SendFlags};
use super::study_flags::{AnalyzeFlags, MergeFlags, PlanFlags, PlotFlags, SweepFlags};
use crate::error::Result;
use crate::flowgraph::{Flowgraph, Options, built_in_names};
use crate::io::input::MOST_CHANNELS;
use crate::io::output::Target;
use crate::text::quantity::{self, Unit};
use clap::{Args, Parser, Subcommand, value_parser};
use clap_complete::Shell;
use std::path::{Path, PathBuf};

/// A real-time DFT-s-OFDM modem that turns repeater echoes into diversity.
///
/// With no command it runs the flowgraph `repeater` live for ten seconds.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub first_run: RunFlags,
}

#[derive(Subcommand)]
pub enum Command {
    /// Transmit and receive, through the flowgraph's emulated channel and its radio if it has one
    Run {
        #[arg(help = flowgraph_help())]
        flowgraph: PathBuf,
        #[command(flatten)]
        flags: RunFlags,
    },
    /// Transmit, through the flowgraph's emulated channel, to its radio, a file or a pipe
    Tx {
        #[arg(help = flowgraph_help())]
        flowgraph: PathBuf,
        #[command(flatten)]
        flags: TxFlags,
    },
    /// Receive from the flowgraph's radio, a file or a pipe
    Rx {
        #[arg(help = flowgraph_help())]
        flowgraph: PathBuf,
        #[command(flatten)]
        flags: RxFlags,
    },
    /// Find error rates against SNR and other settings, by simulation or theory, with intervals
    Sweep(SweepFlags),
    /// Search for the repeater delays with the lowest BER
    Plan(PlanFlags),
    /// Join the shards of a sweep
    Merge(MergeFlags),
    /// Draw results as SVG or PNG
    Plot(PlotFlags),
    /// Give a link's delay profile, subcarrier correlation, PAPR distribution, spectrum or gains
    Analyze(AnalyzeFlags),
    /// List the radios there are, or try a flowgraph's settings on its radio, sending no samples
    Devices {
        #[arg(help = flowgraph_help())]
        flowgraph: Option<PathBuf>,
        /// Only radios that match, as in driver=uhd. Without it, drivers also search the network
        #[arg(long, value_name = "KEY=VALUE,...")]
        args: Option<String>,
        #[command(flatten)]
        flags: CommonFlags,
    },
    /// Validate a flowgraph; print its blocks, threads, data rate, bandwidth and delay budget
    Check {
        #[arg(help = flowgraph_help())]
        flowgraph: PathBuf,
        #[command(flatten)]
        flags: CommonFlags,
    },
    /// Write out a built-in flowgraph to edit
    Init {
        #[arg(help = format!("One of {}", built_in_names()))]
        #[arg(default_value = "repeater")]
        name: String,
        /// Where to write it; - is standard output [default: NAME.toml]
        file: Option<PathBuf>,
        /// The same as FILE
        #[arg(long, value_name = "FILE", conflicts_with = "file")]
        out: Option<PathBuf>,
        /// Replace the file if it exists
        #[arg(long)]
        force: bool,
    },
    /// Measure how fast this computer runs a flowgraph
    Bench(BenchFlags),
    /// Print a script that makes a shell complete commands and flags
    Completions { shell: Shell },
}

#[derive(Args)]
pub struct CommonFlags {
    /// Override a flowgraph key with a TOML value or a bare word; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// Fix the fading and the noise [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Threads to spread the blocks over [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print one JSON object a line
    #[arg(long)]
    pub json: bool,
}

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
    #[command(flatten)]
    pub record: RecordFlags,
}

#[derive(Args)]
pub struct RecordFlags {
    /// Record what the receiver hears, at the flowgraph's rate; .sigmf-meta or .sigmf gives SigMF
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
    /// A raw or SigMF recording, instead of the radio; - is standard input
    #[arg(long = "in", value_name = "FILE")]
    pub input: Option<PathBuf>,
    #[arg(long, value_name = "F", help = FORMAT_HELP)]
    pub format: Option<String>,
    /// The recording's sample rate, if not the flowgraph's or that of its metadata
    #[arg(long, value_name = "HZ", value_parser = rate)]
    pub rate: Option<f64>,
    /// How far the signal lies above the recording's centre
    #[arg(long, value_name = "HZ", value_parser = hertz, allow_hyphen_values = true)]
    pub offset: Option<f64>,
    /// How many channels a raw recording interleaves [default: receiver.antennas, or 1]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = value_parser!(u16).range(1..=MOST_CHANNELS as i64))]
    pub channels: Option<u16>,
    /// Which of the recording's channels to decode [default: 0; for `cooperative`, all]
    #[arg(long, value_name = "N")]
    pub channel: Option<u16>,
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
                           cs8, cu8, sigmf, or a SigMF datatype such as ci16_be";

pub fn flowgraph_help() -> String {
    format!("A file, a SigMF recording that carries one, or a built-in name: {}", built_in_names())
}

fn hertz(text: &str) -> Result<f64, &'static str> {
    quantity::parse(text, Unit::Hertz).ok_or("give a number of hertz, as in 2e6 or 2MHz")
}

fn rate(text: &str) -> Result<f64, &'static str> {
    Some(hertz(text)?).filter(|&rate| rate > 0.0).ok_or("give a rate above 0")
}

pub fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| *seconds > 0.0 && *seconds <= 1e9)
        .ok_or("give a number above 0, up to 1e9")
}

fn tap(text: &str) -> Result<(String, PathBuf), &'static str> {
    let parts = text.split_once('=').filter(|(block, file)| !block.is_empty() && !file.is_empty());
    parts
        .map(|(block, file)| (block.into(), file.into()))
        .ok_or("write BLOCK=FILE, as in despread=symbols.cf32")
}

impl CommonFlags {
    pub fn load(&self, flowgraph: &Path) -> Result<Flowgraph> {
        Flowgraph::load(flowgraph, &self.set.iter().map(String::as_str).collect::<Vec<_>>())
    }

    pub fn options(&self) -> Options {
        let options = self.seed.into_iter().fold(Options::default(), Options::seed);
        self.threads.map(usize::from).into_iter().fold(options, Options::threads)
    }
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

impl TxFlags {
    pub fn target(&self) -> Result<Option<Target>> {
        let target = |path| Target::new(path, "--format", self.format.as_deref());
        self.out.as_deref().map(target).transpose()
    }
}

impl RxFlags {
    pub fn describes_a_file(&self) -> bool {
        self.format.is_some()
            || self.rate.or(self.offset).is_some()
            || self.channels.or(self.channel).is_some()
    }
}
