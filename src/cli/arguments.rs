//! The commands and their flags.

use crate::error::Result;
use crate::flowgraph::{Flowgraph, Options};
use clap::{Args, Parser, Subcommand, value_parser};
use std::path::{Path, PathBuf};

pub const EXAMPLES: &str = "
  echomodem run repeater --set channel.snr_db=12        more noise
  echomodem run repeater --set 'channel.repeaters=[]'   no repeaters
  echomodem run repeater --set waveform.spreading=false plain OFDM
  echomodem tx repeater --frames 1000 --out - | echomodem rx repeater --in -
  echomodem init repeater                               a flowgraph to edit
";

/// A real-time DFT-s-OFDM modem that turns repeater echoes into diversity.
///
/// With no command it runs the flowgraph `repeater` live for ten seconds.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
#[command(after_help = format!("Examples:{EXAMPLES}"))]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub first_run: RunFlags,
}

#[derive(Subcommand)]
pub enum Command {
    /// Transmit and receive through the flowgraph's emulated channel
    Run {
        /// A file, or a built-in name: repeater, vehicular, wire
        flowgraph: PathBuf,
        #[command(flatten)]
        flags: RunFlags,
    },
    /// Transmit, through the flowgraph's emulated channel, to a file or pipe
    Tx {
        /// A file, or a built-in name: repeater, vehicular, wire
        flowgraph: PathBuf,
        /// Where the samples go; - is standard output
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        /// The sample format, where the file's name does not tell: cf32
        #[arg(long, value_name = "F")]
        format: Option<String>,
        #[command(flatten)]
        flags: LinkFlags,
    },
    /// Receive from a file or pipe
    Rx {
        /// A file, or a built-in name: repeater, vehicular, wire
        flowgraph: PathBuf,
        /// Where the samples come from; - is standard input
        #[arg(long = "in", value_name = "FILE")]
        input: PathBuf,
        /// The sample format, where the file's name does not tell: cf32
        #[arg(long, value_name = "F")]
        format: Option<String>,
        #[command(flatten)]
        flags: LinkFlags,
    },
    /// Validate a flowgraph; print its blocks, threads, data rate, bandwidth and delay budget
    Check {
        /// A file, or a built-in name: repeater, vehicular, wire
        flowgraph: PathBuf,
        #[command(flatten)]
        flags: CommonFlags,
    },
    /// Write out a built-in flowgraph to edit
    Init {
        /// A built-in name: repeater, vehicular, wire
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
    Bench {
        /// A file, or a built-in name: repeater, vehicular, wire
        #[arg(default_value = "repeater")]
        flowgraph: PathBuf,
        /// How long each measurement takes
        #[arg(long, value_name = "S", default_value = "1", value_parser = seconds)]
        #[arg(allow_negative_numbers = true)]
        seconds: f64,
        #[command(flatten)]
        flags: CommonFlags,
    },
}

#[derive(Args)]
pub struct CommonFlags {
    /// Override a flowgraph key with a TOML value or a bare word; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Fix the fading and the noise [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Threads to spread the blocks over [default: 2]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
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
    /// Replace output files that exist
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct RunFlags {
    #[command(flatten)]
    pub link: LinkFlags,
    /// Run as fast as possible, not at the sample rate
    #[arg(long)]
    pub unpaced: bool,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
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
        self.chunk.map(|chunk| chunk as usize).into_iter().fold(options, Options::chunk)
    }

    pub fn is_endless(&self) -> bool {
        self.frames.is_none() && self.seconds.is_none()
    }
}
