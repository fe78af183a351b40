//! Finding frames by asking the emulator: true timing, carrier, channel and noise level.
//!
//! This is the one place where the receiver is told anything. A live link still decodes the header.

use super::lock::Lock;
use super::symbols::SymbolReader;
use super::truth::Truth;
use super::{Expected, Extent, Finder, Knowledge, Measurement, Reception, Stream};
use crate::channel::{Channel, FrameStart};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::header::Header;
use crate::link::layout::{self, PREAMBLE_SYMBOLS, Segment, Spacing};
use crate::link::precode::Precoder;
use crate::link::training::{self, HeaderCodec};
use crate::runtime::{Batch, Cues, Output};
use num_complex::Complex32;
use std::collections::VecDeque;

/// What a sweep tells the receiver besides, so that its error rate is that of the data alone.
#[derive(Clone, Copy)]
pub struct Told {
    /// That of the first frame.
    pub header: Header,
    /// The frames have no head and no pilots.
    pub is_bare: bool,
}

pub struct Perfect {
    grid: Grid,
    ports: usize,
    spacing: Spacing,
    /// With a pair of antennas, the second one's factors in the head.
    head_factors: Option<Vec<Complex32>>,
    truth: Truth,
    cues: Option<Cues<Channel>>,
    told: Option<Told>,
    reader: SymbolReader,
    codec: HeaderCodec,
    header_carriers: Vec<Complex32>,
    header_channel: Vec<Complex32>,
    matched: Vec<Complex32>,
    starts: VecDeque<FrameStart>,
    /// The first frame in `starts`, once its header is read: its next segment and that one's
    /// symbol.
    open: Option<(Segment, f64)>,
}

impl Perfect {
    /// `precoder` gives the weights that the transmitter's does, if that has one.
    pub fn new(
        expected: Expected,
        channel: &Channel,
        seed: u64,
        precoder: Option<Box<dyn Precoder>>,
        told: Option<Told>,
        cues: Option<Cues<Channel>>,
    ) -> Self {
        let (grid, symbols) = (expected.grid, layout::header_symbols(expected.grid));
        Self {
            grid,
            ports: expected.scheme.ports(),
            spacing: Spacing::of(grid, expected.scheme),
            head_factors: expected.scheme.is_paired().then(|| training::head_factors(grid)),
            truth: Truth::new(expected, channel, seed, precoder),
            cues,
            told,
            reader: SymbolReader::new(expected, symbols),
            codec: HeaderCodec::new(grid, expected.scheme),
            header_carriers: vec![ZERO; symbols * expected.symbol_len()],
            header_channel: Vec::new(),
            matched: vec![ZERO; symbols * grid.subcarriers],
            starts: VecDeque::with_capacity(16),
            open: None,
        }
    }

    fn read_header(&mut self, frame: FrameStart, lock: Lock, stream: &mut Stream) {
        let (grid, head) = (self.grid, layout::head_symbols(self.grid));
        self.reader.read(&stream.buffers, lock, &mut self.header_carriers);
        self.header_channel.clear();
        let symbols = (PREAMBLE_SYMBOLS..head).map(|symbol| symbol as f64);
        self.truth.append(frame, symbols, &mut self.header_channel);
        // The header is on the first port, or on both of a pair.
        let (width, len) = (grid.subcarriers, stream.buffers.len() * grid.subcarriers);
        let channels = self.header_channel.chunks_exact_mut(self.ports * len);
        let symbols = self.header_carriers.chunks_exact_mut(len).zip(channels);
        for (sum, (symbol, channel)) in self.matched.chunks_exact_mut(width).zip(symbols) {
            if let Some(delay) = &self.head_factors {
                let (first, second) = channel.split_at_mut(len);
                first
                    .iter_mut()
                    .zip(second)
                    .zip(delay)
                    .for_each(|((sum, h), delay)| *sum += *h * delay);
            }
            vector::sum_matches(sum, symbol, channel, Complex32::ONE);
        }
        match self.codec.decode(&self.matched) {
            Ok(header) => {
                let first = self.spacing.opening + self.spacing.lead;
                self.open = Some((Segment::first_of(grid, header), first));
            }
            Err(rejected) => stream.progress.count(rejected),
        }
    }

