//! Linear convolution with sparse complex taps, and the kernel for fractional delays.

use super::simd::{Cx, LANES, Span, for_spans, is_wide, vectorized};
use super::window::sinc;
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// `out[n] ← Σᵢ gains[i]·input[history + n − delays[i]]`, with `history = input.len() − out.len()`.
pub fn convolve(out: &mut [Complex32], input: &[Complex32], delays: &[usize], gains: &[Complex32]) {
    vectorized!(simd => {
        // As many sums as the registers hold are kept in flight, to hide the multiplier's latency.
        match is_wide(simd) {
            true => in_groups::<_, 4>(simd, out, input, delays, gains),
            false => in_groups::<_, 3>(simd, out, input, delays, gains),
        }
    })
}

#[inline(always)]
fn in_groups<S: Simd, const VECTORS: usize>(
    simd: S,
    out: &mut [Complex32],
    input: &[Complex32],
    delays: &[usize],
    gains: &[Complex32],
) {
    let (history, group) = (input.len() - out.len(), VECTORS * LANES);
    let grouped = out.len() - out.len() % group;
    for start in (0..grouped).step_by(group) {
        let out = &mut out[start..start + group];
        outputs::<_, VECTORS>(simd, out, input, history + start, LANES, delays, gains);
    }
    for_spans!(span in out.len() - grouped => {
        let start = grouped + span.start();
        outputs::<_, 1>(simd, &mut out[start..], input, history + start, span.len, delays, gains);
    });
}

/// `VECTORS` spans of `len` outputs each, the first of them level with `input[at]`.
#[inline(always)]
fn outputs<S: Simd, const VECTORS: usize>(
    simd: S,
    out: &mut [Complex32],
    input: &[Complex32],
    at: usize,
    len: usize,
    delays: &[usize],
    gains: &[Complex32],
) {
    let mut sums = [(Cx::zero(simd), Cx::zero(simd)); VECTORS];
    for (delay, gain) in delays.iter().zip(gains) {
        let delayed = &input[at - delay..][..VECTORS * len];
        for (vector, (by_re, by_im)) in sums.iter_mut().enumerate() {
            let x = Span::first(len).load(simd, &delayed[vector * len..]).0;
            by_re.0 = x.mul_add(gain.re, by_re.0);
            by_im.0 = x.mul_add(gain.im, by_im.0);
        }
    }
    for (vector, (by_re, by_im)) in sums.into_iter().enumerate() {
        Span::first(len).store(by_re + by_im.times_j(), &mut out[vector * len..]);
    }
}

/// `sinc(t)` under a Kaiser window that ends at `±half_width`; its ripple is about −65 dB.
pub fn windowed_sinc(t: f64, half_width: f64) -> f64 {
    const BETA: f64 = 6.5;
    let inside = 1.0 - (t / half_width).powi(2);
    if inside <= 0.0 {
        return 0.0;
    }
    sinc(t) * bessel_i0(BETA * inside.sqrt()) / bessel_i0(BETA)
}

/// `I₀(x) = Σ ((x/2)ᵏ/k!)²`.
fn bessel_i0(x: f64) -> f64 {
    let terms = (1..24).scan(1.0, |term, k| {
        *term *= x / 2.0 / f64::from(k);
        Some(*term * *term)
    });
    1.0 + terms.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn convolution_matches_a_naive_sum_wherever_it_starts(
            seed: u64, len in 2usize..150, delays in prop::collection::vec(0usize..=40, 1..12),
        ) {
            let (input, gains) = (gaussian(seed, len + 40), gaussian(!seed, delays.len()));
            let expected: Vec<Complex32> = (0..len)
                .map(|n| delays.iter().zip(&gains).map(|(d, g)| g * input[40 + n - d]).sum())
                .collect();
            on_each_level(|| {
                let mut out = vec![Complex32::ZERO; len];
                convolve(&mut out, &input, &delays, &gains);
                assert_close(&out, &expected, 2e-5);
                let mut shifted = vec![Complex32::ZERO; len - 1];
                convolve(&mut shifted, &input, &delays, &gains);
                assert_eq!(shifted, out[1..]);
            });
        }
    }
}
