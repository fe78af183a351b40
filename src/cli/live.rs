//! The commands that move samples: `run`, `tx`, `rx`, and the first run with no command.

use super::arguments::{EXAMPLES, LinkFlags, RunFlags};
use super::watch::watch;
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Link};
use crate::io::files;
use crate::monitor::terminal::{Display, note};
use crate::monitor::text;
use std::io::IsTerminal;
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
    let link = Link::run(&flowgraph, &flags.link.options().paced(!flags.unpaced))?;
    let (link, display) = connect(link, &flags.link, None, None)?;
    announce(&flowgraph, &flags.link);
    watch(link, display)
}

pub fn tx(flowgraph: &Path, out: &Path, format: Option<&str>, mut flags: LinkFlags) -> Result<()> {
    let flowgraph = flags.common.load(flowgraph)?;
    files::check_format(out, format)?;
    let would_fill_the_disk = flags.is_endless() && !files::is_stream(out);
    if would_fill_the_disk {
        flags.seconds = Some(1.0);
    }
    let (link, display) =
        connect(Link::transmit(&flowgraph, &flags.options())?, &flags, None, Some(out))?;
    announce(&flowgraph, &flags);
    if would_fill_the_disk {
        note("Writing one second of signal; --frames or --seconds sets another length.\n");
    }
    watch(link, display)
}

pub fn rx(flowgraph: &Path, input: &Path, format: Option<&str>, flags: &LinkFlags) -> Result<()> {
    let flowgraph = flags.common.load(flowgraph)?;
    let samples = files::open_input(input)?;
    files::check_format(input, format)?;
    let (link, display) =
        connect(Link::receive(&flowgraph, &flags.options(), samples)?, flags, Some(input), None)?;
    watch(link, display)
}

fn announce(flowgraph: &Flowgraph, flags: &LinkFlags) {
    let summary = flowgraph.summary();
    if !flags.common.json {
        note(&text::headline(&summary));
    }
    summary.warnings.iter().for_each(|warning| log::warn!("{warning}"));
}

/// Opens the taps and the output, once all of them are known to be in order.
fn connect(
    mut link: Link,
    flags: &LinkFlags,
    input: Option<&Path>,
    out: Option<&Path>,
) -> Result<(Link, Display)> {
    for (index, (block, _)) in flags.tap.iter().enumerate() {
        // `write` joins the chain only once its file may be opened.
        if block != "write" || out.is_none() {
            link.require_block(block).map_err(|error| error.within("--tap"))?;
        }
        if flags.tap[..index].iter().any(|(earlier, _)| earlier == block) {
            return Err(Error::input(format!(
                "--tap: `{block}` is tapped twice; tap it once and copy the file"
            )));
        }
    }
    let outputs: Vec<&Path> = flags.tap.iter().map(|(_, path)| path.as_path()).chain(out).collect();
    files::check_outputs(&outputs, input, flags.force)?;
    let stdout_taken = outputs.iter().any(|path| files::is_standard(path));
    if stdout_taken && std::io::stdout().is_terminal() {
        return Err(Error::input(
            "standard output is a terminal; pipe the samples somewhere, or name a file",
        ));
    }
    if let Some(path) = out {
        link.write_to(files::open_output(path)?);
    }
    for (block, path) in &flags.tap {
        link.tap(block, files::open_output(path)?)?;
    }
    Ok((link, Display::new(flags.common.json, input.is_some_and(files::is_standard), stdout_taken)))
}
