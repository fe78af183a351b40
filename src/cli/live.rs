//! The commands that move samples: `run`, `tx`, `rx`, and the first run with no command.

use super::arguments::{EXAMPLES, LinkFlags, RunFlags, RxFlags, TxFlags};
use super::outputs::Outputs;
use super::watch::watch;
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Link, Playback, Radios};
use crate::io::input::{self, Hints};
use crate::io::radio::Direction;
use crate::io::{files, sigmf};
use crate::monitor::terminal::note;
use crate::monitor::{radios, text};
use std::path::Path;

pub fn first_run(mut flags: RunFlags) -> Result<()> {
    if flags.link.is_endless() {
        flags.link.seconds = Some(10.0);
    }
    run(Path::new("repeater"), &flags)?;
    note(&format!(
        "\nWhat to try next (with cargo, write `cargo run --release --` for `echomodem`):{EXAMPLES}"
    ));
    Ok(())
}

pub fn run(flowgraph: &Path, flags: &RunFlags) -> Result<()> {
    let flowgraph = flags.link.common.load(flowgraph)?;
    let outputs = Outputs::check(&flags.link, flags.record.target()?, &[])?;
    if flags.unpaced && flowgraph.radio.is_some() {
        log::warn!("--unpaced does nothing here: the radio sets the pace");
    }
    let mut link = Link::run(&flowgraph, &flags.link.options().paced(!flags.unpaced))?;
    let display = outputs.open(&mut link, Link::record)?;
    announce(&flowgraph, &link, &flags.link);
    watch(link, display)
}

pub fn tx(flowgraph: &Path, mut flags: TxFlags) -> Result<()> {
    let flowgraph = flags.link.common.load(flowgraph)?;
    let would_fill_the_disk =
        flags.link.is_endless() && flags.out.as_deref().is_some_and(|out| !files::is_stream(out));
    if would_fill_the_disk {
        flags.link.seconds = Some(1.0);
    }
    let outputs = Outputs::check(&flags.link, flags.target()?, &[])?;
    let mut link = match flags.out {
        Some(_) => Link::transmit(&flowgraph, &flags.link.options())?,
        None => Link::on_air(&flowgraph, &flags.link.options(), &[Direction::Tx], Radios::Open)?,
    };
    if let Some(rate) = flags.rate {
        link.resample_to(rate).map_err(|error| error.within("--rate"))?;
    }
    let display = outputs.open(&mut link, Link::write)?;
    announce(&flowgraph, &link, &flags.link);
    if would_fill_the_disk {
        note("Writing one second of signal; --frames or --seconds sets another length.\n");
    }
    watch(link, display)
}

pub fn rx(path: &Path, flags: &RxFlags) -> Result<()> {
    let (flowgraph, options) = (flags.link.common.load(path)?, flags.link.options());
    let RxFlags { rate: sample_rate, offset, channels, channel, .. } = *flags;
    let hints = Hints {
        format: flags.format.as_deref(),
        channels: channels.map(usize::from),
        channel: channel.map(usize::from),
    };
    // A recording that stands for the flowgraph is also what to receive.
    let input = flags.input.as_deref().or(sigmf::Place::named(path).map(|_| path));
    let input = input.map(|input| input::open(input, &hints)).transpose()?;
    let inputs = input.iter().flat_map(|input| &input.paths).map(|path| &**path);
    let outputs = Outputs::check(&flags.link, flags.record.target()?, &inputs.collect::<Vec<_>>())?;
    let mut link = match input {
        Some(input) => Link::play(&flowgraph, &options, Playback { input, sample_rate, offset })?,
        None if flags.describes_a_file() => {
            return Err(Error::input(
                "--format, --rate, --offset, --channels and --channel describe a file; give \
                 --in FILE, or for a radio set the keys of [radio]",
            ));
        }
        None => Link::on_air(&flowgraph, &options, &[Direction::Rx], Radios::Open)?,
    };
    let display = outputs.open(&mut link, Link::record)?;
    announce_radios(&link, &flags.link);
    watch(link, display)
}

fn announce(flowgraph: &Flowgraph, link: &Link, flags: &LinkFlags) {
    let summary = flowgraph.summary();
    if !flags.common.json {
        note(&text::headline(&summary));
    }
    announce_radios(link, flags);
    summary.warnings.iter().for_each(|warning| log::warn!("{warning}"));
}

fn announce_radios(link: &Link, flags: &LinkFlags) {
    if !flags.common.json {
        note(&radios::settings(link.radios()));
    }
    radios::warn(link.radios());
}
