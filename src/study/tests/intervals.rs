//! The intervals are honest, and a point stops for the reason that it gives.

use super::*;
use crate::study::Stopped;

const SMALL: &str = "waveform.fft_size=16 waveform.subcarriers=16 waveform.cyclic_prefix=4";

/// Over 200 seeds, at least 90 % of the intervals must hold `known`. At a true 95 %, that is over
/// three deviations of room. Their mean half-width may not exceed `widest` times `known`.
#[track_caller]
fn assert_covers(mut sweep: Sweep, known: f64, widest: f64) {
    let (mut covered, mut width) = (0, 0.0);
    for seed in 0..200 {
        sweep.seed = seed;
        let Rate { low, high, .. } = finish(&sweep).ber().unwrap();
        covered += u32::from((low..=high).contains(&known));
        width += (high - low) / 400.0 / known;
    }
    assert!(covered >= 180 && width <= widest, "{covered} of 200, ±{width:.2}");
}

fn exactly(trials: u64, sweep: Sweep) -> Sweep {
    Sweep { precision: None, trials: Some(trials), ..sweep }
}

#[test]
fn waveform_intervals_cover_rayleigh_fading() {
    let flat = |snr_db| sweep(FLAT, Method::Waveform, snr_db, 0.25);
    assert_covers(flat(15.0), rayleigh(15.0, 1), 0.25);
    // Here a run meets about three deep fades.
    assert_covers(exactly(1000, flat(30.0)), rayleigh(30.0, 1), 2.0);
}

#[test]
fn semi_analytic_intervals_cover_rayleigh_fading() {
    let flat = |snr_db| sweep(&format!("{FLAT} {SMALL}"), Method::SemiAnalytic, snr_db, 0.25);
    assert_covers(flat(25.0), rayleigh(25.0, 1), 0.25);
    // Here most runs meet no deep fade at all.
    assert_covers(exactly(1000, flat(45.0)), rayleigh(45.0, 1), 40.0);
}

#[test]
fn rare_event_intervals_cover_rayleigh_fading() {
    let flat = sweep(&format!("{FLAT} {SMALL}"), Method::RareEvent, 40.0, 0.0);
    assert_covers(exactly(5 * 256, flat), rayleigh(40.0, 1), 0.4);
}

#[test]
fn a_point_says_why_it_stopped() {
    let usual = || sweep("", Method::Waveform, 15.0, 0.1);
    let precise = finish(&usual());
    assert!(
        precise.stopped() == Some(Stopped::Precision) && precise.ber().unwrap().precision() <= 0.1
    );
    let limited = finish(&Sweep { trials: Some(333), ..usual() });
    assert_eq!((limited.stopped(), limited.trials()), (Some(Stopped::TrialLimit), 333));
    let exact = finish(&exactly(20_001, usual()));
    assert_eq!((exact.stopped(), exact.trials()), (Some(Stopped::Trials), 20_001));
}

#[test]
fn without_errors_there_is_an_upper_bound() {
    let point = finish(&exactly(1000, sweep("channel=none", Method::Waveform, 30.0, 0.0)));
    let Rate { value, low, high } = point.ber().unwrap();
    // The Clopper–Pearson limit for no event in 1000 trials is 3.682e-3.
    assert!(value == 0.0 && low == 0.0 && (high - 3.682e-3 / 2.0).abs() < 1e-6);
}

#[test]
fn threads_change_no_result() {
    for method in [Method::Waveform, Method::SemiAnalytic, Method::RareEvent] {
        let sweep = Sweep { snrs_db: vec![5.0, 14.0], ..sweep("", method, 0.0, 0.07) };
        let [one, many] = [1, 5].map(|threads| {
            let mut points = sweep.points().unwrap();
            engine::run(&mut points, threads, &mut |_| Ok(())).unwrap();
            points.iter().map(|point| point.progress).collect::<Vec<_>>()
        });
        assert_eq!(one, many);
    }
}
