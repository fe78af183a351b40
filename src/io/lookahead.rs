//! A reader whose next bytes can be examined before they are taken, also on a pipe.

use std::io::{self, Read, Seek};

/// The least that is asked of the source at a time while looking ahead.
const STEP: usize = 4096;

pub struct Lookahead<R> {
    source: R,
    held: Vec<u8>,
    /// How many of the held bytes have been taken.
    taken: usize,
}

impl<R: Read> Lookahead<R> {
    pub fn new(source: R) -> Self {
        Self { source, held: Vec::new(), taken: 0 }
    }

    /// The next bytes: at least `count` of them, unless the source ends first. An error loses
    /// nothing, so the call can be repeated after a time-out.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.held.len() - self.taken < count {
            self.held.drain(..std::mem::take(&mut self.taken));
            let len = self.held.len();
            self.held.resize(count.max(len + STEP), 0);
            let outcome = self.source.read(&mut self.held[len..]);
            self.held.truncate(len + outcome.as_ref().map_or(0, |&read| read));
            if outcome? == 0 {
                break;
            }
        }
        Ok(&self.held[self.taken..])
    }

    /// Drops up to `count` of the bytes that `peek` gave, and returns how many it dropped.
    pub fn consume(&mut self, count: usize) -> usize {
        let count = count.min(self.held.len() - self.taken);
        self.taken += count;
        count
    }
}

impl<R: Read + Seek> Lookahead<R> {
    /// Passes over `count` bytes without reading them.
    pub fn skip(&mut self, count: u64) -> io::Result<()> {
        let rest = count - self.consume(count.try_into().unwrap_or(usize::MAX)) as u64;
        self.source.seek_relative(rest.try_into().map_err(io::Error::other)?)
    }
}

impl<R: Read> Read for Lookahead<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.taken == self.held.len() {
            return self.source.read(bytes);
        }
        let count = (&self.held[self.taken..]).read(bytes)?;
        Ok(self.consume(count))
    }
}
