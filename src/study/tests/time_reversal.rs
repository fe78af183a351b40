//! Time reversal against an independent model and its paper's figures.

use super::*;
use crate::dsp::db_from_power;

/// An independent frequency-domain model's NMSE in decibels, by antennas, back-off and SNR: with
/// independent subcarriers, by equation 3, and on EPA at 3.84 and 61.44 MS/s.
const REFERENCE: [(usize, usize, f64, [f64; 4]); 15] = [
    (1, 1, 0.0, [-2.07, -2.08, -2.10, -2.04]),
    (1, 1, 10.0, [-4.97, -4.79, -4.89, -4.94]),
    (1, 1, 20.0, [-8.89, -8.65, -8.98, -8.89]),
    (2, 1, 0.0, [-4.64, -4.32, -4.56, -4.62]),
    (2, 1, 10.0, [-10.18, -9.67, -10.19, -10.21]),
    (2, 1, 20.0, [-17.29, -16.86, -17.24, -17.33]),
    (2, 2, 0.0, [-5.51, -4.81, -4.78, -5.18]),
    (2, 2, 10.0, [-12.83, -12.27, -10.87, -11.86]),
    (2, 2, 20.0, [-21.99, -21.82, -18.94, -20.74]),
    (2, 4, 0.0, [-6.15, -5.04, -4.76, -5.73]),
    (2, 4, 10.0, [-14.50, -14.20, -11.17, -13.48]),
    (2, 4, 20.0, [-24.23, -24.19, -19.43, -23.03]),
    (4, 4, 0.0, [-11.59, -11.18, -9.97, -11.13]),
    (4, 4, 10.0, [-21.23, -21.18, -18.96, -20.64]),
    (4, 4, 20.0, [-31.19, -31.18, -28.77, -30.59]),
];

fn words(antennas: usize, back_off: usize, more: &str) -> String {
    format!("time-reversal waveform.antennas={antennas} waveform.back_off={back_off} {more}")
}

fn nmse_db(point: &Point) -> f64 {
    db_from_power(point.squared_error().unwrap().value)
}

#[test]
fn the_formulas_give_the_references_values() {
    for (antennas, back_off, snr_db, [independent, closed_form, ..]) in REFERENCE {
        for (method, known) in [(Method::Exact, independent), (Method::ClosedForm, closed_form)] {
            let point = finish(&sweep(&words(antennas, back_off, ""), method, snr_db, 0.05));
            assert!((nmse_db(&point) - known).abs() < 0.011, "{antennas}, {back_off}, {snr_db}");
            assert_eq!((point.trials(), point.ber().is_some()), (1, method == Method::Exact));
        }
    }
}

#[test]
fn samples_meet_the_reference() {
    for (antennas, back_off, snr_db, [independent, _, slow, fast]) in REFERENCE {
        // The limits are 0.3 and 0.5 dB, and each point is known to a third of its own.
        for (more, known, limit) in [
            ("channel.profile=independent", independent, 0.3),
            ("", slow, 0.5),
            ("sample_rate=61.44e6", fast, 0.5),
        ] {
            let words = words(antennas, back_off, &format!("frame.payload_bytes=12 {more}"));
            // Only the NMSE is wanted, so a rare bit error must not keep the point going.
            let mut points = sweep(&words, Method::Waveform, snr_db, 0.001).points().unwrap();
            let _ = engine::run(&mut points, 1, &mut |points| match points[0].squared_error() {
                Some(it) if points[0].trials() > 300 && it.precision() < limit / 10.0 => {
                    Err(crate::Error::closed())
                }
                _ => Ok(()),
            });
            let found = nmse_db(&points[0]);
            assert!((found - known).abs() < limit, "{words} at {snr_db} dB: {found}");
        }
    }
}

#[test]
fn theory_gives_the_error_rates_of_the_samples() {
    let independent = words(2, 2, "channel.profile=independent waveform.modulation=16qam");
    let known = ber(&independent, Method::Exact, 12.0, 0.05).value;
    for method in [Method::Waveform, Method::SemiAnalytic] {
        assert_near(ber(&independent, method, 12.0, 0.04), known, 0.0, &independent);
    }
    let total = words(3, 8, "channel.profile=eva waveform.power=total");
    let [samples, theory] = [Method::Waveform, Method::SemiAnalytic]
        .map(|method| finish(&sweep(&total, method, 2.0, 0.05)));
    assert_agree(samples.ber().unwrap(), theory.ber().unwrap(), &total);
    assert_agree(samples.squared_error().unwrap(), theory.squared_error().unwrap(), &total);
}

#[test]
fn the_snr_gains_are_within_a_decibel_of_the_papers() {
    for (back_off, known) in [(1, 12.0), (2, 16.0), (4, 17.0)] {
        let found = gains(&words(2, back_off, "channel.profile=independent"), "snr_gain_db");
        assert!(
            found.len() == 3 && found.iter().all(|it| (it.unwrap() - known).abs() < 1.0),
            "{found:?}"
        );
    }
}

#[test]
fn estimating_everything_costs_less_than_a_decibel_at_a_ber_of_one_percent() {
    // Both see the same channels, so the 25 % or more that a decibel makes is far beyond chance.
    for (antennas, back_off, snr_db) in [(2, 1, 12.9), (2, 4, 4.25), (4, 4, -3.3), (2, 16, 2.0)] {
        let words =
            words(antennas, back_off, "channel.profile=independent frame.payload_bytes=200");
        let run = |csi: &str, snr_db: f64| {
            let flowgraph = link(&format!("{words} receiver.csi={csi} channel.snr_db={snr_db}"));
            let bits = flowgraph.try_frames(150, 1).unwrap().moments[0];
            bits.e / bits.b
        };
        let perfect = run("perfect", snr_db);
        assert!((perfect / 1e-2 - 1.0).abs() < 0.25, "{words}: {perfect}");
        assert!(run("estimated", snr_db + 1.0) < perfect, "{words}");
    }
}

#[test]
fn the_focus_fades_with_the_soundings_age_as_the_paths_do() {
    // With many paths G tends to N_T·J₀(2π·f·age), which has its first zero at 2.405.
    let nmse = |age_ms: f64| {
        let more = "channel.profile=independent receiver.csi=estimated channel.doppler_hz=20";
        let words = words(4, 16, &format!("{more} channel.sounding_age_ms={age_ms}"));
        after(&words, Method::Waveform, 10.0, 200).squared_error().unwrap().value
    };
    let (fresh, aged) = (nmse(0.0), nmse(1.5 / (std::f64::consts::TAU * 0.02)));
    // J₀(1.5) is 0.512. What scatters around G adds 10 to 15 %.
    assert!((1.0..1.3).contains(&(aged / fresh * 0.512f64.powi(2))), "{fresh}, {aged}");
    assert!(nmse(2.405 / (std::f64::consts::TAU * 0.02)) > 10.0 * fresh);
}

#[test]
fn a_place_that_is_wholly_correlated_with_the_focus_is_the_focus() {
    let nmse = |more: &str| {
        let words = words(4, 4, &format!("channel.profile=independent {more}"));
        nmse_db(&after(&words, Method::Waveform, 10.0, 500))
    };
    assert_eq!(nmse(""), nmse("channel.place=elsewhere channel.correlation=1"));
    // Elsewhere G is about Gaussian, of power N_T/U = 1: the mean of 1/(1 + 10·|G|²) is −7 dB.
    assert!((nmse("channel.place=elsewhere") + 6.9).abs() < 0.4);
}
