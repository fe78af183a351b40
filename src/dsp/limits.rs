//! Finding and mending samples that are too large, or no numbers at all.

use super::simd::{Cx, for_spans, vectorized};
use super::vector::scale;
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};
use num_complex::Complex32;

/// Larger parts are treated like NaN, so that sums of squares stay finite in single precision.
pub const LARGEST: f32 = 1e12;

/// Copies `input`, writing zero for each part that is NaN or beyond `±limit`.
/// Returns how many samples had such a part, and a bound on the size of the parts it wrote.
pub fn copy_valid(out: &mut [Complex32], input: &[Complex32], limit: f32) -> (usize, f32) {
    let copy = &mut *out;
    let largest = vectorized!(simd => {
        let mut largest = i32x16::splat(simd, 0);
        for_spans!(span in copy.len() => {
            let value = span.load(simd, input);
            span.store(value, copy);
            largest = largest.max(size_bits(value));
        });
        largest.reduce_max()
    });
    if largest <= limit.to_bits() as i32 {
        return (0, f32::from_bits(largest as u32));
    }
    let mut count = 0;
    for sample in out {
        let [re, im] = [sample.re, sample.im].map(|part| (part.abs() <= limit).then_some(part));
        count += usize::from(re.and(im).is_none());
        *sample = Complex32::new(re.unwrap_or(0.0), im.unwrap_or(0.0));
    }
    (count, limit)
}

/// The bits of each part's size. They are in the same order as the sizes, with NaN above all.
#[inline(always)]
fn size_bits<S: Simd>(value: Cx<S>) -> i32x16<S> {
    value.0.bitcast::<i32x16<S>>() & i32::MAX
}

/// Whether every real and imaginary part lies strictly within `±limit`.
pub fn is_below(x: &[Complex32], limit: f32) -> bool {
    vectorized!(simd => {
        let mut largest = i32x16::splat(simd, 0);
        for_spans!(span in x.len() => { largest = largest.max(size_bits(span.load(simd, x))); });
        largest.reduce_max() < limit.to_bits() as i32
    })
}

/// The largest finite real or imaginary part, and how many finite parts reach `±threshold`.
pub fn peak(x: &[Complex32], threshold: f32) -> (f32, u64) {
    vectorized!(simd => {
        let (zero, one) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0));
        let (mut highest, mut count) = (zero, 0);
        // A count in single precision is exact only so far.
        for x in x.chunks(1 << 20) {
            let mut counts = zero;
            for_spans!(span in x.len() => {
                let size = span.load(simd, x).0.abs();
                let size = size.simd_le(f32::MAX).select(size, zero);
                highest = highest.max(size);
                counts += size.simd_ge(threshold).select(one, zero);
            });
            count += counts.reduce_sum() as u64;
        }
        (highest.reduce_max(), count)
    })
}

/// `x ← gain·x`, shortened to the magnitude `limit` where it is longer, and zero where it is not
/// finite. Returns how many samples were changed so.
pub fn scale_within(x: &mut [Complex32], gain: f32, limit: f32) -> u64 {
    scale(x, gain.into());
    if is_below(x, limit * std::f32::consts::FRAC_1_SQRT_2) {
        return 0;
    }
    let mut count = 0;
    for sample in x {
        let power = sample.norm_sqr();
        if power.is_nan() || power > limit * limit {
            count += 1;
            *sample =
                if power.is_finite() { *sample * (limit / power.sqrt()) } else { 0f32.into() };
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn peaks_are_found_and_clamped(seed: u64, len in 1usize..70, limit in 0.5..4f32) {
            let mut x = gaussian(seed, len);
            let parts: Vec<f32> = x.iter().flat_map(|x| [x.re.abs(), x.im.abs()]).collect();
            let reaching = parts.iter().filter(|&&part| part >= limit).count() as u64;
            let over = x.iter().filter(|x| 2.0 * x.norm() > limit).count() as u64;
            let clamp = |x: &Complex32| Complex32::from_polar(limit.min(2.0 * x.norm()), x.arg());
            let mut clamped: Vec<_> = x.iter().map(clamp).collect();
            x.push(Complex32::new(f32::NAN, f32::INFINITY));
            clamped.push(Complex32::ZERO);
            on_each_level(|| {
                assert_eq!(is_below(&x[..len], limit), reaching == 0);
                assert_eq!(peak(&x, limit), (parts.iter().copied().fold(0.0, f32::max), reaching));
                let mut out = x.clone();
                assert_eq!(scale_within(&mut out, 2.0, limit), over + 1);
                assert_close(&out, &clamped, 1e-5);
            });
        }
    }

    #[test]
    fn invalid_samples_are_zeroed_and_counted() {
        let parts = [(1.0, f32::NAN), (f32::INFINITY, -1e20), (2.0, -3.0)];
        let input = parts.map(|(re, im)| Complex32::new(re, im)).repeat(3);
        let clean = [(1.0, 0.0), (0.0, 0.0), (2.0, -3.0)].map(|(re, im)| Complex32::new(re, im));
        on_each_level(|| {
            let mut out = [Complex32::ONE; 9];
            assert_eq!(copy_valid(&mut out, &input, 1e10), (6, 1e10));
            assert_eq!(out[..], clean.repeat(3));
        });
    }
}
