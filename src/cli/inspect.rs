//! The commands about flowgraphs themselves: `check` and `init`.

use super::arguments::CommonFlags;
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Link, Radios, built_in, built_in_names};
use crate::io::files;
use crate::io::radio::Direction;
use crate::monitor::description;
use crate::monitor::radios;
use crate::monitor::terminal::{json_line, note, print};
use crate::text::printable;
use serde_json::json;
use std::path::{Path, PathBuf};

pub fn check(flowgraph: &Path, flags: &CommonFlags) -> Result<()> {
    let flowgraph = flags.load(flowgraph)?;
    let both = &[Direction::Tx, Direction::Rx];
    let link = match &flowgraph.radio {
        Some(_) => Link::on_air(&flowgraph, &flags.options(), both, Radios::Imagine)?,
        None => Link::run(&flowgraph, &flags.options())?,
    };
    describe(&flowgraph, &link, flags)?;
    let lacking = |&way| flowgraph.radio.as_ref()?.require(way).err();
    both.iter().find_map(lacking).inspect(|error| log::warn!("{error}"));
    Ok(())
}

/// Prints a flowgraph's figures, radios and blocks, and its warnings.
pub fn describe(flowgraph: &Flowgraph, link: &Link, flags: &CommonFlags) -> Result<()> {
    let (summary, blocks) = (flowgraph.summary(), link.placement());
    if flags.json {
        let mut object = json!(summary);
        object["radios"] = json!(link.radios());
        object["blocks"] =
            blocks.iter().map(|(name, thread)| json!({ "name": name, "thread": thread })).collect();
        print(&json_line(&object)?)?;
    } else {
        print(&(description::table(&summary, &blocks) + &radios::settings(link.radios())))?;
    }
    summary.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    radios::warn(link.radios());
    Ok(())
}

pub fn init(name: &str, file: Option<PathBuf>, force: bool) -> Result<()> {
    let text = built_in(name).ok_or_else(|| {
        let names = built_in_names();
        Error::input(format!(
            "`{name}` is not a built-in flowgraph; write `echomodem init NAME [FILE]` \
             with one of {names}"
        ))
    })?;
    let path = file.unwrap_or_else(|| Path::new(name).with_extension("toml"));
    files::check_outputs(&[&path], &[], force)?;
    files::write_whole(&path, text.as_bytes())?;
    if !files::is_stream(&path) {
        note(&format!("Wrote {0}. Edit it, then: echomodem run {0}\n", printable(path.display())));
    }
    Ok(())
}
