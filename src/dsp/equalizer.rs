//! One-tap frequency-domain equalisers. Equation numbers are Iimori and Hama's.

use super::simd::{Cx, for_spans, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// Keeps a division by a null in the channel finite. Channels here have about unit power.
pub const TINY: f32 = 1e-15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Equalizer {
    Mmse,
    Zf,
}

/// Equalises DFT-spread symbols: `y ← scale·w·y/g`.
///
/// `w = h*/(|h|² + σ²)` (14), without `σ²` for zero forcing, and `g` is a symbol's mean of
/// `d = w·h` (16).
pub struct SpreadEqualizer {
    scale: f32,
    /// The weights' `1/(|h|² + σ²)`: one symbol's in the real parts, and the next one's in the
    /// imaginary parts. So the two share each division.
    inverses: Vec<Complex32>,
}

impl SpreadEqualizer {
    /// For symbols of `width` subcarriers.
    pub fn new(width: usize, scale: f32) -> Self {
        Self { scale, inverses: vec![Complex32::ZERO; width] }
    }

    /// Also writes the variance of noise (21) plus interference on each despread point,
    /// `(σ²·mean|w|² + mean d²)/g² − 1`.
    pub fn apply(
        &mut self,
        equalizer: Equalizer,
        (y, h): (&mut [Complex32], &[Complex32]),
        noise_variance: f32,
        variances: &mut [f32],
    ) {
        let loading = if equalizer == Equalizer::Mmse { noise_variance.max(TINY) } else { TINY };
        let (scale, inverses) = (self.scale, &mut self.inverses[..]);
        vectorized!(simd => {
            let (width, mut means) = (inverses.len(), [Complex32::ZERO; 3]);
            let (mut channels, rows) = (h, y.chunks_exact_mut(width));
            for (index, (y, variances)) in rows.zip(variances.chunks_exact_mut(width)).enumerate() {
                let (h, later) = channels.split_at(width);
                if index % 2 == 0 {
                    let next = if later.is_empty() { h } else { later };
                    means = invert(simd, [h, next], loading, inverses);
                }
                let [g, weight, squares] = means.map(|mean| [mean.re, mean.im][index % 2]);
                let g = g.max(TINY);
                match index % 2 {
                    0 => weigh::<_, true>(simd, y, [h, inverses], scale / g),
                    _ => weigh::<_, false>(simd, y, [h, inverses], scale / g),
                }
                // 1 − d is an inverse times the loading, which keeps its precision where d is
                // close to one.
                let interference = squares * loading * loading - (1.0 - g) * (1.0 - g);
                let variance = (noise_variance * weight + interference.max(0.0)) / (g * g);
                variances.fill(variance.max(TINY));
                channels = later;
            }
        })
    }
}

/// Fills two symbols' `inverses`. Returns their means of `d`, of `|w|²` and of the inverses'
/// squares.
#[inline(always)]
fn invert<S: Simd>(
    simd: S,
    [first, second]: [&[Complex32]; 2],
    loading: f32,
    inverses: &mut [Complex32],
) -> [Complex32; 3] {
    let [mut gain, mut weight, mut squares] = [Cx::zero(simd).0; 3];
    for_spans!(span in inverses.len() => {
        let (first, second) = (span.load(simd, first), span.load(simd, second));
        let (own, other) = (first.merge(second).0, second.merge(first).swap().0);
        let power = own.mul_add(own, other * other);
        let inverse = span.trim(Cx((power + loading).recip())).0;
        span.store(Cx(inverse), inverses);
        gain += power * inverse;
        weight = (power * inverse).mul_add(inverse, weight);
        squares = inverse.mul_add(inverse, squares);
    });
    let share = (inverses.len() as f32).recip();
    [Cx(gain).sum() * share, Cx(weight).sum() * share, Cx(squares).sum() * share]
}

#[inline(always)]
fn weigh<S: Simd, const IS_FIRST: bool>(
    simd: S,
    y: &mut [Complex32],
    [h, inverses]: [&[Complex32]; 2],
    factor: f32,
) {
    for_spans!(span in y.len() => {
        let both = span.load(simd, inverses);
        let size = if IS_FIRST { both.re() } else { both.im() } * factor;
        span.store(Cx(span.load(simd, y).mul_conj(span.load(simd, h)).0 * size), y);
    });
}

/// Equalises what is left of a spread symbol `y` once a guess `x` at its subcarriers, with an error
/// of variance `doubt`, is taken off: `out ← scale·h*·(y − h·x)/(d·ξ)`.
///
/// Here `d = σ² + doubt·|h|²`, and `ξ` is the mean of `|h|²/d`. Despread and added to the guess,
/// `out` has an error of variance `1/ξ − doubt`. Returns that, and the mean of `|y − h·x|²/d`,
/// which is one if the channel and both variances are right.
pub fn cancel(
    [y, x, h]: [&[Complex32]; 3],
    doubt: f32,
    noise_variance: f32,
    scale: f32,
    out: &mut [Complex32],
) -> (f32, f32) {
    vectorized!(simd => {
        let [mut gain, mut inverses, mut misfit] = [Cx::zero(simd).0; 3];
        for_spans!(span in out.len() => {
            let h = span.load(simd, h);
            let (power, rest) = (h.norm_sqr(), span.load(simd, y) - h * span.load(simd, x));
            let inverse = span.trim(Cx(power.mul_add(doubt, noise_variance).recip())).0;
            span.store(Cx(rest.mul_conj(h).0 * inverse), out);
            gain = power.mul_add(inverse, gain);
            inverses += inverse;
            misfit = (rest.0 * rest.0).mul_add(inverse, misfit);
        });
        // These two sums hold every subcarrier twice.
        let (gain, inverses) = (gain.reduce_sum().max(TINY), inverses.reduce_sum());
        let factor = scale * 2.0 * out.len() as f32 / gain;
        for_spans!(span in out.len() => { span.store(Cx(span.load(simd, out).0 * factor), out); });
        // The same as 1/ξ − doubt, without the difference of two nearly equal numbers.
        let variance = noise_variance * inverses / gain;
        (variance.max(TINY), misfit.reduce_sum() / out.len() as f32)
    })
}

/// Equalises plain OFDM, `y ← y/h`, and writes each subcarrier's noise variance `σ²/|h|²`.
///
/// Once the gain is normalised on each subcarrier, MMSE and zero forcing are the same.
pub fn per_subcarrier(
    y: &mut [Complex32],
    h: &[Complex32],
    noise_variance: f32,
    variances: &mut [f32],
) {
    vectorized!(simd => for_spans!(span in y.len() => {
        let h = span.load(simd, h);
        let inverse = (h.norm_sqr() + TINY).recip();
        span.store(Cx(span.load(simd, y).mul_conj(h).0 * inverse), y);
        let variance = (inverse.unzip_low(inverse) * noise_variance).max(TINY).to_array();
        span.write(&variance, variances);
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn equalisers_match_the_papers_equations(seed: u64, m in 1usize..80,
            noise in 0.01f32..2.0) {
            let (y, h) = (gaussian(seed, m), gaussian(!seed, m));
            let mean = |f: &dyn Fn(usize) -> f32| (0..m).map(f).sum::<f32>() / m as f32;
            on_each_level(|| {
                for (equalizer, loading) in [(Equalizer::Mmse, noise), (Equalizer::Zf, 0.0)] {
                    let w: Vec<_> = h.iter().map(|h| h.conj() / (h.norm_sqr() + loading)).collect();
                    let g = mean(&|k| (w[k] * h[k]).re);
                    let interference = mean(&|k| ((w[k] * h[k]).re / g - 1.0).powi(2));
                    let variance = noise * mean(&|k| w[k].norm_sqr()) / (g * g) + interference;
                    let expected: Vec<_> = (0..m).map(|k| w[k] * y[k] * 0.5 / g).collect();
                    // Among other symbols: the first of a pair, the second, and the odd one out.
                    for place in 0..3 {
                        let own = place * m..(place + 1) * m;
                        let [mut out, mut all] = [2, 3].map(|other| gaussian(seed ^ other, 3 * m));
                        out[own.clone()].copy_from_slice(&y);
                        all[own.clone()].copy_from_slice(&h);
                        let mut variances = vec![0.0; 3 * m];
                        SpreadEqualizer::new(m, 0.5).apply(equalizer, (&mut out, &all), noise, &mut variances);
                        assert_close(&out[own.clone()], &expected, 1e-4);
                        assert!(variances[own].iter().all(|it| (it / variance - 1.0).abs() < 1e-3));
                    }
                }
                let (x, mut out) = (gaussian(seed ^ 1, m), y.clone());
                let d = |k: usize| noise + 0.3 * h[k].norm_sqr();
                let (xi, rest) = (mean(&|k| h[k].norm_sqr() / d(k)), |k| y[k] - h[k] * x[k]);
                let (variance, misfit) = cancel([&y, &x, &h], 0.3, noise, 0.5, &mut out);
                let expected: Vec<_> =
                    (0..m).map(|k| 0.5 * h[k].conj() * rest(k) / (d(k) * xi)).collect();
                assert_close(&out, &expected, 1e-4);
                assert!((variance / (1.0 / xi - 0.3) - 1.0).abs() < 1e-3);
                assert!((misfit / mean(&|k| rest(k).norm_sqr() / d(k)) - 1.0).abs() < 1e-4);
                let (mut out, mut variances) = (y.clone(), vec![0.0; m]);
                per_subcarrier(&mut out, &h, noise, &mut variances);
                assert_close(&out, &(0..m).map(|k| y[k] / h[k]).collect::<Vec<_>>(), 1e-4);
                assert!((0..m)
                    .all(|k| (variances[k] * h[k].norm_sqr() / noise - 1.0).abs() < 1e-5));
            });
        }
    }

    #[test]
    fn a_dead_channel_gives_finite_output() {
        for equalizer in [Equalizer::Mmse, Equalizer::Zf] {
            let (mut y, mut variances) = (gaussian(1, 12), [0.0; 12]);
            SpreadEqualizer::new(12, 1.0).apply(
                equalizer,
                (&mut y, &[Complex32::ZERO; 12]),
                0.0,
                &mut variances,
            );
            assert!(variances[0].is_finite() && y.iter().all(|y| y.is_finite()));
        }
    }
}
