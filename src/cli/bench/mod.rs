//! The `bench` command: how fast each part of a link runs on this computer.

mod kernels;
mod links;

use super::arguments::{CommonFlags, flowgraph_help, seconds};
use crate::dsp::simd;
use crate::error::Result;
use crate::flowgraph::Report;
use crate::monitor::description;
use crate::monitor::terminal::{json_line, print};
use crate::monitor::text::{self, row};
use crate::text::units::si;
use clap::{Args, ValueEnum};
use links::{Bench, Latency};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Args)]
pub struct BenchFlags {
    #[arg(help = flowgraph_help(), default_value = "repeater")]
    flowgraph: PathBuf,
    /// How long each measurement takes
    #[arg(long, value_name = "S", default_value = "1", value_parser = seconds)]
    #[arg(allow_negative_numbers = true)]
    seconds: f64,
    /// Measure only these, with commas
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    only: Vec<Part>,
    #[command(flatten)]
    common: CommonFlags,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    Transmitter,
    Receiver,
    Link,
    Latency,
    Search,
    Transforms,
    Decoder,
}

pub fn bench(flags: &BenchFlags) -> Result<()> {
    let flowgraph = flags.common.load(&flags.flowgraph)?.with(&["radio=none".into()])?;
    let mut page = description::headline(&flowgraph.summary()) + &row("Vector code", simd::name());
    let (options, time) = (flags.common.options(), Duration::from_secs_f64(flags.seconds));
    let (bench, mut object) = (Bench { flowgraph, options, time }, json!({"simd": simd::name()}));
    for part in Part::value_variants() {
        if flags.only.is_empty() || flags.only.contains(part) {
            page += &measure(*part, &bench, &mut object)?;
        }
    }
    print(&if flags.common.json { json_line(&object)? } else { page })
}

/// Adds a part's fields to `object`, and returns its lines of text.
fn measure(part: Part, bench: &Bench, object: &mut Value) -> Result<String> {
    let mut speed = |field: &str, label: &str, report: Report| {
        object[field] = json!(report);
        speed_rows(label, &report, bench.flowgraph.sample_rate)
    };
    Ok(match part {
        Part::Transmitter => speed("transmitter", "Transmitter", bench.transmitter()?),
        Part::Receiver => speed("receiver", "Receiver", bench.receiver(None)?),
        Part::Link => speed("link", "Whole link", bench.link()?),
        Part::Latency => {
            let latency = bench.latency()?;
            object["latency"] = json!(latency);
            latency_rows(&latency)
        }
        Part::Search => {
            let searches = bench.searches()?;
            [object["search"], object["search_with_tones"]] =
                searches.each_ref().map(|it| json!(it));
            let [noise, tones] = searches.map(|idle| si(idle.samples_per_second, "S/s"));
            row("Search", format_args!("{noise} of noise, {tones} with DC and a tone"))
        }
        Part::Transforms => {
            let rate = kernels::transforms_alone(bench.flowgraph.schedule.grid, bench.time / 4);
            object["transforms"] = json!({"samples_per_second": rate});
            row("Transforms", si(rate, "S/s") + " for the receiver's two alone")
        }
        Part::Decoder => {
            let rate = kernels::decoder_alone(bench.time / 2);
            object["decoder"] = json!({"bits_per_second": rate});
            row("LDPC", si(rate, "b/s") + " in 8,448-bit blocks at rate 1/2, 10 iterations")
        }
    })
}

fn speed_rows(label: &str, report: &Report, sample_rate: f64) -> String {
    let threads = report.blocks.last().map_or(1, |block| block.thread);
    let (speed, times) =
        (si(report.samples_per_second, "S/s"), report.samples_per_second / sample_rate);
    let plural = if threads == 1 { "" } else { "s" };
    row(label, format_args!("{speed} on {threads} thread{plural}, {times:.1} times real time"))
        + &text::shares("", &report.blocks)
}

fn latency_rows(latency: &Latency) -> String {
    let delays = latency.median_seconds.zip(latency.p99_seconds).map(|(median, p99)| {
        format!("{} at the median, {} at the 99th percentile", si(median, "s"), si(p99, "s"))
    });
    let load =
        latency.load.map(|load| row("Paced", format_args!("{:.1} % of one core", 100.0 * load)));
    row("Latency", delays.unwrap_or("no frame arrived".into())) + &load.unwrap_or_default()
}
