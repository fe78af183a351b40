//! The search for preambles.
//!
//! With `C₁` and `C₂` the correlations of each of two neighbouring symbols with its successor, the
//! metric is `|C₁ − C₂|²/E²`, where `E` is their energy. It is `(S/(S + N))²` on a preamble at any
//! level and carrier offset, and DC and tones cancel in it. Each symbol's mean is taken out as
//! well, or DC would count as energy and hide a weak frame. Several antennas add their correlations
//! and energies.

use crate::dsp::ofdm::Grid;
use crate::dsp::simd::{Cx, for_spans, sum_each, sum_halves, vectorized};
use crate::link::buffer::Buffer;
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::collections::VecDeque;

/// The metric is taken once a cell, and this many cells make one step.
const CELLS: usize = 16;
/// Cells kept from earlier steps: at least a symbol's worth.
const KEPT: usize = 16;
/// What is summed: the correlation's two parts, the energy, and the two parts of the earlier and of
/// the later samples.
const SUMS: usize = 7;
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

/// The samples in a cell: about a tenth of a symbol, in whole vectors where that is long enough.
///
/// Cells keep their place in the stream, so a frame that is moved by whole cells is received alike.
pub fn search_step(grid: Grid) -> usize {
    let lag = grid.symbol_len();
    if lag < 64 { lag.div_ceil(10) } else { (lag + 40) / 80 * 8 }
}

/// One antenna's sums over each cell, and over the symbol that ends with it.
#[derive(Clone)]
struct Sums {
    /// Each cell's sums, lane by lane.
    lanes: [[[f32; 16]; CELLS]; 5],
    cells: [[f32; KEPT + CELLS]; SUMS],
    moving: [[f32; KEPT + CELLS]; SUMS],
}

pub struct Detector {
    lag: usize,
    cell: usize,
    cells_per_symbol: usize,
    /// The first sample of the next step.
    next: i64,
    /// Windows that start before this were skipped, wholly or in part.
    resumed: i64,
    antennas: Vec<Sums>,
    lowest_threshold: f32,
    threshold: f32,
    /// Before this position a candidate must exceed this metric.
    guard: (i64, f32),
    /// The highest peak so far, until it is clear that it was no sidelobe.
    best: Option<Candidate>,
    found: VecDeque<Candidate>,
}

