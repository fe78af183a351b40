//! Finding frames by asking the emulator: true timing, carrier, channel and noise level.
//!
//! This is the one place where the receiver is told anything. The header is still decoded.

use super::lock::{Lock, SymbolReader, Timing};
use super::{Extent, Finder, Knowledge, Measurement, NOISE_FLOOR, Reception, Stream};
use crate::channel::{Channel, FrameStart, FrontEnd, Response};
use crate::dsp::ofdm::{Demodulator, Grid};
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::layout::{self, PREAMBLE_SYMBOLS, Segment};
use crate::link::training::HeaderCodec;
use crate::link::transmit_gain;
use crate::runtime::{Batch, Output};
use num_complex::Complex32;
use std::collections::VecDeque;

/// The emulator's channel, drawn again from the same seed.
struct Truth {
    grid: Grid,
    channel: Channel,
    /// The delay that falls in the middle of the prefix. If the paths do not fit, the first of
    /// them starts the prefix.
    centre: f64,
    response: Response,
    taps: Vec<Complex32>,
    impulse: Vec<Complex32>,
    demodulator: Demodulator,
    /// The frequency responses last computed, each with its frame or knot.
    cached: [(Option<u64>, Vec<Complex32>); 2],
}

impl Truth {
    /// The middle of a symbol's FFT window, in the transmitter's samples.
    fn middle(&self, frame: FrameStart, symbol: usize) -> f64 {
        let into_symbol = self.centre + self.grid.symbol_len() as f64 / 2.0;
        (frame.preamble + (symbol * self.grid.symbol_len()) as u64) as f64 + into_symbol
    }

    /// The lock that counts from a frame's `symbol`.
    fn lock(&self, frame: FrameStart, symbol: usize) -> Lock {
        let (grid, stretch) = (self.grid, 1.0 + self.channel.clock_offset);
        let middle = self.middle(frame, symbol) / stretch;
        let timing = Timing {
            position: middle - grid.fft_size as f64 / 2.0,
            spacing: grid.symbol_len() as f64 / stretch,
        };
        let carrier = self.channel.carrier();
        let phase = carrier.skip(middle as u64).start() + carrier.step() * middle.fract();
        let FrontEnd { dc, level, .. } =
            self.channel.conditions.front_end.unwrap_or(FrontEnd::IDEAL);
        let gain = (level as f32 * transmit_gain(grid) * grid.fft_size as f32).recip();
        Lock { timing, phase, frequency: carrier.step(), dc: dc * level as f32, gain }
    }

    /// Makes the response for a frame or knot current in the cache, and returns its slot.
    fn compute(&mut self, index: u64) -> usize {
        let slot = (index % 2) as usize;
        let (known, response) = &mut self.cached[slot];
        if known.replace(index) != Some(index) {
            let multipath = &self.channel.multipath;
            self.response.taps(index, &mut self.taps);
            self.impulse.fill(ZERO);
            for (delay, tap) in multipath.delays.iter().zip(&self.taps) {
                self.impulse[delay % self.grid.fft_size] += tap;
            }
            self.demodulator.demodulate(&mut self.impulse, response);
            rotate(response, self.grid.advance(self.centre + multipath.latency as f64, 0.0));
        }
        slot
    }

    /// Appends the channel in the middle of each of a frame's `symbols`.
    fn append(
        &mut self,
        frame: FrameStart,
        symbols: std::ops::Range<usize>,
        out: &mut Vec<Complex32>,
    ) {
        for symbol in symbols {
            let Some(spacing) = self.channel.multipath.knot_spacing else {
                let slot = self.compute(frame.number);
                out.extend_from_slice(&self.cached[slot].1);
                continue;
            };
            let knots = (self.middle(frame, symbol) + self.channel.multipath.latency as f64)
                / spacing as f64;
            let (before, after) = (self.compute(knots as u64), self.compute(knots as u64 + 1));
            let start = out.len();
            out.resize(start + self.grid.subcarriers, ZERO);
            vector::blend(
                &mut out[start..],
                &self.cached[before].1,
                &self.cached[after].1,
                knots.fract() as f32,
            );
        }
    }
}

pub struct Perfect {
    truth: Truth,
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
    pub fn new(grid: Grid, channel: &Channel, seed: u64) -> Self {
        let (first, last) = channel.multipath.extent;
        let row = vec![ZERO; grid.subcarriers];
        let truth = Truth {
            grid,
            channel: channel.clone(),
            centre: first + (last - first).min(grid.cyclic_prefix as f64) / 2.0,
            response: Response::new(channel.multipath.clone(), seed),
            taps: vec![ZERO; channel.multipath.delays.len()],
            impulse: vec![ZERO; grid.fft_size],
            demodulator: Demodulator::new(grid),
            cached: [(None, row.clone()), (None, row.clone())],
        };
        let symbols = layout::header_symbols(grid);
        Self {
            truth,
            reader: SymbolReader::new(grid, symbols),
            codec: HeaderCodec::new(grid),
            header_carriers: row.repeat(symbols),
            header_channel: Vec::new(),
            starts: VecDeque::with_capacity(16),
            open: None,
        }
    }

    fn read_header(&mut self, frame: FrameStart, lock: Lock, stream: &mut Stream) {
        let (grid, head) = (self.truth.grid, layout::head_symbols(self.truth.grid));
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
        symbol: usize,
        stream: &mut Stream,
    ) {
        let (grid, lock) = (self.truth.grid, self.truth.lock(frame, symbol));
        stream.cut_segment(grid, lock, segment);
        let batch = &mut stream.outgoing;
        self.truth.append(frame, symbol..symbol + segment.symbols, &mut batch.side);
        let noise_variance = (self.truth.channel.noise_to_signal() as f32).max(NOISE_FLOOR);
        batch
            .tags
            .add(0, Reception { timing: lock.timing, noise_variance, knowledge: Knowledge::Exact });
        self.open = segment.next().map(|next| (next, symbol + segment.symbols + 1));
        if segment.is_last() {
            stream.progress.last_head = Some(lock.timing.position as u64);
            let level = f64::from(lock.gain).powi(-2);
            let measurement = Measurement {
                extent: Extent {
                    start: self.truth.lock(frame, 0).timing.position,
                    len: (symbol + segment.symbols + 1) as f64 * lock.timing.spacing,
                },
                signal_power: level * f64::from(vector::energy(&batch.side))
                    / batch.side.len() as f64,
                noise_power: level * f64::from(noise_variance),
                carrier_offset: lock.frequency,
                clock_offset: self.truth.channel.clock_offset,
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
        let grid = self.truth.grid;
        while let Some(&frame) = self.starts.front() {
            let (symbol, count) = match self.open {
                Some((segment, symbol)) => (symbol, segment.symbols),
                None => (PREAMBLE_SYMBOLS, layout::header_symbols(grid)),
            };
            let lock = self.truth.lock(frame, symbol);
            if lock.end(grid, count - 1) > stream.buffer.end() {
                return Ok((lock.timing.position as i64).min(stream.buffer.end()));
            }
            // A header can pass its CRC by chance and claim to reach into the next frame.
            let overtaken = |next: &FrameStart| {
                lock.timing.position > self.truth.lock(*next, 0).timing.position
            };
            match self.open {
                Some(_) if self.starts.get(1).is_some_and(overtaken) => self.open = None,
                Some((segment, _)) => {
                    self.cut_segment(frame, segment, symbol, stream);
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
