//! The search for preambles.
//!
//! With `C₁` and `C₂` the correlations of each of two neighbouring symbols with its successor, the
//! metric is `|C₁ − C₂|²/E²`, where `E` is their energy. It is `(S/(S + N))²` on a preamble at any
//! level and carrier offset, and DC and tones cancel in it. DC is also taken out of the samples, or
//! it would count as energy and hide a weak frame.

use super::buffer::Buffer;
use crate::dsp::ofdm::Grid;
use crate::dsp::simd::{Cx, for_spans, sum_each, vectorized};
use crate::dsp::vector;
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::collections::VecDeque;

/// The metric is taken once a cell, and this many cells make one step.
const CELLS: usize = 16;
/// Cells kept from earlier steps: at least two symbols' worth.
const KEPT: usize = 32;
/// On white noise the metric is exponential; the threshold is this many times its mean.
const NOISE_MULTIPLE: f32 = 6.0;
const HIGHEST_THRESHOLD: f32 = 0.25;
/// A false alarm raises the threshold by this factor, and each step lowers it by the next. So
/// whatever the input, there is about one false alarm in 70 steps at most.
const CAUTION: f32 = 1.25;
const RELAXATION: f32 = 0.9968;

#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    /// Roughly where the preamble starts, by the middle of its paths.
    pub position: i64,
    pub metric: f32,
}

pub struct Detector {
    lag: usize,
    cell: usize,
    cells_per_symbol: usize,
    /// The first sample of the next step.
    next: i64,
    /// Windows that start before this were skipped, wholly or in part.
    resumed: i64,
    /// For each cell: the correlation's real part, its imaginary part, and the energy.
    sums: [[f32; KEPT + CELLS]; 3],
    lowest_threshold: f32,
    threshold: f32,
    /// Before this position a candidate must exceed this metric.
    guard: (i64, f32),
    /// The highest peak so far, until it is clear that it was no sidelobe.
    best: Option<Candidate>,
    found: VecDeque<Candidate>,
}

impl Detector {
    pub fn new(grid: Grid) -> Self {
        let lag = grid.symbol_len();
        // About ten cells a symbol, in whole vectors where the symbol is long enough.
        let cell = if lag < 64 { lag.div_ceil(10) } else { (lag + 40) / 80 * 8 };
        let cells_per_symbol = (lag + cell / 2) / cell;
        let threshold =
            (NOISE_MULTIPLE / (2 * cells_per_symbol * cell) as f32).min(HIGHEST_THRESHOLD);
        Self {
            lag,
            cell,
            cells_per_symbol,
            next: -(lag as i64),
            resumed: -(lag as i64),
            sums: [[0.0; KEPT + CELLS]; 3],
            lowest_threshold: threshold,
            threshold,
            guard: (i64::MIN, 0.0),
            best: None,
            found: VecDeque::with_capacity(64),
        }
    }

    /// The position up to which the next step reads.
    pub fn needs(&self) -> i64 {
        self.next + (CELLS * self.cell + self.lag) as i64
    }

    /// No candidate, present or future, lies before this.
    pub fn earliest(&self) -> i64 {
        let waiting = self.found.front().or(self.best.as_ref());
        waiting.map_or(self.next - (KEPT * self.cell) as i64, |candidate| candidate.position)
    }

    /// The position of the oldest candidate.
    pub fn peek(&self) -> Option<i64> {
        self.found.front().map(|candidate| candidate.position)
    }

    /// Removes the oldest candidate, and returns it unless it has since become too weak.
    pub fn take(&mut self) -> Option<Candidate> {
        self.found.pop_front().filter(|candidate| self.passes(*candidate))
    }

    /// Skips what lies before `position`, which is known to hold no preamble.
    pub fn skip_to(&mut self, position: i64) {
        if position > self.next {
            (self.next, self.resumed, self.best) = (position, position, None);
            self.found.clear();
        }
    }

