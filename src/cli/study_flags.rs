//! The flags of `sweep`, `plan`, `merge`, `plot` and `analyze`.

use super::arguments::{CommonFlags, flowgraph_help, warn_of_recording};
use crate::error::{Error, Result};
use crate::flowgraph::{Draft, Flowgraph};
use crate::monitor::terminal::note;
use crate::study::results::MOST_TRIALS;
use crate::study::variants::Variant;
use crate::study::{Method, Shard, variants};
use crate::text::printable;
use clap::{Args, ValueEnum, value_parser};
use std::collections::HashSet;
use std::path::PathBuf;

/// The variants of a study can have as many warnings, each a little different.
const MOST_WARNINGS: usize = 5;
const METHODS: &str = "waveform, semi-analytic, rare-event or matched-filter";
const PAPERS: &str = "bound for `cooperative`; closed-form, high-snr, low-snr or exact for \
                      `time-reversal`";

#[derive(Args)]
#[command(mut_arg("threads", |threads| threads.help("Threads to use [default: one for each core]")))]
pub struct StudyFlags {
    #[arg(help = flowgraph_help())]
    pub flowgraph: PathBuf,
    #[command(flatten)]
    pub common: CommonFlags,
}

#[derive(Args)]
pub struct ResultFlags {
    /// Write the results to a CSV file
    #[arg(long, value_name = "FILE.csv")]
    pub out: Option<PathBuf>,
    /// Draw the results, as .svg or .png; repeatable
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Vec<PathBuf>,
    /// Replace output files that exist
    #[arg(long)]
    pub force: bool,
}

#[derive(Args)]
pub struct EffortFlags {
    /// Stop once half the BER's 95 % interval is this share of it [default: 0.05; plan: 0.02]
    #[arg(long, value_name = "SHARE", value_parser = precision, allow_negative_numbers = true)]
    pub precision: Option<f64>,
    /// Give up on the precision after this many trials [default: 1e6; semi-analytic: 3e7]
    #[arg(long, value_name = "N", value_parser = count, conflicts_with = "trials")]
    pub max_trials: Option<u64>,
    /// Run exactly this many trials, whatever the precision; a trial is one draw of the channel
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    pub trials: Option<u64>,
}

/// Clap would take a `Vec` for a repeatable flag.
type List = Vec<f64>;

#[derive(Args)]
#[command(mut_arg("out", |out| out.help("Keep the results in a CSV file, and resume from it")))]
#[command(mut_arg("force", |force| force.help("Start afresh, and replace output files")))]
pub struct SweepFlags {
    /// SNRs in dB: start:step:end, or a comma list [default: the flowgraph's]
    #[arg(long, value_name = "LIST", value_parser = variants::snrs, allow_hyphen_values = true)]
    pub snr: Option<List>,
    #[arg(long, value_name = "M", default_value = "waveform", value_parser = Method::named)]
    #[arg(value_delimiter = ',', help = format!("{METHODS}; {PAPERS}; or several, with commas"))]
    pub method: Vec<Method>,
    /// Give each value of a flowgraph key its own curve; repeatable
    #[arg(long, value_name = "KEY=A,B,C")]
    pub vary: Vec<String>,
    #[command(flatten)]
    pub effort: EffortFlags,
    /// Run only part I of N of the --trials; `merge` joins the parts
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// What a legend calls these results; a resumed sweep otherwise keeps its labels
    #[arg(long, value_name = "TEXT", value_parser = text, allow_hyphen_values = true)]
    pub label: Option<String>,
    /// Check the arguments and count the points, but run nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub results: ResultFlags,
    #[command(flatten)]
    pub study: StudyFlags,
}

#[derive(Args)]
pub struct PlanFlags {
    /// The SNR to plan for [default: the flowgraph's]
    #[arg(long, value_name = "DB", value_parser = variants::snr, allow_hyphen_values = true)]
    pub snr: Option<f64>,
    /// The latest that an echo may arrive, in samples [default: the cyclic prefix]
    #[arg(long, value_name = "SAMPLES", value_parser = value_parser!(u32).range(..=65_536))]
    pub budget: Option<u32>,
    /// The shortest delay that a repeater can have
    #[arg(long, value_name = "SAMPLES", default_value = "0")]
    pub min_delay: u32,
    #[arg(long, value_name = "M", default_value = "rare-event", value_parser = Method::named)]
    #[arg(help = METHODS)]
    pub method: Method,
    #[command(flatten)]
    pub effort: EffortFlags,
    #[command(flatten)]
    pub study: StudyFlags,
}

