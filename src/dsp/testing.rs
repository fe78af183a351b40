//! Helpers for the unit tests.

use super::{random, simd};
use fearless_simd::Level;
use num_complex::{Complex32, Complex64};
use proptest::test_runner::{Config, RngSeed};
use std::cell::Cell;

thread_local! {
    pub static FORCED_LEVEL: Cell<Option<Level>> = const { Cell::new(None) };
}

/// Runs `test` once on each instruction set that this processor has.
pub fn on_each_level(mut test: impl FnMut()) {
    for (_, level) in simd::available() {
        FORCED_LEVEL.set(Some(level));
        test();
    }
    FORCED_LEVEL.set(None);
}

/// Settings for a seeded property test.
pub fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Unit-power complex Gaussian samples.
pub fn gaussian(seed: u64, len: usize) -> Vec<Complex32> {
    let mut rng = random::stream(seed, random::Purpose::Noise, 0);
    (0..len).map(|_| random::gaussian(&mut rng)).collect()
}

/// `exp(j·2π·turns)`, computed in double precision.
pub fn cis(turns: f64) -> Complex32 {
    let value = Complex64::cis(std::f64::consts::TAU * turns);
    Complex32::new(value.re as f32, value.im as f32)
}

/// The Gaussian tail, from another crate's erfc.
pub fn q(x: f64) -> f64 {
    0.5 * statrs::function::erf::erfc(x / std::f64::consts::SQRT_2)
}

#[track_caller]
pub fn assert_close(actual: &[Complex32], expected: &[Complex32], tolerance: f32) {
    assert_eq!(actual.len(), expected.len());
    for (index, (a, e)) in actual.iter().zip(expected).enumerate() {
        assert!((a - e).norm() <= tolerance, "element {index} is {a}, not {e}");
    }
}
