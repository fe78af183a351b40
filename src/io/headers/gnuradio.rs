//! What GNU Radio's File Meta Sink writes: segments of samples, each described by a header.
//!
//! A header is two dictionaries in the serial form of GNU Radio's polymorphic types (PMT): a fixed
//! one, and one of the stream's other tags. It precedes its segment, or lies in a `.hdr` file.

use super::{Body, Fault, Header, invalid, peek_parsed, slice};
use crate::io::captures::{
    Capture, LARGEST_INDEX, MOST_CAPTURES, known_hertz, time_after, unix_time,
};
use crate::io::format::Format;
use crate::io::lookahead::Lookahead;
use crate::text::units::si;
use std::io::{self, Read, Seek};
use std::time::Duration;

const FIXED_BYTES: usize = 149;
const FIXED_KEYS: [&str; 8] =
    ["strt", "bytes", "rx_rate", "rx_time", "cplx", "type", "size", "version"];
/// The start of the year 2000. A radio's clock below this counts from its power-up.
const EARLIEST_UNIX_TIME: u64 = 946_684_800;

/// PMT's type tags.
const TRUE: u8 = 0;
const SYMBOL: u8 = 2;
const INT32: u8 = 3;
const DOUBLE: u8 = 4;
const PAIR: u8 = 7;
const DICT: u8 = 9;
const UINT64: u8 = 11;
const TUPLE: u8 = 12;
const INT64: u8 = 13;

/// How a dictionary's entry for `key` starts.
fn entry(key: &str) -> Vec<u8> {
    [&[PAIR, SYMBOL, 0, key.len() as u8], key.as_bytes()].concat()
}

/// The bytes from the value of `key` on. Searching for it spares parsing tags of any other type.
fn value_of<'a>(dictionary: &'a [u8], key: &str) -> Option<&'a [u8]> {
    let entry = entry(key);
    let start = dictionary.windows(entry.len()).position(|bytes| bytes == entry)?;
    Some(&dictionary[start + entry.len()..])
}

fn number(value: &[u8]) -> Option<f64> {
    let (tag, bytes) = value.split_first()?;
    match *tag {
        INT32 => Some(i32::from_be_bytes(*bytes.first_chunk()?).into()),
        DOUBLE => Some(f64::from_be_bytes(*bytes.first_chunk()?)),
        UINT64 | INT64 => Some(i64::from_be_bytes(*bytes.first_chunk()?) as f64),
        _ => None,
    }
}

/// Older versions write a dictionary as a list of pairs.
pub fn starts(head: &[u8]) -> bool {
    let is_entry = |rest: &[u8]| FIXED_KEYS.iter().any(|key| rest.starts_with(&entry(key)));
    matches!(head, [DICT | PAIR, rest @ ..] if is_entry(rest))
}

/// A value of `rx_time`, which keeps the whole seconds apart for precision.
#[derive(Clone, Copy)]
struct Time {
    seconds: u64,
    fraction: f64,
}

impl Time {
    fn parse(value: &[u8]) -> Option<Self> {
        let parts = value.strip_prefix(&[TUPLE, 0, 0, 0, 2])?;
        let fraction = number(parts.get(9..)?).filter(|fraction| fraction.abs() < 1e6)?;
        Some(Self { seconds: number(parts)? as u64, fraction })
    }

    fn since(self, earlier: Self) -> f64 {
        (self.seconds as f64 - earlier.seconds as f64) + (self.fraction - earlier.fraction)
    }

    fn is_unix(self) -> bool {
        self.seconds >= EARLIEST_UNIX_TIME
    }
}

/// One header.
#[derive(Clone)]
pub struct Segment {
    header_bytes: usize,
    /// Zero until the sink has finished the segment.
    data_bytes: u64,
    format: Result<Format, &'static str>,
    sample_rate: Option<f64>,
    frequency: Option<f64>,
    time: Option<Time>,
}