#[derive(Args)]
pub struct MergeFlags {
    /// The results of `sweep --shard`, all of them
    #[arg(required = true, value_name = "SHARD.csv")]
    pub shards: Vec<PathBuf>,
    #[command(flatten)]
    pub results: ResultFlags,
    /// Print one JSON object a line
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct PlotFlags {
    /// Results of `sweep`, `merge` or `analyze`, or other CSV with the same columns
    #[arg(required = true, value_name = "FILE.csv")]
    pub files: Vec<PathBuf>,
    /// The figure, as .svg or .png; repeatable [default: the first file, as .svg]
    #[arg(long, alias = "plot", value_name = "FILE.svg")]
    pub out: Vec<PathBuf>,
    /// The column along the x axis [default: snr_db; with one SNR, a varied key]
    #[arg(long, value_name = "COLUMN")]
    pub x: Option<String>,
    /// The column up the y axis: ber, ser, fer, nmse_db, diversity or another [default: ber, if
    /// any]
    #[arg(long, value_name = "COLUMN")]
    pub y: Option<String>,
    /// What to call the x axis
    #[arg(long, value_name = "TEXT", value_parser = text)]
    pub x_label: Option<String>,
    /// Start the y axis here
    #[arg(long, value_name = "VALUE", value_parser = finite, allow_hyphen_values = true)]
    pub y_min: Option<f64>,
    /// A line above the figure
    #[arg(long, value_name = "TEXT", value_parser = text)]
    pub title: Option<String>,
    /// Replace the figure if it exists
    #[arg(long)]
    pub force: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Quantity {
    /// The channel's mean power at each delay
    DelayProfile,
    /// The correlation between subcarriers, by their distance
    Correlation,
    /// The distribution of a symbol's PAPR, in data alone and in whole frames, beside plain OFDM's
    Papr,
    /// The transmitted power spectrum, beside plain OFDM's
    Spectrum,
    /// The paper's figures of merit, for each waveform but `dft-s-ofdm`
    Gains,
}

#[derive(Args)]
pub struct AnalyzeFlags {
    pub quantity: Quantity,
    /// Give each value of a flowgraph key its own curve; repeatable
    #[arg(long, value_name = "KEY=A,B,C")]
    pub vary: Vec<String>,
    /// The symbols to draw, for `papr`
    #[arg(long, value_name = "N", default_value = "200000", value_parser = count)]
    pub trials: u64,
    /// The NMSE at which `gains` compares SNRs
    #[arg(long, value_name = "DB", default_value = "-10", value_parser = nmse_db)]
    #[arg(allow_hyphen_values = true)]
    pub nmse: f64,
    #[command(flatten)]
    pub results: ResultFlags,
    #[command(flatten)]
    pub study: StudyFlags,
}

fn finite(text: &str) -> Result<f64, &'static str> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite()).ok_or("give a number")
}

fn nmse_db(text: &str) -> Result<f64, &'static str> {
    finite(text).ok().filter(|db| (-40.0..=-1.0).contains(db)).ok_or("give a number from -40 to -1")
}

fn precision(text: &str) -> Result<f64, &'static str> {
    let share = text.strip_suffix('%').map_or_else(|| finite(text), |it| Ok(finite(it)? / 100.0));
    share
        .ok()
        .filter(|&share| share > 0.0 && share < 1.0)
        .ok_or("give a share between 0 and 1, as in 0.05 or 5%")
}

fn count(text: &str) -> Result<u64, &'static str> {
    let is_count =
        |number: &f64| number.fract() == 0.0 && (1.0..=MOST_TRIALS as f64).contains(number);
    let number = finite(&text.replace('_', "")).ok().filter(is_count);
    number.map(|number| number as u64).ok_or("give a whole number from 1 to 1e12")
}

fn text(text: &str) -> Result<String, &'static str> {
    (text.chars().count() <= 1000).then(|| text.trim().into()).ok_or("give up to 1000 characters")
}

impl StudyFlags {
    pub fn load(&self) -> Result<Flowgraph> {
        Ok(self.load_varied(&[])?.0)
    }

    /// The flowgraph, and its variants along `axes`. If it is valid only with the varied keys, it
    /// has their first values.
    pub fn load_varied(&self, axes: &[String]) -> Result<(Flowgraph, Vec<Variant>)> {
        let draft = Draft::load(&self.flowgraph, &self.common.set)?;
        warn_of_recording(&self.flowgraph);
        let variants = variants::variants(|overrides| draft.with(overrides), axes)?;
        let first = variants[0].values.iter().map(|(key, value)| format!("{key}={value}"));
        let flowgraph = draft.with(&[]).or_else(|_| draft.with(&first.collect::<Vec<_>>()))?;
        if flowgraph.radio.is_some() {
            log::warn!("a study uses only the emulator, so [radio] is left out");
        }
        Ok((flowgraph, variants))
    }

    /// For a link that estimates its channel. Theory leaves that out and says so, unless it is what
    /// the user asked for and no method would show it.
    pub fn check_knowledge(&self, methods: &[Method], varied: &[String]) -> Result<()> {
        let Some(theory) = methods.iter().find(|method| method.is_theory()) else { return Ok(()) };
        let mut assignments = self.common.set.iter().chain(varied);
        if assignments.any(|it| it.contains("csi")) && !methods.contains(&Method::Waveform) {
            return Err(Error::input(format!(
                "the {} model does not cover receiver.csi = estimated; change that, or use \
                 --method waveform",
                theory.name()
            )));
        }
        note("Theory is for perfect channel knowledge, though receiver.csi is `estimated`.\n");
        Ok(())
    }

    pub fn seed(&self) -> u64 {
        self.common.options().seed
    }

    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.common.threads.map_or_else(cores, usize::from)
    }
}

impl EffortFlags {
    /// The precision to stop at, if any, and the trials if they are given.
    pub fn goal(&self, usual_precision: f64) -> (Option<f64>, Option<u64>) {
        if self.trials.is_some() && self.precision.is_some() {
            log::warn!(
                "--trials runs exactly so many; for a limit to --precision, give --max-trials"
            );
        }
        let precision = self.trials.is_none().then_some(self.precision.unwrap_or(usual_precision));
        (precision, self.trials.or(self.max_trials))
    }
}

/// Prints the first few different `warnings`.
pub fn warn_of_each(warnings: impl Iterator<Item = String>) {
    let mut seen = HashSet::new();
    let different = warnings.filter(|warning| seen.insert(warning.clone()));
    different.take(MOST_WARNINGS).for_each(|warning| log::warn!("{warning}"));
}

/// The SNR of a study that is given none.
pub fn own_snr(flowgraph: &Flowgraph) -> Result<f64> {
    let missing = || {
        Error::input(format!("{} has no channel.snr_db; give --snr", printable(&flowgraph.name)))
    };
    flowgraph.channel.snr_db.ok_or_else(missing)
}
