//! What the two radios' mixers add to a frame, measured on its head: the receiver's IQ image and
//! DC, and the transmitter's LO leakage.
//!
//! Leakage passes the same channel and CFO as the signal, so it is a constant once the CFO is
//! removed, and it changes from frame to frame as the channel does. The image belongs to the
//! receiver, and its estimate is kept.
//!
//! Each of the three adds a known pattern to the head's subcarriers, times one unknown. Once the
//! sent symbols and the channel are taken out of the head and of the patterns alike, the unknowns
//! follow by least squares. That holds at a CFO of zero too, where leakage resembles DC, and where
//! the statistics of the samples alone would mistake the training symbols for an image.

use super::head::{Head, HeadReader, remove_trend};
use super::lock::Lock;
use super::symbols::{SymbolReader, strip};
use super::{Expected, MOST_ANTENNAS};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, narrow, vector, widen};
use crate::link::buffer::Buffer;
use crate::link::layout;
use nalgebra::{Matrix3, Vector3};
use num_complex::Complex32;

/// The image is steady, so it is looked for in frames 1, 2, 4, 8 and so on, and then in one of so many.
const FRAMES_APART: u64 = 256;
/// How often a head is read again with better estimates.
const MOST_STEPS: usize = 3;

/// The places of the unknowns.
const DC: usize = 0;
const LEAKAGE: usize = 1;
const IMAGE: usize = 2;
/// Each is applied once its square is this many times the variance of its estimate. Noise pairs a
/// subcarrier with its mirror image, which can double that variance for the image.
const SIGNIFICANCE: [f64; 3] = [16.0, 12.0, 40.0];
/// A smaller share of the signal's power does no harm to any modulation.
const NEGLIGIBLE: f32 = 1e-5;
/// Leakage is faint up to this many times the noise on a subcarrier.
const FAINT: f32 = 16.0;
/// The correction of a larger `β` would leave little of the signal.
const LARGEST_IMAGE: f32 = 0.9;

pub struct Mixers {
    /// Each antenna's `β`, or zero.
    pub images: [Complex32; MOST_ANTENNAS],
    grid: Grid,
    reader: SymbolReader,
    /// Each unknown's pattern, and then the head itself: by symbol, antenna and subcarrier.
    rows: [Vec<Complex32>; 4],
    scratch: Vec<Complex32>,
    frames: u64,
    is_image_unsettled: bool,
}

impl Mixers {
    pub fn new(expected: Expected) -> Self {
        let (symbols, row) =
            (layout::head_symbols(expected.grid), vec![ZERO; expected.symbol_len()]);
        Self {
            images: [ZERO; MOST_ANTENNAS],
            grid: expected.grid,
            reader: SymbolReader::new(expected, symbols),
            rows: std::array::from_fn(|_| row.repeat(symbols)),
            scratch: row,
            frames: 0,
            is_image_unsettled: false,
        }
    }

    /// Returns `head`, which `reader` has just read, with whatever corrections it needs.
    pub fn correct(&mut self, buffers: &[Buffer], reader: &mut HeadReader, mut head: Head) -> Head {
        self.frames += 1;
        let is_due = self.frames.is_power_of_two() || self.frames.is_multiple_of(FRAMES_APART);
        let mut fits_image = is_due || self.is_image_unsettled;
        self.is_image_unsettled = false;
        for _ in 0..MOST_STEPS {
            let is_settled = !fits_image
                && (!self.is_centre_disturbed(reader, &head)
                    || self.remove_faint_leakage(reader, &mut head));
            if is_settled {
                break;
            }
            let mut lock = head.start(self.grid);
            if !self.fit(buffers, reader.sent(), fits_image, &mut lock) {
                break;
            }
            head = reader.read_again(buffers, lock, head);
            fits_image = std::mem::replace(&mut self.images, lock.images) != lock.images;
            self.is_image_unsettled |= fits_image;
        }
        head
    }

