//! White circular Gaussian noise, sixteen values at a time.

use super::random::{self, Purpose};
use super::simd::vectorized;
use super::{ZERO, vector};
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u32x16};
use num_complex::Complex32;
use rand::RngExt;
use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_4, LN_2};

/// Noise is drawn in blocks of a fixed size, so it does not depend on how the stream is cut.
const BLOCK: usize = 512;

pub struct Noise {
    /// Sixteen xoshiro128++ generators (Blackman and Vigna), one in each lane.
    state: [[u32; 16]; 4],
    block: Vec<Complex32>,
    used: usize,
}

impl Noise {
    pub fn new(seed: u64) -> Self {
        let state = random::stream(seed, Purpose::Noise, 0).random();
        Self { state, block: vec![ZERO; BLOCK], used: BLOCK }
    }

    /// Adds noise whose mean power per sample is `variance`.
    pub fn add(&mut self, mut samples: &mut [Complex32], variance: f32) {
        while !samples.is_empty() {
            if self.used == BLOCK {
                self.draw();
            }
            let (now, later) = samples.split_at_mut(samples.len().min(BLOCK - self.used));
            vector::add_scaled(now, &self.block[self.used..], variance.sqrt().into());
            self.used += now.len();
            samples = later;
        }
    }

    /// Box–Muller: `√(−ln u)·exp(j·2π·v)`. With 31 bits of `u` a part can reach 6.6 σ.
    ///
    /// It takes three passes, since one long loop would run out of registers and wait on itself.
    fn draw(&mut self) {
        self.used = 0;
        vectorized!(simd => {
            let pairs: &mut [[[u32; 16]; 2]] = bytemuck::cast_slice_mut(&mut self.block);
            let mut state = [u32x16::splat(simd, 0); 4];
            for (vector, lanes) in state.iter_mut().zip(self.state) {
                *vector = u32x16::load_array(simd, lanes);
            }
            for words in pairs.as_flattened_mut() {
                *words = next(&mut state).to_array();
            }
            for (vector, lanes) in state.iter().zip(&mut self.state) {
                *lanes = vector.to_array();
            }
            for [u, _] in &mut *pairs {
                let bits: i32x16<_> = (u32x16::load_array(simd, *u) >> 1).bitcast();
                let uniform = (bits.to_float::<f32x16<_>>() + 0.5) * (1.0 / 2_147_483_648.0);
                *u = (-ln(uniform)).max(0.0).sqrt().bitcast::<u32x16<_>>().to_array();
            }
            for [radius, v] in pairs {
                let length: f32x16<_> = u32x16::load_array(simd, *radius).bitcast();
                let [re, im] = on_circle(length, u32x16::load_array(simd, *v));
                let (low, high) = re.interleave(im);
                (*radius, *v) = (low.to_array(), high.to_array());
            }
        });
    }
}

/// The bits of both parts of `radius·exp(j·2π·phase/2³²)`, good to 4e-7: series within an eighth of
/// a turn from the nearest axis, then quarter turns.
#[inline(always)]
fn on_circle<S: Simd>(radius: f32x16<S>, phase: u32x16<S>) -> [u32x16<S>; 2] {
    const SIGN: u32 = 1 << 31;
    let x = (phase << 2).bitcast::<i32x16<S>>().to_float::<f32x16<S>>() * (FRAC_PI_4 / SIGN as f32);
    let x2 = x * x;
    let sin = x2.mul_add(-1.950_396e-4, 8.332_101e-3).mul_add(x2, -0.166_666_55).mul_add(x2 * x, x);
    let cos = x2.mul_add(-1.359_782e-3, 4.165_629e-2).mul_add(x2, -0.499_998_95).mul_add(x2, 1.0);
    let quarter = phase + (1 << 29);
    let is_odd = (quarter << 1).bitcast::<i32x16<S>>().simd_lt(0);
    let (re, im) = (radius * is_odd.select(sin, cos), radius * is_odd.select(cos, sin));
    [
        re.bitcast::<u32x16<S>>() ^ ((quarter + (1 << 30)) & SIGN),
        im.bitcast::<u32x16<S>>() ^ (quarter & SIGN),
    ]
}

#[inline(always)]
fn next<S: Simd>([a, b, c, d]: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let sum = *a + *d;
    let output = ((sum << 7) | (sum >> 25)) + *a;
    let shifted = *b << 9;
    *c ^= *a;
    *d ^= *b;
    *b ^= *c;
    *a ^= *d;
    *c ^= shifted;
    *d = (*d << 11) | (*d >> 21);
    output
}

/// `ln(m·2ᵉ) = e·ln 2 + 2·artanh((m − 1)/(m + 1))`, with `m` between 1/√2 and √2.
#[inline(always)]
fn ln<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let bits: i32x16<S> = x.bitcast();
    let exponent = (bits - FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let mantissa: f32x16<S> = (bits - (exponent << 23)).bitcast();
    let t = (mantissa - 1.0) / (mantissa + 1.0);
    let t2 = t * t;
    let series = t2.mul_add(2.0 / 7.0, 2.0 / 5.0).mul_add(t2, 2.0 / 3.0).mul_add(t2, 2.0);
    exponent.to_float::<f32x16<S>>().mul_add(LN_2, series * t)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cis, on_each_level};
    use statrs::function::erf::erfc;

    #[test]
    fn noise_is_white_and_gaussian_into_the_tails() {
        const COUNT: usize = 4_000_000;
        on_each_level(|| {
            let mut x = vec![ZERO; COUNT];
            Noise::new(5).add(&mut x, 2.0);
            for sigmas in [-4.0, -3.0, -1.0, 0.0, 0.5, 2.0, 4.0] {
                let parts: &[f32] = bytemuck::cast_slice(&x);
                let seen = parts.iter().filter(|&&part| part > sigmas).count() as f64;
                let p = 0.5 * erfc(f64::from(sigmas) / 2f64.sqrt());
                let trials = parts.len() as f64;
                // Four standard deviations of a binomial count.
                assert!((seen - trials * p).abs() < 4.0 * (trials * p * (1.0 - p)).sqrt());
            }
            for lag in [1, 2, 8, 16, BLOCK] {
                let correlation = vector::dot(&x[lag..], &x).norm() / (2 * COUNT) as f32;
                assert!(correlation < 4.0 / (COUNT as f32).sqrt(), "lag {lag}: {correlation}");
            }
        });
    }

    #[test]
    fn points_lie_on_the_circle_at_their_phase() {
        on_each_level(|| {
            for phase in (0..=u32::MAX).step_by((1 << 20) + 1) {
                let [re, im] = vectorized!(simd => {
                    let [re, im] = on_circle(f32x16::splat(simd, 2.0), u32x16::splat(simd, phase));
                    [re[0], im[0]].map(f32::from_bits)
                });
                let expected = cis(f64::from(phase) / 2f64.powi(32));
                assert!((Complex32::new(re, im) / 2.0 - expected).norm() < 4e-7, "{phase}");
            }
        });
    }

    #[test]
    fn noise_does_not_depend_on_the_pieces() {
        let (mut whole, mut pieces) = (vec![ZERO; 3000], vec![ZERO; 3000]);
        Noise::new(1).add(&mut whole, 0.3);
        let mut noise = Noise::new(1);
        pieces.chunks_mut(77).for_each(|piece| noise.add(piece, 0.3));
        assert_eq!(whole, pieces);
    }
}
