//! SigMF recordings: samples in one file and their description in another, or both in an archive.

mod captures;
mod datetime;
pub mod excerpts;
mod meta;
pub mod read;
mod sidecar;
pub mod write;

use super::files::{self, appended, has_extension};
use super::format::Format;
use super::headers::recognise::COLLECTION;
use crate::error::Result;
use crate::text::printable;
use std::path::{Path, PathBuf};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
const ARCHIVE: &str = "sigmf";

/// Fails if `path` names a collection, or is the base name of one and of nothing else.
pub fn refuse_collection(path: &Path) -> Result<()> {
    const EXTENSION: &str = "sigmf-collection";
    if has_extension(path, EXTENSION) || (!path.exists() && beside(path, EXTENSION).exists()) {
        let reason = format!("it is {}; {}", COLLECTION.what, COLLECTION.fix);
        return Err(files::refuse("read", path, reason));
    }
    Ok(())
}

/// `base` with the extension in capitals if there is such a file, and else in small letters.
fn beside(base: &Path, extension: &str) -> PathBuf {
    let [small, capitals] = [extension, &extension.to_uppercase()].map(|end| appended(base, end));
    if !small.exists() && capitals.exists() { capitals } else { small }
}

/// Where a recording lies.
pub enum Place {
    Pair { meta: PathBuf, data: PathBuf },
    Archive(PathBuf),
}

impl Place {
    pub fn of_base(base: &Path) -> Self {
        Self::Pair { meta: beside(base, META), data: beside(base, DATA) }
    }

    /// The recording whose metadata is `path`, whatever its extension.
    pub fn of_metadata(path: &Path) -> Self {
        Self::Pair { meta: path.into(), data: beside(&path.with_extension(""), DATA) }
    }

    /// The recording that `path` is a part of, going by its extension.
    pub fn named(path: &Path) -> Option<Self> {
        let base = path.with_extension("");
        if has_extension(path, META) {
            Some(Self::of_metadata(path))
        } else if has_extension(path, DATA) {
            Some(Self::Pair { meta: beside(&base, META), data: path.into() })
        } else {
            has_extension(path, ARCHIVE).then(|| Self::Archive(path.into()))
        }
    }

    /// The recording to read for `path`, which may also be its base name or a dataset that its
    /// metadata names. `told` says that it is SigMF, and `has_format` that it can do without.
    pub fn find(path: &Path, told: bool, has_format: bool) -> Result<Option<Self>> {
        let base = path.with_extension("");
        let is_compressed =
            ["gz", "xz", "zip", "bz2", "zst"].iter().any(|end| has_extension(path, end));
        if is_compressed && has_extension(&base, ARCHIVE) {
            return Err(files::refuse("read", path, "it is compressed; unpack it first"));
        }
        if (told || has_extension(path, ARCHIVE)) && files::is_stream(path) {
            return Err(files::refuse("read", path, "SigMF needs a file, not a pipe"));
        }
        let place = match Self::named(path) {
            Some(place) => Some(place),
            None if files::is_stream(path) => None,
            None if !path.exists() || path.is_dir() => {
                let places = [Self::of_base(path), Self::Archive(beside(path, ARCHIVE))];
                places.into_iter().find(|place| place.paths().iter().any(|path| path.exists()))
            }
            None if told => Some(Self::Archive(path.into())),
            None if has_format || Format::of_extension(path).is_some() => None,
            None => Some(Self::of_base(&base)).filter(|place| read::names_dataset(place, path)),
        };
        match &place {
            Some(Self::Pair { meta, data }) if !meta.exists() && data.exists() => {
                if has_format && data == path {
                    return Ok(None);
                }
                let reason = format!(
                    "{} is missing; restore it, or give --in {} with --format and --rate",
                    printable(meta.display()),
                    printable(data.display())
                );
                Err(files::refuse("read", path, reason))
            }
            None => refuse_collection(path).map(|()| None),
            _ => Ok(place),
        }
    }

    /// Its files, the one with the metadata first.
    pub fn paths(&self) -> Vec<&Path> {
        match self {
            Self::Pair { meta, data } => vec![meta, data],
            Self::Archive(path) => vec![path],
        }
    }
}