    fn cut_segment(
        &mut self,
        frame: FrameStart,
        segment: Segment,
        (symbol, lock): (f64, Lock),
        stream: &mut Stream,
    ) {
        let (timing, spacing) = (stream.cut_segment(self.grid, lock, segment), self.spacing);
        let symbols = (0..segment.symbols).map(|index| symbol + index as f64 * spacing.pitch);
        let batch = &mut stream.outgoing;
        let noise_variance = self.truth.append(frame, symbols, &mut batch.side);
        batch.tags.add(
            0,
            Reception {
                timing,
                noise_variance,
                knowledge: Knowledge::Exact,
                has_phase_noise: false,
                pilot: None,
            },
        );
        let is_bare = self.told.is_some_and(|told| told.is_bare);
        let step = if is_bare { 1.0 } else { spacing.trail + spacing.lead };
        self.open = segment.next().map(|next| (next, symbol + spacing.across(segment) + step));
        if segment.is_last() {
            stream.progress.last_head = Some(lock.timing.start() as u64);
            let level = f64::from(lock.gain).powi(-2);
            let measurement = Measurement {
                extent: Extent {
                    start: self.truth.lock(frame, 0.0).timing.start(),
                    len: frame.samples as f64 / (1.0 + self.truth.clock_offset()),
                },
                signal_power: level * f64::from(vector::energy(&batch.side))
                    / (batch.side.len() / self.ports) as f64,
                noise_power: level * f64::from(noise_variance),
                carrier_offset: lock.frequency,
                clock_offset: self.truth.clock_offset(),
            };
            batch.tags.add(0, measurement);
        }
    }
}

impl Finder for Perfect {
    fn observe(&mut self, batch: &Batch) {
        self.starts.extend(batch.tags.iter::<FrameStart>().map(|(_, start)| *start));
    }

    fn advance(&mut self, stream: &mut Stream, out: &mut Output) -> Result<i64> {
        let grid = self.grid;
        while let Some(&frame) = self.starts.front() {
            if let Some(channel) = self.cues.as_mut().and_then(|cues| cues.at_frame(frame.number)) {
                self.truth.change(&channel);
            }
            if let (None, Some(Told { header, is_bare })) = (self.open, self.told) {
                let head = if is_bare { 0.0 } else { self.spacing.opening + self.spacing.lead };
                self.open = Some((Segment::first_of(grid, header.after(frame.number)), head));
            }
            let symbol = self.open.map_or(PREAMBLE_SYMBOLS as f64, |open| open.1);
            let lock = self.truth.lock(frame, symbol);
            let end = match self.open {
                Some((segment, _)) => lock.segment_end(grid, segment),
                None => lock.end(grid, layout::header_symbols(grid) - 1),
            };
            if end > stream.end() {
                // After a change, the next frame can come by a shorter path.
                let undelayed = lock.timing.start() - self.truth.delay();
                return Ok((undelayed as i64).min(stream.end()));
            }
            // A header can pass its CRC by chance and claim to reach into the next frame.
            let overtaken = |next: &FrameStart| {
                lock.timing.start() > self.truth.lock(*next, 0.0).timing.start()
            };
            match self.open {
                Some(_) if self.starts.get(1).is_some_and(overtaken) => self.open = None,
                Some((segment, _)) => {
                    self.cut_segment(frame, segment, (symbol, lock), stream);
                    stream.send(out)?;
                }
                None => self.read_header(frame, lock, stream),
            }
            if self.open.is_none() {
                self.starts.pop_front();
            }
        }
        Ok(stream.end())
    }
}
