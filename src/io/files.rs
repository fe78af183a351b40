//! Opening the files and pipes that the user names, without losing or misreading anything.

use super::identity::{Identity, check_unlocked, resolved};
use super::pipes::Impatient;
use crate::error::{Error, Result};
use crate::text::printable;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// Whether `path` is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether `path` is a pipe or a device rather than a place that stores data.
pub fn is_stream(path: &Path) -> bool {
    is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir())
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

/// `base` with a further extension.
pub fn appended(base: &Path, extension: &str) -> PathBuf {
    let mut name = base.as_os_str().to_owned();
    name.push(format!(".{extension}"));
    name.into()
}

pub fn refuse(verb: &str, path: &Path, reason: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot {verb} {}: {reason}", printable(path.display())))
}

/// Opens a file, a pipe or `-` for reading. `flag` is what names it.
pub fn open_file(path: &Path, flag: &str) -> Result<File> {
    if is_standard(path) && io::stdin().is_terminal() {
        return Err(Error::input(format!(
            "standard input is a terminal; pipe something in, or give {flag} FILE"
        )));
    }
    if path.is_dir() {
        return Err(refuse("read", path, "it is a folder"));
    }
    let file = if is_standard(path) { duplicate(io::stdin()) } else { File::open(path) };
    file.map_err(|error| refuse("read", path, error))
}

/// Opens a file, a pipe or `-` for reading samples.
pub fn open_input(path: &Path) -> Result<Box<dyn Read + Send>> {
    let file = open_file(path, "--in")?;
    Ok(if is_stream(path) { Box::new(Impatient::new(file)) } else { Box::new(file) })
}

/// The same, without waiting for a named pipe's writer, which may itself be waiting for a reader.
pub fn open_input_at_once(path: &Path) -> Result<Box<dyn Read + Send>> {
    #[cfg(target_os = "linux")]
    if is_stream(path) && !is_standard(path) {
        use std::os::unix::fs::OpenOptionsExt;
        let at_once = rustix::pipe::PipeFlags::NONBLOCK.bits() as i32;
        let pipe = File::options().read(true).custom_flags(at_once).open(path);
        return Ok(Box::new(Impatient::new(pipe.map_err(|error| refuse("read", path, error))?)));
    }
    open_input(path)
}

/// Checks, before any of them is touched, that writing `outputs` would destroy nothing. Even with
/// `force`, none may be one of the `inputs` under any name, or the file of a running sweep.
pub fn check_outputs(outputs: &[&Path], inputs: &[&Path], force: bool) -> Result<()> {
    let read = inputs.iter().filter_map(|path| Identity::of(path, || duplicate(io::stdin())));
    let (read, mut written) = (read.collect::<Vec<_>>(), Vec::new());
    for (index, &path) in outputs.iter().enumerate() {
        let (own, stores_data) = (Identity::of(path, || duplicate(io::stdout())), !is_stream(path));
        let is_among = |others: &[Identity]| own.as_ref().is_some_and(|own| others.contains(own));
        check_unlocked("write", path)?;
        if is_among(&written) || is_standard(path) && outputs[..index].contains(&path) {
            return Err(refuse("write", path, "it is named as an output twice"));
        } else if is_among(&read) {
            return Err(refuse("write", path, "it is also the input; choose another name"));
        } else if path.is_dir() {
            return Err(refuse("write", path, "it is a folder; name a file"));
        } else if stores_data && !force && path.metadata().is_ok_and(|found| found.len() > 0) {
            return Err(refuse(
                "write",
                path,
                "it exists; choose another name, or give --force to replace it",
            ));
        } else if stores_data && !resolved(path).parent().is_some_and(Path::is_dir) {
            return Err(refuse("write", path, "its folder does not exist"));
        }
        check_writable(path)?;
        written.extend(own);
    }
    Ok(())
}

/// Opens a file, a pipe or `-` for writing. Call [`check_outputs`] first.
pub fn open_output(path: &Path) -> Result<Named> {
    let file = if is_standard(path) { duplicate(io::stdout()) } else { File::create(path) };
    Ok(Named { file: file.map_err(|error| refuse("write", path, error))?, path: path.into() })
}

/// Fails if no new file can be made at `path`, so that no work is done for nothing.
fn check_writable(path: &Path) -> Result<()> {
    let target = resolved(path);
    let folder = target.parent().filter(|_| !is_stream(path) && !path.exists());
    let probe = folder.map(tempfile::tempfile_in).transpose();
    probe.map(drop).map_err(|error| refuse("write", path, error))
}

/// Writes `bytes` to a pipe or a file. If that fails, a file is left as it was. Call
/// [`check_outputs`] first.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    // A sweep may have started on it since it was checked.
    check_unlocked("write", path)?;
    let is_guarded = || path.exists() && File::options().append(true).open(path).is_err();
    let suffix = format!(".{}.saving", std::process::id());
    let spare = (!is_stream(path) && !is_guarded()).then(|| Replacement::of(path, &suffix));
    match spare {
        Some(Ok(spare)) => spare.commit(bytes).map(drop),
        // A file can be open to writing in a folder that is not.
        _ => Ok(open_output(path)?.write_all(bytes)?),
    }
}

/// A new file that is to take another's place in one step. Dropped, it is removed.
pub struct Replacement {
    pub file: File,
    spare: TempPath,
    target: PathBuf,
}

impl Replacement {
    /// Until then its name has a `suffix`. If `path` is a link, the file behind it is replaced.
    pub fn of(path: &Path, suffix: &str) -> Result<Self> {
        let target = resolved(path);
        let mut spare = target.clone().into_os_string();
        spare.push(suffix);
        // One that a killed program left is unlinked, not emptied, in case it has another name.
        let _ = std::fs::remove_file(&spare);
        let create =
            || -> io::Result<_> { Ok((File::create(&spare)?, TempPath::try_from_path(&spare)?)) };
        let (file, spare) = create().map_err(|error| refuse("write", path, error))?;
        // Some file systems have no permissions to set.
        let _ = target.metadata().and_then(|old| file.set_permissions(old.permissions()));
        Ok(Self { file, spare, target })
    }

    pub fn commit(self, bytes: &[u8]) -> Result<File> {
        let Self { mut file, spare, target } = self;
        let written = file.write_all(bytes).and_then(|()| file.sync_data());
        let moved = written.and_then(|()| Ok(spare.persist(&target)?));
        moved.map(|()| file).map_err(|error| Error::failed(refuse("write", &target, error)))
    }
}

/// A file whose errors say which file it is.
pub struct Named {
    pub file: File,
    pub path: PathBuf,
}

impl Named {
    /// A second handle, which shares its position in the file with this one.
    pub fn try_clone(&self) -> io::Result<Self> {
        Ok(Self { file: self.file.try_clone()?, path: self.path.clone() })
    }

    /// `error`, with the file's name.
    pub fn blame(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), refuse("write", &self.path, error))
    }
}

impl Write for Named {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| self.blame(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// A standard stream as a plain file, without the line buffering meant for text.
#[cfg(unix)]
fn duplicate(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn duplicate(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}
