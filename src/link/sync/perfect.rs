//! Finding frames by asking the emulator: true timing, carrier, channel and noise level.
//!
//! This is the one place where the receiver is told anything. A live link still decodes the header.

use super::lock::{Lock, SymbolReader};
use super::truth::Truth;
use super::{Extent, Finder, Knowledge, Measurement, Reception, Stream};
use crate::channel::{Channel, FrameStart};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::header::Header;
use crate::link::layout::{self, PREAMBLE_SYMBOLS, Segment};
use crate::link::training::HeaderCodec;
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
    truth: Truth,
    seed: u64,
    cues: Option<Cues<Channel>>,
    told: Option<Told>,
    reader: SymbolReader,
    codec: HeaderCodec,
    header_carriers: Vec<Complex32>,
    header_channel: Vec<Complex32>,
    starts: VecDeque<FrameStart>,
    /// The first frame in `starts`, once its header is read: its next segment and that one's
    /// symbol.
    open: Option<(Segment, usize)>,
}

impl Perfect {
    pub fn new(
        grid: Grid,
        channel: &Channel,
        seed: u64,
        told: Option<Told>,
        cues: Option<Cues<Channel>>,
    ) -> Self {
        let symbols = layout::header_symbols(grid);
        Self {
            grid,
            truth: Truth::new(grid, channel, seed),
            seed,
            cues,
            told,
            reader: SymbolReader::new(grid, symbols),
            codec: HeaderCodec::new(grid),
            header_carriers: vec![ZERO; symbols * grid.subcarriers],
            header_channel: Vec::new(),
            starts: VecDeque::with_capacity(16),
            open: None,
        }
    }

    fn read_header(&mut self, frame: FrameStart, lock: Lock, stream: &mut Stream) {
        let (grid, head) = (self.grid, layout::head_symbols(self.grid));
        self.reader.read(&stream.buffer, lock, &mut self.header_carriers);
        self.header_channel.clear();
        self.truth.append(frame, PREAMBLE_SYMBOLS..head, &mut self.header_channel);
        vector::multiply_conj(&mut self.header_carriers, &self.header_channel);
        match self.codec.decode(&self.header_carriers) {
            Ok(header) => self.open = Some((Segment::first_of(grid, header), head)),
            Err(rejected) => stream.progress.count(rejected),
        }
    }

    fn cut_segment(
        &mut self,
        frame: FrameStart,
        segment: Segment,
        (symbol, lock): (usize, Lock),
        stream: &mut Stream,
    ) {
        stream.cut_segment(self.grid, lock, segment);
        let batch = &mut stream.outgoing;
        let noise_variance =
            self.truth.append(frame, symbol..symbol + segment.symbols, &mut batch.side);
        batch
            .tags
            .add(0, Reception { timing: lock.timing, noise_variance, knowledge: Knowledge::Exact });
        let end =
            symbol + segment.symbols + usize::from(!self.told.is_some_and(|told| told.is_bare));
        self.open = segment.next().map(|next| (next, end));
        if segment.is_last() {
            stream.progress.last_head = Some(lock.timing.position as u64);
            let level = f64::from(lock.gain).powi(-2);
            let measurement = Measurement {
                extent: Extent {
                    start: self.truth.lock(frame, 0).timing.position,
                    len: end as f64 * lock.timing.spacing,
                },
                signal_power: level * f64::from(vector::energy(&batch.side))
                    / batch.side.len() as f64,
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
                self.truth = Truth::new(grid, &channel, self.seed);
            }
            if let (None, Some(Told { header, is_bare })) = (self.open, self.told) {
                let head = if is_bare { 0 } else { layout::head_symbols(grid) };
                self.open = Some((Segment::first_of(grid, header.after(frame.number)), head));
            }
            let (symbol, count) = match self.open {
                Some((segment, symbol)) => (symbol, segment.symbols),
                None => (PREAMBLE_SYMBOLS, layout::header_symbols(grid)),
            };
            let lock = self.truth.lock(frame, symbol);
            if lock.end(grid, count - 1) > stream.buffer.end() {
                // After a change, the next frame can come by a shorter path.
                let undelayed = lock.timing.position - self.truth.delay();
                return Ok((undelayed as i64).min(stream.buffer.end()));
            }
            // A header can pass its CRC by chance and claim to reach into the next frame.
            let overtaken = |next: &FrameStart| {
                lock.timing.position > self.truth.lock(*next, 0).timing.position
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
        Ok(stream.buffer.end())
    }
}
