//! Soft decisions: what symbols say of their bits, and of the points that were sent.
//!
//! Bits lie in planes: bit `b` of symbol `n` is at `b·stride + n`.

use super::{Constellation, Shape};
use crate::dsp::simd::vectorized;
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};
use num_complex::Complex32;
use std::f32::consts::LOG2_E;

/// Symbols that are judged at a time.
const WIDTH: usize = 16;

/// All that is known of one OFDM symbol's points.
#[derive(Clone, Copy)]
pub struct Evidence<'a> {
    pub symbols: &'a [Complex32],
    /// Of the Gaussian error on each.
    pub variances: &'a [f32],
    /// Log-likelihood ratios from elsewhere, or none.
    pub priors: &'a [f32],
    pub stride: usize,
}

pub struct SoftDemapper {
    /// For each label, the negative logarithm of its likelihood.
    costs: Box<[[f32; WIDTH]; 128]>,
}

impl Default for SoftDemapper {
    fn default() -> Self {
        Self { costs: Box::new([[0.0; WIDTH]; 128]) }
    }
}

impl SoftDemapper {
    /// Writes a max-log likelihood ratio for each bit, positive where it is more likely zero. It
    /// draws on the priors of the symbol's other bits, and not on the bit's own.
    pub fn ratios(&mut self, points: &Constellation, evidence: Evidence, llrs: &mut [f32]) {
        if points.shape == Shape::Square && evidence.priors.is_empty() {
            return folded_ratios(points, evidence, llrs);
        }
        let (costs, (parts, bits)) = (&mut *self.costs, points.parts());
        vectorized!(simd => for start in (0..evidence.symbols.len()).step_by(WIDTH) {
            let group = Group::at(simd, points, evidence, start);
            for part in 0..parts {
                group.price(part, costs);
                // Each fold settles the highest bit that is left.
                for bit in (0..bits).rev() {
                    let (zeros, ones) = costs[..2 << bit].split_at_mut(1 << bit);
                    let mut least = [f32x16::splat(simd, f32::MAX); 2];
                    for (zero, one) in zeros.iter_mut().zip(ones) {
                        let pair = [load(simd, zero), load(simd, one)];
                        least = [least[0].min(pair[0]), least[1].min(pair[1])];
                        *zero = pair[0].min(pair[1]).to_array();
                    }
                    let plane = part * bits + bit;
                    let llr = least[1] - least[0] - group.prior(plane);
                    store(llr, &mut llrs[plane * evidence.stride + start..][..group.len]);
                }
            }
        })
    }

    /// Writes the mean of each point, given the evidence, and returns their mean variance.
    pub fn means(
        &mut self,
        points: &Constellation,
        evidence: Evidence,
        means: &mut [Complex32],
    ) -> f32 {
        let (costs, (parts, bits)) = (&mut *self.costs, points.parts());
        vectorized!(simd => {
            let zero = f32x16::splat(simd, 0.0);
            let mut doubt = zero;
            for start in (0..evidence.symbols.len()).step_by(WIDTH) {
                let (group, mut mean) = (Group::at(simd, points, evidence, start), [zero; 2]);
                let inside = lanes(simd).simd_lt(group.len as f32);
                for part in 0..parts {
                    group.price(part, costs);
                    let mut least = f32x16::splat(simd, f32::MAX);
                    for cost in &costs[..1 << bits] {
                        least = least.min(f32x16::load_array(simd, *cost));
                    }
                    let [mut total, mut re, mut im, mut power] = [zero; 4];
                    for (label, cost) in costs[..1 << bits].iter().enumerate() {
                        let weight = exp(least - f32x16::load_array(simd, *cost));
                        let point = points.point_of_part(label);
                        total += weight;
                        (re, im) = (weight.mul_add(point.re, re), weight.mul_add(point.im, im));
                        power = weight.mul_add(point.norm_sqr(), power);
                    }
                    let share = total.recip();
                    let (re, im) = (re * share, im * share);
                    doubt += inside.select(power * share - re * re - im * im, zero).max(0.0);
                    mean = if part == 0 { [re, im] } else { [mean[0], re] };
                }
                let [re, im] = group.turned(mean, 1.0);
                let floats = bytemuck::cast_slice_mut(&mut means[start..][..group.len]);
                let (low, high) = floats.split_at_mut(WIDTH.min(2 * group.len));
                store(re.zip_low(im), low);
                store(re.zip_high(im), high);
            }
            doubt.reduce_sum() / evidence.symbols.len() as f32
        })
    }
}