    pub fn false_alarm(&mut self) {
        self.threshold = (self.threshold * CAUTION).min(HIGHEST_THRESHOLD);
    }

    /// Inside a frame, only a preamble nearly as clear as the frame's own is of interest: that
    /// is what follows when samples have gone missing.
    pub fn guard(&mut self, frame_end: i64, frame_metric: f32) {
        self.guard = (frame_end - self.lag as i64 / 2, 0.4 * frame_metric);
    }

    fn passes(&self, Candidate { position, metric }: Candidate) -> bool {
        position >= self.resumed
            && metric > self.threshold
            && (position >= self.guard.0 || metric > self.guard.1)
    }

    pub fn step(&mut self, buffer: &Buffer) {
        let (metrics, above) = self.measure(buffer.get(self.next, CELLS * self.cell + self.lag));
        let first = self.next - ((2 * self.cells_per_symbol - 1) * self.cell) as i64;
        let last = first + ((CELLS - 1) * self.cell) as i64;
        self.next += (CELLS * self.cell) as i64;
        self.threshold = (self.threshold * RELAXATION).max(self.lowest_threshold);
        if above > self.threshold && (last >= self.guard.0 || above > self.guard.1) {
            for (position, metric) in (first..).step_by(self.cell).zip(metrics) {
                self.settle(position);
                let candidate = Candidate { position, metric };
                if self.passes(candidate) && self.best.is_none_or(|best| metric > best.metric) {
                    self.best = Some(candidate);
                }
            }
        }
        self.settle(last);
    }

    /// The metric has sidelobes one symbol to each side, so a peak must stand for longer than that.
    fn settle(&mut self, position: i64) {
        self.found
            .extend(self.best.take_if(|best| position - best.position > self.lag as i64 * 5 / 4));
    }

    /// The metric for each window that ends in one of the step's cells, and the highest of them.
    fn measure(&mut self, samples: &[Complex32]) -> ([f32; CELLS], f32) {
        let (cell, per_symbol) = (self.cell, self.cells_per_symbol);
        let dc = vector::mean(samples);
        vectorized!(simd => {
            let dc = Cx::splat(simd, dc);
            let zero = f32x16::splat(simd, 0.0);
            let mut parts = [[zero; CELLS]; 3];
            for index in 0..CELLS {
                let early = &samples[index * cell..][..cell];
                let late = &samples[index * cell + self.lag..][..cell];
                let (mut straight, mut crossed, mut energy) = (zero, zero, zero);
                for_spans!(span in cell => {
                    let early = span.trim(span.load(simd, early) - dc);
                    let late = span.trim(span.load(simd, late) - dc).0;
                    straight = late.mul_add(early.0, straight);
                    crossed = late.mul_add(early.swap().0, crossed);
                    energy = late.mul_add(late, early.0.mul_add(early.0, energy));
                });
                parts[0][index] = straight;
                parts[1][index] = crossed * Cx::pairs(simd, -1.0, 1.0).0;
                parts[2][index] = energy;
            }
            let mut windows = [[zero; 2]; 3];
            for ((sums, parts), windows) in self.sums.iter_mut().zip(parts).zip(&mut windows) {
                sums.copy_within(CELLS.., 0);
                sum_each(parts).store_slice(&mut sums[KEPT..]);
                // Sums are taken afresh, not kept running, so a huge sample leaves no residue.
                for back in 0..per_symbol {
                    let earlier = KEPT - per_symbol - back;
                    windows[0] += f32x16::from_slice(simd, &sums[earlier..][..CELLS]);
                    windows[1] += f32x16::from_slice(simd, &sums[KEPT - back..][..CELLS]);
                }
            }
            let [re, im, energy] = windows;
            let scale = (energy[0] + energy[1]).mul_add(0.5, 1e-30).recip();
            let (re, im) = ((re[0] - re[1]) * scale, (im[0] - im[1]) * scale);
            let metrics = re.mul_add(re, im * im);
            (metrics.to_array(), metrics.reduce_max())
        })
    }
}
