//! Hard decisions, and the phase error measured against them.

use super::{CROSS_SIDE, Constellation, Shape};
use crate::dsp::simd::{Cx, clamp, for_spans, vectorized};
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u32x16, u64x8};
use num_complex::Complex32;
use std::f32::consts::{FRAC_PI_2, PI, TAU};

/// Runs `body` with the slicer's shape as a constant, so that each shape gets a loop of its own.
/// So does QPSK, which needs only signs.
macro_rules! for_shape {
    ($slicer:ident => $body:block) => {
        match $slicer {
            $slicer @ Slicer { shape: Shape::Binary { .. }, .. } => $body,
            $slicer @ Slicer { shape: Shape::Circle, .. } => $body,
            $slicer @ Slicer { shape: Shape::Square, bits: 2, .. } => $body,
            $slicer @ Slicer { shape: Shape::Square, .. } => $body,
            $slicer @ Slicer { shape: Shape::Cross, .. } => $body,
        }
    };
}

/// The share of a symbol's correction that the next one starts from. Below one, so that wrong
/// decisions cannot carry the phase away from what the pilots gave.
pub const PHASE_MEMORY: f32 = 0.8;

/// What slicing needs of a constellation, small enough to stay in registers.
#[derive(Clone, Copy)]
struct Slicer {
    shape: Shape,
    bits: usize,
    half_spacing: f32,
}

impl Constellation {
    fn slicer(&self) -> Slicer {
        Slicer { shape: self.shape, bits: self.bits, half_spacing: self.half_spacing }
    }

    /// Writes the label of the point nearest to each symbol. Returns `Σ |symbol − point|²`.
    pub fn decide(&self, symbols: &[Complex32], labels: &mut [u8]) -> f32 {
        let (slicer, labels) = (self.slicer(), &mut labels[..symbols.len()]);
        let cells = &mut *labels;
        let error = vectorized!(simd => {
            let mut energy = Cx::zero(simd).0;
            for_shape!(slicer => {
                for_spans!(span in symbols.len() => {
                    let symbol = span.load(simd, symbols);
                    let (point, lanes) = slicer.nearest(symbol);
                    let error = span.trim(symbol - point).0;
                    energy = error.mul_add(error, energy);
                    span.write(&low_bytes(lanes), cells);
                });
            });
            energy.reduce_sum()
        });
        if self.shape == Shape::Cross {
            labels.iter_mut().for_each(|label| *label = self.cross_labels[usize::from(*label)]);
        }
        error
    }

    /// Turns each row of `width` symbols back by the small angle that it lies from its nearest
    /// points, and hands `note` that turn. Each row starts from the angle of the one before.
    /// Wrong decisions hide part of a larger angle, which takes several `steps`.
    pub fn remove_phase(
        &self,
        rows: &mut [Complex32],
        width: usize,
        steps: usize,
        note: &mut dyn FnMut(Complex32),
    ) {
        let slicer = self.slicer();
        vectorized!(simd => {
            let mut angle = 0.0;
            for row in rows.chunks_exact_mut(width) {
                angle *= PHASE_MEMORY;
                for _ in 0..steps {
                    let turn = Cx::splat(simd, turn_back(angle));
                    angle += for_shape!(slicer => { slicer.phase_error(row, turn) });
                }
                let turn = Cx::splat(simd, turn_back(angle));
                for_spans!(span in width => { span.store(span.load(simd, row) * turn, row); });
                note(turn_back(angle));
            }
        })
    }
}

/// A turn back by a small `angle`. Its magnitude is one, and its error a twelfth of the cube.
#[inline(always)]
fn turn_back(angle: f32) -> Complex32 {
    let half = angle / 2.0;
    Complex32::new(1.0 - half * half, -angle) / (1.0 + half * half)
}

impl Slicer {
    /// The small angle, in radians, by which `turn·symbols` are turned from their nearest points.
    ///
    /// Errors are clipped at the decision boundary, so one wild symbol cannot sway it.
    #[inline(always)]
    fn phase_error<S: Simd>(self, symbols: &[Complex32], turn: Cx<S>) -> f32 {
        let (simd, share) = (turn.0.token(), (symbols.len() as f32).recip());
        let mut crossed = Cx::zero(simd);
        for_spans!(span in symbols.len() => {
            let symbol = span.load(simd, symbols) * turn;
            let (point, _) = self.nearest(symbol);
            let error = clamp(span.trim(symbol - point).0, self.half_spacing);
            crossed.0 = error.mul_add(point.swap().0, crossed.0);
        });
        let crossed = crossed.sum();
        (crossed.im - crossed.re) * share
    }

