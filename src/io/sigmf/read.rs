//! Opening a SigMF recording's samples.

use super::meta::Meta;
use super::{DATA, META, Place};
use crate::error::{Error, Result};
use crate::io::files::{self, has_extension};
use crate::io::format::Format;
use crate::io::input::Input;
use crate::io::read::Layout;
use crate::text::{excerpt, printable};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

const MOST_MEMBERS: usize = 100_000;

/// A file in an archive, and the bytes that it takes there.
type Member = (PathBuf, Range<u64>);

fn members(file: &File) -> Result<Vec<Member>> {
    let (mut archive, mut members) = (tar::Archive::new(file), Vec::new());
    for entry in archive.entries_with_seek().map_err(Error::input)?.take(MOST_MEMBERS) {
        // An archive that was cut short is read as far as it goes.
        let Ok(entry) = entry else { break };
        let (path, start) = (entry.path().map_err(Error::input)?, entry.raw_file_position());
        // macOS packs each file's attributes beside it under such a name.
        let is_attributes =
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
        if entry.header().entry_type().is_file() && !is_attributes {
            members.push((path.into(), start..start.saturating_add(entry.size())));
        }
    }
    Ok(members)
}

/// The metadata at `place`. In an archive, also the members and the metadata's name among them.
fn metadata(place: &Place) -> Result<(Meta, Vec<Member>, PathBuf)> {
    let path = place.paths()[0];
    let mut file = File::open(path).map_err(|error| files::refuse("read", path, error))?;
    let mut read = || {
        if let Place::Pair { meta, .. } = place {
            return Ok((Meta::read(&file)?, Vec::new(), meta.clone()));
        }
        let members = members(&file)?;
        let metas: Vec<_> =
            members.iter().filter(|member| has_extension(&member.0, META)).collect();
        let (name, bytes) = match metas[..] {
            [only] => only.clone(),
            [] => return Err(Error::input("it is no whole tar archive with a .sigmf-meta in it")),
            _ => {
                let count = metas.len();
                return Err(Error::input(format!(
                    "it holds {count} recordings; unpack it with `tar xf`, and name one"
                )));
            }
        };
        file.seek(SeekFrom::Start(bytes.start)).map_err(Error::input)?;
        Ok((Meta::read((&file).take(bytes.end - bytes.start))?, members, name))
    };
    read().map_err(|error: Error| error.within(path.display()))
}

/// The flowgraph that echomodem stored with a recording.
pub fn flowgraph(place: &Place) -> Result<Option<String>> {
    Ok(metadata(place)?.0.flowgraph)
}

/// Whether there is metadata at `place` whose `core:dataset` is `path`.
pub fn names_dataset(place: &Place, path: &Path) -> bool {
    let dataset = metadata(place).ok().and_then(|found| found.0.dataset);
    dataset.is_some_and(|name| path.file_name() == Some(name.as_ref()))
}

/// `format` and `channels`, where given, replace what the metadata says.
pub fn open(place: &Place, format: Option<Format>, channels: Option<usize>) -> Result<Input> {
    let (meta, members, meta_name) = metadata(place)?;
    let own = place.paths()[0];
    let refuse = |problem: String| Error::input(problem).within(own.display());
    if meta.metadata_only {
        return Err(refuse("core:metadata_only says that it comes without samples".into()));
    }
    let format = format.map_or_else(|| meta.format(), Ok).map_err(|e| refuse(e.to_string()))?;
    let dataset = match &meta.dataset {
        Some(name) if name.contains(['/', '\\']) => {
            return Err(refuse(format!(
                "core:dataset is `{}`, but must be the bare name of a file beside it",
                excerpt(name)
            )));
        }
        name => name.as_ref().map(|name| meta_name.with_file_name(name)),
    };
    let (path, bytes) = match place {
        Place::Pair { data, .. } => (dataset.unwrap_or_else(|| data.clone()), 0..u64::MAX),
        Place::Archive(path) => {
            let is_data = |member: &&Member| match &dataset {
                Some(dataset) => member.0 == *dataset,
                None => has_extension(&member.0, DATA),
            };
            let data = members.iter().find(is_data);
            (path.clone(), data.ok_or_else(|| refuse("its dataset is not in it".into()))?.1.clone())
        }
    };
    let layout = Layout { format, channels: channels.unwrap_or(meta.channels), ..Layout::CF32 };
    let reader = Dataset::open(&path, bytes, &meta, layout).map_err(|error| {
        let key = if meta.dataset.is_some() { "core:dataset" } else { "its data file" };
        refuse(format!("cannot read {key}, {}: {error}", excerpt(&path.display().to_string())))
    })?;
    let captures = meta.captures().map_err(|error| error.within(own.display()))?;
    if !meta.unknown_extensions.is_empty() {
        log::warn!(
            "{} requires a SigMF extension that echomodem does not know, so its samples may be \
             misread: {}",
            printable(own.display()),
            excerpt(&meta.unknown_extensions.join(", "))
        );
    }
    let Meta { sample_rate, has_excerpts, .. } = meta;
    let paths = vec![own.into(), path];
    Ok(Input {
        reader: Box::new(reader),
        layout,
        sample_rate,
        captures,
        has_excerpts,
        has_header: false,
        paths,
    })
}

/// The samples of a file, without the bytes before, between and after them.
struct Dataset {
    file: File,
    /// What is left of the stretches that hold samples, the next one last.
    stretches: Vec<Range<u64>>,
    /// Where the file stands.
    position: u64,
}

impl Dataset {
    fn open(path: &Path, bytes: Range<u64>, meta: &Meta, layout: Layout) -> io::Result<Self> {
        let found = path.metadata()?;
        if !found.is_file() {
            return Err(io::Error::other("it is not a plain file"));
        }
        let end = bytes.end.min(found.len()).saturating_sub(meta.trailing_bytes);
        let stride = (layout.channels * layout.format.sample_bytes()) as u64;
        let (mut stretches, mut start, mut samples) = (Vec::new(), bytes.start, 0);
        for &(sample, header_bytes) in &meta.headers {
            let header = start.saturating_add((sample - samples).saturating_mul(stride));
            stretches.push(start..header.min(end));
            (start, samples) = (header.saturating_add(header_bytes), sample);
        }
        if start > end {
            log::warn!(
                "{} is shorter than its core:header_bytes and core:trailing_bytes call for",
                excerpt(&path.display().to_string())
            );
        }
        stretches.push(start..end);
        stretches.reverse();
        Ok(Self { file: File::open(path)?, stretches, position: 0 })
    }
}

impl Read for Dataset {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.stretches.pop_if(|stretch| Range::is_empty(stretch)).is_some() {}
        let Some(stretch) = self.stretches.last_mut() else { return Ok(0) };
        if self.position != stretch.start {
            self.file.seek(SeekFrom::Start(stretch.start))?;
        }
        let count = (&self.file).take(stretch.end - stretch.start).read(bytes)?;
        stretch.start += count as u64;
        self.position = stretch.start;
        Ok(count)
    }
}
