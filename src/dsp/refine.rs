//! Improves a channel estimate from soft decisions on the data.

use super::denoise::Denoiser;
use super::equalizer::TINY;
use super::ofdm::Grid;
use super::simd::{Cx, for_spans, vectorized};
use super::{ZERO, vector};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// A trend over time is fitted only to so many symbols for each degree.
const SYMBOLS_PER_DEGREE: usize = 5;

/// Consecutive symbols, as rows of subcarriers.
pub struct Observed<'a> {
    /// What was received. Each row's phase is corrected in place.
    pub y: &'a mut [Complex32],
    /// The channel as the pilots gave it.
    pub first_guess: &'a [Complex32],
    /// Its error on a still channel, before the paths outside the prefix were removed.
    pub guess_variance: f32,
    /// What was probably sent, and for each row the variance about that.
    pub x: &'a [Complex32],
    pub doubts: &'a [f32],
    pub noise_variance: f32,
}

/// Fits what the first guess leaves unexplained with paths inside the prefix that are constant,
/// and then linear and quadratic in time.
///
/// The constant is averaged with the first guess. Beyond that a fit counts only as far as noise
/// cannot explain it (the James–Stein rule). So a still channel gains from averaging, a moving one
/// is followed, and poor decisions change little.
pub struct Refiner {
    width: usize,
    denoiser: Denoiser,
    fit: Vec<Complex32>,
    weights: Vec<Complex32>,
    smooth: Vec<Complex32>,
    phases: Vec<(f32, f32)>,
}

impl Refiner {
    pub fn new(grid: Grid) -> Self {
        let (width, row) = (grid.subcarriers, vec![ZERO; grid.subcarriers]);
        let denoiser = Denoiser::new(grid);
        Self {
            width,
            denoiser,
            fit: row.clone(),
            weights: row.clone(),
            smooth: row,
            phases: Vec::new(),
        }
    }

    /// Writes the channel `h` for each symbol.
    pub fn refine(&mut self, seen: &mut Observed, h: &mut [Complex32]) {
        let (width, symbols) = (self.width, seen.doubts.len());
        h.copy_from_slice(seen.first_guess);
        for degree in 0..=(symbols / SYMBOLS_PER_DEGREE).min(2) {
            let legendre = |row: usize| {
                let time = (2 * row + 1) as f32 / symbols as f32 - 1.0;
                [1.0, time, 1.5 * time * time - 0.5][degree]
            };
            self.fit.fill(ZERO);
            self.weights.fill(ZERO);
            for (row, doubt) in seen.doubts.iter().enumerate() {
                let rows = [&*seen.y, seen.x, &*h].map(|all| &all[row * width..][..width]);
                self.add_row(rows, legendre(row), *doubt, seen.noise_variance);
            }
            let noise = self.solve() * self.denoiser.noise_gain();
            self.denoiser.apply(&self.fit, &mut self.smooth);
            // Soft decisions that are too sure or too shy would pass for a change of gain.
            let middle = &h[symbols / 2 * width..][..width];
            let gain = vector::dot(&self.smooth, middle).re / (vector::energy(middle) + TINY);
            vector::add_scaled(&mut self.smooth, middle, (-gain).into());
            let dimensions = self.denoiser.noise_gain() * width as f32;
            let expected = if degree == 0 { seen.guess_variance * dimensions } else { 0.0 };
            let seen_clearly =
                vector::energy(&self.smooth) - noise * (1.0 + 2.0 / dimensions.sqrt());
            let error = expected.max(seen_clearly);
            let share = error / (error + noise);
            for (row, h) in h.chunks_exact_mut(width).enumerate().filter(|_| share > 0.0) {
                vector::add_scaled(h, &self.smooth, (share * legendre(row)).into());
            }
        }
        self.turn_back(seen, h);
    }

    fn turn_back(&mut self, seen: &mut Observed, h: &[Complex32]) {
        self.phases.clear();
        for (row, doubt) in seen.doubts.iter().enumerate() {
            let rows = [&*seen.y, seen.x, h].map(|all| &all[row * self.width..][..self.width]);
            self.phases.push(phase_error(rows, *doubt, seen.noise_variance));
        }
        let total = |part: fn(&(f32, f32)) -> f32| self.phases.iter().map(part).sum::<f32>();
        // The variance of the true angles, as far as chance cannot explain those that were seen.
        let excess = total(|(angle, precision)| angle * angle * precision - 1.0).max(0.0);
        let spread = excess / total(|(_, precision)| *precision);
        for (y, (angle, precision)) in seen.y.chunks_exact_mut(self.width).zip(&self.phases) {
            let share = spread * precision / (spread * precision + 1.0);
            vector::scale(y, Complex32::cis(-share * angle));
        }
    }

