//! Helpers for the unit tests.

use super::{random, simd};
use fearless_simd::Level;
use num_complex::{Complex32, Complex64};
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};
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

/// Runs a seeded property test on `count` inputs, of which the code under test may refuse some.
/// `test` says whether it accepted one. Refusals check little, so the `least` share must be accepted.
#[track_caller]
pub fn accepting<S: Strategy>(count: u32, least: f64, inputs: S, test: impl Fn(S::Value) -> bool) {
    let accepted = Cell::new(0);
    let outcome = TestRunner::new(cases(count)).run(&inputs, |input| {
        accepted.set(accepted.get() + u32::from(test(input)));
        Ok(())
    });
    outcome.unwrap_or_else(|error| panic!("{error}"));
    let share = f64::from(accepted.get()) / f64::from(count);
    println!("{}: {share:.3} of the inputs were accepted", std::panic::Location::caller());
    assert!(share >= least, "only {share:.3} of the inputs were accepted, not {least}");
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
