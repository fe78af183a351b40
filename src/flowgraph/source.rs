//! Where a flowgraph's text comes from: a file, a recording, or the binary itself.

use crate::error::{Error, Result};
use crate::io::headers::recognise::{self, Content};
use crate::io::sigmf;
use crate::text::{decode, printable};
use std::io::Read;
use std::path::Path;

const LARGEST_FILE: usize = 1 << 20;

/// The files of `flowgraphs/`, by name.
const BUILT_IN: [(&str, &str); 10] = [
    ("repeater", include_str!("../../flowgraphs/repeater.toml")),
    ("vehicular", include_str!("../../flowgraphs/vehicular.toml")),
    ("wire", include_str!("../../flowgraphs/wire.toml")),
    ("field", include_str!("../../flowgraphs/field.toml")),
    ("wideband", include_str!("../../flowgraphs/wideband.toml")),
    ("virtual-radio", include_str!("../../flowgraphs/virtual-radio.toml")),
    ("cooperative", include_str!("../../flowgraphs/cooperative.toml")),
    ("time-reversal", include_str!("../../flowgraphs/time-reversal.toml")),
    ("relay", include_str!("../../flowgraphs/relay.toml")),
    ("reflector", include_str!("../../flowgraphs/reflector.toml")),
];

pub fn built_in(name: &str) -> Option<&'static str> {
    let name = name.strip_suffix(".toml").unwrap_or(name);
    BUILT_IN.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub fn built_in_names() -> String {
    BUILT_IN.map(|(name, _)| name).join(", ")
}

pub struct Source {
    pub text: String,
    /// The user did not write it, and may not have read it.
    pub is_borrowed: bool,
}

/// Whether a flowgraph of this name would be read from a recording.
pub fn is_recording(path: &Path) -> bool {
    path.is_file() && sigmf::Place::named(path).is_some()
}

pub fn read(path: &Path) -> Result<Source> {
    let refuse = |reason: &str| Error::input(format!("{}: {reason}", printable(path.display())));
    let borrowed = |text: String| Source { text, is_borrowed: true };
    if !path.exists() || path.is_dir() {
        let text = path.to_str().and_then(built_in).map(String::from);
        return text.map(borrowed).ok_or_else(|| {
            let names = built_in_names();
            refuse(&format!("there is no such file, and the built-in flowgraphs are {names}"))
        });
    }
    if let Some(place) = sigmf::Place::named(path) {
        let stored = sigmf::read::flowgraph(&place)?.filter(|text| text.len() <= LARGEST_FILE);
        return stored.map(borrowed).ok_or_else(|| {
            refuse("this recording carries no flowgraph; name one, and give the recording as --in")
        });
    }
    sigmf::refuse_collection(path)?;
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(&format!("cannot read it: {error}")))?;
    if let Content::Header(kind) = recognise::content(&bytes) {
        return Err(refuse(&format!(
            "it seems to be {}, which carries no flowgraph; name one, and give the recording as \
             --in",
            kind.description()
        )));
    } else if bytes.len() > LARGEST_FILE {
        return Err(refuse(
            "it is larger than 1 MiB, the limit for a flowgraph; is this the right file?",
        ));
    }
    let text = Some(decode(&bytes)).filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| refuse("it is not UTF-8 text; save the flowgraph as UTF-8"))?;
    // TOML allows neither a lone carriage return nor the no-break spaces of text copied from a
    // page.
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{A0}', " ");
    Ok(Source { text, is_borrowed: false })
}