impl Segment {
    pub fn parse(head: &[u8]) -> Result<Self, Fault> {
        let fixed = slice(head, 0, FIXED_BYTES)?;
        let count = |key: &str| {
            let found = value_of(fixed, key).and_then(number);
            match found.filter(|count| (0.0..1e15).contains(count)) {
                Some(count) if starts(fixed) => Ok(count as u64),
                _ => invalid(format!("its header has no valid `{key}`")),
            }
        };
        let Some(extra_bytes) = (count("strt")? as usize).checked_sub(FIXED_BYTES) else {
            return invalid("its header puts the samples inside itself");
        };
        let extra = slice(head, FIXED_BYTES, extra_bytes)?;
        let part = match count("type")? {
            0 => Some(Format::CS8),
            1 => Some(Format::CS16),
            2 | 3 => Some(Format::CS32),
            5 => Some(Format::CF32),
            6 => Some(Format::CF64),
            _ => None,
        };
        let is_complex = value_of(fixed, "cplx").is_some_and(|value| value.first() == Some(&TRUE));
        let item_bytes = count("size")?;
        let format = match part {
            // Companion has no complex integers, so it records them as vectors of two.
            Some(format) if is_complex || item_bytes == format.sample_bytes() as u64 => Ok(format),
            Some(_) => Err("its items are real-valued; if I and Q alternate in it, give --format"),
            None => Err("its items are of an unknown type; give --format"),
        };
        let hertz = |dictionary, key| known_hertz(number(value_of(dictionary, key)?)?);
        Ok(Self {
            header_bytes: FIXED_BYTES + extra_bytes,
            data_bytes: count("bytes")?,
            format,
            sample_rate: hertz(fixed, "rx_rate"),
            frequency: hertz(extra, "rx_freq"),
            time: value_of(fixed, "rx_time").and_then(Time::parse),
        })
    }

    /// The header of a recording that starts with this segment. [`Samples`] skips it.
    pub fn header(self) -> Header {
        Header {
            len: 0,
            format: self.format.map_err(String::from),
            channels: None,
            sample_rate: self.sample_rate,
            capture: self.capture(0, 0),
            body: Body::Segments,
        }
    }

    fn capture(&self, start: u64, skipped: i64) -> Capture {
        let time = self.time.filter(|time| time.is_unix()).and_then(|time| {
            time_after(unix_time(Duration::from_secs(time.seconds))?, time.fraction)
        });
        Capture { start, skipped, frequency: self.frequency, time }
    }
}

/// Finds the retunes and the gaps in a sequence of segments.
pub struct Timeline {
    /// The bytes of a sample of every channel.
    stride: u64,
    /// The rate that the user gave, which counts for more than the headers'.
    sample_rate: Option<f64>,
    previous: Option<Segment>,
    bytes: u64,
    skipped: u64,
    /// How many seconds the previous segment began after the time in its header. A segment that
    /// another tag than `rx_time` starts repeats the last header's time, and the following ones
    /// count on from there.
    lag: f64,
    has_changed_rate: bool,
}

impl Timeline {
    pub fn new(stride: usize, sample_rate: Option<f64>) -> Self {
        let (previous, bytes, skipped, lag, has_changed_rate) = Default::default();
        Self { stride: stride as u64, sample_rate, previous, bytes, skipped, lag, has_changed_rate }
    }

    /// Takes in the next segment, and returns the capture that it starts, if it is not the first.
    fn add(&mut self, segment: &Segment) -> Option<Capture> {
        let start = self.bytes / self.stride;
        self.bytes = (self.bytes + segment.data_bytes).min(LARGEST_INDEX);
        let previous = self.previous.replace(segment.clone())?;
        if let Some(rate) = segment.sample_rate.filter(|&rate| Some(rate) != previous.sample_rate)
            && !std::mem::replace(&mut self.has_changed_rate, true)
        {
            log::warn!(
                "the recording's rx_rate changes to {} at sample {start}, but all of it is read \
                 at one rate; --rate picks which",
                si(rate, "S/s")
            );
        }
        let lost = self.lost_between(&previous, segment);
        self.skipped = self.skipped.saturating_add(lost.unwrap_or(0)).min(LARGEST_INDEX);
        let capture = segment.capture(start, self.skipped as i64);
        let is_new = lost > Some(0) || segment.frequency != previous.frequency;
        is_new.then_some(Capture { time: capture.time.filter(|_| lost.is_some()), ..capture })
    }

