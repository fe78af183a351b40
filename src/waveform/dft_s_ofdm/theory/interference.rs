//! Draws of the true residual interference, `I = Σ cₘ·xᵢ₋ₘ` (20), from random symbols.

use crate::dsp::ZERO;
use crate::dsp::constellation::{Constellation, Regions};
use crate::dsp::ofdm::Transform;
use crate::dsp::random::Stream;
use num_complex::Complex32;
use rand::{Rng, RngExt};

const TILTED_DRAWS: usize = 16;

pub struct Interference {
    constellation: Constellation,
    forward: Transform,
    inverse: Transform,
    ripple: Vec<f32>,
    labels: Vec<u8>,
    block: Vec<Complex32>,
    /// For each `cₘ`, the running sums of the tilted odds of the symbols.
    odds: Vec<f32>,
    values: [Complex32; TILTED_DRAWS],
    weights: [f32; TILTED_DRAWS],
}

impl Interference {
    /// A block of `width` has so many `points`, and then zeros.
    pub fn new(constellation: Constellation, width: usize, points: usize) -> Self {
        Self {
            constellation,
            forward: Transform::forward(width),
            inverse: Transform::inverse(width),
            ripple: vec![0.0; width],
            labels: vec![0; points],
            block: vec![ZERO; width],
            odds: Vec::new(),
            values: [ZERO; TILTED_DRAWS],
            weights: [0.0; TILTED_DRAWS],
        }
    }

    /// Where to write the DFT of `c`, less one.
    pub fn ripple(&mut self) -> &mut [f32] {
        &mut self.ripple
    }

    /// The interference on each symbol of one random block. None depends on its own symbol.
    pub fn of_a_block(&mut self, rng: &mut Stream) -> &[Complex32] {
        let mask = (self.constellation.points().len() - 1) as u8;
        rng.fill_bytes(&mut self.labels);
        self.labels.iter_mut().for_each(|label| *label &= mask);
        let (points, padding) = self.block.split_at_mut(self.labels.len());
        self.constellation.map(&self.labels, points);
        padding.fill(ZERO);
        self.forward.apply(&mut self.block);
        let scale = 1.0 / self.block.len() as f32;
        self.block.iter_mut().zip(&self.ripple).for_each(|(x, ripple)| *x *= ripple * scale);
        self.inverse.apply(&mut self.block);
        &self.block[..self.labels.len()]
    }

    /// Draws whose symbols lean towards a nearest boundary, and weights that undo the leaning.
    ///
    /// Each symbol's odds are `exp(θ·u)`, with `u` what it adds along the boundary's normal. From
    /// `tilt`, Newton's method moves θ to the saddle point, where the tilted mean of noise plus
    /// interference lies on the boundary. All the nearest boundaries are alike, so a draw for one
    /// is weighted as if from an even mixture of them. The block must have no zeros.
    pub fn tilted(
        &mut self,
        regions: &Regions,
        noise_variance: f32,
        mut tilt: f32,
        rng: &mut Stream,
    ) -> (&[Complex32], &[f32]) {
        let scale = 1.0 / self.block.len() as f32;
        self.block
            .iter_mut()
            .zip(&self.ripple)
            .for_each(|(c, ripple)| *c = (ripple * scale).into());
        self.inverse.apply(&mut self.block);
        let (normal, noise) = (regions.normals[0], noise_variance / 2.0);
        let mut log_mean = 0.0;
        for steps_left in (0..4).rev() {
            let [log, mean, variance] = self.lean(normal, tilt);
            let miss = regions.distance - mean - noise * tilt;
            log_mean = log;
            if steps_left == 0 || miss * miss < 0.25 * (variance + noise) {
                break;
            }
            tilt = (tilt + miss / (variance + noise)).max(0.0);
        }
        let points = self.constellation.points();
        self.values.fill(ZERO);
        for (c, odds) in self.block[1..].iter().zip(self.odds.chunks_exact(points.len())) {
            for value in &mut self.values {
                let pick = rng.random::<f32>() * odds[odds.len() - 1];
                *value += c * points[odds[..odds.len() - 1].partition_point(|&sum| sum <= pick)];
            }
        }
        let share = regions.normals.len() as f32 / TILTED_DRAWS as f32;
        for (weight, value) in self.weights.iter_mut().zip(self.values) {
            let ratio = |normal: &Complex32| (tilt * (value * normal.conj()).re - log_mean).exp();
            let ratios = regions.normals.iter().map(ratio).sum::<f32>();
            *weight = (share / ratios).min(1e30);
        }
        (&self.values, &self.weights)
    }

    /// Fills `odds`. Returns `ln E[exp(θ·I)]` along `normal`, and its first two derivatives.
    fn lean(&mut self, normal: Complex32, tilt: f32) -> [f32; 3] {
        let points = self.constellation.points();
        let mut cumulants = [0.0; 3];
        self.odds.clear();
        for c in &self.block[1..] {
            let turned = c * normal.conj();
            let shifts = || points.iter().map(|point| (turned * point).re);
            let largest = shifts().fold(0.0, f32::max);
            let (mut sum, mut first, mut second) = (0.0, 0.0, 0.0);
            for shift in shifts() {
                let odds = (tilt * (shift - largest)).exp();
                sum += odds;
                first += odds * shift;
                second += odds * shift * shift;
                self.odds.push(sum);
            }
            cumulants[0] += tilt * largest + (sum / points.len() as f32).ln();
            cumulants[1] += first / sum;
            cumulants[2] += (second / sum - (first / sum).powi(2)).max(0.0);
        }
        cumulants
    }
}
