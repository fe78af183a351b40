//! Probabilities of Gaussian noise, sixteen at a time, with a small relative error far into the
//! tails. What is below about 1e-37 comes out as zero.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};
use std::f32::consts::{FRAC_1_SQRT_2, LOG2_E, TAU};

/// `eˣ` for `x` up to 88, good to 3e-7.
#[inline(always)]
pub fn exp<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    // Adding this rounds to a whole number, and leaves it in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0;
    const LOWEST: f32 = -85.0;
    let limited = x.max(LOWEST);
    let shifted = limited.mul_add(LOG2_E, ROUNDER);
    let whole = shifted - ROUNDER;
    // ln 2 in two parts, the first of which multiplies exactly.
    let r = whole.mul_add(2.121_944_4e-4, whole.mul_add(-0.693_359_4, limited));
    let series = r.mul_add(1.0 / 720.0, 1.0 / 120.0).mul_add(r, 1.0 / 24.0).mul_add(r, 1.0 / 6.0);
    let series = series.mul_add(r, 0.5).mul_add(r, 1.0).mul_add(r, 1.0);
    let (mantissa, exponent): (i32x16<S>, i32x16<S>) = (series.bitcast(), shifted.bitcast());
    let value: f32x16<S> = (mantissa + (exponent << 23)).bitcast();
    x.simd_lt(LOWEST).select(f32x16::splat(x.token(), 0.0), value)
}

/// `Q(x)`, the chance that a standard normal value exceeds `x`, by the Chebyshev fit to erfc of
/// Press and others, "Numerical Recipes".
#[inline(always)]
pub fn q<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    #[rustfmt::skip]
    const FIT: [f32; 9] = [
        -0.822_152_2, 1.488_515_9, -1.135_204, 0.278_868_07, -0.186_288_06, 0.096_784_18,
        0.374_091_96, 1.000_023_7, -1.265_512_2,
    ];
    let size = x.abs().min(20.0);
    let t = size.mul_add(0.5 * FRAC_1_SQRT_2, 1.0).recip();
    let mut fit = f32x16::splat(x.token(), 0.170_872_77);
    for term in FIT {
        fit = fit.mul_add(t, term);
    }
    let tail = t * 0.5 * exp((size * -0.5).mul_add(size, fit));
    x.simd_lt(0.0).select(-tail + 1.0, tail)
}

/// The chance that standard normal noise in the plane takes a point past a ray from the origin,
/// though not by half a turn in all. The point lies `across ≥ 0` from the ray's line and `along` it.
///
/// It is `Q(across)/2 + T(across, along/across)`, with Owen's T.
#[inline(always)]
pub fn past_ray<S: Simd>(across: f32x16<S>, along: f32x16<S>) -> f32x16<S> {
    let (q_across, size) = (q(across), along.abs());
    let q_size = q(size);
    let owen = owens_t(across.max(size).max(1e-15), across.min(size));
    // Beyond a ratio of one, Owen's identity exchanges the two distances.
    let rest = q_size * (-q_across + 0.5) - owen;
    let is_ahead = along.simd_gt(0.0);
    let far = is_ahead.select(q_across + rest, -rest);
    let near = q_across.mul_add(0.5, is_ahead.select(owen, -owen));
    size.simd_gt(across).select(far, near).max(0.0)
}

/// `T(h, a/h) = ∫ exp(−h²·(1 + x²)/2)/(1 + x²) dx/2π` from 0 to `a/h ≤ 1`, by Gauss–Legendre.
#[inline(always)]
fn owens_t<S: Simd>(h: f32x16<S>, a: f32x16<S>) -> f32x16<S> {
    // The positive half of the rule with twelve nodes, since the integrand is even.
    const RULE: [(f32, f32); 6] = [
        (0.125_233_41, 0.249_147_05),
        (0.367_831_5, 0.233_492_54),
        (0.587_317_95, 0.203_167_43),
        (0.769_902_7, 0.160_078_33),
        (0.904_117_3, 0.106_939_33),
        (0.981_560_6, 0.047_175_337),
    ];
    let (end, exponent) = (a.min(4.2) / h, h * h * -0.5);
    let mut sum = f32x16::splat(h.token(), 0.0);
    for (node, weight) in RULE {
        let x = end * node;
        let stretch = x.mul_add(x, 1.0);
        sum += exp(exponent * stretch) * weight / stretch;
    }
    sum * end * (1.0 / TAU)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::vectorized;
    use crate::dsp::testing::{cases, on_each_level, q as exact_q};
    use proptest::prelude::*;
    use std::f64::consts::PI;

    proptest! {
        #![proptest_config(cases(500))]
        #[test]
        fn tails_match_erfc_and_pawulas_integral(x in -12f32..12.0, along in -12f32..12.0) {
            let (across, ahead) = (f64::from(x.abs()), f64::from(along));
            let span = PI - across.atan2(ahead);
            let at = |step: i32| (f64::from(step) + 0.5) / 20_000.0 * span;
            let integrand = |step| (-0.5 * (across / at(step).sin()).powi(2)).exp();
            let expected = (0..20_000).map(integrand).sum::<f64>() / 20_000.0 * span / (2.0 * PI);
            on_each_level(|| {
                let [power, tail, past] = vectorized!(simd => {
                    let (x, along) = (f32x16::splat(simd, x), f32x16::splat(simd, along));
                    [exp(x * 7.0)[0], q(x)[0], past_ray(x.abs(), along)[0]].map(f64::from)
                });
                assert!((power / f64::from(x * 7.0).exp() - 1.0).abs() < 5e-7);
                assert!((tail / exact_q(x.into()) - 1.0).abs() < 2e-5);
                assert!((past - expected).abs() < 1e-4 * exact_q(across), "{past} for {expected}");
            });
        }
    }
}
