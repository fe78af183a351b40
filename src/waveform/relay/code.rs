//! Alamouti's code over a pair of blocks, on their subcarriers.
//!
//! The relay sends `d₁` and then `−J·d̄₂`, the source `d₂` and then `J·d̄₁`. `J` reverses a block's
//! points and leaves its zeros at the end.

use super::Settings;
use super::phase::{self, PhaseTracker};
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::{Ramp, rotate};
use crate::dsp::{ZERO, alamouti, vector};
use crate::error::Result;
use crate::link::layout::{Segment, check_size};
use crate::link::sync::Reception;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::mem::swap;

/// The DFT of `J·d̄` is this times the conjugate of that of `d`.
fn reversal(settings: Settings, grid: Grid) -> Vec<Complex32> {
    let (width, last) = (grid.subcarriers, settings.points(grid) - 1);
    let mut turns = vec![Complex32::ONE; width];
    rotate(&mut turns, Ramp::new(0.0, -(last as f64) / width as f64));
    turns
}

pub struct Encode {
    /// The factors on each antenna's second block.
    turns: [Vec<Complex32>; 2],
    spare: Vec<Complex32>,
}

impl Encode {
    pub fn new(settings: Settings, grid: Grid) -> Self {
        let turns = reversal(settings, grid);
        Self { turns: [turns.iter().map(|turn| -turn).collect(), turns], spare: Vec::new() }
    }
}

impl Block for Encode {
    fn name(&self) -> &str {
        "alamouti"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let width = self.turns[0].len();
        if Segment::of(batch, width)?.is_some() {
            self.spare.clear();
            for (antenna, turns) in self.turns.iter().enumerate() {
                for pair in batch.samples.chunks_exact(2 * width) {
                    self.spare.extend_from_slice(&pair[antenna * width..][..width]);
                    let start = self.spare.len();
                    self.spare.extend_from_slice(turns);
                    vector::multiply_conj(&mut self.spare[start..], &pair[(1 - antenna) * width..]);
                }
            }
            batch.set_antennas(2);
            return out.send_instead(batch, &mut self.spare);
        }
        out.send(batch)
    }
}

/// Sends each block's real channel, `√(|H₁|² + |H₂|²)`, and its subcarriers beside that.
pub struct Combine {
    turns: Vec<Complex32>,
    /// Both channels in the middle of a pair.
    channels: Vec<Complex32>,
    gains: Vec<Complex32>,
    separated: Vec<Complex32>,
    phase: PhaseTracker,
}

impl Combine {
    pub fn new(settings: Settings, grid: Grid) -> Self {
        let (turns, channels) = (reversal(settings, grid), vec![ZERO; 2 * grid.subcarriers]);
        let phase = PhaseTracker::new(settings, grid);
        Self { turns, channels, gains: Vec::new(), separated: Vec::new(), phase }
    }
}

impl Block for Combine {
    fn name(&self) -> &str {
        "combine"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let width = self.turns.len();
        let Some((segment, reception)) = Reception::of(batch, 2 * width)? else {
            return out.send(batch);
        };
        let len = segment.symbols * width;
        check_size(batch.side.len(), len, "subcarriers")?;
        self.gains.resize(len, ZERO);
        self.separated.resize(len, ZERO);
        let pairs =
            batch.samples.chunks_exact(4 * width).zip(batch.side.chunks_exact_mut(2 * width));
        self.phase.restart();
        let results = self.gains.chunks_mut(2 * width).zip(self.separated.chunks_mut(2 * width));
        for ((channels, received), (gains, separated)) in pairs.zip(results) {
            vector::blend(&mut self.channels, channels, &channels[2 * width..], 0.5);
            let channels = self.channels.split_at(width).into();
            let combine = |received: &[Complex32], separated: &mut [Complex32], gains: &mut [_]| {
                let ((y1, y2), (x1, x2)) =
                    (received.split_at(width), separated.split_at_mut(width));
                alamouti::combine([y1, y2, &self.turns], channels, [x1, x2, gains]);
            };
            if reception.has_phase_noise {
                self.phase.predict(received);
                for _ in 0..phase::PASSES {
                    combine(received, separated, &mut gains[..width]);
                    let (modulation, noise) = (segment.header.modulation, reception.noise_variance);
                    self.phase.decide(separated, &gains[..width], modulation, noise);
                    self.phase.correct(received, channels, &self.turns);
                }
            }
            combine(received, separated, &mut gains[..width]);
            gains.copy_within(..width, width);
        }
        swap(&mut batch.side, &mut self.separated);
        out.send_instead(batch, &mut self.gains)
    }
}