    /// Whether the centre subcarrier scatters more than the others, as it does with leakage.
    fn is_centre_disturbed(&self, reader: &HeadReader, head: &Head) -> bool {
        let (width, response) = (self.grid.subcarriers, reader.response());
        let values = reader.measurements().iter().skip(self.grid.centre()).step_by(width);
        let means = response.iter().skip(self.grid.centre()).step_by(width).cycle();
        let centre: f32 = values.zip(means).map(|(value, mean)| (value - mean).norm_sqr()).sum();
        // In noise that sum has a gamma distribution of this shape.
        let shape = ((reader.measurements().len() - response.len()) / width) as f32;
        let others = (head.noise_variance * shape * width as f32 - centre) / (width - 1) as f32;
        let least = others / shape * (shape + 3.0 * shape.sqrt() + 6.0);
        centre > least.max(NEGLIGIBLE * width as f32 * head.signal_power)
    }

    /// Leakage that is hardly above the noise has misled no other estimate, so it is fitted on the
    /// centre subcarrier alone, without reading the head again. Returns whether that was enough.
    fn remove_faint_leakage(&self, reader: &mut HeadReader, head: &mut Head) -> bool {
        let (width, centre) = (self.grid.subcarriers, self.grid.centre());
        if reader.response().len() != width {
            return false;
        }
        // Leakage is a constant, and the measurements have been divided by what was sent.
        let pattern = || reader.sent().iter().skip(centre).step_by(width).map(Complex32::conj);
        let symbols = pattern().count() as f32;
        let mean = pattern().sum::<Complex32>() / symbols;
        let errors = reader.measurements().iter().skip(centre).step_by(width);
        let errors = errors.map(|value| value - reader.response()[centre]);
        let energy: f32 = pattern().map(|value| (value - mean).norm_sqr()).sum();
        let along: Complex32 = errors.clone().zip(pattern()).map(|(e, p)| e * p.conj()).sum();
        let leakage = along / energy;
        let left = errors.map(|error| error.norm_sqr()).sum::<f32>() - energy * leakage.norm_sqr();
        let noise = head.noise_variance;
        let is_enough = leakage.norm_sqr() < FAINT * noise && left < 3.0 * symbols * noise;
        if is_enough {
            reader.correct_response(centre, -leakage * mean);
            head.lock.leakage[0] += leakage / self.grid.fft_size as f32;
        }
        is_enough
    }

    /// Fills `rows`. `lock` counts from the head's first symbol.
    fn read_patterns(
        &mut self,
        buffers: &[Buffer],
        sent: &[Complex32],
        fits_image: bool,
        lock: Lock,
    ) {
        let (grid, [patterns @ .., head]) = (self.grid, &mut self.rows);
        self.reader.read(buffers, lock, head);
        // The reader is linear, so with a correction of one less it adds that unknown's pattern.
        let without_dc = Lock { dc: lock.dc.map(|dc| dc - lock.gain.recip()), ..lock };
        let without_image = Lock { images: lock.images.map(|image| image - 1.0), ..lock };
        for (unknown, lock) in [(DC, without_dc), (IMAGE, without_image)] {
            if unknown == DC || fits_image {
                self.reader.read(buffers, lock, &mut patterns[unknown]);
                vector::add_scaled(&mut patterns[unknown], head, (-1.0).into());
            }
        }
        patterns[LEAKAGE].fill(ZERO);
        let centres = patterns[LEAKAGE].iter_mut().skip(grid.centre()).step_by(grid.subcarriers);
        centres.for_each(|value| *value = (grid.fft_size as f32).into());
        for (_, rows) in self.rows.iter_mut().enumerate().filter(|it| it.0 != IMAGE || fits_image) {
            strip(grid, rows, sent);
            // The channel is a constant and, with Doppler or what is left of the CFO, a trend.
            remove_trend(rows, &mut self.scratch);
            self.scratch.fill(ZERO);
            let share = -(self.scratch.len() as f32) / rows.len() as f32;
            for row in rows.chunks_exact(self.scratch.len()) {
                vector::add_scaled(&mut self.scratch, row, share.into());
            }
            for row in rows.chunks_exact_mut(self.scratch.len()) {
                vector::add_scaled(row, &self.scratch, Complex32::ONE);
            }
        }
    }

