//! Levinson's recursion, which solves the normal equations of FIR design and linear prediction.

use num_complex::Complex64;

/// The most unknowns. The scratch space is on the stack, so solving allocates nothing.
pub const MOST_UNKNOWNS: usize = 129;

/// Solves `Σⱼ r[i − j]·x[j] = b[i]`, where `r[−k]` is the conjugate of `r[k]`.
///
/// Returns `None` unless the matrix is positive definite.
pub fn solve(r: &[Complex64], b: &[Complex64], x: &mut [Complex64]) -> Option<()> {
    // The prediction-error filter of the present order, and its error power.
    let (mut filter, mut error) = ([Complex64::ZERO; MOST_UNKNOWNS], r[0].re);
    filter[0] = Complex64::ONE;
    for order in 0..x.len() {
        let last_row = |values: &[Complex64]| -> Complex64 {
            values[..order].iter().zip(r[..=order].iter().rev()).map(|(x, r)| x * r).sum()
        };
        let reflection = -last_row(&filter) / error;
        for low in (0..=order / 2).filter(|_| order > 0) {
            let (a, b) = (filter[low], filter[order - low]);
            filter[low] = a + reflection * b.conj();
            filter[order - low] = b + reflection * a.conj();
        }
        error *= 1.0 - reflection.norm_sqr();
        if !(error > 0.0 && error.is_finite()) {
            return None;
        }
        let step = (b[order] - last_row(x)) / error;
        x[order] = Complex64::ZERO;
        x.iter_mut().zip(filter[..=order].iter().rev()).for_each(|(x, a)| *x += step * a.conj());
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cases, gaussian};
    use crate::dsp::widen;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn the_solution_satisfies_every_equation(seed: u64, len in 1..=MOST_UNKNOWNS) {
            let wide = |seed, len| gaussian(seed, len).into_iter().map(widen).collect::<Vec<_>>();
            let (signal, b) = (wide(seed, 2 * len), wide(!seed, len));
            let lag = |k: usize| signal[k..].iter().zip(&signal).map(|(a, b)| a * b.conj()).sum();
            let (r, mut x): (Vec<Complex64>, _) = ((0..len).map(lag).collect(), b.clone());
            solve(&r, &b, &mut x).unwrap();
            for i in 0..len {
                let entry = |j: usize| if i >= j { r[i - j] } else { r[j - i].conj() };
                let row: Complex64 = (0..len).map(|j| entry(j) * x[j]).sum();
                assert!((row - b[i]).norm() < 1e-9, "row {i}");
            }
        }
    }

    #[test]
    fn a_matrix_that_is_not_positive_definite_is_refused() {
        for r in [[0.0, 0.0], [1.0, 1.0], [1.0, 2.0], [f64::NAN, 0.0]] {
            let r = r.map(Complex64::from);
            assert_eq!(solve(&r, &r, &mut [Complex64::ZERO; 2]), None);
        }
    }
}
