use super::formulas::squared_error;
use super::*;
use crate::dsp::testing::cases;
use crate::link::theory::Formula;
use proptest::prelude::*;
use statrs::function::gamma::{gamma_lr, gamma_ur};

fn settings(antennas: usize, back_off: usize) -> Settings {
    Settings {
        antennas,
        back_off,
        shares_power: false,
        sounding_symbols: 8,
        sounding_age: 0,
        sounding_snr_db: None,
        is_elsewhere: false,
        has_bystander: false,
    }
}

proptest! {
    #![proptest_config(cases(200))]
    #[test]
    fn the_formulas_match_another_crates_incomplete_gamma_functions(
        antennas in 1usize..40, back_off in 3usize..40, snr_db in -30.0f64..50.0,
    ) {
        let (m, t) = ((antennas * back_off) as f64, back_off as f64 / 10f64.powf(snr_db / 20.0));
        let own = |formula| squared_error(settings(antennas, back_off), formula, snr_db);
        let high = t * t / ((m - 1.0) * (m - 2.0));
        let third = gamma_lr(m, t) - m * (m + 1.0) / (t * t) * gamma_lr(m + 2.0, t)
            + high * gamma_ur(m - 2.0, t);
        assert!((own(Formula::ClosedForm) / third - 1.0).abs() < 1e-4);
        assert!((own(Formula::LowSnr) - gamma_lr(m, t)).abs() < 1e-6);
        assert!((own(Formula::HighSnr) / high - 1.0).abs() < 1e-9);
        assert!(own(Formula::Exact) < 1.0001 * high);
    }
}

#[test]
fn one_antenna_at_a_high_snr_has_an_error_of_half_pi_over_the_amplitude() {
    // The mean of t²/(K² + t²) over an exponential K tends to π·t/2.
    let error = squared_error(settings(1, 1), Formula::Exact, 80.0);
    assert!((error / (1e-4 * std::f64::consts::FRAC_PI_2) - 1.0).abs() < 1e-3, "{error}");
}

#[test]
fn sharing_the_power_costs_as_many_decibels_as_there_are_antennas() {
    let shared = Settings { shares_power: true, ..settings(10, 2) };
    let ratio = squared_error(shared, Formula::Exact, 5.0)
        / squared_error(settings(10, 2), Formula::Exact, -5.0);
    assert!((ratio - 1.0).abs() < 1e-9);
}

#[test]
fn feedback_gives_the_latest_estimate_once() {
    let (feedback, mut estimate) = (Feedback::default(), [0f32.into()]);
    assert!(!feedback.fetch(&mut estimate));
    for round in 0..3 {
        (1..=5).for_each(|value| feedback.post(&[((round + value) as f32).into()]));
        assert!(feedback.fetch(&mut estimate) && !feedback.fetch(&mut estimate));
        assert_eq!(estimate[0].re, (round + 5) as f32);
    }
}
