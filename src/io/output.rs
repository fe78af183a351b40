//! From the name that a user gives for an output to the files and the format that it stands for.

use super::format::{Choice, Format, USUAL};
use super::headers::write::{Form, WriteWithHeader};
use super::headers::{Kind, npy, wav};
use super::health::Health;
use super::input::untold_format;
use super::write::WriteStream;
use super::{files, sigmf};
use crate::error::{Error, Result};
use crate::runtime::Block;
use crate::text::printable;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Extensions that promise a format which is not written.
const UNWRITTEN: [&str; 14] = [
    "sigmf-collection",
    "npz",
    "mat",
    "h5",
    "hdf5",
    "flac",
    "csv",
    "tar",
    "zip",
    "7z",
    "gz",
    "bz2",
    "xz",
    "zst",
];

pub enum Container {
    File(SingleFile),
    Sigmf(sigmf::Place),
}

pub struct Target {
    pub container: Container,
    pub format: Format,
}

impl Target {
    /// `format` is the value of `flag`, if the user gave it.
    pub fn new(path: &Path, flag: &str, format: Option<&str>) -> Result<Self> {
        let choice = Choice::of_flag(flag, format)?;
        let format = choice.and_then(Choice::samples);
        let asked = if let Some(Choice::Header(kind)) = choice { Some(kind) } else { None };
        let (place, named) = (sigmf::Place::named(path), Kind::of_extension(path));
        let names_a_format =
            place.is_some() || named.is_some() || Format::of_extension(path).is_some();
        if asked.is_some() && asked != named && names_a_format {
            return Err(files::refuse("write", path, format!("{flag} contradicts its name")));
        }
        let as_sigmf = (choice == Some(Choice::Sigmf)).then(|| sigmf::Place::of_base(path));
        if let Some(place) = place.or(as_sigmf) {
            if files::is_stream(path) || place.paths().into_iter().any(files::is_stream) {
                return Err(files::refuse("write", path, "SigMF needs a file, not a pipe"));
            }
            let format = format.unwrap_or(Format::CF32);
            return Ok(Self { container: Container::Sigmf(place), format });
        }
        let header = asked.or(named);
        let format = format.or_else(|| untold_format(path)).or(header.map(|_| Format::CF32));
        let file = SingleFile::new(path, header, format.unwrap_or(Format::CF32))?;
        let format = format.ok_or_else(|| {
            Error::input(format!(
                "{}: the name does not tell how to store samples; end it in .sigmf-meta, .npy or \
                 .cf32, or give {flag} {USUAL}",
                printable(path.display())
            ))
        })?;
        Ok(Self { container: Container::File(file), format })
    }

    pub fn paths(&self) -> Vec<&Path> {
        match &self.container {
            Container::File(file) => vec![&file.path],
            Container::Sigmf(place) => place.paths(),
        }
    }
}

impl From<SingleFile> for Target {
    fn from(file: SingleFile) -> Self {
        Self { format: file.format, container: Container::File(file) }
    }
}

/// An output that is one file or pipe: raw, `.npy` or WAV.
pub struct SingleFile {
    path: PathBuf,
    header: Option<Kind>,
    format: Format,
}

impl SingleFile {
    /// Fails unless such a file can be written, and would be what its name says.
    fn new(path: &Path, header: Option<Kind>, format: Format) -> Result<Self> {
        let is_unwritten = UNWRITTEN.iter().any(|extension| files::has_extension(path, extension));
        let problem = match header {
            _ if is_unwritten || matches!(header, Some(Kind::Sdriq | Kind::GnuRadio)) => {
                "that format is not written; end the name in .sigmf-meta, .npy, .wav or .cf32"
            }
            Some(Kind::Npy) if files::is_stream(path) => {
                "a .npy starts with its length, so it needs a file, not a pipe"
            }
            Some(Kind::Npy) if npy::type_of(format).is_none() => {
                "NumPy has no complex integers; write cf32 or cf64"
            }
            Some(Kind::Wav) if !wav::Description::can_hold(format) => {
                "WAV holds cf32, cf64, cs32, cs16 or cu8, all little-endian; choose one of those"
            }
            _ => return Ok(Self { path: path.into(), header, format }),
        };
        Err(files::refuse("write", path, problem))
    }

    /// An output that no flag describes. Its samples are cf32 unless its name says otherwise.
    pub fn named(path: &Path) -> Result<Self> {
        let format = Format::of_extension(path).unwrap_or(Format::CF32);
        Self::new(path, Kind::of_extension(path), format)
    }

    /// Creates the file, and the block called `name` that writes it. WAV needs to know the
    /// `stream`: its antennas and its rate.
    pub fn create(
        &self,
        name: &str,
        stream: Option<(usize, f64)>,
        health: Arc<Health>,
    ) -> Result<Box<dyn Block>> {
        let Self { path, header, format } = self;
        let form = match (header, npy::type_of(*format), stream) {
            (None, ..) => {
                let file = files::open_output(path)?;
                return Ok(Box::new(WriteStream::new(name, file, *format, health)));
            }
            (Some(Kind::Npy), Some(descr), _) => Ok(Form::Npy(descr)),
            (Some(Kind::Wav), _, Some((antennas, rate))) => {
                wav::Description::new(*format, antennas, rate).map(Form::Wav)
            }
            _ => Err("this stream cannot be written in that format".into()),
        };
        let form = form.map_err(|problem| files::refuse("write", path, problem))?;
        Ok(Box::new(WriteWithHeader::new(name, path, (form, *format), health)?))
    }
}
