//! The commands that move samples: `run`, `tx`, `rx`, and the first run with no command.

use super::examples::FIRST;
use super::link_flags::{LinkFlags, RunFlags, RxFlags, TxFlags};
use super::outputs::Outputs;
use super::watch::{Audience, watch};
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Link, Playback, Radios};
use crate::io::format::{Choice, Format};
use crate::io::headers::Kind;
use crate::io::input::{self, Hints};
use crate::io::output::SingleFile;
use crate::io::radio::Direction;
use crate::io::{files, sigmf};
use crate::link::header::Content;
use crate::monitor::description;
use crate::monitor::radios;
use crate::monitor::terminal::note;
use crate::payload::Store;
use std::path::Path;

pub fn first_run(mut flags: RunFlags) -> Result<()> {
    if flags.link.is_endless() && flags.data.inputs().is_empty() {
        flags.link.seconds = Some(10.0);
    }
    run(Path::new("repeater"), &flags)?;
    note(&format!(
        "\nWhat to try next (with cargo, write `cargo run --release --` for `echomodem`):{FIRST}"
    ));
    Ok(())
}

pub fn run(path: &Path, flags: &RunFlags) -> Result<()> {
    let flowgraph = flags.data.adapt(flags.link.common.load(path)?)?;
    if let Some((input, output)) = flags.input.as_deref().zip(flags.out.as_deref()) {
        return run_on_pipes(path, &flowgraph, flags, input, output);
    } else if flags.data.tun.is_some() {
        flowgraph.check_duplex()?;
    }
    let (inputs, payload_out) = (flags.data.inputs(), flags.payload_out.as_deref());
    let outputs =
        Outputs::check(path, &flags.link, flags.record.target()?, payload_out.as_slice(), &inputs)?;
    if flags.unpaced && flowgraph.radio.is_some() {
        log::warn!("--unpaced does nothing here: the radio sets the pace");
    }
    let data = flags.data.open(&flowgraph)?;
    let mut link = Link::run(&flowgraph, &flags.options().paced(!flags.unpaced))?;
    data.join(&mut link);
    if !inputs.is_empty() {
        outputs.check_taps(&link)?;
        link.receive_file(payload_out.map_or(Ok(Store::Nowhere), Store::create)?);
    }
    let audience = outputs.open(&mut link, Link::record)?;
    announce(&flowgraph, &link, &flags.link);
    watch(link, audience)
}

/// A transmitter into one pipe, and beside it a receiver from another.
fn run_on_pipes(
    path: &Path,
    flowgraph: &Flowgraph,
    flags: &RunFlags,
    input: &Path,
    output: &Path,
) -> Result<()> {
    if let Some(path) = [input, output].into_iter().find(|path| !files::is_stream(path)) {
        return Err(files::refuse("use", path, "it is no pipe; make one with mkfifo, or give -"));
    } else if let Some(path) =
        [input, output].into_iter().find(|it| Kind::of_extension(it).is_some())
    {
        return Err(files::refuse("use", path, "two modems exchange raw samples; name it .cf32"));
    }
    let outputs = Outputs::check(path, &flags.link, flags.record.target()?, &[output], &[input])?;
    let mut link = Link::to_peer(flowgraph, &flags.options())?;
    let data = flags.data.open(flowgraph)?;
    let samples = files::open_input_at_once(input)?;
    link.write(&SingleFile::named(output)?.into(), false)?;
    link.listen_to(samples, Format::of_extension(input).unwrap_or(Format::CF32));
    data.join(&mut link);
    let audience = outputs.open(&mut link, Link::record)?;
    announce(flowgraph, &link, &flags.link);
    watch(link, audience)
}

pub fn tx(path: &Path, mut flags: TxFlags) -> Result<()> {
    let flowgraph = flags.data.adapt(flags.link.common.load(path)?)?;
    let would_fill_the_disk = flags.link.is_endless()
        && flags.data.inputs().is_empty()
        && flags.out.as_deref().is_some_and(|out| !files::is_stream(out));
    if would_fill_the_disk {
        flags.link.seconds = Some(1.0);
    }
    let outputs = Outputs::check(path, &flags.link, flags.target()?, &[], &flags.data.inputs())?;
    let data = flags.data.open(&flowgraph)?;
    let mut link = match flags.out {
        Some(_) => Link::transmit(&flowgraph, &flags.link.options())?,
        None => Link::on_air(&flowgraph, &flags.link.options(), &[Direction::Tx], Radios::Open)?,
    };
    data.join(&mut link);
    if let Some(rate) = flags.rate {
        link.resample_to(rate).map_err(|error| error.within("--rate"))?;
    }
    let audience = outputs.open(&mut link, Link::write)?;
    announce(&flowgraph, &link, &flags.link);
    if would_fill_the_disk {
        note("Writing one second of signal; --frames or --seconds sets another length.\n");
    }
    watch(link, audience)
}

pub fn rx(path: &Path, flags: &RxFlags) -> Result<()> {
    let (mut flowgraph, options) = (flags.link.common.load_to_receive(path)?, flags.options());
    if flags.data.tun.is_some() {
        flowgraph.schedule.header.content = Content::Packets;
    }
    let RxFlags { rate: sample_rate, offset, channels, channel, .. } = *flags;
    let hints = Hints {
        format: Choice::of_flag("--format", flags.format.as_deref())?,
        sample_rate,
        channels: channels.map(usize::from),
        channel: channel.map(usize::from),
        combined: flowgraph.waveform.combined_antennas(),
        usual_rate: flowgraph.sample_rate,
        frequency: flowgraph.rx_frequency().filter(|_| offset.is_none()),
    };
    // A recording that stands for the flowgraph is also what to receive.
    let input = flags.input.as_deref().or(sigmf::Place::named(path).map(|_| path));
    let input = input.map(|input| input::open(input, &hints)).transpose()?;
    let inputs = input.iter().flat_map(|input| &input.paths).map(|path| &**path);
    let (inputs, payload) = (inputs.collect::<Vec<_>>(), flags.data.payload.as_deref());
    let outputs =
        Outputs::check(path, &flags.link, flags.record.target()?, payload.as_slice(), &inputs)?;
    let tun = flags.data.tun.as_deref().map(|name| flowgraph.open_tun(name)).transpose()?;
    // A pipe has the pace of whatever writes to it.
    let is_replay = inputs.first().is_some_and(|path| !files::is_stream(path));
    let mut link = match input {
        Some(input) => {
            let is_watched = flags.link.monitor.address.is_some() && is_replay;
            let options = options.paced(is_watched && !flags.unpaced);
            Link::play(&flowgraph, &options, Playback { input, sample_rate, offset })?
        }
        None if flags.describes_a_file() => {
            return Err(Error::input(
                "--format, --rate, --offset, --channels and --channel describe a file; give \
                 --in FILE, or for a radio set the keys of [radio]",
            ));
        }
        None => Link::on_air(&flowgraph, &options, &[Direction::Rx], Radios::Open)?,
    };
    outputs.check_taps(&link)?;
    tun.into_iter().for_each(|tun| link.join(tun));
    if let Some(path) = payload {
        link.receive_file(Store::create(path)?);
    }
    let audience = outputs.open(&mut link, Link::record)?;
    announce_radios(&link, &flags.link);
    watch(link, Audience { is_replay, ..audience })
}

fn announce(flowgraph: &Flowgraph, link: &Link, flags: &LinkFlags) {
    let summary = flowgraph.summary();
    if !flags.common.json {
        note(&description::headline(&summary));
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
