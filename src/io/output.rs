//! From the name that a user gives for an output to the files and the format that it stands for.

use super::format::{Format, USUAL};
use super::input::untold_format;
use super::{files, sigmf};
use crate::error::{Error, Result};
use std::path::{Path, PathBuf};

pub enum Container {
    Raw(PathBuf),
    Sigmf(sigmf::Place),
}

pub struct Target {
    pub container: Container,
    pub format: Format,
}

impl Target {
    /// `format` is the value of `flag`, if the user gave it.
    pub fn new(path: &Path, flag: &str, format: Option<&str>) -> Result<Self> {
        let (as_sigmf, format) = sigmf::read_flag(flag, format)?;
        let place = sigmf::Place::named(path).or(as_sigmf.then(|| sigmf::Place::of_base(path)));
        let Some(place) = place else {
            let format = format.or_else(|| untold_format(path)).ok_or_else(|| {
                Error::input(format!(
                    "{}: the name does not tell how to store samples; end it in .sigmf-meta or \
                     .cf32, or give {flag} {USUAL}",
                    path.display()
                ))
            })?;
            return Ok(Self { container: Container::Raw(path.into()), format });
        };
        if files::is_stream(path) || place.paths().into_iter().any(files::is_stream) {
            return Err(files::refuse("write", path, "SigMF needs a file, not a pipe"));
        }
        Ok(Self { container: Container::Sigmf(place), format: format.unwrap_or(Format::CF32) })
    }

    pub fn paths(&self) -> Vec<&Path> {
        match &self.container {
            Container::Raw(path) => vec![path],
            Container::Sigmf(place) => place.paths(),
        }
    }
}
