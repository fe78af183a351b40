//! The blocks between columns and time samples.

use crate::dsp::filter_bank::{Analysis, OVERLAP, Synthesis};
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::{rotate, rotate_rows};
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::layout::{Segment, check_size};
use crate::link::sync::Reception;
use crate::link::{columns, port_gain, transmit_gain};
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::f64::consts::TAU;

pub struct Synthesize {
    grid: Grid,
    bank: Synthesis,
    /// Each antenna's pulses, as far as they reach into the next segment.
    tails: [Vec<Complex32>; 2],
    samples: Vec<Complex32>,
}

impl Synthesize {
    pub fn new(grid: Grid) -> Self {
        let tail = vec![ZERO; columns::TAIL * grid.fft_size / 2];
        Self { grid, bank: Synthesis::new(grid), tails: [tail.clone(), tail], samples: Vec::new() }
    }
}

impl Block for Synthesize {
    fn name(&self) -> &str {
        "synthesis"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = batch.tags.first::<Segment>() else { return out.send(batch) };
        let (grid, len) = (self.grid, columns::sent_with(segment) * self.grid.subcarriers);
        check_size(batch.samples.len(), 2 * len, "subcarriers")?;
        let gain = transmit_gain(grid) * port_gain(segment.header.scheme);
        self.samples.clear();
        for (columns, tail) in batch.samples.chunks_exact(len).zip(&mut self.tails) {
            let (start, end) = (self.samples.len(), self.samples.len() + segment.samples(grid));
            self.samples.extend_from_slice(tail);
            self.samples.resize(end + tail.len(), ZERO);
            for (index, column) in columns.chunks_exact(grid.subcarriers).enumerate() {
                self.bank.add(column, gain, &mut self.samples[start + index * grid.fft_size / 2..]);
            }
            tail.copy_from_slice(&self.samples[end..]);
            self.samples.truncate(end);
        }
        out.send_instead(batch, &mut self.samples)
    }
}

/// The mean delay of the paths of some `channels`, by their power, in samples.
pub(super) fn centroid(grid: Grid, channels: &[Complex32]) -> f64 {
    let rows = channels.chunks_exact(grid.subcarriers);
    let turn: Complex32 = rows.map(|row| vector::dot(&row[1..], row)).sum();
    -f64::from(turn.arg()) / TAU * grid.fft_size as f64
}

/// Takes a `delay` out of some `channels`.
pub(super) fn advance(grid: Grid, delay: f64, channels: &mut [Complex32]) {
    rotate_rows(channels, grid.subcarriers, grid.advance(delay, 0.0));
}

/// Sends two columns for each symbol.
///
/// FBMC has no prefix, so every path that misses the pulse's timing interferes. They do least harm
/// around their centroid, so each frame is timed by that, and its channel is moved to match.
pub struct Analyze {
    grid: Grid,
    bank: Analysis,
    delay: f64,
    columns: Vec<Complex32>,
}

impl Analyze {
    pub fn new(grid: Grid) -> Self {
        Self { grid, bank: Analysis::new(grid), delay: 0.0, columns: Vec::new() }
    }
}

impl Block for Analyze {
    fn name(&self) -> &str {
        "analysis"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let tags = Reception::tagged(batch);
        let Some((segment, Reception { mut timing, .. })) = tags else { return out.send(batch) };
        let (grid, width) = (self.grid, self.grid.subcarriers);
        if let (0, Some(channels)) = (segment.first, batch.side.get(..2 * width)) {
            let (found, reach) = (centroid(grid, channels), (grid.cyclic_prefix / 2) as f64);
            self.delay = if found.is_finite() { found.clamp(-reach, reach) } else { 0.0 };
        }
        advance(grid, self.delay, &mut batch.side);
        timing.position += self.delay;
        let needed = timing.window(2 * segment.symbols - 1).0 as usize + OVERLAP * grid.fft_size;
        check_size(batch.samples.len().min(needed), needed, "samples")?;
        self.columns.resize(2 * segment.symbols * width, ZERO);
        for (index, column) in self.columns.chunks_exact_mut(width).enumerate() {
            let (start, rest) = timing.window(index);
            self.bank.read(&batch.samples[start as usize..], column);
            rotate(column, grid.advance(rest, 0.0));
        }
        out.send_instead(batch, &mut self.columns)
    }
}