/// The same ratios for a square without priors, in closed form. An axis's highest bit is its sign:
/// with `p` the level nearest to `|z|`, and `d` the lowest, the ratio is
/// `±(p + d)·(2·|z| + d − p)/σ²`. Folded about its middle, the axis is one of half as many levels
/// that carries the other bits.
fn folded_ratios(points: &Constellation, evidence: Evidence, llrs: &mut [f32]) {
    vectorized!(simd => match points.bits / 2 {
        1 => fold_all::<_, 1>(simd, points, evidence, llrs),
        2 => fold_all::<_, 2>(simd, points, evidence, llrs),
        3 => fold_all::<_, 3>(simd, points, evidence, llrs),
        _ => fold_all::<_, 4>(simd, points, evidence, llrs),
    })
}

/// For so many `BITS` on each axis.
#[inline(always)]
fn fold_all<S: Simd, const BITS: usize>(
    simd: S,
    points: &Constellation,
    evidence: Evidence,
    llrs: &mut [f32],
) {
    let (len, d) = (evidence.symbols.len(), points.half_spacing);
    for start in (0..len / WIDTH).map(|group| group * WIDTH) {
        Group::new(simd, points, evidence, start, WIDTH).fold::<BITS>(d, llrs);
    }
    if !len.is_multiple_of(WIDTH) {
        Group::at(simd, points, evidence, len - len % WIDTH).fold::<BITS>(d, llrs);
    }
}

impl Constellation {
    /// The two axes of a square carry separate bits. Gives the parts of a label, and their bits.
    fn parts(&self) -> (usize, usize) {
        if self.shape == Shape::Square { (2, self.bits / 2) } else { (1, self.bits) }
    }

    #[inline(always)]
    fn point_of_part(&self, label: usize) -> Complex32 {
        let point = self.points[label % 256];
        if self.shape == Shape::Square { point.re.into() } else { point }
    }
}

/// Up to [`WIDTH`] symbols, with their real and imaginary parts in a vector each.
struct Group<'a, S: Simd> {
    simd: S,
    points: &'a Constellation,
    evidence: Evidence<'a>,
    start: usize,
    len: usize,
    parts: [f32x16<S>; 2],
    precision: f32x16<S>,
}

impl<'a, S: Simd> Group<'a, S> {
    #[inline(always)]
    fn at(simd: S, points: &'a Constellation, evidence: Evidence<'a>, start: usize) -> Self {
        Self::new(simd, points, evidence, start, WIDTH.min(evidence.symbols.len() - start))
    }

    #[inline(always)]
    fn new(
        simd: S,
        points: &'a Constellation,
        evidence: Evidence<'a>,
        start: usize,
        len: usize,
    ) -> Self {
        let floats: &[f32] = bytemuck::cast_slice(&evidence.symbols[start..][..len]);
        let (low, high) = floats.split_at(WIDTH.min(2 * len));
        let parts = load(simd, low).deinterleave(load(simd, high)).into();
        let precision = load(simd, &evidence.variances[start..][..len]).recip();
        let mut group = Self { simd, points, evidence, start, len, parts, precision };
        group.parts = group.turned(parts, -1.0);
        group
    }

