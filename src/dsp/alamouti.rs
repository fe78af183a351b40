//! Alamouti's code on subcarriers: over two blocks in time, and over mirrored subcarriers.

use super::equalizer::TINY;
use super::simd::{Cx, Span, for_spans, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// Separates `y₁ = a·x₁ + b·x₂` and `z = b*·x₁ − a*·x₂`, where `z = turn·conj(y₂)`.
///
/// Each `xᵢ` comes out times the real `gain = √(|a|² + |b|²)`, with its noise unchanged.
pub fn combine(
    [y1, y2, turn]: [&[Complex32]; 3],
    [a, b]: [&[Complex32]; 2],
    [x1, x2, gain]: [&mut [Complex32]; 3],
) {
    vectorized!(simd => for_spans!(span in gain.len() => {
        let (a, b, y) = (span.load(simd, a), span.load(simd, b), span.load(simd, y1));
        let z = span.load(simd, turn).mul_conj(span.load(simd, y2));
        let size = (a.norm_sqr() + b.norm_sqr() + TINY).sqrt();
        let inverse = size.recip();
        span.store(Cx((y.mul_conj(a) + z * b).0 * inverse), x1);
        span.store(Cx((y.mul_conj(b) - z * a).0 * inverse), x2);
        span.store(Cx(size * Cx::pairs(simd, 1.0, 0.0).0), gain);
    }))
}

/// Reverses each `block` about its middle, conjugates it, and puts `sign` on its lower half.
/// A block's first and middle subcarrier, which are their own mirrors, become zero.
pub fn mirror(block: usize, sign: f32, from: &[Complex32], to: &mut [Complex32]) {
    let blocks = from.chunks_exact(block).zip(to.chunks_exact_mut(block));
    vectorized!(_ => for (from, to) in blocks {
        let (lower, upper) = to.split_at_mut(block / 2);
        let halves = [(lower, &from[block / 2 + 1..], sign), (upper, &from[1..block / 2], 1.0)];
        for (to, from, sign) in halves {
            to[0] = Complex32::ZERO;
            for (to, from) in to[1..].iter_mut().zip(from.iter().rev()) {
                *to = Complex32::new(from.re * sign, from.im * -sign);
            }
        }
    })
}

/// On each subcarrier, two views of a wanted `u` and its partner `v`:
/// `y₁ = a·u + b·v` and `y₂ = d·v − c·u`.
#[derive(Clone, Copy)]
pub struct Pairs<'a> {
    /// `a`, `b`, `c` and `d`.
    pub gains: [&'a [Complex32]; 4],
    /// The variance of each view's noise, in the real parts.
    pub noises: [&'a [Complex32]; 2],
}

impl Pairs<'_> {
    /// Writes the `weights` for which `w₁·y₁ + w₂·y₂` estimates `u` without bias, and the variance
    /// of its error. If `shares_channel`, they are Alamouti's, for the mean of `a` and `d*` and
    /// that of `b` and `c*`. Otherwise they are MMSE's.
    pub fn weigh(
        self,
        shares_channel: bool,
        [first, second]: [&mut [Complex32]; 2],
        variances: &mut [f32],
    ) {
        vectorized!(simd => for_spans!(span in variances.len() => {
            let [a, b, c, d] = load(simd, span, self.gains);
            let [n1, n2] = load(simd, span, self.noises);
            let (n1, n2, conj) = (n1.re(), n2.re(), Cx::pairs(simd, 1.0, -1.0).0);
            let (w1, w2, gain) = if shares_channel {
                let (w1, w2) = (Cx(a.0.mul_add(conj, d.0)), Cx(-c.0.mul_add(conj, b.0)));
                (w1, w2, (w1.norm_sqr() + w2.norm_sqr()) * 0.5)
            } else {
                let determinant = a * d + b * c;
                let w1 = d.mul_conj(determinant) + Cx(a.0 * conj * n2);
                let w2 = Cx(-(b.mul_conj(determinant).0 + c.0 * conj * n1));
                (w1, w2, determinant.norm_sqr() + a.norm_sqr() * n2 + c.norm_sqr() * n1)
            };
            let inverse = (gain + TINY).recip();
            let (w1, w2) = (Cx(w1.0 * inverse), Cx(w2.0 * inverse));
            let (miss, leak) = (w1 * a - w2 * c - Cx::pairs(simd, 1.0, 0.0), w1 * b + w2 * d);
            let noise = w1.norm_sqr().mul_add(n1, w2.norm_sqr() * n2);
            let variance = (miss.norm_sqr() + leak.norm_sqr() + noise).max(TINY);
            span.store(w1, first);
            span.store(w2, second);
            let variance = variance.unzip_low(variance).to_array();
            span.write(&variance, variances);
        }))
    }
}

#[inline(always)]
fn load<S: Simd, const N: usize>(simd: S, span: Span, rows: [&[Complex32]; N]) -> [Cx<S>; N] {
    let mut values = [Cx::zero(simd); N];
    for (value, row) in values.iter_mut().zip(rows) {
        *value = span.load(simd, row);
    }
    values
}

/// `out[k] ← floor + scale·Σ |h[k + 1] − h[k − 1]|²/4` over both `channels`, in the real parts.
/// The outermost take their neighbours' values.
pub fn slopes(channels: [&[Complex32]; 2], floor: f32, scale: f32, out: &mut [Complex32]) {
    let len = out.len();
    let ([a, b], inner) = (channels, &mut out[1..len - 1]);
    let rows = [&a[2..], a, &b[2..], b];
    vectorized!(simd => for_spans!(span in inner.len() => {
        let [a_above, a_below, b_above, b_below] = load(simd, span, rows);
        let power = (a_above - a_below).norm_sqr() + (b_above - b_below).norm_sqr();
        span.store(Cx(power.mul_add(scale / 4.0, floor)), inner);
    }));
    (out[0], out[len - 1]) = (out[1], out[len - 2]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::ZERO;
    use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
    use proptest::prelude::*;

    fn rows<const N: usize>(seed: u64, len: usize) -> [Vec<Complex32>; N] {
        std::array::from_fn(|index| gaussian(seed ^ index as u64, len))
    }

    #[test]
    fn a_block_is_mirrored_about_its_middle() {
        let (from, mut to) = ([1., 2., 3., 4., 5., 6., 7., 8.], [Complex32::ONE; 8]);
        mirror(8, -1.0, &from.map(|re| Complex32::new(re, 2.0 * re)), &mut to);
        assert_eq!(to, [0., -8., -7., -6., 0., 4., 3., 2.].map(|re| Complex32::new(re, -2.0 * re)));
    }

    proptest! {
        #![proptest_config(cases(50))]
        #[test]
        fn combining_leaves_each_block_times_the_gain(seed: u64, len in 1usize..40) {
            let ([a, b, x1, x2, turn], each) = (rows(seed, len), || 0..len);
            let turn: Vec<_> = turn.iter().map(|turn| turn / turn.norm()).collect();
            let y1: Vec<_> = each().map(|k| a[k] * x1[k] + b[k] * x2[k]).collect();
            let y2 = each().map(|k| turn[k] * (b[k] * x1[k].conj() - a[k] * x2[k].conj()));
            let (y2, gain): (Vec<_>, _) = (y2.collect(), |k: usize| a[k].norm().hypot(b[k].norm()));
            on_each_level(|| {
                let mut out: [_; 3] = rows(1, len);
                combine([&y1, &y2, &turn], [&a, &b], out.each_mut().map(|row| &mut row[..]));
                for (out, x) in out.iter().zip([&x1, &x2, &vec![Complex32::ONE; len]]) {
                    assert_close(out, &each().map(|k| x[k] * gain(k)).collect::<Vec<_>>(), 1e-4);
                }
            });
        }

        #[test]
        fn the_weights_are_the_textbooks(
            seed: u64, len in 1usize..30, n in [0.01f32..1.0, 0.01..1.0],
        ) {
            let [a, b, c, d] = rows(seed, len);
            let noises = n.map(|variance| vec![Complex32::from(variance); len]);
            let pairs = Pairs { gains: [&a, &b, &c, &d], noises: [&noises[0], &noises[1]] };
            on_each_level(|| for shares_channel in [false, true] {
                let (mut w1, mut w2, mut variances) = (vec![ZERO; len], vec![ZERO; len], vec![0.0; len]);
                pairs.weigh(shares_channel, [&mut w1, &mut w2], &mut variances);
                for k in 0..len {
                    let (u, v) = ([a[k], -c[k]], [b[k], d[k]]);
                    let (w, along) = if shares_channel {
                        let mean = [(a[k] + d[k].conj()) / 2.0, -(b[k].conj() + c[k]) / 2.0];
                        (mean, mean)
                    } else {
                        // Sherman and Morrison's form of (v·vᴴ + N)⁻¹·u.
                        let overlap: Complex32 = (0..2).map(|i| v[i].conj() * u[i] / n[i]).sum();
                        let power: f32 = (0..2).map(|i| v[i].norm_sqr() / n[i]).sum();
                        ([0, 1].map(|i| (u[i] - v[i] * overlap / (1.0 + power)) / n[i]), u)
                    };
                    let dot = |x: [Complex32; 2]| w[0].conj() * x[0] + w[1].conj() * x[1];
                    let gain = dot(along).re;
                    assert_close(&[w1[k], w2[k]], &w.map(|w| w.conj() / gain), 2e-3 / gain.min(1.0));
                    let noise: f32 = (0..2).map(|i| w[i].norm_sqr() * n[i]).sum();
                    let error = (dot(u) - gain).norm_sqr() + dot(v).norm_sqr() + noise;
                    assert!((variances[k] * gain * gain / error - 1.0).abs() < 2e-3);
                }
            });
        }

        #[test]
        fn slopes_are_central_differences(seed: u64, len in 3usize..40) {
            let [a, b, mut out] = rows(seed, len);
            on_each_level(|| {
                slopes([&a, &b], 0.5, 2.0, &mut out);
                for (k, found) in out.iter().enumerate() {
                    let k = k.clamp(1, len - 2);
                    let power = (a[k + 1] - a[k - 1]).norm_sqr() + (b[k + 1] - b[k - 1]).norm_sqr();
                    assert!((found.re - 0.5 - power / 2.0).abs() < 1e-4);
                }
            });
        }
    }
}
