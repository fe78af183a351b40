//! Opening a file or a pipe as what its first bytes show it to be.

use super::late::Late;
use super::planar::Planar;
use super::{Hints, Input, gqrx, untold_format};
use crate::error::{Error, Result};
use crate::io::captures::Capture;
use crate::io::files::{self, appended};
use crate::io::format::{Choice, Format, USUAL};
use crate::io::headers::gnuradio::{Samples, Timeline};
use crate::io::headers::recognise::{self, Content, Unreadable};
use crate::io::headers::{Body, Header, Kind, peek_parsed};
use crate::io::lookahead::Lookahead;
use crate::io::read::Layout;
use crate::io::sigmf::{self, Place};
use crate::text::printable;
use crate::text::units::grouped;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// How long a silent pipe holds up the link's start. Reports and the monitor wait for that.
const PATIENCE: Duration = Duration::from_millis(500);
/// What GNU Radio appends to a file's name for its detached headers.
const DETACHED: &str = "hdr";

pub type Source = Lookahead<Box<dyn Read + Send>>;

/// What the first bytes of an input are.
pub enum Start {
    Raw,
    Header(Kind, Header),
    Sigmf(Place),
    /// Why it cannot be read.
    Refused(String),
}

pub struct Opening {
    pub path: PathBuf,
    pub hints: Hints,
    /// Its name or a flag says that it is a SigMF archive.
    pub is_archive: bool,
}

