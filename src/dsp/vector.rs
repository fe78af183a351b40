//! Element-wise arithmetic and sums over complex slices.

use super::simd::{Cx, Span, for_spans, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// `Σ a·conj(b)`.
pub fn dot(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    let b = &b[..a.len()];
    vectorized!(simd => {
        let (mut straight, mut crossed) = (Cx::zero(simd), Cx::zero(simd));
        for_spans!(span in a.len() => {
            let (a, b) = (span.load(simd, a), span.load(simd, b));
            straight.0 = a.0.mul_add(b.0, straight.0);
            crossed.0 = a.0.mul_add(b.swap().0, crossed.0);
        });
        let (straight, crossed) = (straight.sum(), crossed.sum());
        Complex32::new(straight.re + straight.im, crossed.im - crossed.re)
    })
}

/// `Σ |x|²`.
pub fn energy(x: &[Complex32]) -> f32 {
    vectorized!(simd => {
        let mut total = Cx::zero(simd).0;
        for_spans!(span in x.len() => {
            let x = span.load(simd, x).0;
            total = x.mul_add(x, total);
        });
        total.reduce_sum()
    })
}

/// The largest `|x|²`.
pub fn peak_power(x: &[Complex32]) -> f32 {
    vectorized!(simd => {
        let mut highest = Cx::zero(simd).0;
        for_spans!(span in x.len() => { highest = highest.max(span.load(simd, x).norm_sqr()); });
        highest.reduce_max()
    })
}

/// `out ← |x|²`.
pub fn powers(x: &[Complex32], out: &mut [f32]) {
    vectorized!(_ => out.iter_mut().zip(x).for_each(|(power, x)| *power = x.norm_sqr()))
}

/// `Σ |a − b|²`.
pub fn distance(a: &[Complex32], b: &[Complex32]) -> f32 {
    let b = &b[..a.len()];
    vectorized!(simd => {
        let mut total = Cx::zero(simd).0;
        for_spans!(span in a.len() => {
            let difference = (span.load(simd, a) - span.load(simd, b)).0;
            total = difference.mul_add(difference, total);
        });
        total.reduce_sum()
    })
}

pub fn mean(x: &[Complex32]) -> Complex32 {
    vectorized!(simd => {
        let mut total = Cx::zero(simd);
        for_spans!(span in x.len() => { total = total + span.load(simd, x); });
        total.sum() / x.len() as f32
    })
}

/// The values of so many equal `rows`, one of each in turn.
pub fn interleaved(x: &[Complex32], rows: usize) -> impl Iterator<Item = &Complex32> {
    let len = x.len() / rows;
    (0..len).flat_map(move |index| x[index..].iter().step_by(len))
}

/// As `extend_from_slice`, which would clone complex values one by one.
pub fn append(to: &mut Vec<Complex32>, from: &[Complex32]) {
    let mut pairs: Vec<[f32; 2]> = bytemuck::cast_vec(std::mem::take(to));
    pairs.extend_from_slice(bytemuck::cast_slice(from));
    *to = bytemuck::cast_vec(pairs);
}

/// `x ← factor·x`.
pub fn scale(x: &mut [Complex32], factor: Complex32) {
    vectorized!(simd => {
        let factor = Cx::splat(simd, factor);
        for_spans!(span in x.len() => { span.store(span.load(simd, x) * factor, x); });
    })
}

/// `x ← x + constant`.
pub fn add_constant(x: &mut [Complex32], constant: Complex32) {
    vectorized!(simd => {
        let constant = Cx::splat(simd, constant);
        for_spans!(span in x.len() => { span.store(span.load(simd, x) + constant, x); });
    })
}

/// `x ← x − image·conj(x)`, which undoes an IQ imbalance.
pub fn remove_image(x: &mut [Complex32], image: Complex32) {
    vectorized!(simd => {
        let straight = Cx::pairs(simd, 1.0 - image.re, 1.0 + image.re).0;
        for_spans!(span in x.len() => {
            let value = span.load(simd, x);
            span.store(Cx(value.0.mul_add(straight, value.swap().0 * -image.im)), x);
        });
    })
}

/// `x ← x·conj(y)`.
pub fn multiply_conj(x: &mut [Complex32], y: &[Complex32]) {
    let y = &y[..x.len()];
    vectorized!(simd => for_spans!(span in x.len() => {
        span.store(span.load(simd, x).mul_conj(span.load(simd, y)), x);
    }))
}

/// `x ← x + factor·y`.
pub fn add_scaled(x: &mut [Complex32], y: &[Complex32], factor: Complex32) {
    let y = &y[..x.len()];
    vectorized!(simd => {
        if factor.im == 0.0 {
            for_spans!(span in x.len() => {
                span.store(Cx(span.load(simd, y).0.mul_add(factor.re, span.load(simd, x).0)), x);
            });
            return;
        }
        let factor = Cx::splat(simd, factor);
        for_spans!(span in x.len() => {
            span.store(span.load(simd, x) + span.load(simd, y) * factor, x);
        });
    })
}

/// Cuts `a` and `b` into rows as long as `out`, and adds up their products: `out ← Σᵢ aᵢ·bᵢ`.
pub fn sum_products(out: &mut [Complex32], a: &[Complex32], b: &[Complex32]) {
    vectorized!(simd => for_spans!(span in out.len() => {
        span.store(column_sum::<_, false>(simd, span, out.len(), a, b), out);
    }))
}

/// The same with `out ← factor·Σᵢ aᵢ·conj(bᵢ)`.
pub fn sum_matches(out: &mut [Complex32], a: &[Complex32], b: &[Complex32], factor: Complex32) {
    vectorized!(simd => for_spans!(span in out.len() => {
        let sum = column_sum::<_, true>(simd, span, out.len(), a, b);
        span.store(sum * Cx::splat(simd, factor), out);
    }))
}

/// The products in one `span` of each row of `width`, added up.
#[inline(always)]
fn column_sum<S: Simd, const CONJUGATES: bool>(
    simd: S,
    span: Span,
    width: usize,
    a: &[Complex32],
    b: &[Complex32],
) -> Cx<S> {
    let (b, mut sum, mut row) = (&b[..a.len()], Cx::zero(simd), 0);
    while row < a.len() {
        let (a, b) = (span.load(simd, &a[row..]), span.load(simd, &b[row..]));
        sum = sum + if CONJUGATES { a.mul_conj(b) } else { a * b };
        row += width;
    }
    sum
}

/// `out ← a + fraction·(b − a)`.
pub fn blend(out: &mut [Complex32], a: &[Complex32], b: &[Complex32], fraction: f32) {
    blend_rows(out, [&a[..out.len()], b], fraction, 0.0);
}

/// Fills `rows`, each as long as `ends`, with blends of those: row `r` at `first + r·step`.
pub fn blend_rows(rows: &mut [Complex32], [a, b]: [&[Complex32]; 2], first: f32, step: f32) {
    vectorized!(simd => for (index, row) in rows.chunks_exact_mut(a.len()).enumerate() {
        let fraction = first + index as i32 as f32 * step;
        for_spans!(span in row.len() => {
            let a = span.load(simd, a).0;
            span.store(Cx((span.load(simd, b).0 - a).mul_add(fraction, a)), row);
        });
    })
}

/// `x ← x/√(|x|² + knee)`: keeps each phase and evens out the magnitudes above the knee.
pub fn soft_limit(x: &mut [Complex32], knee: f32) {
    vectorized!(simd => for_spans!(span in x.len() => {
        let value = span.load(simd, x);
        span.store(Cx(value.0 / (value.norm_sqr() + knee).sqrt()), x);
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
        fn kernels_match_naive_loops(seed: u64, len in 1usize..70) {
            let (a, b) = (gaussian(seed, len), gaussian(!seed, len));
            let factor = Complex32::new(0.3, -1.2);
            let naive = |f: &dyn Fn(Complex32, Complex32) -> Complex32| -> Vec<Complex32> {
                a.iter().zip(&b).map(|(a, b)| f(*a, *b)).collect()
            };
            let applied = |f: &dyn Fn(&mut [Complex32])| {
                let mut x = a.clone();
                f(&mut x);
                x
            };
            on_each_level(|| {
                let sums = [dot(&a, &b), energy(&a).into(), distance(&a, &b).into(), mean(&a)];
                let expected = [
                    naive(&|a, b| a * b.conj()),
                    naive(&|a, _| a * a.conj()),
                    naive(&|a, b| (a - b).norm_sqr().into()),
                    naive(&|a, _| a / len as f32),
                ];
                assert_close(&sums, &expected.map(|terms| terms.iter().sum()), 2e-4);
                let highest = a.iter().map(|a| a.norm_sqr()).fold(0.0, f32::max);
                assert!((peak_power(&a) / highest - 1.0).abs() < 1e-6);
                let check = |x: Vec<_>, y: Vec<_>| assert_close(&x, &y, 1e-5);
                check(applied(&|x| scale(x, factor)), naive(&|a, _| a * factor));
                check(applied(&|x| add_constant(x, factor)), naive(&|a, _| a + factor));
                check(applied(&|x| remove_image(x, factor)), naive(&|a, _| a - factor * a.conj()));
                let mut each = vec![0.0; len];
                powers(&a, &mut each);
                check(each.iter().map(Complex32::from).collect(), naive(&|a, _| a * a.conj()));
                check(applied(&|x| multiply_conj(x, &b)), naive(&|a, b| a * b.conj()));
                check(applied(&|x| add_scaled(x, &b, factor)), naive(&|a, b| a + b * factor));
                check(applied(&|x| add_scaled(x, &b, 0.5.into())), naive(&|a, b| a + b * 0.5));
                check(applied(&|x| blend(x, &a, &b, 0.25)), naive(&|a, b| a * 0.75 + b * 0.25));
                let (both, mut rows) = ([&a[..], &b].concat(), a.repeat(3));
                check(applied(&|x| sum_products(x, &both, &both)), naive(&|a, b| a * a + b * b));
                check(applied(&|x| sum_matches(x, &both, &b.repeat(2), factor)),
                    naive(&|a, b| (a + b) * b.conj() * factor));
                blend_rows(&mut rows, [&a, &b], 0.25, 0.5);
                check(rows.split_off(2 * len), naive(&|a, b| b * 1.25 - a * 0.25));
                check(applied(&|x| soft_limit(x, 0.5)),
                    naive(&|a, _| a / (a.norm_sqr() + 0.5).sqrt()));
            });
        }
    }
}
