//! The commands, and the flags that all share.

use super::bench::BenchFlags;
use super::link_flags::{RunFlags, RxFlags, TxFlags};
use super::study_flags::{AnalyzeFlags, MergeFlags, PlanFlags, PlotFlags, SweepFlags};
use crate::error::Result;
use crate::flowgraph::{Flowgraph, Options, built_in_names, is_recording};
use crate::text::excerpt;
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
    /// Validate a flowgraph; print its blocks, threads, code rate, data rate, bandwidth and delay budget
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

pub fn flowgraph_help() -> String {
    format!("A file, a SigMF recording that carries one, or a built-in name: {}", built_in_names())
}

pub fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| *seconds > 0.0 && *seconds <= 1e9)
        .ok_or("give a number above 0, up to 1e9")
}

pub fn warn_of_recording(flowgraph: &Path) {
    if is_recording(flowgraph) {
        log::warn!(
            "{0} is a recording: this command describes its embedded flowgraph, and not its \
             samples; `echomodem rx {0}` measures those",
            excerpt(&flowgraph.display().to_string())
        );
    }
}

impl CommonFlags {
    /// For a command that reads no samples from the recording that may stand for the flowgraph.
    pub fn load(&self, flowgraph: &Path) -> Result<Flowgraph> {
        self.load_to_receive(flowgraph).inspect(|_| warn_of_recording(flowgraph))
    }

    pub fn load_to_receive(&self, flowgraph: &Path) -> Result<Flowgraph> {
        Flowgraph::load(flowgraph, &self.set.iter().map(String::as_str).collect::<Vec<_>>())
    }

    pub fn options(&self) -> Options {
        let options = self.seed.into_iter().fold(Options::default(), Options::seed);
        self.threads.map(usize::from).into_iter().fold(options, Options::threads)
    }
}
