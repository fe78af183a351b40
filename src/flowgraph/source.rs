//! Where a flowgraph's text comes from: a file, or the binary itself.

use crate::error::{Error, Result};
use crate::text::decode;
use std::io::Read;
use std::path::Path;

const LARGEST_FILE: usize = 1 << 20;

/// The files of `flowgraphs/`, by name.
pub const BUILT_IN: [(&str, &str); 4] = [
    ("repeater", include_str!("../../flowgraphs/repeater.toml")),
    ("field", include_str!("../../flowgraphs/field.toml")),
    ("vehicular", include_str!("../../flowgraphs/vehicular.toml")),
    ("wire", include_str!("../../flowgraphs/wire.toml")),
];

pub fn built_in(name: &str) -> Option<&'static str> {
    let name = name.strip_suffix(".toml").unwrap_or(name);
    BUILT_IN.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub fn read(path: &Path) -> Result<String> {
    let refuse = |reason: String| Error::input(format!("{}: {reason}", path.display()));
    if !path.exists() || path.is_dir() {
        let names = BUILT_IN.map(|(name, _)| name).join(", ");
        let text = path.to_str().and_then(built_in).map(String::from);
        return text.ok_or_else(|| {
            refuse(format!("there is no such file, and the built-in flowgraphs are {names}"))
        });
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot read it: {error}")))?;
    if bytes.len() > LARGEST_FILE {
        return Err(refuse(
            "it is larger than 1 MiB, the limit for a flowgraph; is this the right file?".into(),
        ));
    }
    let text = Some(decode(&bytes)).filter(|text| !text.contains('\0'));
    text.ok_or_else(|| refuse("it is not UTF-8 text; save the flowgraph as UTF-8".into()))
}
