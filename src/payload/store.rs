//! Where a received file goes.

use crate::error::{Error, Result};
use crate::io::files::{self, Named};
use crate::text::printable;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

pub enum Store {
    /// It is only checked.
    Nowhere,
    /// Every piece goes to its place, so gaps hold zeros.
    File(Named),
    /// Only what follows without a gap is passed on. The rest waits in a temporary file.
    Pipe { pipe: Named, passed: u64, waiting: Option<File> },
}

fn write_at(mut file: &File, offset: u64, data: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.write_all(data))
}

fn cannot_wait(error: io::Error) -> Error {
    Error::failed(format!("cannot keep the data behind a gap: {error}; set TMPDIR elsewhere"))
}

impl Store {
    /// Call [`files::check_outputs`] first.
    pub fn create(path: &Path) -> Result<Self> {
        let (is_pipe, file) = (files::is_stream(path), files::open_output(path)?);
        Ok(if is_pipe {
            Self::Pipe { pipe: file, passed: 0, waiting: None }
        } else {
            Self::File(file)
        })
    }

    /// With `data`, the first `unbroken` bytes of the file have arrived.
    pub(super) fn put(&mut self, offset: u64, data: &[u8], unbroken: u64) -> Result<()> {
        match self {
            Self::Nowhere => {}
            Self::File(named) => {
                write_at(&named.file, offset, data).map_err(|error| named.blame(error))?;
            }
            Self::Pipe { pipe, passed, waiting } if offset == *passed => {
                pipe.write_all(data)?;
                let end = offset + data.len() as u64;
                if let Some(file) = waiting.as_mut().filter(|_| end < unbroken) {
                    file.seek(SeekFrom::Start(end)).map_err(cannot_wait)?;
                    io::copy(&mut file.take(unbroken - end), pipe)?;
                }
                *passed = unbroken;
            }
            Self::Pipe { waiting, .. } => {
                let file = waiting.take().map_or_else(tempfile::tempfile, Ok);
                write_at(waiting.insert(file.map_err(cannot_wait)?), offset, data)
                    .map_err(cannot_wait)?;
            }
        }
        Ok(())
    }

    /// Gives a file its full `size`, and says what a reader will find where bytes are missing.
    pub(super) fn close(&mut self, size: u64) -> Result<String> {
        Ok(match self {
            Self::Nowhere => String::new(),
            Self::File(named) => {
                named.file.set_len(size).map_err(|error| named.blame(error))?;
                format!("; {} has zeros in their place", printable(named.path.display()))
            }
            Self::Pipe { passed, .. } => format!("; the output ends before byte {passed}"),
        })
    }
}
