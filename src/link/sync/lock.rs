//! What the receiver believes about a frame's timing, carrier and level, and reading symbols by it.

use super::buffer::Buffer;
use super::{CutShort, Extent, Stream};
use crate::dsp::ZERO;
use crate::dsp::ofdm::{Demodulator, Grid};
use crate::dsp::rotate::{Ramp, mix_down, rotate};
use crate::error::Result;
use crate::link::layout::Segment;
use crate::runtime::Output;
use num_complex::Complex32;

/// Symbol `i` has its FFT window at `position + i·spacing` in the received stream.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub position: f64,
    pub spacing: f64,
}

impl Timing {
    /// The sample at which a symbol's window is cut, and how far its ideal place lies beyond that.
    pub fn window(self, symbol: usize) -> (i64, f64) {
        let ideal = self.position + symbol as f64 * self.spacing;
        // Rounds by hand, since without SSE4 `f64::floor` is a library call.
        let truncated = (ideal + 0.5) as i64;
        let whole = truncated - i64::from(truncated as f64 > ideal + 0.5);
        (whole, ideal - whole as f64)
    }

    /// Makes up for the rounding of each window, and moves the middle of the prefix to delay zero.
    pub fn centre_delays(self, grid: Grid, carriers: &mut [Complex32]) {
        for (symbol, row) in carriers.chunks_exact_mut(grid.subcarriers).enumerate() {
            rotate(row, grid.advance(self.window(symbol).1 + grid.cyclic_prefix as f64 / 2.0, 0.0));
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Lock {
    pub timing: Timing,
    /// The carrier's phase in the middle of symbol zero's window, in turns.
    pub phase: f64,
    /// In turns per sample.
    pub frequency: f64,
    pub dc: Complex32,
    /// Brings subcarriers to about unit power.
    pub gain: f32,
}

impl Lock {
    /// The same lock, counting from `symbols` later.
    pub fn after(self, symbols: f64) -> Self {
        let samples = symbols * self.timing.spacing;
        let timing = Timing { position: self.timing.position + samples, ..self.timing };
        Self { timing, phase: self.phase + self.frequency * samples, ..self }
    }

    /// Bends the lock about symbol zero, so that `symbols` later it has gained `drift`.
    pub fn bent(self, drift: Drift, symbols: f64) -> Self {
        let spacing = self.timing.spacing + drift.samples / symbols;
        let frequency = self.frequency + drift.turns / (symbols * spacing);
        Self { timing: Timing { spacing, ..self.timing }, frequency, ..self }
    }

    /// The position just after a symbol's window.
    pub fn end(self, grid: Grid, symbol: usize) -> i64 {
        self.timing.window(symbol).0 + grid.fft_size as i64
    }

    /// Fills `out` with stretches of `len` samples, one for each symbol, that end with its window.
    pub fn cut(self, grid: Grid, buffer: &Buffer, len: usize, out: &mut [Complex32]) {
        let middle = self.timing.position + grid.fft_size as f64 / 2.0;
        for (symbol, out) in out.chunks_exact_mut(len).enumerate() {
            let start = self.end(grid, symbol) - len as i64;
            let ramp =
                Ramp::new(-self.phase - self.frequency * (start as f64 - middle), -self.frequency);
            mix_down(out, buffer.get(start, len), self.dc, self.gain, ramp);
        }
    }
}

/// How much later, and further turned, a symbol arrived than a lock expected.
#[derive(Clone, Copy, Debug, Default)]
pub struct Drift {
    pub samples: f64,
    pub turns: f64,
}

impl Drift {
    pub fn times(self, factor: f64) -> Self {
        Self { samples: self.samples * factor, turns: self.turns * factor }
    }

    /// Takes the drift out of one symbol's subcarriers.
    pub fn undo(self, grid: Grid, carriers: &mut [Complex32]) {
        rotate(carriers, grid.advance(self.samples, -self.turns));
    }
}

/// Reads the subcarriers of the symbols that the synchroniser itself needs.
pub struct SymbolReader {
    grid: Grid,
    demodulator: Demodulator,
    time: Vec<Complex32>,
}

impl SymbolReader {
    pub fn new(grid: Grid, most_symbols: usize) -> Self {
        Self {
            grid,
            demodulator: Demodulator::new(grid),
            time: vec![ZERO; most_symbols * grid.fft_size],
        }
    }

    /// Fills `carriers` from symbol zero of `lock` onwards.
    pub fn read(&mut self, buffer: &Buffer, lock: Lock, carriers: &mut [Complex32]) {
        let time = &mut self.time[..carriers.len() / self.grid.subcarriers * self.grid.fft_size];
        lock.cut(self.grid, buffer, self.grid.fft_size, time);
        self.demodulator.demodulate(time, carriers);
        lock.timing.centre_delays(self.grid, carriers);
    }
}

impl Stream {
    /// Starts the outgoing batch with a segment's data symbols, the first of them `lock`'s zero.
    pub(super) fn cut_segment(&mut self, grid: Grid, lock: Lock, segment: Segment) {
        let samples = self.outgoing.reuse(segment.symbols * grid.symbol_len());
        lock.cut(grid, &self.buffer, grid.symbol_len(), samples);
        self.outgoing.tags.add(0, segment);
    }

    /// Whether the stream ended too early for a segment's data, the first of it `lock`'s zero.
    pub(super) fn ends_within(&self, grid: Grid, lock: Lock, segment: Segment) -> bool {
        self.buffer.overhang(lock.end(grid, segment.symbols - 1)) > 0
    }

    /// Gives up a frame that the stream ended in. It is no loss if the user asked for the end.
    pub(super) fn abandon(
        &mut self,
        segment: Segment,
        extent: Extent,
        out: &mut Output,
    ) -> Result<()> {
        if out.stopping() {
            return Ok(());
        }
        self.outgoing.clear();
        self.outgoing.tags.add(0, CutShort { header: segment.header, extent });
        self.send(out)
    }
}
