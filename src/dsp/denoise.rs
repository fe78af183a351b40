//! Removes from a frequency response the noise that lies outside a range of delays.

use super::ZERO;
use super::ofdm::Grid;
use super::simd::{Cx, for_spans, vectorized};
use super::window::sinc;
use fearless_simd::prelude::*;
use nalgebra::DMatrix;
use num_complex::Complex32;

/// Wide bands are cut into overlapping tiles, so the cost grows only in step with the band.
const TILE: usize = 96;
/// Subcarriers at each inner edge of a tile that are left to its neighbour.
const OVERLAP: usize = 16;
/// Directions that hold less than this share of an in-range path's energy density are dropped.
const WEAKEST: f64 = 3e-3;
/// The pairs of sequences that are taken at a time.
const GROUP: usize = 2;

/// Projects onto the responses of paths within ±half a prefix of delay zero.
///
/// Those responses are spanned by the leading Slepian sequences. Unlike a window on an inverse
/// DFT, they lose nothing at the band's edges or between whole-sample delays.
pub struct Denoiser {
    width: usize,
    tile: usize,
    /// Orthonormal real sequences in pairs: one in the real parts, and one in the imaginary parts.
    basis: Vec<Complex32>,
    /// How many they are, without the zeros that fill the last group.
    rank: usize,
    projected: Vec<Complex32>,
}

impl Denoiser {
    pub fn new(grid: Grid) -> Self {
        let tile = grid.subcarriers.min(TILE);
        // One sample more on each side allows for rounding of the timing.
        let width = ((grid.cyclic_prefix + 2) as f64 / grid.fft_size as f64).min(1.0);
        let covariance = DMatrix::from_fn(tile, tile, |row, column| {
            width * sinc(width * row.abs_diff(column) as f64)
        });
        let eigen = covariance.symmetric_eigen();
        let weakest = WEAKEST * eigen.eigenvalues.max();
        let kept = (0..tile).filter(|&index| eigen.eigenvalues[index] > weakest);
        let (rank, mut basis) = (kept.clone().count(), Vec::new());
        basis.resize(rank.div_ceil(2).next_multiple_of(GROUP) * tile, ZERO);
        for (number, index) in kept.enumerate() {
            let pair = basis[number / 2 * tile..].iter_mut().zip(eigen.eigenvectors.column(index));
            let part = if number % 2 == 0 { Complex32::ONE } else { Complex32::I };
            pair.for_each(|(both, &value)| *both += part * value as f32);
        }
        Self { width: grid.subcarriers, tile, rank, basis, projected: vec![ZERO; tile] }
    }

    /// The share of white noise that passes.
    pub fn noise_gain(&self) -> f32 {
        self.rank as f32 / self.tile as f32
    }

    /// `responses` may be several, one after another.
    pub fn apply(&mut self, responses: &[Complex32], out: &mut [Complex32]) {
        let rows = responses.chunks_exact(self.width).zip(out.chunks_exact_mut(self.width));
        rows.for_each(|(response, out)| self.apply_to_one(response, out));
    }

    fn apply_to_one(&mut self, response: &[Complex32], out: &mut [Complex32]) {
        let mut done = 0;
        while done < response.len() {
            let start = done.saturating_sub(OVERLAP).min(response.len() - self.tile);
            let end = start + self.tile;
            self.project(&response[start..end]);
            let keep = if end == response.len() { end } else { end - OVERLAP };
            out[done..keep].copy_from_slice(&self.projected[done - start..keep - start]);
            done = keep;
        }
    }

    /// A pair of sequences is multiplied part by part with the tile, and with the tile's parts
    /// exchanged. Between them, those two sums hold both sequences' complex weights.
    fn project(&mut self, tile: &[Complex32]) {
        vectorized!(simd => {
            let (len, out) = (tile.len(), &mut self.projected[..]);
            for (index, group) in self.basis.chunks_exact(GROUP * len).enumerate() {
                let pairs: [_; GROUP] = std::array::from_fn(|at| &group[at * len..]);
                let mut sums = [[Cx::zero(simd).0; 2]; GROUP];
                for_spans!(span in len => {
                    let value = span.load(simd, tile);
                    for ([straight, crossed], pair) in sums.iter_mut().zip(pairs) {
                        let pair = span.load(simd, pair).0;
                        *straight = value.0.mul_add(pair, *straight);
                        *crossed = value.swap().0.mul_add(pair, *crossed);
                    }
                });
                for sum in sums.as_flattened_mut() {
                    *sum = Cx::splat(simd, Cx(*sum).sum()).0;
                }
                for_spans!(span in len => {
                    let mut straight = if index == 0 { Cx::zero(simd) } else { span.load(simd, out) };
                    let mut crossed = Cx::zero(simd);
                    for (weights, pair) in sums.iter().zip(pairs) {
                        let pair = span.load(simd, pair).0;
                        straight.0 = pair.mul_add(weights[0], straight.0);
                        crossed.0 = pair.mul_add(weights[1], crossed.0);
                    }
                    span.store(straight + crossed.swap(), out);
                });
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cis, gaussian, on_each_level};
    use crate::dsp::vector::{distance, energy};

    #[test]
    fn paths_inside_the_prefix_pass_and_most_noise_does_not() {
        for (fft_size, m, cyclic_prefix) in [(128, 72, 32), (2048, 1200, 144), (256, 101, 17)] {
            let mut denoiser = Denoiser::new(Grid { fft_size, subcarriers: m, cyclic_prefix });
            let mut out = vec![ZERO; m];
            on_each_level(|| {
                for position in [-0.5, -0.21, 0.0, 0.37, 0.5] {
                    let slope = position * cyclic_prefix as f64 / fft_size as f64;
                    let path: Vec<_> = (0..m).map(|j| cis(slope * j as f64)).collect();
                    denoiser.apply(&path, &mut out);
                    let error = distance(&out, &path) / m as f32;
                    assert!(error < 1e-3, "{m} subcarriers, delay {position}: {error}");
                }
                let passed: f32 = (0..200)
                    .map(|seed| {
                        denoiser.apply(&gaussian(seed, m), &mut out);
                        energy(&out) / (200 * m) as f32
                    })
                    .sum();
                // 200 draws of at least 10 dimensions have a 2.2 % standard deviation.
                assert!(passed < 1.1 * denoiser.noise_gain());
                assert!(passed < cyclic_prefix as f32 / fft_size as f32 + 0.08, "{passed}");
            });
        }
    }
}