    /// See [`folded_ratios`].
    #[inline(always)]
    fn fold<const BITS: usize>(&self, d: f32, llrs: &mut [f32]) {
        let (scale, stride) = (self.precision * (4.0 * d * d), self.evidence.stride);
        let place = |part: usize, bit: usize| (part * BITS + bit) * stride + self.start;
        // In units of `2·d`, so that the levels lie at whole numbers and a half.
        let mut parts = [self.parts[0] * (0.5 / d), self.parts[1] * (0.5 / d)];
        for bit in (1..BITS).rev() {
            let levels = (1 << bit) as f32;
            for (part, z) in parts.iter_mut().enumerate() {
                let below = z.abs().floor().min(levels - 1.0);
                let llr = (below + 1.0) * z.abs().mul_sub(2.0, below) * scale;
                store(llr.copysign(*z), &mut llrs[place(part, bit)..][..self.len]);
                *z = z.abs() - levels / 2.0;
            }
        }
        for (part, z) in parts.into_iter().enumerate() {
            store((z + z) * scale, &mut llrs[place(part, 0)..][..self.len]);
        }
    }

    /// For π/2-BPSK, turns every other value by a quarter turn in the direction of `sign`.
    #[inline(always)]
    fn turned(&self, [re, im]: [f32x16<S>; 2], sign: f32) -> [f32x16<S>; 2] {
        if self.points.shape != (Shape::Binary { alternating: true }) {
            return [re, im];
        }
        let odd = f32x16::block_splat([0.0, 1.0, 0.0, 1.0].simd_into(self.simd)).simd_eq(1.0);
        [odd.select(im * -sign, re), odd.select(re * sign, im)]
    }

    #[inline(always)]
    fn prior(&self, plane: usize) -> f32x16<S> {
        let Evidence { priors, stride, .. } = self.evidence;
        if priors.is_empty() {
            return f32x16::splat(self.simd, 0.0);
        }
        load(self.simd, &priors[plane * stride + self.start..][..self.len])
    }

    #[inline(always)]
    fn price(&self, part: usize, costs: &mut [[f32; WIDTH]; 128]) {
        let (simd, bits) = (self.simd, self.points.parts().1);
        let (costs, has_priors) = (&mut costs[..1 << bits], !self.evidence.priors.is_empty());
        costs[0] = [0.0; WIDTH];
        for bit in 0..if has_priors { bits } else { 0 } {
            let prior = self.prior(part * bits + bit);
            let (zeros, ones) = costs.split_at_mut(1 << bit);
            for (zero, one) in zeros.iter().zip(ones) {
                *one = (f32x16::load_array(simd, *zero) + prior).to_array();
            }
        }
        let along = if part == 0 { self.parts[0] } else { self.parts[1] };
        for (cost, point) in costs.iter_mut().zip(&self.points.points) {
            let mut distance = (along - point.re) * (along - point.re);
            if self.points.shape != Shape::Square {
                distance = (self.parts[1] - point.im).mul_add(self.parts[1] - point.im, distance);
            }
            *cost = match has_priors {
                true => distance.mul_add(self.precision, f32x16::load_array(simd, *cost)),
                false => distance * self.precision,
            }
            .to_array();
        }
    }
}

#[inline(always)]
fn lanes<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::load_array(simd, [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.])
}

/// Lanes past the end of `from` are one.
#[inline(always)]
fn load<S: Simd>(simd: S, from: &[f32]) -> f32x16<S> {
    if from.len() == WIDTH {
        return f32x16::from_slice(simd, from);
    }
    let mut values = [1.0; WIDTH];
    values[..from.len()].copy_from_slice(from);
    f32x16::load_array(simd, values)
}

#[inline(always)]
fn store<S: Simd>(value: f32x16<S>, to: &mut [f32]) {
    match to.len() {
        WIDTH => value.store_slice(to),
        len => to.copy_from_slice(&value.to_array()[..len]),
    }
}

/// `eˣ` for `x` up to zero, good to 6e-5 of itself. It stops at 2⁻⁴⁰, clear of subnormals.
#[inline(always)]
fn exp<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let power = (x * LOG2_E).max(-40.0);
    let whole = power.round_ties_even();
    let rest = (power - whole) * LOG2_E.recip();
    let series = rest.mul_add(1.0 / 24.0, 1.0 / 6.0).mul_add(rest, 0.5).mul_add(rest, 1.0);
    let scale: i32x16<S> = (whole.to_int::<i32x16<S>>() + 127) << 23;
    series.mul_add(rest, 1.0) * scale.bitcast::<f32x16<S>>()
}
