//! Files whose samples follow a header. Each parser works on the first bytes of a file, so it
//! serves a pipe too.

pub mod gnuradio;
pub mod npy;
pub mod recognise;
mod sdriq;
#[cfg(test)]
mod tests;
pub mod wav;
pub mod write;

use super::captures::Capture;
use super::format::Format;
use super::lookahead::Lookahead;
use std::io::{self, Read};
use std::path::Path;

/// The most bytes that may precede the samples.
const LARGEST_HEADER: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Wav,
    Npy,
    Sdriq,
    GnuRadio,
}

/// Each kind's value of `--format`, which is also its extension, and its name in messages.
const KINDS: [(Kind, &str, &str); 4] = [
    (Kind::Wav, "wav", "a WAV file"),
    (Kind::Npy, "npy", "a NumPy array"),
    (Kind::Sdriq, "sdriq", "a recording of SDRangel"),
    (Kind::GnuRadio, "gnuradio", "a recording of GNU Radio's File Meta Sink"),
];

impl Kind {
    pub fn named(name: &str) -> Option<Self> {
        let name = name.trim().trim_start_matches('.').to_lowercase();
        let name = if name == "rf64" { "wav" } else { &name };
        KINDS.iter().find(|kind| kind.1 == name).map(|kind| kind.0)
    }

    pub fn of_extension(path: &Path) -> Option<Self> {
        Self::named(path.extension()?.to_str()?)
    }

    /// The kind of a file that starts with `head`.
    pub fn of_content(head: &[u8]) -> Option<Self> {
        let tests = [wav::starts, npy::starts, sdriq::starts, gnuradio::starts];
        KINDS.iter().zip(tests).find(|(_, starts)| starts(head)).map(|(kind, _)| kind.0)
    }

    /// Its value of `--format`.
    pub fn flag(self) -> &'static str {
        KINDS[self as usize].1
    }

    pub fn description(self) -> &'static str {
        KINDS[self as usize].2
    }

    /// Reads the header of a file of this kind. A pipe has no `file_len`.
    pub fn parse(self, head: &[u8], file_len: Option<u64>) -> Result<Header, Fault> {
        match self {
            Self::Wav => wav::parse(head, file_len),
            Self::Npy => npy::parse(head),
            Self::Sdriq => sdriq::parse(head),
            Self::GnuRadio => gnuradio::Segment::parse(head).map(gnuradio::Segment::header),
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct Header {
    /// The bytes that precede the body.
    pub len: usize,
    /// The samples' format, or why they are no I and Q, and what to do about it.
    pub format: Result<Format, String>,
    pub channels: Option<usize>,
    pub sample_rate: Option<f64>,
    pub capture: Capture,
    pub body: Body,
}

/// How the samples lie after a header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Body {
    /// They fill the rest of the file, whatever number of bytes the header has `declared`.
    ToEnd { declared: Option<u64> },
    /// They take so many `bytes`, and so many `trailing` bytes of something else follow.
    Bounded { bytes: u64, trailing: u64 },
    /// Each channel takes so many `bytes`, and the next channel follows it.
    Planar { bytes: u64 },
    /// They come in GNU Radio's segments, each with a header of its own.
    Segments,
}

#[derive(Debug, PartialEq)]
pub enum Fault {
    /// The parser needs at least this many bytes.
    Needs(usize),
    /// What is wrong with the header.
    Invalid(String),
}

fn invalid<T>(problem: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Invalid(problem.into()))
}

/// The `len` bytes at `start`.
fn slice(head: &[u8], start: usize, len: usize) -> Result<&[u8], Fault> {
    let end = start.saturating_add(len);
    head.get(start..end).ok_or(Fault::Needs(end))
}

/// The little-endian unsigned integer of `len` bytes at `start`.
fn little_endian(head: &[u8], start: usize, len: usize) -> Result<u64, Fault> {
    Ok(slice(head, start, len)?.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte)))
}

/// Looks ahead in `source` as far as `parse` needs, and takes nothing. The inner error says what is
/// wrong with the header.
pub fn peek_parsed<T>(
    source: &mut Lookahead<impl Read>,
    parse: impl Fn(&[u8]) -> Result<T, Fault>,
) -> io::Result<Result<T, String>> {
    let mut wanted = 0;
    let problem = loop {
        let head = source.peek(wanted)?;
        match parse(head) {
            Ok(parsed) => return Ok(Ok(parsed)),
            Err(Fault::Invalid(problem)) => break problem,
            Err(Fault::Needs(_)) if head.len() < wanted => {
                break "it ends inside its header".into();
            }
            Err(Fault::Needs(more)) if more <= LARGEST_HEADER => wanted = more,
            Err(Fault::Needs(_)) => break "its header is longer than the limit of 16 MiB".into(),
        }
    };
    Ok(Err(problem))
}
