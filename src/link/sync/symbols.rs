//! Reading symbols by a lock: those that the synchroniser needs, and those that it sends on.

use super::lock::{Lock, Timing};
use super::{Expected, Stream};
use crate::dsp::ofdm::{Demodulator, Grid};
use crate::dsp::rotate::rotate_rows;
use crate::dsp::{ZERO, vector};
use crate::link::buffer::Buffer;
use crate::link::layout::Segment;
use num_complex::Complex32;

/// Divides what was `sent`, of magnitude one, out of the symbols that each antenna `received`.
pub fn strip(grid: Grid, received: &mut [Complex32], sent: &[Complex32]) {
    let (width, antennas) = (grid.subcarriers, received.len() / sent.len());
    for (symbol, sent) in received.chunks_exact_mut(antennas * width).zip(sent.chunks_exact(width))
    {
        symbol.chunks_exact_mut(width).for_each(|row| vector::multiply_conj(row, sent));
    }
}

/// Reads the subcarriers of the symbols that the synchroniser itself needs.
pub struct SymbolReader {
    grid: Grid,
    demodulator: Demodulator,
    time: Vec<Complex32>,
}

impl SymbolReader {
    pub fn new(Expected { grid, antennas, .. }: Expected, most_symbols: usize) -> Self {
        Self {
            grid,
            demodulator: Demodulator::new(grid),
            time: vec![ZERO; most_symbols * antennas * grid.fft_size],
        }
    }

    /// Fills `carriers` from symbol zero of `lock` onwards: by symbol, antenna and subcarrier.
    pub fn read(&mut self, buffers: &[Buffer], lock: Lock, carriers: &mut [Complex32]) {
        let (grid, antennas) = (self.grid, buffers.len());
        let time = &mut self.time[..carriers.len() / grid.subcarriers * grid.fft_size];
        let mut windows = time.chunks_exact_mut(grid.fft_size);
        for start in (0..).map(|symbol| lock.timing.window(symbol).0).take(windows.len() / antennas)
        {
            for (antenna, window) in (0..antennas).zip(&mut windows) {
                lock.mix_down(grid, buffers, antenna, start, window);
            }
        }
        self.demodulator.demodulate(time, carriers);
        if antennas == 1 {
            return lock.timing.centre_delays(grid, carriers);
        }
        for (symbol, rows) in carriers.chunks_exact_mut(antennas * grid.subcarriers).enumerate() {
            rotate_rows(rows, grid.subcarriers, lock.timing.centring(grid, symbol));
        }
    }
}

impl Stream {
    /// Starts the outgoing batch with a segment's data symbols, the first of them `lock`'s zero.
    /// Returns the timing for its [`super::Reception`].
    pub(super) fn cut_segment(&mut self, grid: Grid, lock: Lock, segment: Segment) -> Timing {
        if segment.header.scheme.is_fbmc() {
            return self.cut_columns(grid, lock, segment);
        }
        let len = grid.symbol_len();
        self.outgoing.reuse(self.buffers.len() * segment.symbols * len);
        self.outgoing.set_antennas(self.buffers.len());
        for (antenna, samples) in self.outgoing.each_antenna().enumerate() {
            for run in lock.timing.runs(grid, segment.symbols) {
                let start = lock.end(grid, run.start) - len as i64;
                let samples = &mut samples[run.start * len..run.end * len];
                lock.mix_down(grid, &self.buffers, antenna, start, samples);
            }
        }
        self.outgoing.tags.add(0, segment);
        lock.timing
    }
}
