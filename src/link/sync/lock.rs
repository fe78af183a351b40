//! What the receiver believes about a frame's timing, carrier and level.

use super::{MOST_ANTENNAS, combs};
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::{
    Ramp, mix_down, mix_down_without_image, rotate, rotate_drifting, rotate_rows,
};
use crate::dsp::{ZERO, vector};
use crate::link::buffer::Buffer;
use crate::link::front_end::{Image, Removed};
use crate::link::layout::Segment;
use num_complex::Complex32;
use std::ops::{Add, Range, Sub};

/// Symbol `i` has its FFT window at `origin + position + i·spacing` in the received stream.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    /// A sample near the frame. Counted from the stream's start, a float would lose its fraction
    /// in a run of days.
    pub origin: i64,
    pub position: f64,
    pub spacing: f64,
}

impl Timing {
    /// Symbol zero's place in the stream, where a whole sample is precise enough.
    pub fn start(self) -> f64 {
        self.origin as f64 + self.position
    }

    /// The sample at which a symbol's window is cut, and how far its ideal place lies beyond that.
    pub fn window(self, symbol: usize) -> (i64, f64) {
        let ideal = self.position + symbol as f64 * self.spacing;
        // Rounds by hand, since without SSE4 `f64::floor` is a library call.
        let truncated = (ideal + 0.5) as i64;
        let whole = truncated - i64::from(truncated as f64 > ideal + 0.5);
        (self.origin + whole, ideal - whole as f64)
    }

    /// Splits `0..symbols` into runs whose windows lie exactly one symbol apart. A run ends where
    /// the clock offset has added up to a sample.
    pub(super) fn runs(self, grid: Grid, symbols: usize) -> impl Iterator<Item = Range<usize>> {
        let slip = move |symbol: usize| self.window(symbol).0 - (symbol * grid.symbol_len()) as i64;
        let run_from = move |start: usize| {
            // Slips are all one way, so if the last symbol has none, no other has.
            let end = (start..symbols).rfind(|&symbol| slip(symbol) == slip(start))?;
            Some(start..end + 1)
        };
        std::iter::successors(run_from(0), move |run| run_from(run.end))
    }

    /// Makes up for the rounding of a window, and moves the middle of the prefix to delay zero.
    pub(super) fn centring(self, grid: Grid, symbol: usize) -> Ramp {
        grid.advance(self.window(symbol).1 + grid.cyclic_prefix as f64 / 2.0, 0.0)
    }

    /// Applies that to one antenna's symbols.
    pub fn centre_delays(self, grid: Grid, carriers: &mut [Complex32]) {
        let width = grid.subcarriers;
        if carriers.len() == width {
            return rotate(carriers, self.centring(grid, 0));
        }
        let per_symbol = grid.advance(self.spacing - grid.symbol_len() as f64, 0.0);
        for run in self.runs(grid, carriers.len() / width) {
            let first = self.centring(grid, run.start);
            rotate_drifting(
                &mut carriers[run.start * width..run.end * width],
                width,
                first,
                per_symbol,
            );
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
    /// Each antenna's DC, and the `β` of its IQ imbalance.
    pub dc: [Complex32; MOST_ANTENNAS],
    pub images: [Complex32; MOST_ANTENNAS],
    /// The transmitter's LO leakage on each antenna: a constant in the mixed-down samples.
    pub leakage: [Complex32; MOST_ANTENNAS],
    /// Brings subcarriers to about unit power.
    pub gain: f32,
}

impl Lock {
    /// A lock that corrects no IQ imbalance and no LO leakage.
    pub fn new(
        timing: Timing,
        (phase, frequency): (f64, f64),
        dc: [Complex32; MOST_ANTENNAS],
        gain: f32,
    ) -> Self {
        let [images, leakage] = [[ZERO; MOST_ANTENNAS]; 2];
        Self { timing, phase, frequency, dc, images, leakage, gain }
    }

    /// Adds what it removes from a frame on so many `antennas` to `removed`.
    pub(super) fn note_corrections(&self, antennas: usize, removed: &mut Removed) {
        removed.head_image = Image(self.images[0]);
        let leakage: f32 = self.leakage[..antennas].iter().map(Complex32::norm_sqr).sum();
        removed.leakage_frames += u64::from(leakage > 0.0);
        removed.leakage_power +=
            f64::from(leakage) / f64::from(self.gain).powi(2) / antennas as f64;
    }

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

    /// The position up to which a segment is read, if its first symbol is this lock's zero.
    pub fn segment_end(self, grid: Grid, segment: Segment) -> i64 {
        match segment.header.scheme.is_fbmc() {
            true => combs::stretch(grid, self, segment).0.end,
            false => self.end(grid, segment.symbols - 1),
        }
    }

    /// Fills `out` with an `antenna`'s mixed-down samples from `start` on.
    pub(super) fn mix_down(
        &self,
        grid: Grid,
        buffers: &[Buffer],
        antenna: usize,
        start: i64,
        out: &mut [Complex32],
    ) {
        let Timing { origin, position, .. } = self.timing;
        let since_middle = (start - origin) as f64 - position - grid.fft_size as f64 / 2.0;
        let ramp = Ramp::new(-self.phase - self.frequency * since_middle, -self.frequency);
        let input = buffers[antenna].get(start, out.len());
        match (self.dc[antenna], self.images[antenna]) {
            (dc, ZERO) => mix_down(out, input, dc, self.gain, ramp),
            (dc, image) => mix_down_without_image(out, input, [dc, image], self.gain, ramp),
        }
        if self.leakage[antenna] != ZERO {
            vector::add_constant(out, -self.leakage[antenna]);
        }
    }
}

/// How much later, and further turned, a symbol arrived than a lock expected.
#[derive(Clone, Copy, Debug, Default)]
pub struct Drift {
    pub samples: f64,
    pub turns: f64,
}

impl Add for Drift {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { samples: self.samples + other.samples, turns: self.turns + other.turns }
    }
}

impl Sub for Drift {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other.times(-1.0)
    }
}

impl Drift {
    pub fn times(self, factor: f64) -> Self {
        Self { samples: self.samples * factor, turns: self.turns * factor }
    }

    /// Takes the drift out of any number of rows of subcarriers.
    pub fn undo(self, grid: Grid, carriers: &mut [Complex32]) {
        let ramp = grid.advance(self.samples, -self.turns);
        match carriers.len() == grid.subcarriers {
            true => rotate(carriers, ramp),
            false => rotate_rows(carriers, grid.subcarriers, ramp),
        }
    }
}