impl Opening {
    pub fn open(self) -> Result<Input> {
        let (mut source, started) =
            (Lookahead::new(files::open_input(&self.path)?), Instant::now());
        let can_start_raw = self.expected_kind().is_none() && !self.is_archive;
        loop {
            match self.examine(&mut source) {
                Ok(start) => return self.open_as(start, source),
                Err(error)
                    if !matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) =>
                {
                    return Err(self.refuse(error));
                }
                Err(_) if can_start_raw && started.elapsed() > PATIENCE => break,
                Err(_) => {}
            }
        }
        let input = self.open_raw(Box::new(io::empty()))?;
        Ok(Input { reader: Box::new(Late::new(self, source, &input)), ..input })
    }

    pub fn refuse(&self, reason: impl Display) -> Error {
        files::refuse("read", &self.path, reason)
    }

    /// The kind of header that the flag or the name calls for.
    fn expected_kind(&self) -> Option<Kind> {
        match self.hints.format {
            Some(Choice::Header(kind)) => Some(kind),
            Some(_) => None,
            None => Kind::of_extension(&self.path),
        }
    }

    /// The length of a file. A pipe has none.
    fn file_len(&self) -> Option<u64> {
        self.path.metadata().ok().filter(|_| !files::is_stream(&self.path)).map(|found| found.len())
    }

    /// Looks at the first bytes without taking any, so it can be repeated after a time-out.
    pub fn examine(&self, source: &mut Source) -> io::Result<Start> {
        let file_len = self.file_len();
        let wanted = file_len.map_or(recognise::FEWEST_BYTES, |_| recognise::MOST_BYTES);
        let kind = match recognise::content(source.peek(wanted)?) {
            Content::Header(kind) => kind,
            Content::TarArchive | Content::SigmfMetadata if file_len.is_none() => {
                let reason = "it seems to be SigMF, which needs a file, not a pipe";
                return Ok(Start::Refused(reason.into()));
            }
            Content::TarArchive => return Ok(Start::Sigmf(Place::Archive(self.path.clone()))),
            Content::SigmfMetadata => return Ok(Start::Sigmf(Place::of_metadata(&self.path))),
            Content::Unreadable(Unreadable { what, fix }) => {
                return Ok(Start::Refused(format!("it seems to be {what}; {fix}")));
            }
            Content::Unknown if self.is_archive => {
                return Ok(Start::Sigmf(Place::Archive(self.path.clone())));
            }
            // Its parser says why the header, which has no magic number, was not recognised.
            Content::Unknown if self.expected_kind() == Some(Kind::Sdriq) => Kind::Sdriq,
            Content::Unknown => return Ok(Start::Raw),
        };
        Ok(match peek_parsed(source, |head| kind.parse(head, file_len))? {
            Ok(header) => Start::Header(kind, header),
            Err(problem) => Start::Refused(seems(kind, &problem)),
        })
    }

    pub fn open_as(&self, start: Start, source: Source) -> Result<Input> {
        let format = self.hints.sample_format();
        match start {
            Start::Header(Kind::GnuRadio, _) if files::has_extension(&self.path, DETACHED) => {
                let path = self.path.with_extension("");
                Self { path, is_archive: false, ..*self }.open()
            }
            Start::Header(kind, header) => self.open_body(kind, header, source),
            Start::Sigmf(place) => sigmf::read::open(&place, format, self.hints.channels),
            Start::Refused(reason) if format.is_some() && !self.is_archive => {
                let name = printable(self.path.display());
                log::warn!("{name} is read as raw samples, as --format asks, but {reason}");
                self.open_raw(Box::new(source))
            }
            Start::Refused(reason) => Err(self.refuse(reason)),
            Start::Raw => self.open_raw(Box::new(source)),
        }
    }

    fn input(&self, reader: Box<dyn Read + Send>, layout: Layout) -> Input {
        let (captures, paths) = (vec![Capture::default()], vec![self.path.clone()]);
        Input {
            reader,
            layout,
            sample_rate: None,
            captures,
            has_excerpts: false,
            has_header: false,
            paths,
        }
    }

    /// `channels` is their number by the header, if it gives one.
    fn layout(&self, format: Format, channels: Option<usize>) -> Layout {
        let channels = self.hints.channels.or(channels).or(self.hints.combined);
        Layout { format, channels: channels.unwrap_or(1), ..Layout::CF32 }
    }

    /// Samples without a header, which a file of headers beside them or their name may describe.
    fn open_raw(&self, reader: Box<dyn Read + Send>) -> Result<Input> {
        let headers = appended(&self.path, DETACHED);
        if self.file_len().is_some() && recognise::file(&headers) == Content::Header(Kind::GnuRadio)
        {
            return self.open_detached(reader, &headers);
        } else if let Some(kind) = self.expected_kind() {
            return Err(self.refuse(format!(
                "it lacks the header of {}; if it holds raw samples, give --format {USUAL}",
                kind.description()
            )));
        }
        let named = gqrx::parse_name(&self.path);
        let format = self.hints.sample_format().or_else(|| untold_format(&self.path));
        let format = format.or(named.map(|_| Format::CF32)).ok_or_else(|| {
            Error::input(format!(
                "{}: the name does not tell how its samples are stored; give --format {USUAL}. \
                 UHD's rx_samples_to_file writes cs16, GNU Radio cf32, hackrf_transfer cs8 and \
                 rtl_sdr cu8",
                printable(self.path.display())
            ))
        })?;
        let mut input = self.input(reader, self.layout(format, named.map(|_| 1)));
        if let Some((rate, capture)) = named {
            (input.sample_rate, input.captures[0]) = (Some(rate), capture);
        }
        Ok(input)
    }

    /// Samples whose GNU Radio headers lie in the file `headers`.
    fn open_detached(&self, reader: Box<dyn Read + Send>, headers: &Path) -> Result<Input> {
        let refuse = |reason: &dyn Display| files::refuse("read", headers, reason);
        let open = || File::open(headers).map_err(|error| refuse(&error));
        let parse = |head: &[u8]| Kind::GnuRadio.parse(head, None);
        let header = peek_parsed(&mut Lookahead::new(open()?), parse).map_err(|it| refuse(&it))?;
        let header = header.map_err(|problem| refuse(&format!("{problem}; move it away")))?;
        // The sink knows no complex integers, but a name such as x.cs16 does.
        let format = header.format.or_else(|why| Format::of_extension(&self.path).ok_or(why));
        let layout = self.layout(self.format_of(Kind::GnuRadio, format)?, None);
        let later = self.timeline(layout).scan(open()?, false).map_err(|error| refuse(&error))?;
        let mut input = self.input(reader, layout);
        input.paths.push(headers.into());
        let captures = [vec![header.capture], later].concat();
        Ok(Input {
            sample_rate: header.sample_rate,
            captures,
            has_header: self.hints.sample_format().is_none(),
            ..input
        })
    }

    /// The flag's sample format, or else the one that a header has `found`.
    fn format_of(&self, kind: Kind, found: Result<Format, String>) -> Result<Format> {
        self.hints.sample_format().map_or(found, Ok).map_err(|why| self.refuse(seems(kind, &why)))
    }

    fn timeline(&self, layout: Layout) -> Timeline {
        Timeline::new(layout.channels * layout.format.sample_bytes(), self.hints.sample_rate)
    }

    fn open_body(&self, kind: Kind, header: Header, mut source: Source) -> Result<Input> {
        let layout = self.layout(self.format_of(kind, header.format)?, header.channels);
        let (start, mut captures) = (source.consume(header.len) as u64, vec![header.capture]);
        let held = self.file_len().map(|len| len.saturating_sub(start));
        let reopen = || File::open(&self.path).map_err(|error| self.refuse(error));
        let reader: Box<dyn Read + Send> = match header.body {
            Body::ToEnd { declared } => {
                self.warn_of_length(declared, held, "all are read");
                Box::new(source)
            }
            Body::Bounded { bytes, trailing } => {
                let is_plausible = |held: &u64| (bytes..=bytes + trailing).contains(held);
                let fate = "no more are read than the header gives";
                self.warn_of_length(Some(bytes), held.filter(|held| !is_plausible(held)), fate);
                Box::new(source.take(bytes))
            }
            Body::Planar { bytes } => {
                let problem = match held {
                    None => {
                        "it has one antenna after another, which a pipe cannot deliver \
                             together; name the file, or save np.asfortranarray(x)"
                    }
                    _ if Some(layout.channels) != header.channels => {
                        "--channels differs from its shape; leave the flag out"
                    }
                    Some(held) if held < layout.channels as u64 * bytes => {
                        "it was cut short, and lacks part of its last antennas; copy it again"
                    }
                    _ => "",
                };
                if !problem.is_empty() {
                    return Err(self.refuse(seems(kind, problem)));
                }
                Box::new(Planar::new(reopen()?, start..start + bytes, layout))
            }
            Body::Segments if held.is_none() => {
                Box::new(Samples::new(source, Some(self.timeline(layout))))
            }
            Body::Segments => {
                let later = self.timeline(layout).scan(reopen()?, true);
                captures.extend(later.map_err(|error| self.refuse(error))?);
                Box::new(Samples::new(source, None))
            }
        };
        Ok(Input {
            sample_rate: header.sample_rate,
            captures,
            has_header: self.hints.sample_format().is_none(),
            ..self.input(reader, layout)
        })
    }

    /// Warns if a file has `held` other than the bytes that its header has `declared`. `fate` is
    /// what becomes of further ones.
    fn warn_of_length(&self, declared: Option<u64>, held: Option<u64>, fate: &str) {
        let Some((declared, held)) = declared.zip(held).filter(|it| it.0 != it.1) else { return };
        let (name, [given, found]) =
            (printable(self.path.display()), [declared, held].map(grouped));
        let fate = if held < declared { "it was cut short, and is read up to there" } else { fate };
        log::warn!("{name}: its header gives {given} bytes of samples, and {found} follow; {fate}");
    }
}

fn seems(kind: Kind, problem: &str) -> String {
    format!("it seems to be {}, but {problem}", kind.description())
}
