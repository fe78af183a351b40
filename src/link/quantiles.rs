//! The quantiles behind every 95 % interval. They come from `statrs`.

use statrs::distribution::{ContinuousCDF, Gamma, Normal, StudentsT};
use std::sync::OnceLock;

const SHARES: [f64; 3] = [0.025, 0.5, 0.975];
/// Beyond so many degrees of freedom, Student's t is within 0.013 % of the normal quantile, and the
/// search that inverts it is no longer reliable.
const MOST_DEGREES: f64 = 1e4;
/// Inverting a gamma distribution takes too long for each run of a sweep. So the quantiles are
/// tabulated at these steps of the coefficient of variation, as each is first needed.
const STEP: f64 = 1.0 / 32.0;
const STEPS: usize = 128;

/// The 97.5 % point of Student's t with at least one degree of freedom. With infinitely many it is
/// that of the normal distribution.
pub fn student_t(degrees: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, degrees.floor().max(1.0)) {
        Ok(student) if degrees <= MOST_DEGREES => student.inverse_cdf(SHARES[2]),
        _ => Normal::standard().inverse_cdf(SHARES[2]),
    }
}

/// The 2.5 %, 50 % and 97.5 % points of a gamma variable with a mean of one and this standard
/// `deviation`, which is limited to 4.
pub fn gamma_quantiles(deviation: f64) -> [f64; 3] {
    let place = (deviation / STEP).min(STEPS as f64);
    let index = (place as usize).min(STEPS - 1);
    let ([below, above], share) = ([index, index + 1].map(slopes), place - index as f64);
    std::array::from_fn(|at| {
        let slope = below[at] + share * (above[at] - below[at]);
        (1.0 + slope * place * STEP).max(0.0).powi(3)
    })
}

/// For each quantile q at the deviation `index·STEP`, the value `(∛q − 1)/deviation`. That is nearly
/// linear in the deviation, and at zero a third of the normal quantile.
fn slopes(index: usize) -> [f64; 3] {
    static TABLE: [OnceLock<[f64; 3]>; STEPS + 1] = [const { OnceLock::new() }; STEPS + 1];
    *TABLE[index].get_or_init(|| {
        let deviation = index as f64 * STEP;
        let shape = deviation.powi(-2);
        SHARES.map(|share| match Gamma::new(shape, 1.0) {
            Ok(gamma) if index > 0 => ((gamma.inverse_cdf(share) / shape).cbrt() - 1.0) / deviation,
            _ => Normal::standard().inverse_cdf(share) / 3.0,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn students_t_matches_the_printed_tables_and_falls_with_every_degree() {
        let tables = [(0.0, 12.706), (1.0, 12.706), (2.0, 4.303), (7.0, 2.365), (1e12, 1.960)];
        for (degrees, expected) in tables {
            assert!((student_t(degrees) - expected).abs() < 1e-3, "{degrees}");
        }
        let all = (1..=MOST_DEGREES as u32 + 1).map(|degrees| student_t(degrees.into()));
        assert!(all.is_sorted_by(|a, b| b < &(a + 1e-5) && *b > 1.9599));
    }

    #[test]
    fn gamma_quantiles_match_the_chi_squared_tables() {
        for (degrees, expected) in [
            (1.0, [0.000982, 0.4549, 5.024]),
            (2.0, [0.05064, 1.386, 7.378]),
            (10.0, [3.247, 9.342, 20.483]),
            (100.0, [74.22, 99.33, 129.56]),
        ] {
            let found = gamma_quantiles((2.0f64 / degrees).sqrt()).map(|it| it * degrees);
            // The tables have four digits. The steep lower tail of one degree is interpolated.
            let is_close =
                |at: usize| (found[at] - expected[at]).abs() < 5e-4 * expected[at] + 1e-5;
            assert!((0..3).all(is_close), "{degrees}: {found:?}");
        }
        let [low, _, high] = gamma_quantiles(1e-6);
        assert!((low - 1.0 + 1.96e-6).abs() < 1e-9 && (high - 1.0 - 1.96e-6).abs() < 1e-9);
        let steps = (0..=2 * STEPS).map(|step| gamma_quantiles(step as f64 * STEP));
        assert!(steps.into_iter().all(|it| it.is_sorted() && it[2] >= 1.0 && it[2] < 20.0));
    }
}
