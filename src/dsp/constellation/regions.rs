//! The chance of a wrong bit and a wrong symbol, given the interference and the noise level:
//! Iimori and Hama's equations 22, 23 and, for QPSK, 34. It is the mean over the symbols sent.

use super::{Constellation, Modulation, Shape, gray};
use crate::dsp::simd::vectorized;
use crate::dsp::tails::{past_ray, q};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;
use std::f32::consts::PI;

/// A boundary is left out if its squared distance, in deviations, is so much more than the
/// nearest one's. It would add under 4e-6.
const OUT_OF_REACH: f32 = 25.0;

/// Sixteen symbols on their way to the slicer.
#[derive(Clone, Copy, Default)]
pub struct Disturbed {
    /// The parts of the interference. For PSK, the symbol sent is taken to be 1.
    pub re: [f32; 16],
    pub im: [f32; 16],
    /// One over the noise's deviation on each axis.
    pub sharpness: [f32; 16],
    pub weight: [f32; 16],
}

/// One over the deviation on each axis, for circular noise of this variance (24).
pub fn sharpness(variance: f32) -> f32 {
    (2.0 / variance).sqrt().min(1e9)
}

impl Disturbed {
    /// Replaces `groups` by symbols that meet only noise: each one's variance, and its weight.
    pub fn in_noise(groups: &mut Vec<Self>, symbols: impl Iterator<Item = (f32, f32)>) {
        groups.clear();
        for (index, (variance, weight)) in symbols.enumerate() {
            groups.resize(index / 16 + 1, Self::default());
            let group = &mut groups[index / 16];
            (group.sharpness[index % 16], group.weight[index % 16]) = (sharpness(variance), weight);
        }
    }
}

/// The decision boundaries around a symbol, nearest first.
pub struct Regions {
    is_square: bool,
    /// From a symbol to the nearest boundary.
    pub distance: f32,
    /// The directions in which the nearest boundaries lie.
    pub normals: Vec<Complex32>,
    /// The share of symbols that have a neighbour on a given side.
    inner_share: f32,
    /// What crossing each boundary adds to the share of wrong bits, and for PSK its direction.
    steps: Vec<(f32, Complex32)>,
}

impl Constellation {
    pub fn points(&self) -> &[Complex32] {
        &self.points[..1 << self.bits]
    }

    /// Regions that give the BER in circular noise. The cross's counts only nearest neighbours.
    pub fn rough_regions(&self) -> Regions {
        if self.shape == (Shape::Binary { alternating: true }) {
            return Self::new(Modulation::Bpsk).rough_regions();
        }
        self.regions().unwrap_or_else(|| {
            let labelled = || self.points().iter().enumerate();
            let pairs = labelled().flat_map(|a| labelled().map(move |b| (a, b)));
            let near = pairs.filter(|(a, b)| (a.1 - b.1).norm() < 2.1 * self.half_spacing);
            let wrong_bits: u32 = near.map(|(a, b)| (a.0 ^ b.0).count_ones()).sum();
            let per_side = wrong_bits as f32 / (4 * self.bits * self.points().len()) as f32;
            Regions {
                is_square: true,
                distance: self.half_spacing,
                normals: Vec::new(),
                inner_share: 1.0,
                steps: vec![(per_side, Complex32::ONE)],
            }
        })
    }

    /// `None` unless it is square QAM, or PSK that does not turn from symbol to symbol.
    pub fn regions(&self) -> Option<Regions> {
        let is_square = match self.shape {
            Shape::Square => true,
            Shape::Circle | Shape::Binary { alternating: false } => false,
            Shape::Cross | Shape::Binary { alternating: true } => return None,
        };
        let levels: usize = if is_square { 1 << (self.bits / 2) } else { 1 << self.bits };
        let wrong_bits = |from: usize, places: usize| {
            let to =
                if is_square { (from + places).min(levels - 1) } else { (from + places) % levels };
            (gray(from) ^ gray(to)).count_ones() as f32
        };
        let step = |index: usize| {
            let added =
                (0..levels).map(|from| wrong_bits(from, index + 1) - wrong_bits(from, index));
            let ray = Complex32::cis(PI * (2 * index + 1) as f32 / levels as f32);
            (added.sum::<f32>() / (levels * self.bits) as f32, ray)
        };
        let steps: Vec<_> =
            (0..if is_square { levels - 1 } else { levels / 2 }).map(step).collect();
        let (one, j, ray) = (Complex32::ONE, Complex32::I, steps[0].1);
        Some(Regions {
            is_square,
            distance: self.half_spacing,
            normals: if is_square {
                vec![one, j, -one, -j]
            } else {
                vec![j * ray, (j * ray).conj()]
            },
            inner_share: 1.0 - 1.0 / levels as f32,
            steps,
        })
    }
}

impl Regions {
    /// As [`Self::error_rates`], with no rounding error below zero.
    pub fn mean_rates(&self, symbols: &[Disturbed]) -> [f64; 2] {
        self.error_rates(symbols).map(|rate| f64::from(rate).max(0.0))
    }

