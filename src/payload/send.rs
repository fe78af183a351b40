//! Cuts a file or a pipe into frames.

use super::Progress;
use super::piece::{HEAD_BYTES, Piece, UNKNOWN_SIZE, Whole};
use crate::error::{Error, Result};
use crate::io::files::{self, refuse};
use crate::io::pipes::is_readable;
use crate::link::header::Header;
use crate::link::source::{Cargo, Offer};
use crate::runtime::Output;
use crc32fast::Hasher;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Only these frames tell where a pipe ended, so one of them has to arrive.
const CLOSING_FRAMES: usize = 8;
/// How long a pipe may pause before what it gave is sent in a frame that is not full.
const PATIENCE: Duration = Duration::from_millis(100);
const TOO_LARGE: &str = "it is larger than 1 TiB, the limit for a payload; split it";

pub struct SendFile {
    path: PathBuf,
    reader: BufReader<File>,
    /// It is a pipe, and has not ended.
    is_flowing: bool,
    /// A copy of a pipe, for later rounds.
    spool: Option<File>,
    file: u32,
    /// For a pipe, unknown until it has ended.
    whole: Option<Whole>,
    /// The size was known from the start, so every piece tells it.
    is_announced: bool,
    /// How far this round has come, and the checksum so far.
    offset: u64,
    hasher: Hasher,
    rounds_left: u64,
    closing_left: usize,
    /// The link runs in real time, so frames go on while the pipe is silent.
    pub is_live: bool,
    pub progress: Progress,
}

impl SendFile {
    /// Reads a file once through, for its size and its checksum.
    pub fn open(path: &Path, rounds: u64) -> Result<Self> {
        let mut reader = BufReader::with_capacity(1 << 16, files::open_file(path, "--payload")?);
        let is_flowing = files::is_stream(path);
        let whole = (!is_flowing).then(|| measure(&mut reader)).transpose();
        let whole = whole.map_err(|error| refuse("read", path, error))?;
        let spool = (is_flowing && rounds > 1).then(tempfile::tempfile).transpose();
        let progress = Progress::default();
        (progress.get().bytes, progress.get().bytes_sent) = (whole.map(|it| it.size), Some(0));
        Ok(Self {
            path: path.into(),
            reader,
            is_flowing,
            spool: spool.map_err(cannot_spool)?,
            file: whole.map_or_else(|| RandomState::new().hash_one(()) as u32, |whole| whole.crc),
            whole,
            is_announced: !is_flowing,
            offset: 0,
            hasher: Hasher::new(),
            rounds_left: rounds,
            closing_left: 0,
            is_live: false,
            progress,
        })
    }

    /// Fills `room` as far as it can without a long wait. Returns how far, and whether the input
    /// has ended.
    fn read(&mut self, room: &mut [u8], out: &mut Output) -> io::Result<(usize, bool)> {
        let (mut len, patience) = (0, if self.is_live { Duration::ZERO } else { PATIENCE });
        while len < room.len() {
            if self.is_flowing && self.reader.buffer().is_empty() {
                let has_come = is_readable(self.reader.get_ref(), patience)?;
                out.waited();
                if !has_come {
                    break;
                }
            }
            match self.reader.read(&mut room[len..])? {
                0 => return Ok((len, true)),
                count => len += count,
            }
        }
        Ok((len, !self.is_flowing && self.reader.fill_buf()?.is_empty()))
    }

    fn end_round(&mut self) -> Result<()> {
        let crc = std::mem::take(&mut self.hasher).finalize();
        let whole = Whole { size: std::mem::take(&mut self.offset), crc };
        if *self.whole.get_or_insert(whole) != whole {
            return Err(self.changed());
        }
        let mut progress = self.progress.get();
        if progress.bytes_received.is_none() {
            (progress.bytes, progress.complete) = (Some(whole.size), true);
        }
        self.closing_left = if self.is_announced && whole.size > 0 { 0 } else { CLOSING_FRAMES };
        (self.is_flowing, self.rounds_left) = (false, self.rounds_left - 1);
        if let Some(spool) = self.spool.take() {
            self.reader = BufReader::new(spool);
        }
        if self.rounds_left > 0 {
            self.reader.rewind()?;
        }
        Ok(())
    }

    fn changed(&self) -> Error {
        Error::failed(refuse("send", &self.path, "it has changed meanwhile; send a copy of it"))
    }
}

fn cannot_spool(error: io::Error) -> Error {
    Error::failed(format!("--repeat cannot keep a copy of the pipe: {error}; set TMPDIR elsewhere"))
}

fn measure(reader: &mut BufReader<File>) -> io::Result<Whole> {
    if reader.get_ref().metadata()?.len() >= UNKNOWN_SIZE {
        return Err(io::Error::other(TOO_LARGE));
    }
    let (mut hasher, mut size) = (Hasher::new(), 0);
    while let bytes @ [_, ..] = reader.fill_buf()? {
        let len = bytes.len();
        hasher.update(bytes);
        reader.consume(len);
        size += len as u64;
    }
    reader.rewind().map(|()| Whole { size, crc: hasher.finalize() })
}

impl Cargo for SendFile {
    fn load(&mut self, _: Header, bytes: &mut Vec<u8>, out: &mut Output) -> Result<Offer> {
        if self.closing_left > 0 {
            self.closing_left -= 1;
            Piece { file: self.file, offset: 0, len: 0, whole: self.whole }.write(bytes);
            return Ok(Offer::Frame);
        } else if self.rounds_left == 0 {
            return Ok(Offer::End);
        }
        let read = self.read(&mut bytes[HEAD_BYTES..], out);
        let (len, has_ended) = read.map_err(|it| Error::failed(refuse("read", &self.path, it)))?;
        let (data, end) = (&bytes[HEAD_BYTES..][..len], self.offset + len as u64);
        if self.whole.is_some_and(|whole| end > whole.size) {
            return Err(self.changed());
        } else if end >= UNKNOWN_SIZE {
            return Err(Error::failed(refuse("send", &self.path, TOO_LARGE)));
        }
        self.hasher.update(data);
        self.spool.as_mut().map_or(Ok(()), |spool| spool.write_all(data)).map_err(cannot_spool)?;
        let whole = self.whole.filter(|_| self.is_announced);
        Piece { file: self.file, offset: self.offset, len, whole }.write(bytes);
        self.offset = end;
        *self.progress.get().bytes_sent.get_or_insert(0) += len as u64;
        if has_ended {
            self.end_round()?;
        }
        Ok(if len > 0 || self.is_live { Offer::Frame } else { Offer::Later })
    }
}
