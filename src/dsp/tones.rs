//! Kernels on tones and their IQ images, given as tables of unit phasors `p`.
//!
//! A tone with its image is `a·p + b·conj(p)`, which is `Re p·(a + b) + Im p·j·(a − b)`. So the image
//! costs nothing more than the tone.

use super::simd::{Cx, LANES, Span, for_spans, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// The samples that [`subtract`] takes at a time.
pub const STEP: usize = 64;

/// `out ← input − Σ (a·p + b·conj(p))` over the `tones`, each given as `(p, [a, b])`. Returns the
/// energies of `input` and of `out`.
pub fn subtract<'a>(
    out: &mut [Complex32; STEP],
    input: &[Complex32],
    tones: impl Iterator<Item = (&'a [Complex32], [Complex32; 2])>,
) -> [f32; 2] {
    vectorized!(simd => {
        let mut values = [Cx::zero(simd); STEP / LANES];
        let [mut before, mut after] = [Cx::zero(simd).0; 2];
        for (index, value) in values.iter_mut().enumerate() {
            *value = Span::whole(index, STEP).load(simd, input);
            before = value.0.mul_add(value.0, before);
        }
        for (phasors, [a, b]) in tones {
            let (by_re, by_im) = (Cx::splat(simd, -(a + b)), Cx::splat(simd, b - a).times_j());
            for (index, value) in values.iter_mut().enumerate() {
                let phasor = Span::whole(index, STEP).load(simd, phasors);
                value.0 = phasor.re().mul_add(by_re.0, phasor.im().mul_add(by_im.0, value.0));
            }
        }
        for (index, value) in values.into_iter().enumerate() {
            Span::whole(index, STEP).store(value, out);
            after = value.0.mul_add(value.0, after);
        }
        [before.reduce_sum(), after.reduce_sum()]
    })
}

/// The means of `x·conj(p)` and of `x·p`: the amplitudes of a tone and of its image.
pub fn amplitudes(x: &[Complex32], phasors: &[Complex32]) -> [Complex32; 2] {
    let (by_re, by_im) = vectorized!(simd => {
        let [mut by_re, mut by_im] = [Cx::zero(simd).0; 2];
        for_spans!(span in x.len() => {
            let (value, phasor) = (span.load(simd, x).0, span.load(simd, phasors));
            by_re = value.mul_add(phasor.re(), by_re);
            by_im = value.mul_add(phasor.im(), by_im);
        });
        (Cx(by_re).sum(), Cx(by_im).times_j().sum())
    });
    [by_re - by_im, by_re + by_im].map(|sum| sum / x.len() as f32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(32))]
        #[test]
        fn kernels_match_naive_loops(seed: u64, count in 0usize..4) {
            let (x, tables) = (gaussian(seed, STEP), gaussian(!seed, count * STEP));
            let factors = gaussian(seed ^ 1, 2 * count);
            let tones = || tables.chunks(STEP).zip(factors.chunks(2).map(|it| [it[0], it[1]]));
            let tone_sum = |n: usize| -> Complex32 {
                tones().map(|(p, [a, b])| a * p[n] + b * p[n].conj()).sum()
            };
            let expected: Vec<Complex32> =
                (0..STEP).map(|n| x[n] - tone_sum(n)).collect();
            let energy = |x: &[Complex32]| x.iter().map(Complex32::norm_sqr).sum::<f32>();
            on_each_level(|| {
                let mut out = [Complex32::ZERO; STEP];
                let [before, after] = subtract(&mut out, &x, tones());
                assert_close(&out, &expected, 1e-5);
                assert!((before - energy(&x)).abs() < 1e-3 && (after - energy(&out)).abs() < 1e-2);
                let terms = x[..61].iter().zip(&out);
                let tone: Complex32 = terms.clone().map(|(x, p)| x * p.conj()).sum();
                let image: Complex32 = terms.map(|(x, p)| x * p).sum();
                assert_close(&amplitudes(&x[..61], &out), &[tone / 61.0, image / 61.0], 1e-5);
            });
        }
    }
}
