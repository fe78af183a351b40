//! Carrier offset, DC and level, from the three symbols of a preamble.

use super::MOST_ANTENNAS;
use crate::dsp::ofdm::{Grid, Modulator, Transform, add_prefixes};
use crate::dsp::rotate::{Ramp, mix_down};
use crate::dsp::{ZERO, vector};
use crate::link::buffer::Buffer;
use crate::link::training::{self, PREAMBLE_SIGNS};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// The largest carrier offset that is searched, in subcarriers.
const SEARCH_SUBCARRIERS: f64 = 8.0;
/// Distances between the bins that are compared. Two paths can cancel one of them, but not both.
const LAGS: [usize; 2] = [1, 2];

/// The largest carrier offset that a receiver acquires, in cycles per sample.
pub fn search_range(grid: Grid) -> f64 {
    (SEARCH_SUBCARRIERS / grid.fft_size as f64).min(0.45)
}

/// What the repetition of one symbol shows, whatever the symbol and the channel are.
#[derive(Clone, Copy)]
pub struct Repetition {
    /// The carrier's advance from one symbol to the next, between −½ and ½ turn.
    pub turns: f64,
    /// Each antenna's.
    pub dc: [Complex32; MOST_ANTENNAS],
    /// Per sample and antenna, without the DC.
    pub power: f32,
}

/// Three stretches of `len` samples, a symbol apart, the first at `position`.
fn stretches(grid: Grid, buffer: &Buffer, position: i64, len: usize) -> [&[Complex32]; 3] {
    [0, 1, 2].map(|symbol| buffer.get(position + symbol * grid.symbol_len() as i64, len))
}

impl Repetition {
    /// Fits `rᵢ = signᵢ·zⁱ·u + dc` to the three FFT windows from `position`, once each antenna's
    /// IQ image has been removed from them. `scratch` has room for those windows.
    pub fn measure(
        grid: Grid,
        buffers: &[Buffer],
        position: i64,
        images: &[Complex32],
        scratch: &mut [Complex32],
    ) -> Self {
        let (len, mut means) = (grid.fft_size as f32, [[ZERO; 3]; MOST_ANTENNAS]);
        let (mut turn, mut total) = (ZERO, 0.0);
        for ((buffer, &image), means) in buffers.iter().zip(images).zip(&mut means) {
            let mut windows = stretches(grid, buffer, position, grid.fft_size);
            if image != ZERO {
                let copies = scratch.chunks_exact_mut(grid.fft_size);
                copies.zip(windows).for_each(|(copy, window)| copy.copy_from_slice(window));
                vector::remove_image(scratch, image);
                windows = [0, 1, 2].map(|it| &scratch[it * grid.fft_size..][..grid.fft_size]);
            }
            *means = windows.map(vector::mean);
            let product = |a: usize, b: usize| {
                vector::dot(windows[a], windows[b]) / len - means[a] * means[b].conj()
            };
            turn += product(1, 0) - product(2, 1);
            total += vector::energy(windows[1]) / len;
        }
        let angle = turn.arg();
        let z = Complex32::cis(angle);
        let pattern = [Complex32::ONE, z, -z * z];
        let overlap: Complex32 = pattern.iter().sum();
        let (mut dc, mut power) = ([ZERO; MOST_ANTENNAS], total);
        for ((dc, image), means) in dc.iter_mut().zip(images).zip(&means[..buffers.len()]) {
            let sum: Complex32 = means.iter().sum();
            let along: Complex32 =
                means.iter().zip(pattern).map(|(mean, factor)| mean * factor.conj()).sum();
            // |overlap|² is at most 5: the signs keep the preamble from ever looking like DC.
            *dc = (sum * 3.0 - overlap * along) / (9.0 - overlap.norm_sqr());
            power = power - means[1].norm_sqr() + (means[1] - *dc).norm_sqr();
            // A lock subtracts the DC before it removes the image.
            *dc = (*dc + image * dc.conj()) / (1.0 - image.norm_sqr());
        }
        let power = (power.max(1e-7 * total) / buffers.len() as f32).max(1e-30);
        Self { turns: f64::from(angle) / TAU, dc, power }
    }
}

/// Finds the whole turns that the carrier advances in a symbol, and with that verifies a preamble.
///
/// A transform as long as a symbol with its prefix has one bin for each whole turn. Products of
/// nearby bins hardly depend on channel or timing, so they are matched against the preamble's.
pub struct WholeTurns {
    grid: Grid,
    reach: usize,
    transform: Transform,
    spectrum: Vec<Complex32>,
    /// The preamble's band with `reach` more bins on each side.
    band: Vec<Complex32>,
    products: Vec<Complex32>,
    templates: [Vec<Complex32>; 2],
    /// Indexed by whole turns plus `reach`.
    scores: Vec<f32>,
}

