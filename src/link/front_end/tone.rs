//! Tracks one tone in amplitude, phase and frequency, once in each cell: a block of [`CELL`] samples.
//!
//! The tracker is an alpha-beta filter whose memory grows while the tone
//! follows its prediction, and shrinks when it does not.
//!
//! A weak tone near the centre may be the transmitter's LO leakage, which fades with the signal and
//! which the synchroniser removes frame by frame. Such a tone is cancelled here only while it is
//! steady, and is faded in, so that what the synchroniser sees hardly changes within a frame.

use super::CELL;
use super::spectrum::{Line, SNAPSHOT, wrapped};
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::dsp::{ZERO, tones};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// The tracker's shortest and longest memory, in cells.
const SHORTEST_MEMORY: f32 = 8.0;
const LONGEST_MEMORY: f32 = 4096.0;
/// The averaged prediction error shows a drift, or a jump, at so many times its variance.
const DRIFT: f32 = 8.0;
const JUMP: f32 = 20.0;
/// A tone that may be LO leakage has at least this memory, so that its fading shows as an error.
const LEAKAGE_MEMORY: f32 = 128.0;
/// It is given up once that error, averaged over about eight cells, has this share of its power.
const UNSTEADY: f32 = 0.15;
/// The weight of the latest cell in the average that shows a jump.
const JUMP_WEIGHT: f32 = 0.25;
/// A strong line with this many times the detection threshold is beyond doubt.
const CERTAIN: f32 = 3.0;
/// Any other must be tracked for so many OFDM symbols, and cells, before it is subtracted.
const CONFIRMATION_SYMBOLS: usize = 24;
const CONFIRMATION_CELLS: usize = 64;
/// Its power must then be this many times the variance of its amplitude.
const CONFIRMED: f32 = 12.0;
/// One that may be LO leakage is tracked for so many symbols, and then faded in over as many.
const LEAKAGE_SYMBOLS: usize = 200;
/// A tone is dropped once it is lost in the noise, and so many snapshots have not shown it.
const MOST_MISSES: u32 = 2;

/// An exponential average, and the variance that it has if its terms have a mean of zero.
#[derive(Clone, Copy, Default)]
struct Average {
    value: Complex32,
    variance: f32,
}

impl Average {
    /// Returns the average's square over its variance.
    fn add(&mut self, term: Complex32, variance: f32, weight: f32) -> f32 {
        self.value += (term - self.value) * weight;
        self.variance = self.variance * (1.0 - weight).powi(2) + variance * weight * weight;
        self.value.norm_sqr() / self.variance
    }
}

/// The IQ image of a tone `x`, which is `β·conj(x)`. It is often too weak to show as a line, and
/// once `x` has been cancelled the synchroniser's IQ correction cannot remove it.
#[derive(Default)]
struct Image {
    /// The mean and the variance of the measurements of `β` in so many cells.
    mean: Complex32,
    variance: f32,
    cells: f32,
    /// That mean if it is significant, or else zero.
    subtracted: Complex32,
}

impl Image {
    /// Learns from the amplitude that is `left` of it in a cell, where the tone has `amplitude`.
    /// `variance` is that of a cell's measurement of an amplitude.
    fn track(&mut self, left: Complex32, variance: f32, amplitude: Complex32) {
        let power = amplitude.norm_sqr() + 1e-30;
        let left = left * (amplitude / power);
        self.cells = (self.cells + 1.0).min(LONGEST_MEMORY);
        self.mean += (self.subtracted + left - self.mean) / self.cells;
        self.variance += (variance / power - self.variance) / self.cells;
        let least = 6.0 * self.variance / self.cells;
        let is_significant = (least..0.25).contains(&self.mean.norm_sqr());
        self.subtracted = if is_significant { self.mean } else { ZERO };
    }
}