    /// Adds a row to the weighted least-squares fit of `y − h·x = shape·fit·x`.
    fn add_row(&mut self, [y, x, h]: [&[Complex32]; 3], shape: f32, doubt: f32, noise: f32) {
        let (fit, weights) = (&mut self.fit[..], &mut self.weights[..]);
        vectorized!(simd => for_spans!(span in y.len() => {
            let (x, h) = (span.load(simd, x), span.load(simd, h));
            let weight = h.norm_sqr().mul_add(doubt, noise).recip() * shape;
            let rest = (span.load(simd, y) - h * x).mul_conj(x);
            span.store(Cx(rest.0.mul_add(weight, span.load(simd, fit).0)), fit);
            let total = (x.norm_sqr() * shape).mul_add(weight, span.load(simd, weights).0);
            span.store(Cx(total), weights);
        }))
    }

    /// Completes the fit, and returns the energy that noise gives it.
    fn solve(&mut self) -> f32 {
        // A spread symbol can have a null on a subcarrier, which must not blow the noise up.
        let floor = 0.1 * vector::mean(&self.weights).re + f32::MIN_POSITIVE;
        let solve_one = |(fit, weight): (&mut Complex32, &Complex32)| {
            let inverse = weight.re.max(floor).recip();
            *fit *= inverse;
            weight.re * inverse * inverse
        };
        self.fit.iter_mut().zip(&self.weights).map(solve_one).sum()
    }
}

/// The small angle by which `y` is turned from `h·x`, and one over its variance.
fn phase_error([y, x, h]: [&[Complex32]; 3], doubt: f32, noise: f32) -> (f32, f32) {
    vectorized!(simd => {
        let (mut turn, mut precision) = (Cx::zero(simd), Cx::zero(simd).0);
        for_spans!(span in y.len() => {
            let h = span.load(simd, h);
            let expected = h * span.load(simd, x);
            let weight = h.norm_sqr().mul_add(doubt, noise).recip();
            turn.0 = span.load(simd, y).mul_conj(expected).0.mul_add(weight, turn.0);
            precision = expected.norm_sqr().mul_add(weight, precision);
        });
        let precision = precision.reduce_sum() + TINY;
        (2.0 * turn.sum().im / precision, precision)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cis, gaussian, on_each_level};

    /// The error of the refined channel over that of a first guess which is off by `error`.
    fn gain(doubt: f32, error: impl Fn(f32) -> f32) -> f32 {
        const GRID: Grid = Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 };
        let (len, noise_variance) = (14 * 72, 0.01f32);
        let path = |n: usize, delay: f64| cis((n % 72) as f64 * delay / 128.0);
        let truth: Vec<_> = (0..len).map(|n| path(n, 3.0) + 0.5 * path(n, -7.5)).collect();
        let off = |n: usize| error((n / 72) as f32 / 6.5 - 1.0) * path(n, 10.0);
        let first_guess: Vec<_> = (0..len).map(|n| truth[n] + off(n)).collect();
        let [x, unknown, noise] = [1, 2, 3].map(|seed| gaussian(seed, len));
        let sent = |n: usize| x[n] + unknown[n] * doubt.sqrt();
        let y = &mut (0..len).map(|n| truth[n] * sent(n) + 0.1 * noise[n]).collect::<Vec<_>>();
        let (first_guess, doubts, mut h) = (&first_guess[..], &[doubt; 14], vec![ZERO; len]);
        let mut seen =
            Observed { y, first_guess, guess_variance: 0.002, x: &x, doubts, noise_variance };
        Refiner::new(GRID).refine(&mut seen, &mut h);
        vector::distance(&h, &truth) / vector::distance(first_guess, &truth)
    }

    #[test]
    fn errors_are_removed_as_far_as_the_decisions_allow() {
        on_each_level(|| {
            // Each degree that is fitted leaves 0.01·0.32/14 of noise, against errors of 0.02.
            assert!(gain(0.0, |_| 0.14) < 0.03);
            assert!(gain(0.0, |time| 0.2 * (1.0 - time * time)) < 0.08);
            // Doubt alone would give the fit nine times the error of this first guess.
            assert!(gain(1.0, |_| 0.05) < 1.5);
        });
    }
}
