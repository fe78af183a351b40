//! The block that spreads a frame's ports over the transmitter's antennas.

use super::layout::{Schedule, Segment};
use super::scheme::Scheme;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::runtime::{Batch, Block, Onset, Output};
use num_complex::Complex32;

/// A frame's factors from ports to antennas: by antenna, port and subcarrier.
#[derive(Clone, Copy)]
pub struct Weights<'a> {
    values: &'a [Complex32],
    width: usize,
    ports: usize,
}

impl<'a> Weights<'a> {
    pub fn new(grid: Grid, scheme: Scheme, values: &'a [Complex32]) -> Self {
        Self { values, width: grid.subcarriers, ports: scheme.ports() }
    }

    /// Replaces `values` by those that give each of the `ports` an antenna of its own.
    pub fn unmixed(width: usize, ports: usize, values: &mut Vec<Complex32>) {
        values.clear();
        for row in 0..ports * ports {
            values.resize(values.len() + width, f32::from(row / ports == row % ports).into());
        }
    }

    pub fn antennas(self) -> usize {
        self.values.len() / (self.ports * self.width)
    }

    /// `symbols` each use the first so many `ports`. `out` gets them by antenna and symbol.
    pub fn apply(self, symbols: &[Complex32], ports: usize, out: &mut Vec<Complex32>) {
        let len = symbols.len() / ports;
        out.resize(self.antennas() * len, ZERO);
        let weights = self.values.chunks_exact(self.ports * self.width);
        for (antenna, weights) in out.chunks_exact_mut(len).zip(weights) {
            let symbols = symbols.chunks_exact(ports * self.width);
            for (row, symbol) in antenna.chunks_exact_mut(self.width).zip(symbols) {
                vector::sum_products(row, symbol, weights);
            }
        }
    }
}

/// Where weights come from.
pub trait Precoder: Send {
    /// Does what must come before a frame, and may send frames of its own for that. `onset` has the
    /// frame's number, and its preamble's place in the stream.
    fn prepare(&mut self, _onset: Onset, _out: &mut Output) -> Result<()> {
        Ok(())
    }

    /// Replaces `weights` by those of the frame, as [`Weights`] lays them out.
    fn weights(&mut self, onset: Onset, weights: &mut Vec<Complex32>);
}

/// Sends each antenna's subcarriers, and beside a frame's first segment its weights.
pub struct Precode {
    schedule: Schedule,
    precoder: Box<dyn Precoder>,
    /// That of the next frame.
    onset: Onset,
    weights: Vec<Complex32>,
    spare: Vec<Complex32>,
}

impl Precode {
    pub fn new(schedule: Schedule, precoder: Box<dyn Precoder>) -> Self {
        let onset = Onset { frame: 0, position: schedule.lead_in_samples as u64 };
        Self { schedule, precoder, onset, weights: Vec::new(), spare: Vec::new() }
    }
}

impl Block for Precode {
    fn name(&self) -> &str {
        "precode"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (grid, scheme) = (self.schedule.grid, self.schedule.header.scheme);
        let Some(segment) = Segment::of(batch, scheme.ports() * grid.subcarriers)? else {
            return out.send(batch);
        };
        if segment.first == 0 {
            self.precoder.prepare(self.onset, out)?;
            self.precoder.weights(self.onset, &mut self.weights);
            batch.side.clone_from(&self.weights);
            self.schedule.header = segment.header;
            self.onset.frame += 1;
            self.onset.position += self.schedule.period();
        }
        let weights = Weights::new(grid, scheme, &self.weights);
        weights.apply(&batch.samples, scheme.ports(), &mut self.spare);
        batch.set_antennas(weights.antennas());
        out.send_instead(batch, &mut self.spare)
    }
}
