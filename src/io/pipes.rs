//! Reading from a pipe without waiting for ever.

use std::fs::File;
use std::io::{self, Read};
use std::time::Duration;

/// A pipe whose reads either give data at once, or wait a little and then time out. So a silent
/// one cannot keep the link from stopping, and waiting is not mistaken for work.
pub struct Impatient(File);

impl Impatient {
    pub fn new(pipe: File) -> Self {
        // The usual 64 KiB makes the two processes take turns. What is no pipe stays as it is.
        #[cfg(target_os = "linux")]
        let _ = rustix::pipe::fcntl_setpipe_size(&pipe, 1 << 20);
        Self(pipe)
    }
}

impl Read for Impatient {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if !is_readable(&self.0, Duration::ZERO)? {
            is_readable(&self.0, Duration::from_millis(100))?;
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.0.read(bytes)
    }
}

/// Waits up to `patience` until a read would return at once. A signal ends the wait.
#[cfg(unix)]
pub fn is_readable(source: &impl std::os::fd::AsFd, patience: Duration) -> io::Result<bool> {
    use rustix::event::{PollFd, PollFlags, poll};
    match poll(&mut [PollFd::new(source, PollFlags::IN)], patience.try_into().ok().as_ref()) {
        Err(rustix::io::Errno::INTR) => Ok(false),
        ready => Ok(ready? > 0),
    }
}

#[cfg(not(unix))]
pub fn is_readable(_: &File, _: Duration) -> io::Result<bool> {
    Ok(true)
}
