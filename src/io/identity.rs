//! Tells whether two names lead to the same file, and whether a sweep has locked a file.

use super::files::{is_standard, refuse};
use crate::error::Result;
use std::fs::{File, Metadata, OpenOptions, TryLockError};
use std::path::{Path, PathBuf};

/// Linux follows no more symbolic links than this in one path.
const MOST_LINKS: usize = 40;

/// One spelling for each file, whether or not it exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
    absolute.canonicalize().unwrap_or_else(|_| {
        // Writing to a dangling link creates the file that it points to.
        let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
        let links = std::iter::successors(Some(absolute.clone()), follow);
        let last = links.take(MOST_LINKS).last().unwrap_or(absolute);
        let in_folder = || Some(last.parent()?.canonicalize().ok()?.join(last.file_name()?));
        in_folder().unwrap_or(last)
    })
}

/// What all names of one stored file have in common.
#[derive(PartialEq)]
pub enum Identity {
    /// The device and inode, which hard links and redirected streams share too.
    Inode(u64, u64),
    /// The path of a file that does not exist yet.
    Path(PathBuf),
}

impl Identity {
    /// `-` stands for the file that `standard` opens. A pipe or a device stores nothing, and has no
    /// identity.
    pub fn of(path: &Path, standard: impl Fn() -> std::io::Result<File>) -> Option<Self> {
        if is_standard(path) {
            return inode(&standard().ok()?.metadata().ok().filter(Metadata::is_file)?);
        }
        match path.metadata() {
            Ok(found) if !found.is_file() => None,
            found => found.ok().and_then(|it| inode(&it)).or(Some(Self::Path(resolved(path)))),
        }
    }
}

#[cfg(unix)]
fn inode(found: &Metadata) -> Option<Identity> {
    use std::os::unix::fs::MetadataExt;
    Some(Identity::Inode(found.dev(), found.ino()))
}

#[cfg(not(unix))]
fn inode(_: &Metadata) -> Option<Identity> {
    None
}

/// Opens `path` and tries to `lock` it. It gives `None` if another program holds the lock.
///
/// A sweep replaces its file at each checkpoint, so a lock counts only if the file still has that
/// name afterwards. Some clusters' file systems have no locks, which is no reason to refuse.
pub fn open_locked(
    path: &Path,
    options: &OpenOptions,
    lock: fn(&File) -> Result<(), TryLockError>,
) -> std::io::Result<Option<File>> {
    let mut tries = 0..3;
    loop {
        let file = options.open(path)?;
        if let Err(TryLockError::WouldBlock) = lock(&file) {
            return Ok(None);
        } else if inode(&file.metadata()?) == inode(&path.metadata()?) || tries.next().is_none() {
            return Ok(Some(file));
        }
    }
}

/// Fails if a running sweep keeps its results in `path`, which the caller wants to `verb`.
pub fn check_unlocked(verb: &str, path: &Path) -> Result<()> {
    let probe = || open_locked(path, File::options().read(true), File::try_lock_shared);
    match !is_standard(path) && path.is_file() && matches!(probe(), Ok(None)) {
        true => Err(refuse(verb, path, LOCKED)),
        false => Ok(()),
    }
}

pub const LOCKED: &str = "another sweep is writing it; wait for that to end, or name another file";