    /// The weighted sums of the bit and of the symbol error rates.
    pub fn error_rates(&self, symbols: &[Disturbed]) -> [f32; 2] {
        vectorized!(simd => {
            let (mut bits, mut wrong) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 0.0));
            for group in symbols {
                let sharpness = f32x16::load_array(simd, group.sharpness);
                let re = f32x16::load_array(simd, group.re) * sharpness;
                let im = f32x16::load_array(simd, group.im) * sharpness;
                let rates = if self.is_square {
                    let [i_bits, i] = self.on_axis(re, sharpness);
                    let [q_bits, q] = self.on_axis(im, sharpness);
                    [i_bits + q_bits, i + q - i * q]
                } else {
                    self.on_circle(re + sharpness, im.abs())
                };
                let weight = f32x16::load_array(simd, group.weight);
                bits = rates[0].mul_add(weight, bits);
                wrong = rates[1].mul_add(weight, wrong);
            }
            [bits.reduce_sum(), wrong.reduce_sum()]
        })
    }

    /// `Σᵢ stepᵢ·(Q((2i + 1)·a − I) + Q((2i + 1)·a + I))`, with `a` and `I` in deviations.
    #[inline(always)]
    fn on_axis<S: Simd>(&self, shift: f32x16<S>, sharpness: f32x16<S>) -> [f32x16<S>; 2] {
        let (mut boundary, size) = (sharpness * self.distance, shift.abs());
        let (spacing, nearest) = (boundary * 2.0, (boundary - size).max(0.0));
        let reach = nearest.mul_add(nearest, OUT_OF_REACH);
        let first = q(boundary - size) + q(boundary + size);
        let mut bits = first * self.steps[0].0;
        for (step, _) in &self.steps[1..] {
            boundary += spacing;
            let gap = (boundary - size).max(0.0);
            if (gap * gap).simd_gt(reach).all_true() {
                break;
            }
            bits = (q(boundary - size) + q(boundary + size)).mul_add(*step, bits);
        }
        [bits, first * self.inner_share]
    }

    /// The cost of the sector that the point `(x, y ≥ 0)` lies in, plus each boundary's step times
    /// the chance that noise carries the point over it, one way or the other.
    #[inline(always)]
    fn on_circle<S: Simd>(&self, x: f32x16<S>, y: f32x16<S>) -> [f32x16<S>; 2] {
        let zero = f32x16::splat(x.token(), 0.0);
        let first = self.steps[0].1;
        let nearest = (x * first.im - y * first.re).max(0.0);
        let (reach, radius) = (nearest.mul_add(nearest, OUT_OF_REACH), x.mul_add(x, y * y));
        let mut rates = [zero; 2];
        for (index, (step, ray)) in self.steps.iter().enumerate() {
            let mut beyond = (x * ray.im).simd_lt(y * ray.re).select(zero + 1.0, zero);
            for y in [y, -y] {
                let (across, along) = (x * ray.im - y * ray.re, x * ray.re + y * ray.im);
                let is_ahead = along.simd_gt(0.0);
                if is_ahead.select(across * across, radius).simd_gt(reach).all_true() {
                    continue;
                }
                // Far from the origin, a ray is as good as a whole line.
                let past = match (is_ahead & (along * along).simd_gt(reach)).all_true() {
                    true => q(across.abs()),
                    false => past_ray(across.abs(), along),
                };
                beyond += across.simd_lt(0.0).select(-past, past);
            }
            rates[0] = beyond.mul_add(*step, rates[0]);
            if index == 0 {
                rates[1] = beyond;
            }
        }
        rates
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::constellation::Modulation;
    use crate::dsp::testing::{accepting, gaussian, on_each_level};
    use proptest::prelude::*;

    #[test]
    fn error_rates_are_those_of_the_slicer() {
        let inputs = (any::<u64>(), 0usize..10, 0.3f32..6.0, 0f32..2.5);
        accepting(60, 0.6, inputs, |(seed, modulation, noise, shift)| {
            const COUNT: usize = 1 << 16;
            let constellation = Constellation::new(Modulation::NAMES[modulation].1);
            let Some(regions) = constellation.regions() else { return false };
            let (points, noise) = (constellation.points(), noise * regions.distance);
            let shift = gaussian(!seed, 1)[0] * shift * regions.distance;
            let sent = |n: usize| n % points.len();
            let mut symbols = gaussian(seed, COUNT);
            for (n, symbol) in symbols.iter_mut().enumerate() {
                let turn = if regions.is_square { Complex32::ONE } else { points[sent(n)] };
                *symbol = points[sent(n)] + shift * turn + *symbol * noise;
            }
            let mut labels = vec![0; COUNT];
            constellation.decide(&symbols, &mut labels);
            let wrong = || labels.iter().enumerate().map(|(n, &l)| sent(n) ^ usize::from(l));
            let bits = wrong().map(usize::count_ones).sum::<u32>() as f32;
            let counted =
                [bits / constellation.bits as f32, wrong().filter(|&w| w > 0).count() as f32];
            let group = Disturbed {
                re: [shift.re; 16],
                im: [shift.im; 16],
                sharpness: [2f32.sqrt() / noise; 16],
                weight: [COUNT as f32 / 16.0; 16],
            };
            on_each_level(|| {
                for (expected, counted) in regions.error_rates(&[group]).into_iter().zip(counted) {
                    // Four deviations of a count, which is no wider than a Poisson one.
                    let tolerance = 4.0 * expected.sqrt() + 1.0;
                    assert!((counted - expected).abs() < tolerance, "{counted} for {expected}");
                }
            });
            true
        });
    }
}