pub struct Tone {
    line: Line,
    /// One cell of the unit tone at `line.frequency`.
    phasors: [Complex32; CELL],
    /// The tone's phase rotation over one cell, at the frequency of `phasors`.
    cell_rotation: Complex32,
    image: Image,
    /// In cycles per sample.
    pub frequency: f64,
    /// At the first sample of the present cell.
    pub amplitude: Complex32,
    /// The share of the tone that is subtracted.
    pub weight: f32,
    /// The cells for which a tone is on probation, and how many of them are left.
    probation_cells: usize,
    unconfirmed_cells: usize,
    memory: f32,
    /// The cells since the amplitude last jumped, counting the snapshot's.
    steady_cells: f32,
    /// The prediction error of the last cell.
    error: Complex32,
    /// The variance of that error over the cell's energy: on average, and in the last few cells.
    noise_share: Option<f32>,
    recent_noise_share: f32,
    /// A quick average of the error shows a jump, and a slow one a drift.
    averages: [Average; 2],
    /// For a tone that may be LO leakage: the error's average, and the mean power of that.
    fading: (Complex32, f32),
    pub is_significant: bool,
    pub misses: u32,
}

impl Tone {
    /// `since` counts the samples from the snapshot's first to that of the present cell.
    pub fn new(line: Line, since: i64, symbol_len: usize) -> Self {
        // At the start of a snapshot that has waited, no frame is under way to be disturbed.
        let is_trusted = line.amplitude.norm_sqr() > CERTAIN * line.threshold
            && line.is_strong
            && (since == 0 || !line.may_be_leakage);
        let symbols = if line.may_be_leakage { LEAKAGE_SYMBOLS } else { CONFIRMATION_SYMBOLS };
        let probation_cells = (symbols * symbol_len / CELL).max(CONFIRMATION_CELLS);
        let cells = (SNAPSHOT / CELL) as f32;
        let mut tone = Self {
            line,
            phasors: [ZERO; CELL],
            cell_rotation: ZERO,
            image: Image::default(),
            frequency: line.frequency,
            amplitude: line.amplitude * cis(line.frequency * since as f64),
            weight: f32::from(is_trusted),
            probation_cells,
            unconfirmed_cells: if is_trusted { 0 } else { probation_cells },
            memory: cells,
            steady_cells: cells,
            error: ZERO,
            noise_share: None,
            recent_noise_share: 0.0,
            averages: Default::default(),
            fading: (ZERO, 0.0),
            is_significant: true,
            misses: 0,
        };
        tone.tabulate();
        tone
    }

    /// Rotates the amplitude, and the errors of it, to the phase of the next cell.
    fn advance(&mut self) {
        // The frequency is close to the table's, so a short series gives the rest of the angle.
        let rest = (TAU * (self.frequency - self.line.frequency) * CELL as f64) as f32;
        let step = self.cell_rotation * Complex32::new(1.0 - rest * rest / 2.0, rest);
        (self.amplitude, self.error) = (self.amplitude * step, self.error * step);
        self.averages.iter_mut().for_each(|average| average.value *= step);
        self.fading.0 *= step;
    }

    /// Its phasors from `offset` samples into the cell, and the amplitudes of it and of its image.
    pub fn term(&self, offset: usize) -> (&[Complex32], [Complex32; 2]) {
        let amplitude = self.amplitude * self.weight;
        (&self.phasors[offset..], [amplitude, self.image.subtracted * amplitude.conj()])
    }

    fn tabulate(&mut self) {
        self.line.frequency = self.frequency;
        self.cell_rotation = cis(self.frequency * CELL as f64);
        self.phasors.fill(Complex32::ONE);
        rotate_stream(&mut self.phasors, Ramp::new(0.0, self.frequency));
    }

    /// The variance that the signal and the noise give a cell's prediction error. A steady error
    /// cancels in the difference between two cells, and so does not count.
    fn error_variance(&mut self, error: Complex32, energy: f32) -> f32 {
        // A cell's energy bounds the variance, and rounding keeps it from zero.
        let bounded = |share: f32| share.clamp(1e-12, (CELL as f32).recip());
        let expected =
            bounded(self.noise_share.unwrap_or(self.line.density / CELL as f32 / energy));
        let measured = (error - self.error).norm_sqr() / 2.0 / energy;
        let share = bounded(expected + (measured.min(10.0 * expected) - expected) / 32.0);
        (self.noise_share, self.error) = (Some(share), error);
        // A new fade can raise the signal's density at the tone tenfold from one cell to the next.
        self.recent_noise_share += (measured - self.recent_noise_share) * JUMP_WEIGHT;
        share.max(self.recent_noise_share) * energy
    }

