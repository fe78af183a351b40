//! The commands about flowgraphs themselves: `check` and `init`.

use super::arguments::CommonFlags;
use crate::error::{Error, Result};
use crate::flowgraph::{BUILT_IN, Link, built_in};
use crate::io::files;
use crate::monitor::terminal::{json_line, note, print};
use crate::monitor::text;
use serde_json::json;
use std::io::Write;
use std::path::{Path, PathBuf};

pub fn check(flowgraph: &Path, flags: &CommonFlags) -> Result<()> {
    let flowgraph = flags.load(flowgraph)?;
    let link = Link::run(&flowgraph, &flags.options())?;
    let blocks: Vec<_> = link.blocks().into_iter().zip(link.placement()).collect();
    let summary = flowgraph.summary();
    if flags.json {
        let mut object = json!(summary);
        object["blocks"] =
            blocks.iter().map(|(name, thread)| json!({ "name": name, "thread": thread })).collect();
        print(&json_line(&object)?)?;
    } else {
        print(&text::description(&summary, &blocks))?;
    }
    summary.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(())
}

pub fn init(name: &str, file: Option<PathBuf>, force: bool) -> Result<()> {
    let text = built_in(name).ok_or_else(|| {
        let names = BUILT_IN.map(|(name, _)| name).join(", ");
        Error::input(format!(
            "`{name}` is not a built-in flowgraph; write `echomodem init NAME [FILE]` \
             with one of {names}"
        ))
    })?;
    let path = file.unwrap_or_else(|| Path::new(name).with_extension("toml"));
    files::check_outputs(&[&path], None, force)?;
    files::open_output(&path)?.write_all(text.as_bytes())?;
    if !files::is_stream(&path) {
        note(&format!("Wrote {0}. Edit it, then: echomodem run {0}\n", path.display()));
    }
    Ok(())
}