impl Detector {
    pub fn new(grid: Grid, antennas: usize) -> Self {
        let blank = [[0.0; KEPT + CELLS]; SUMS];
        let lag = grid.symbol_len();
        let cell = search_step(grid);
        let cells_per_symbol = (lag + cell / 2) / cell;
        let threshold =
            (NOISE_MULTIPLE / (2 * cells_per_symbol * cell) as f32).min(HIGHEST_THRESHOLD);
        Self {
            lag,
            cell,
            cells_per_symbol,
            next: -(lag as i64),
            resumed: -(lag as i64),
            antennas: vec![
                Sums { lanes: Default::default(), cells: blank, moving: blank };
                antennas
            ],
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
        waiting.map_or(self.next - (2 * KEPT * self.cell) as i64, |candidate| candidate.position)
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
        let position = position - (position - self.next).rem_euclid(self.cell as i64);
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

    pub fn step(&mut self, buffers: &[Buffer]) {
        let (metrics, above) = self.measure(buffers);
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
    fn measure(&mut self, buffers: &[Buffer]) -> ([f32; CELLS], f32) {
        let (cell, per_symbol, lag) = (self.cell, self.cells_per_symbol, self.lag);
        let share = ((per_symbol * cell) as f32).recip();
        vectorized!(simd => {
            let [mut re, mut im, mut energy] = [f32x16::splat(simd, 0.0); 3];
            for (sums, buffer) in self.antennas.iter_mut().zip(buffers) {
                let samples = buffer.get(self.next, CELLS * cell + lag);
                let [first, second] = sums.advance(simd, samples, cell, per_symbol, lag);
                let (first, second) = (without_means(first, share), without_means(second, share));
                re += first[0] - second[0];
                im += first[1] - second[1];
                energy += first[2] + second[2];
            }
            let scale = energy.mul_add(0.5, 1e-30).recip();
            let (re, im) = (re * scale, im * scale);
            let metrics = re.mul_add(re, im * im);
            (metrics.to_array(), metrics.reduce_max())
        })
    }
}

impl Sums {
    /// Takes in a step's samples. Returns the sums over the two symbols that end with each cell.
    #[inline(always)]
    fn advance<S: Simd>(
        &mut self,
        simd: S,
        samples: &[Complex32],
        cell: usize,
        per_symbol: usize,
        lag: usize,
    ) -> [[f32x16<S>; SUMS]; 2] {
        let zero = f32x16::splat(simd, 0.0);
        for index in 0..CELLS {
            let early = &samples[index * cell..][..cell];
            let late = &samples[index * cell + lag..][..cell];
            let (mut straight, mut crossed, mut energy) = (zero, zero, zero);
            let (mut early_sum, mut late_sum) = (zero, zero);
            for_spans!(span in cell => {
                let (early, late) = (span.load(simd, early), span.load(simd, late).0);
                straight = late.mul_add(early.0, straight);
                crossed = late.mul_add(early.swap().0, crossed);
                energy = late.mul_add(late, early.0.mul_add(early.0, energy));
                early_sum += early.0;
                late_sum += late;
            });
            let (re_sums, im_sums) = early_sum.deinterleave(late_sum);
            let parts =
                [straight, crossed * Cx::pairs(simd, -1.0, 1.0).0, energy, re_sums, im_sums];
            for (lanes, part) in self.lanes.iter_mut().zip(parts) {
                lanes[index] = part.to_array();
            }
        }
        let [re, im, energy, re_sums, im_sums] = &self.lanes;
        let (early_re, late_re) = sum_halves(loaded(simd, re_sums));
        let (early_im, late_im) = sum_halves(loaded(simd, im_sums));
        let (re, im) = (sum_each(loaded(simd, re)), sum_each(loaded(simd, im)));
        let cells = [re, im, sum_each(loaded(simd, energy)), early_re, early_im, late_re, late_im];
        // A load across fresh stores has to wait for them, so each step is taken for all sums.
        for (sums, cells) in self.cells.iter_mut().zip(cells) {
            sums.copy_within(CELLS.., 0);
            cells.store_slice(&mut sums[KEPT..]);
        }
        // Sums are taken afresh, not kept running, so a huge sample leaves no residue.
        let mut windows = [[zero; SUMS]; 2];
        for back in 0..per_symbol.min(KEPT) {
            for (later, sums) in windows[1].iter_mut().zip(&self.cells) {
                *later += f32x16::from_slice(simd, &sums[KEPT - back..][..CELLS]);
            }
        }
        for (moving, later) in self.moving.iter_mut().zip(windows[1]) {
            moving.copy_within(CELLS.., 0);
            later.store_slice(&mut moving[KEPT..]);
        }
        for (earlier, moving) in windows[0].iter_mut().zip(&self.moving) {
            *earlier = f32x16::from_slice(simd, &moving[KEPT - per_symbol..][..CELLS]);
        }
        windows
    }
}

#[inline(always)]
fn loaded<S: Simd>(simd: S, lanes: &[[f32; 16]; CELLS]) -> [f32x16<S>; CELLS] {
    let mut vectors = [f32x16::splat(simd, 0.0); CELLS];
    for (vector, lanes) in vectors.iter_mut().zip(lanes) {
        *vector = f32x16::load_array(simd, *lanes);
    }
    vectors
}

/// A window's correlation and energy about the means of its two symbols, `share` being one over
/// their length. Rounding spoils what lies far below the DC, so the energy keeps a little of it.
#[inline(always)]
fn without_means<S: Simd>(sums: [f32x16<S>; SUMS], share: f32) -> [f32x16<S>; 3] {
    let [re, im, energy, early_re, early_im, late_re, late_im] = sums;
    let steady = early_re * early_re + early_im * early_im + late_re * late_re + late_im * late_im;
    [
        re - (late_re * early_re + late_im * early_im) * share,
        im - (late_im * early_re - late_re * early_im) * share,
        energy - steady * (0.9999 * share),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cis, gaussian};

    /// The work beyond the search itself is in trying candidates.
    #[test]
    fn dc_and_tones_bring_no_more_candidates_than_noise() {
        let noise = gaussian(1, 2_000_000);
        let candidates = |amplitude: f32, frequency: f64| {
            let add = |(n, x): (usize, &Complex32)| x + cis(frequency * n as f64) * amplitude;
            let mut buffer = Buffer::new(160, noise.len());
            buffer.extend(&noise.iter().enumerate().map(add).collect::<Vec<_>>());
            let mut detector =
                Detector::new(Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 }, 1);
            let mut count = 0;
            while detector.needs() <= buffer.end() {
                detector.step(std::slice::from_ref(&buffer));
                while detector.take().is_some() {
                    detector.false_alarm();
                    count += 1;
                }
            }
            count
        };
        // The threshold adapts, so counts of about 70 scatter by far less than Poisson's 12 %.
        let usual = candidates(0.0, 0.0);
        for frequency in [0.0, 1e-4, 1.0 / 320.0, 0.0371, -0.25] {
            let count = candidates(10.0, frequency);
            assert!(usual > 0 && count <= usual * 5 / 4, "{frequency}: {count} against {usual}");
        }
    }
}
