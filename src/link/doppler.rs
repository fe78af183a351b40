//! Wiener interpolation of a moving channel between the anchors of a frame.
//!
//! The channel's correlation over a time `τ` is taken to be `exp(−(ω·τ)²/2)`. That is a Gaussian
//! Doppler spectrum, which is close to Clarke's for one hop and closer for two. The receiver is
//! not told the spread `ω`. It takes the one under which the recent anchors are most likely.

use super::sync::{Drift, MOST_ANCHORS, Movement};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use nalgebra::{SMatrix, SVector};
use num_complex::Complex32;

/// Places beyond the last anchor hold an identity.
type Matrix = SMatrix<f64, MOST_ANCHORS, MOST_ANCHORS>;

/// The spreads that are tried, in radians per symbol: so many, from the least, each this factor more.
const SPREADS: usize = 16;
const LEAST_SPREAD: f64 = 7e-4;
const SPREAD_FACTOR: f64 = 1.5;
/// The log-likelihood of earlier segments fades by this factor with each new one.
const MEMORY: f64 = 0.75;
/// No anchor is taken to be more exact than this share of the channel's power.
const LEAST_ERROR: f64 = 1e-7;

pub struct Interpolator {
    grid: Grid,
    /// The negative log-likelihood of each spread.
    costs: [f64; SPREADS],
}

fn correlation(spread: f64, time: f64) -> f64 {
    (-0.5 * (spread * time).powi(2)).exp()
}

fn spread(index: usize) -> f64 {
    LEAST_SPREAD * SPREAD_FACTOR.powi(index as i32)
}

impl Interpolator {
    pub fn new(grid: Grid) -> Self {
        Self { grid, costs: [0.0; SPREADS] }
    }

    /// Fills `rows` with the channel of each symbol, from the denoised `responses` of the anchors,
    /// which keep `noise_gain` of their noise. Returns the mean variance of the rows' error.
    pub fn interpolate(
        &mut self,
        movement: &Movement,
        responses: &mut [Complex32],
        noise_gain: f32,
        rows: &mut [Complex32],
    ) -> f32 {
        let (anchors, grid) = (movement.anchors(), self.grid);
        let width = responses.len() / anchors.len();
        // The synchroniser bends its phase and timing at every anchor. The channel is smooth only
        // against a straight line, so it is interpolated against the one between the outer anchors.
        let (first, last) = (anchors[0], anchors[anchors.len() - 1]);
        let rate = (last.offset - first.offset).times((last.time - first.time).max(1e-9).recip());
        let line = |time: f64| -> Drift { first.offset + rate.times(time - first.time) };
        for (anchor, response) in anchors.iter().zip(responses.chunks_exact_mut(width)) {
            (line(anchor.time) - anchor.offset).undo(grid, response);
        }

        let response = |index: usize| &responses[index * width..][..width];
        let mut measured = Matrix::zeros();
        for (a, b) in (0..anchors.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let product = f64::from(vector::dot(response(a), response(b)).re) / width as f64;
            (measured[(a, b)], measured[(b, a)]) = (product, product);
        }
        let noise = |index: usize| f64::from(anchors[index].variance * noise_gain);
        let (total, count) = (measured.trace(), anchors.len() as f64);
        let signal = (total - (0..anchors.len()).map(noise).sum::<f64>()).max(0.1 * total);
        let power = signal / count + 1e-30;
        let factorised = |spread: f64| {
            let mut covariance = Matrix::identity();
            for (a, anchor) in anchors.iter().enumerate() {
                covariance[(a, a)] += noise(a) / power + LEAST_ERROR;
                for (b, other) in anchors[..a].iter().enumerate() {
                    covariance[(a, b)] = correlation(spread, anchor.time - other.time);
                }
            }
            covariance.cholesky()
        };

        let mut costs: [f64; SPREADS] = std::array::from_fn(|index| {
            let cost = factorised(spread(index))
                .map(|it| it.determinant().ln() + it.solve(&measured).trace() / power);
            cost.filter(|cost| cost.is_finite()).unwrap_or(f64::MAX)
        });
        // A segment with a spoilt pilot must not outvote the segments that follow it for long.
        let least = costs.into_iter().fold(f64::MAX, f64::min);
        costs.iter_mut().for_each(|cost| *cost = (*cost - least).ln_1p());
        self.costs.iter_mut().zip(costs).for_each(|(sum, cost)| *sum = MEMORY * *sum + cost);
        let best = (0..SPREADS).min_by(|&a, &b| self.costs[a].total_cmp(&self.costs[b]));
        let spread = spread(best.unwrap_or(0));

        rows.fill(ZERO);
        let Some(covariance) = factorised(spread) else { return 0.0 };
        let (mut error, symbols) = (0.0, rows.len() / width);
        for (symbol, row) in rows.chunks_exact_mut(width).enumerate() {
            let time = symbol as f64;
            let wanted = SVector::<f64, MOST_ANCHORS>::from_fn(|index, _| {
                anchors.get(index).map_or(0.0, |anchor| correlation(spread, time - anchor.time))
            });
            let weights = covariance.solve(&wanted);
            for (index, &weight) in weights.iter().enumerate().take(anchors.len()) {
                vector::add_scaled(row, response(index), (weight as f32).into());
            }
            (movement.offset + movement.rate.times(time) - line(time)).undo(grid, row);
            error += (1.0 - weights.dot(&wanted)).max(0.0);
        }
        (power * error / symbols as f64) as f32
    }
}