    /// The nearest points and, in the low byte of each lane, their labels (for the cross, cells).
    #[inline(always)]
    fn nearest<S: Simd>(self, symbol: Cx<S>) -> (Cx<S>, u64x8<S>) {
        let simd = symbol.0.token();
        match self.shape {
            Shape::Binary { alternating } => {
                let odd = if alternating { [0.0, 1.0] } else { [1.0, 0.0] };
                let axis = f32x16::block_splat([1.0, 0.0, odd[0], odd[1]].simd_into(simd));
                let point = axis.copysign(symbol.0);
                let negative =
                    point.simd_lt(0.0).select(u32x16::splat(simd, 1), u32x16::splat(simd, 0));
                (Cx(point), join(negative, 0))
            }
            Shape::Circle => {
                let count = 1u32 << self.bits;
                let steps = (angle(symbol) * (count as f32 / TAU)).round_ties_even();
                let index = steps.to_int::<i32x16<S>>().bitcast::<u32x16<S>>() & (count - 1);
                (Cx::cis(index << (32 - self.bits as u32)), (index ^ (index >> 1)).bitcast())
            }
            Shape::Square if self.bits == 2 => {
                let point = f32x16::splat(simd, self.half_spacing).copysign(symbol.0);
                (Cx(point), join(symbol.0.bitcast::<u32x16<S>>() >> 31, 1))
            }
            Shape::Square => {
                let axis_bits = self.bits as u32 / 2;
                let side = 1 << axis_bits;
                let (point, index) = self.grid_point(self.grid_index(symbol.0, side), side);
                (point, join(index ^ (index >> 1), axis_bits))
            }
            Shape::Cross => {
                // Outside the cross, the part nearer the centre gives way.
                let inner = 7.0 * self.half_spacing;
                let size = Cx(symbol.0.abs());
                let other = size.swap().0;
                let is_real = Cx::pairs(simd, 1.0, 0.0).0.simd_eq(1.0);
                let smaller = size.0.simd_lt(other) | (size.0.simd_eq(other) & is_real);
                let held = smaller.select(symbol.0.max(-inner).min(inner), symbol.0);
                let (point, index) = self.grid_point(self.grid_index(held, CROSS_SIDE), CROSS_SIDE);
                (point, join(index, 4))
            }
        }
    }

    /// The nearest of `side` levels on each axis, counted from the highest.
    #[inline(always)]
    fn grid_index<S: Simd>(self, parts: f32x16<S>, side: usize) -> f32x16<S> {
        let last = (side - 1) as f32;
        parts.mul_add(-0.5 / self.half_spacing, 0.5 * last).max(0.0).min(last).round_ties_even()
    }

    #[inline(always)]
    fn grid_point<S: Simd>(self, index: f32x16<S>, side: usize) -> (Cx<S>, u32x16<S>) {
        let point = index.mul_add(-2.0 * self.half_spacing, (side - 1) as f32 * self.half_spacing);
        (Cx(point), index.to_int::<i32x16<S>>().bitcast::<u32x16<S>>() & 15)
    }
}

#[inline(always)]
fn low_bytes<S: Simd>(lanes: u64x8<S>) -> [u8; 8] {
    let (low, high) = lanes.split();
    let words = low.narrow(high);
    let bytes = words.narrow(words).narrow(words.narrow(words));
    let mut out = [0; 8];
    out.copy_from_slice(&bytes.as_slice()[..8]);
    out
}

/// `real | imaginary << shift` in the low bits of each lane.
#[inline(always)]
fn join<S: Simd>(parts: u32x16<S>, shift: u32) -> u64x8<S> {
    let lanes: u64x8<S> = parts.bitcast();
    lanes | (lanes >> (32 - shift))
}

/// The argument of each lane, in both its parts, good to 1e-5 (Abramowitz and Stegun, 4.4.47).
#[inline(always)]
fn angle<S: Simd>(symbol: Cx<S>) -> f32x16<S> {
    let (x, y) = (symbol.re(), symbol.im());
    let ratio = x.abs().min(y.abs()) / x.abs().max(y.abs()).max(f32::MIN_POSITIVE);
    let r2 = ratio * ratio;
    let series = r2.mul_add(0.020_835_1, -0.085_133).mul_add(r2, 0.180_141);
    let octant = series.mul_add(r2, -0.330_299_5).mul_add(r2, 0.999_866) * ratio;
    let quadrant = y.abs().simd_gt(x.abs()).select(-octant + FRAC_PI_2, octant);
    x.simd_lt(0.0).select(-quadrant + PI, quadrant).copysign(y)
}