    /// Takes the amplitude from a `cell` of the input alone. Returns whether the tone is still there.
    pub fn measure_afresh(&mut self, cell: &[Complex32]) -> bool {
        let [amplitude, _] = tones::amplitudes(cell, &self.phasors);
        let remains = (0.05..20.0).contains(&(amplitude.norm_sqr() / self.amplitude.norm_sqr()));
        self.amplitude = amplitude;
        self.advance();
        (self.steady_cells, self.memory) = (1.0, (self.memory / 2.0).max(SHORTEST_MEMORY));
        remains && self.unconfirmed_cells == 0 && !self.line.may_be_leakage
    }

    /// Learns from a `cell` from which the tone has been subtracted. Returns whether to keep it.
    pub fn track(&mut self, cell: &[Complex32], energy: f32) -> bool {
        let [left, image] = tones::amplitudes(cell, &self.phasors);
        let error = left - self.amplitude * (1.0 - self.weight);
        let variance = self.error_variance(error, energy);
        if self.weight == 1.0 && self.line.is_strong {
            self.image.track(image, variance, self.amplitude);
        }
        let quick = self.averages[0].add(error, variance, JUMP_WEIGHT);
        let slow = self.averages[1].add(error, variance, (4.0 / self.memory).min(JUMP_WEIGHT));
        let has_jumped = quick > JUMP;
        if self.line.may_be_leakage {
            let (average, power) = &mut self.fading;
            *average += (error - *average) / 8.0;
            *power += (average.norm_sqr() - *power) / 64.0;
            if *power > UNSTEADY * self.amplitude.norm_sqr() {
                return false;
            } else if slow > DRIFT && self.memory > 2.0 * LEAKAGE_MEMORY {
                (self.memory, self.averages[1].value) = (self.memory / 2.0, ZERO);
            }
        } else if has_jumped || slow > DRIFT {
            self.memory = (self.memory / 2.0).max(SHORTEST_MEMORY);
            self.steady_cells = if has_jumped { 0.0 } else { self.steady_cells };
            self.averages.iter_mut().for_each(|average| average.value = ZERO);
        }
        self.steady_cells += 1.0;
        self.memory = (self.memory + 1.0).min(LONGEST_MEMORY);

        // The gains of a least-squares line through the last `memory` cells.
        let (n, power) = (self.memory, self.amplitude.norm_sqr());
        let alpha = ((4.0 * n - 2.0) / (n * (n + 1.0))).max(self.steady_cells.recip());
        // A tone that was found in a pause may be far weaker than the signal that follows. Its
        // estimate must then hold still, or it would add more error than the tone does.
        let error = error * (self.line.amplitude.norm_sqr() / (8.0 * alpha * variance)).min(1.0);
        let radians = (error * self.amplitude.conj()).im / (power + alpha * variance);
        self.frequency +=
            f64::from(6.0 / (n * (n + 1.0)) * radians.clamp(-0.5, 0.5)) / TAU / CELL as f64;
        self.amplitude += error * alpha;
        self.advance();
        // The table is renewed once its error across a cell comes within 30 dB of that variance.
        let stray = (TAU * (self.frequency - self.line.frequency) * CELL as f64) as f32;
        if stray * stray * power > 1e-3 * variance || stray.abs() > 0.05 {
            self.tabulate();
        }

        self.is_significant = power > 4.0 * alpha * variance;
        if self.unconfirmed_cells > 0 {
            self.unconfirmed_cells -= 1;
            let is_clear = self.unconfirmed_cells > 0 || power > CONFIRMED * alpha * variance;
            return is_clear && self.amplitude.norm_sqr() > 0.4 * self.line.threshold;
        }
        let step =
            if self.line.may_be_leakage { (self.probation_cells as f32).recip() } else { 1.0 };
        self.weight = (self.weight + step).min(1.0);
        self.is_significant || self.misses < MOST_MISSES
    }
}

fn cis(turns: f64) -> Complex32 {
    Complex32::cis((TAU * wrapped(turns)) as f32)
}
