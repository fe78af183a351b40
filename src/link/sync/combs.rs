//! Reading an FBMC frame: the channel from its pilots' combs, and the samples of its columns.
//!
//! A lock's symbol has its middle where the pulse has, or between a data symbol's two pulses.

use super::Stream;
use super::lock::{Lock, Timing};
use super::pilots::Pilots;
use crate::dsp::comb::Comb;
use crate::dsp::filter_bank::{Analysis, OVERLAP};
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, alamouti, vector};
use crate::link::buffer::Buffer;
use crate::link::columns::{self, PILOT_POWER};
use crate::link::layout::{self, Segment};
use crate::link::scheme::Scheme;
use num_complex::Complex32;
use std::ops::Range;

/// The samples by which the paths may miss the middle of the delay budget.
const SLACK: usize = 2;

pub struct CombReader {
    grid: Grid,
    analysis: Analysis,
    comb: Comb,
    /// Both antennas' pilots, over their power.
    sent: Vec<Complex32>,
    samples: Vec<Complex32>,
    column: Vec<Complex32>,
}

impl CombReader {
    pub fn new(grid: Grid, block: usize) -> Self {
        let (mut sent, mut column) = (columns::pilot(grid), vec![ZERO; grid.subcarriers]);
        alamouti::mirror(block, -1.0, &sent, &mut column);
        vector::add_scaled(&mut sent, &column, Complex32::ONE);
        vector::scale(&mut sent, PILOT_POWER.recip().into());
        let delays = layout::delay_budget(grid, Scheme::Mirrored(block)) + 2 * SLACK;
        let comb = Comb::new(grid.subcarriers, (delays as f64 / grid.fft_size as f64).min(0.22));
        let samples = vec![ZERO; OVERLAP * grid.fft_size];
        Self { grid, analysis: Analysis::new(grid), comb, sent, samples, column }
    }
}

impl Pilots for CombReader {
    /// The head has the power of both antennas, and a tooth only that of one.
    fn expect(&mut self, noise_to_signal: f32) {
        self.comb.expect(2.0 * noise_to_signal / PILOT_POWER);
    }

    fn read(&mut self, buffers: &[Buffer], lock: Lock, channel: &mut [Complex32]) {
        let (grid, (window, rest)) = (self.grid, lock.timing.window(0));
        let start = window - ((OVERLAP - 1) * grid.fft_size / 2) as i64;
        lock.mix_down(grid, buffers, 0, start, &mut self.samples);
        self.analysis.read(&self.samples, &mut self.column);
        rotate(&mut self.column, grid.advance(rest, 0.0));
        vector::multiply_conj(&mut self.column, &self.sent);
        for (response, first) in channel.chunks_exact_mut(grid.subcarriers).zip([1, 3]) {
            self.comb.interpolate(&self.column, first, response);
        }
    }

    /// Its error lies at delays within the prefix, so it counts as white noise that much stronger.
    fn gain(&self) -> f32 {
        let within = (self.grid.cyclic_prefix + 2) as f32 / self.grid.fft_size as f32;
        PILOT_POWER * within / self.comb.noise_gain()
    }
}

/// The samples that hold a segment's columns, with half a prefix to spare on each side, and where
/// in those the pulses start.
pub fn stretch(grid: Grid, lock: Lock, segment: Segment) -> (Range<i64>, Timing) {
    let (size, spare) = (grid.fft_size as f64, grid.cyclic_prefix as i64 / 2 + 2);
    let spacing = lock.timing.spacing * size / 2.0 / grid.symbol_len() as f64;
    let position = lock.timing.position - spacing / 2.0 - (OVERLAP - 1) as f64 * size / 2.0;
    let timing = Timing { position, spacing, ..lock.timing };
    let [first, last] = [0, 2 * segment.symbols - 1].map(|column| timing.window(column).0);
    let stretch = first - spare..last + (OVERLAP * grid.fft_size) as i64 + spare;
    (stretch.clone(), Timing { origin: timing.origin - stretch.start, ..timing })
}

impl Stream {
    pub(super) fn cut_columns(&mut self, grid: Grid, lock: Lock, segment: Segment) -> Timing {
        let (stretch, timing) = stretch(grid, lock, segment);
        let samples = self.outgoing.reuse((stretch.end - stretch.start) as usize);
        lock.mix_down(grid, &self.buffers, 0, stretch.start, samples);
        self.outgoing.tags.add(0, segment);
        timing
    }
}