    /// If the radio stamped `segment`, the samples that went missing before it.
    fn lost_between(&mut self, previous: &Segment, segment: &Segment) -> Option<u64> {
        let (then, now) = previous.time.zip(segment.time)?;
        let rate = self.sample_rate.or(previous.sample_rate)?;
        let (step, duration) = (now.since(then), (previous.data_bytes / self.stride) as f64 / rate);
        self.lag += duration - step;
        if step == 0.0 || (step - duration).abs() * rate < 0.5 {
            return None;
        }
        let lost = (-std::mem::take(&mut self.lag) * rate).round() as u64;
        // A clock that is set to the date leaps by decades, and no sample is lost.
        Some(if now.is_unix() == then.is_unix() { lost } else { 0 })
    }

    /// The captures after the first in a file of `headers`, which `has_samples` between them
    /// unless they are detached. It stops at a damaged header.
    pub fn scan(
        mut self,
        headers: impl Read + Seek,
        has_samples: bool,
    ) -> io::Result<Vec<Capture>> {
        let (mut headers, mut captures) = (Lookahead::new(headers), Vec::new());
        while let Ok(segment) = peek_parsed(&mut headers, Segment::parse)? {
            captures.extend(self.add(&segment));
            if captures.len() == MOST_CAPTURES {
                return Err(io::Error::other(format!(
                    "it has more than {MOST_CAPTURES} gaps and retunes; pipe it in to ignore them"
                )));
            }
            let samples = if has_samples { segment.data_bytes } else { 0 };
            // A file system refuses to seek far beyond any file's end.
            if headers.skip(segment.header_bytes as u64 + samples).is_err() {
                break;
            }
        }
        if !has_samples && !headers.peek(1)?.is_empty() {
            log::warn!("a detached header is damaged, so later gaps and retunes are not known");
        }
        Ok(captures)
    }
}

/// The samples of a stream whose headers are inline.
pub struct Samples<R> {
    source: Lookahead<R>,
    /// The bytes that are left of the segment.
    remaining: u64,
    /// The last header gave no length, as when the sink was killed.
    is_unfinished: bool,
    /// For a pipe, which cannot be scanned ahead, until its first gap or retune has been told.
    timeline: Option<Timeline>,
}

impl<R: Read> Samples<R> {
    pub fn new(source: Lookahead<R>, timeline: Option<Timeline>) -> Self {
        Self { source, remaining: 0, is_unfinished: false, timeline }
    }

    /// Passes over the next header, and says whether there is more to read.
    fn next_segment(&mut self) -> io::Result<bool> {
        let head = self.source.peek(FIXED_BYTES)?;
        if head.is_empty() {
            return Ok(false);
        } else if self.is_unfinished && !starts(head) {
            self.remaining = u64::MAX;
            return Ok(true);
        }
        let segment = match peek_parsed(&mut self.source, Segment::parse)? {
            Ok(segment) => segment,
            Err(problem) => {
                log::warn!("the recording is read only up to a damaged segment: {problem}");
                return Ok(false);
            }
        };
        self.source.consume(segment.header_bytes);
        (self.remaining, self.is_unfinished) = (segment.data_bytes, segment.data_bytes == 0);
        if self.timeline.take_if(|timeline| timeline.add(&segment).is_some()).is_some() {
            log::warn!(
                "the recording has a gap or a retune, and through a pipe those are neither \
                 counted nor followed; give --in the file's name"
            );
        }
        Ok(true)
    }
}

impl<R: Read> Read for Samples<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.remaining == 0 {
            if !self.next_segment()? {
                return Ok(0);
            }
        }
        let count = self.source.by_ref().take(self.remaining).read(bytes)?;
        self.remaining -= count as u64;
        Ok(count)
    }
}