/// Fills `band` with the bins around zero, and evens out their magnitudes so that no tone or peak
/// of the channel outweighs the rest.
fn limited_band(spectrum: &[Complex32], band: &mut [Complex32]) {
    let mut from = (spectrum.len() - band.len() / 2 % spectrum.len()) % spectrum.len();
    let mut rest = &mut *band;
    while !rest.is_empty() {
        let (now, later) = rest.split_at_mut(rest.len().min(spectrum.len() - from));
        now.copy_from_slice(&spectrum[from..][..now.len()]);
        (rest, from) = (later, 0);
    }
    vector::soft_limit(band, 0.5 * vector::energy(band) / band.len() as f32 + 1e-20);
}

fn lag_products(band: &[Complex32], lag: usize, products: &mut Vec<Complex32>) {
    products.clear();
    products.extend_from_slice(&band[lag..]);
    vector::multiply_conj(products, band);
}

impl WholeTurns {
    pub fn new(grid: Grid) -> Self {
        let len = grid.symbol_len();
        let mut transform = Transform::forward(len);
        let (mut body, mut spectrum) = (vec![ZERO; grid.fft_size], Vec::new());
        Modulator::new(grid).modulate(&training::preamble(grid), 1.0, &mut body);
        add_prefixes(grid, &body, &mut spectrum);
        transform.apply(&mut spectrum);
        let mut own = vec![ZERO; grid.subcarriers * len / grid.fft_size];
        limited_band(&spectrum, &mut own);
        let templates = LAGS.map(|lag| {
            let mut template = Vec::new();
            lag_products(&own, lag, &mut template);
            // A prefix as long as the FFT leaves every other bin empty, and lag one with nothing.
            let norm = (vector::energy(&template) + 1e-3).sqrt();
            vector::scale(&mut template, norm.recip().into());
            template
        });
        let reach = (search_range(grid) * len as f64).round() as usize;
        let band = vec![ZERO; own.len() + 2 * reach];
        Self {
            grid,
            reach,
            transform,
            spectrum,
            products: band.clone(),
            band,
            templates,
            scores: vec![0.0; 2 * reach + 1],
        }
    }

    /// Scores every hypothesis for a preamble near `position`. On anything else a score is the
    /// sum of two unit exponentials or, with several antennas, the mean of such sums.
    pub fn score(&mut self, buffers: &[Buffer], position: i64, repetition: Repetition) {
        self.scores.fill(0.0);
        for (buffer, dc) in buffers.iter().zip(repetition.dc) {
            self.add_scores(buffer, position, repetition, dc);
        }
        self.scores.iter_mut().for_each(|score| *score /= buffers.len() as f32);
    }

    fn add_scores(
        &mut self,
        buffer: &Buffer,
        position: i64,
        repetition: Repetition,
        dc: Complex32,
    ) {
        let len = self.grid.symbol_len();
        let symbols = stretches(self.grid, buffer, position, len);
        let z = Complex32::cis((-TAU * repetition.turns) as f32);
        let weights = [1.0.into(), z * PREAMBLE_SIGNS[1], z * z * PREAMBLE_SIGNS[2]];
        self.products.clear();
        self.products.extend_from_slice(symbols[0]);
        vector::add_scaled(&mut self.products, symbols[1], weights[1]);
        vector::add_scaled(&mut self.products, symbols[2], weights[2]);
        let dc = dc * weights.iter().sum::<Complex32>();
        let ramp = Ramp::new(0.0, -repetition.turns / len as f64);
        mix_down(&mut self.spectrum, &self.products, dc, repetition.power.sqrt().recip(), ramp);
        self.transform.apply(&mut self.spectrum);
        limited_band(&self.spectrum, &mut self.band);
        for (lag, template) in LAGS.into_iter().zip(&self.templates) {
            lag_products(&self.band, lag, &mut self.products);
            let level = vector::energy(&self.products[self.reach..][..template.len()])
                / template.len() as f32;
            for (shift, score) in self.scores.iter_mut().enumerate() {
                *score +=
                    vector::dot(template, &self.products[shift..]).norm_sqr() / (level + 1e-20);
            }
        }
    }

    /// Removes the best hypothesis and returns its whole turns and its score.
    pub fn take_best(&mut self) -> (f64, f32) {
        let scores = &mut self.scores;
        let best = (0..scores.len())
            .fold(0, |best, index| if scores[index] > scores[best] { index } else { best });
        (best as f64 - self.reach as f64, std::mem::take(&mut scores[best]))
    }

    /// The score that a preamble reaches and noise seldom does. A narrow band cannot score as high.
    pub fn threshold(&self) -> f32 {
        (0.4 * self.templates[0].len() as f32).min(10.0)
    }
}
