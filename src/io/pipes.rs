//! Reading from a pipe, and writing text to one, without waiting for ever.

use std::fs::File;
use std::io::{self, Read};
use std::sync::atomic::AtomicBool;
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

/// Writes all `bytes` to a locked standard stream. Once a signal has asked the program to stop, it
/// gives up on a reader that takes nothing for a second. `is_stalled` remembers that, so that later
/// writes do not wait again.
#[cfg(unix)]
pub fn write_unless_stalled(
    sink: impl std::os::fd::AsFd,
    mut bytes: &[u8],
    is_stalled: &AtomicBool,
) -> io::Result<()> {
    use rustix::event::{PollFd, PollFlags, poll};
    use rustix::io::Errno;
    use std::sync::atomic::Ordering::Relaxed;
    while !bytes.is_empty() {
        let is_stopping = super::signals::is_stop_requested();
        let patience = match (is_stopping, is_stalled.load(Relaxed)) {
            (_, true) => Duration::ZERO,
            (true, false) => Duration::from_secs(1),
            (false, false) => Duration::from_millis(100),
        };
        // A pipe that is ready takes this much without blocking.
        let piece = &bytes[..bytes.len().min(rustix::pipe::PIPE_BUF)];
        match poll(&mut [PollFd::new(&sink, PollFlags::OUT)], patience.try_into().ok().as_ref()) {
            Ok(0) if is_stopping => {
                is_stalled.store(true, Relaxed);
                return Err(io::Error::other("nothing reads it"));
            }
            Ok(0) | Err(Errno::INTR) => {}
            _ => match rustix::io::write(&sink, piece) {
                Err(Errno::INTR | Errno::AGAIN) => {}
                written => bytes = &bytes[written?..],
            },
        }
    }
    Ok(())
}

#[cfg(not(unix))]
pub fn write_unless_stalled(
    mut sink: impl io::Write,
    bytes: &[u8],
    _: &AtomicBool,
) -> io::Result<()> {
    sink.write_all(bytes).and_then(|()| sink.flush())
}