    /// Adds what is significant to the corrections of `lock`. Returns whether anything was.
    fn fit(
        &mut self,
        buffers: &[Buffer],
        sent: &[Complex32],
        fits_image: bool,
        lock: &mut Lock,
    ) -> bool {
        self.read_patterns(buffers, sent, fits_image, *lock);
        let mut has_changed = false;
        for antenna in 0..buffers.len() {
            let Some(found) = self.solve(antenna, buffers.len(), fits_image) else { continue };
            let image = lock.images[antenna] + found[IMAGE];
            if image.norm() < LARGEST_IMAGE {
                lock.dc[antenna] += found[DC] / lock.gain;
                lock.leakage[antenna] += found[LEAKAGE];
                // A correction that nearly undoes an earlier one means that there is no image.
                let remains = image.norm_sqr() > 0.1 * found[IMAGE].norm_sqr();
                lock.images[antenna] = if remains { image } else { ZERO };
                has_changed = true;
            }
        }
        has_changed
    }

    /// One antenna's unknowns, if any is significant. Leakage and image are zero unless they are.
    fn solve(&self, antenna: usize, antennas: usize, fits_image: bool) -> Option<[Complex32; 3]> {
        let (width, head) = (self.grid.subcarriers, self.rows.len() - 1);
        let rows =
            |which: usize| self.rows[which].chunks_exact(width).skip(antenna).step_by(antennas);
        let product = |a: usize, b: usize| {
            let is_used = fits_image || (a != IMAGE && b != IMAGE);
            let pairs = rows(b).zip(rows(a)).filter(|_| is_used);
            pairs.map(|(b, a)| widen(vector::dot(b, a))).sum::<num_complex::Complex64>()
        };
        let (gram, sums) = (Matrix3::from_fn(product), Vector3::from_fn(|a, _| product(a, head)));
        let (energy, symbols) = (product(head, head).re, layout::head_symbols(self.grid));
        // The signal has unit power on each subcarrier, so its samples have this much.
        let sample_power = width as f64 / (self.grid.fft_size as f64).powi(2);

        let mut is_fitted = [true, true, fits_image];
        loop {
            let inverse = Matrix3::from_fn(|a, b| match (is_fitted[a] && is_fitted[b], a == b) {
                // The loading keeps DC and leakage finite where they cannot be told apart.
                (true, true) => gram[(a, a)] * (1.0 + 1e-5) + 1e-20,
                (true, false) => gram[(a, b)],
                (false, is_diagonal) => f64::from(is_diagonal).into(),
            });
            let inverse = inverse.try_inverse()?;
            let found = inverse * Vector3::from_fn(|a, _| sums[a] * f64::from(is_fitted[a]));
            let noise = (energy - found.dotc(&sums).re).max(0.0) / ((symbols - 2) * width) as f64;
            let is_significant = |unknown: usize| {
                let scale = if unknown == IMAGE { 1.0 } else { sample_power };
                let variance = noise * inverse[(unknown, unknown)].re;
                let least = (SIGNIFICANCE[unknown] * variance).max(f64::from(NEGLIGIBLE) * scale);
                found[unknown].norm_sqr() > least
            };
            match [IMAGE, LEAKAGE].into_iter().find(|&it| is_fitted[it] && !is_significant(it)) {
                Some(unknown) => is_fitted[unknown] = false,
                None => return (0..3).any(is_significant).then(|| found.map(narrow).into()),
            }
        }
    }
}
