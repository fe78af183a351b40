//! A pipe that was still silent when the link started, and so was taken to bring raw samples.
//!
//! If a header comes after all, its samples are converted to the format that the link expects. The
//! link's rate, centre and antennas are fixed by then, so a header that needs others is an error.

use super::Input;
use super::opening::{Opening, Source, Start};
use crate::io::format::Format;
use crate::io::lookahead::Lookahead;
use crate::io::read::Layout;
use num_complex::Complex32;
use std::io::{self, Cursor, Read};

pub struct Late {
    opening: Opening,
    /// What the link was built for.
    layout: Layout,
    sample_rate: f64,
    /// The pipe, until its first bytes have been examined.
    unexamined: Option<Source>,
    samples: Box<dyn Read + Send>,
}

impl Late {
    /// `assumed` is the input that the link is built for.
    pub fn new(opening: Opening, source: Source, assumed: &Input) -> Self {
        let sample_rate = assumed.sample_rate.unwrap_or(opening.hints.usual_rate);
        let (unexamined, samples) = (Some(source), Box::new(io::empty()));
        Self { opening, layout: assumed.layout, sample_rate, unexamined, samples }
    }

    fn open(&self, start: Start, source: Source) -> crate::Result<Box<dyn Read + Send>> {
        let Start::Header(kind, _) = start else {
            return Ok(self.opening.open_as(start, source)?.reader);
        };
        let (input, hints) = (self.opening.open_as(start, source)?, self.opening.hints);
        let (rate, centre) = (input.sample_rate, input.captures[0].frequency);
        let fits = input.layout.channels == self.layout.channels
            && (hints.sample_rate.is_some() || rate.is_none_or(|rate| rate == self.sample_rate))
            && hints.frequency.zip(centre).is_none_or(|(wanted, centre)| wanted == centre);
        match input.layout.format {
            format if fits && format == self.layout.format => Ok(input.reader),
            format if fits && self.layout.format == Format::CF32 => {
                let (source, (bytes, decoded)) = (Lookahead::new(input.reader), Default::default());
                Ok(Box::new(AsCf32 { source, format, bytes, decoded, sent: 0 }))
            }
            _ => Err(self.opening.refuse(format!(
                "the header of {} came after the receiver had started, and calls for other \
                 settings; give --format {}, which waits for it",
                kind.description(),
                kind.flag()
            ))),
        }
    }
}

impl Read for Late {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let start = self.unexamined.as_mut().map(|source| self.opening.examine(source));
        if let Some((start, source)) = start.transpose()?.zip(self.unexamined.take()) {
            self.samples = self.open(start, source).map_err(io::Error::other)?;
        }
        self.samples.read(bytes)
    }
}

/// Samples of another `format`, as the bytes of cf32.
struct AsCf32 {
    source: Source,
    format: Format,
    bytes: Vec<u8>,
    decoded: Vec<Complex32>,
    /// How many bytes of `decoded` have been read.
    sent: usize,
}

impl Read for AsCf32 {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.sent == size_of_val(&self.decoded[..]) {
            let size = self.format.sample_bytes();
            let held = self.source.peek(size)?;
            self.decoded.resize(held.len() / size, Complex32::ZERO);
            held[..self.decoded.len() * size].clone_into(&mut self.bytes);
            self.source.consume(self.bytes.len());
            self.format.decode(&mut self.bytes, &mut self.decoded);
            self.sent = 0;
        }
        let count = Cursor::new(&bytemuck::cast_slice(&self.decoded)[self.sent..]).read(bytes)?;
        self.sent += count;
        Ok(count)
    }
}
