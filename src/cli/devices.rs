//! The `devices` command: which radios there are, and what one makes of a flowgraph.

use super::arguments::CommonFlags;
use super::inspect::describe;
use crate::error::{Error, Result};
use crate::flowgraph::{Link, Radios};
use crate::io::radio::args::Args;
use crate::io::radio::{self, Direction};
use crate::monitor::radios;
use crate::monitor::terminal::{json_line, note, print};
use std::path::{Path, PathBuf};

pub fn devices(flowgraph: Option<PathBuf>, args: Option<String>, flags: CommonFlags) -> Result<()> {
    let as_args = |path: &Path| {
        path.to_str().filter(|text| text.contains('=') && !path.exists()).map(String::from)
    };
    match (flowgraph.as_deref().and_then(as_args), flowgraph) {
        (None, Some(flowgraph)) => probe(&flowgraph, args, flags),
        _ if !flags.set.is_empty() => {
            Err(Error::input("--set changes a flowgraph; name one, or narrow the list with --args"))
        }
        (named, _) => list(&args.or(named).unwrap_or_default(), flags.json),
    }
}

fn list(args: &str, json: bool) -> Result<()> {
    let args = Args::parse(args).map_err(|problem| Error::input(problem).within("--args"))?;
    let found = radio::list(&args)?;
    if found.is_empty() {
        note(
            "No radio was found. Check its cable and power, and that its driver is installed \
             (hardware/setup.sh). hardware/virtual-radio/ has one to try without hardware.\n",
        );
    }
    found
        .iter()
        .try_for_each(|one| print(&if json { json_line(one)? } else { radios::listed(one) }))
}

fn probe(flowgraph: &Path, args: Option<String>, mut flags: CommonFlags) -> Result<()> {
    flags.set.extend(args.map(|args| format!("radio.args={args}")));
    let flowgraph = flags.load(flowgraph)?;
    let both = &[Direction::Tx, Direction::Rx];
    let link = Link::on_air(&flowgraph, &flags.options(), both, Radios::Probe)?;
    describe(&flowgraph, &link, &flags)?;
    if !flags.json {
        print("The radio took these settings. No samples were sent.\n")?;
    }
    Ok(())
}
