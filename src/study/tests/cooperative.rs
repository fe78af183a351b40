//! The cooperative downlink against an independent model, closed forms and its paper's figures.

use super::*;

/// An independent frequency-domain model's BER: antennas at each station, the rule, and at 5 and
/// 15 dB the rates of zero forcing and MMSE.
const REFERENCE: [(usize, &str, [[f64; 2]; 2]); 10] = [
    (1, "centralized", [[9.08e-2, 6.21e-2], [1.18e-2, 7.78e-3]]),
    (1, "gaussian", [[1.48e-1, 9.56e-2], [2.94e-2, 1.88e-2]]),
    (1, "uniform-phase", [[1.47e-1, 9.49e-2], [2.90e-2, 1.86e-2]]),
    (1, "haar", [[1.25e-1, 8.17e-2], [2.07e-2, 1.35e-2]]),
    (4, "centralized", [[9.02e-2, 6.16e-2], [1.17e-2, 7.72e-3]]),
    (4, "gaussian", [[1.01e-1, 6.89e-2], [1.38e-2, 9.10e-3]]),
    (4, "uniform-phase", [[1.01e-1, 6.86e-2], [1.41e-2, 9.29e-3]]),
    (4, "haar", [[9.72e-2, 6.61e-2], [1.32e-2, 8.67e-3]]),
    (4, "delay", [[9.05e-2, 6.19e-2], [1.17e-2, 7.74e-3]]),
    (4, "single", [[1.81e-1, 1.31e-1], [3.30e-2, 2.20e-2]]),
];

#[test]
fn samples_and_theory_meet_the_reference_within_a_tenth() {
    for (antennas, rule, rates) in REFERENCE {
        for (snr_db, rates) in [5.0, 15.0].into_iter().zip(rates) {
            for (equalizer, known) in ["zf", "mmse"].into_iter().zip(rates) {
                let words = format!(
                    "cooperative waveform.antennas_per_station={antennas} waveform.rule={rule} \
                     receiver.equalizer={equalizer} frame.payload_bytes=28"
                );
                // Each is known to 1.5 or 2 %, and the reference's Gaussian interference puts MMSE
                // up to 5 % low at 5 dB.
                let precision = if snr_db < 10.0 { 0.03 } else { 0.04 };
                for method in [Method::Waveform, Method::SemiAnalytic] {
                    let found = ber(&words, method, snr_db, precision).value;
                    assert!((found / known - 1.0).abs() < 0.1, "{words} at {snr_db}: {found}");
                }
            }
        }
    }
}

#[test]
fn zero_forcing_has_the_diversity_of_its_spare_antennas_and_the_gain_of_its_stations() {
    // Each stream's SNR is a sum of RX − N + 1 exponentials, each of mean γ·Σρ/N.
    for (streams, antennas, snr_db) in [(1, 1, 10.0), (1, 3, 0.0), (3, 4, 8.0), (5, 5, 16.0)] {
        let words = format!(
            "cooperative waveform.rule=delay waveform.antennas_per_station=5 waveform.stations=2 \
             waveform.streams={streams} receiver.antennas={antennas} receiver.equalizer=zf \
             channel.taps=4 channel.stations.0.distance_m=200 channel.stations.1.delay=6.5"
        );
        let gain = 1.35e7 * (200f64.powi(-3) + 250f64.powi(-3));
        let order = antennas - streams + 1;
        let mean_db = snr_db + 10.0 * (gain * f64::from(order) / f64::from(streams)).log10();
        for method in [Method::Waveform, Method::SemiAnalytic] {
            assert_near(ber(&words, method, snr_db, 0.05), rayleigh(mean_db, order), 0.0, &words);
        }
    }
}

#[test]
fn receive_correlation_costs_zero_forcing_the_determinant() {
    // With two streams on two antennas the error rate at a high SNR goes with 1/det R.
    let words = "cooperative waveform.rule=centralized waveform.antennas_per_station=1 \
                 receiver.equalizer=zf channel.correlation=0.8";
    let known = rayleigh(25.0 + 10.0 * (1.296f64 * (1.0 - 0.64)).log10(), 1);
    for method in [Method::Waveform, Method::SemiAnalytic] {
        assert_near(ber(words, method, 25.0, 0.06), known, 0.01 * known, words);
    }
}

#[test]
fn the_bounds_have_the_papers_values() {
    let bound = |words: &str| {
        let point = finish(&sweep(&format!("cooperative {words}"), Method::Bound, 30.0, 0.05));
        assert_eq!(point.trials(), 1, "{words}");
        point.rates()[1].unwrap().value
    };
    // With QPSK and RX = N, equation 23 is 1/(γ·Σ), and 28 has Σ = ρ·(TX − RX)/(N·TXa).
    for (words, sigma) in [
        ("waveform.rule=centralized", 3.0 * 0.864 / 2.0),
        ("waveform.rule=delay receiver.equalizer=zf", 3.0 * 0.864 / 2.0),
        ("waveform.rule=single", 0.864 / 2.0),
        ("", 0.864 * 10.0 / 8.0),
        ("waveform.antennas_per_station=1", 0.864 / 2.0),
    ] {
        assert!((bound(words) * 1e3 * sigma - 1.0).abs() < 1e-4, "{words}");
    }
}

#[test]
fn each_bound_lies_above_the_errors_and_for_zero_forcing_close_to_them() {
    for (words, snr_db) in [
        ("waveform.rule=haar", 20.0),
        ("waveform.weights_seed=3 waveform.antennas_per_station=1", 25.0),
        ("channel.stations.2.distance_m=180 waveform.modulation=16qam", 26.0),
        ("receiver.antennas=4 waveform.rule=centralized", 6.0),
        ("receiver.antennas=4", 8.0),
        ("receiver.antennas=3 waveform.streams=3 waveform.weights_seed=1", 22.0),
    ] {
        for equalizer in ["zf", "mmse"] {
            let words = format!("cooperative {words} receiver.equalizer={equalizer}");
            let ser = |method| finish(&sweep(&words, method, snr_db, 0.05)).rates()[1].unwrap();
            let (bound, errors) = (ser(Method::Bound), ser(Method::SemiAnalytic));
            // It drops a 1 beside u·γ·Σ, which weighs more with each order of diversity.
            let most = if words.contains("antennas=4") { 4.0 } else { 1.4 };
            assert!(bound.high > errors.low, "{words}: {bound:?}, {errors:?}");
            assert!(equalizer == "mmse" || bound.value < most * errors.value, "{words}: {bound:?}");
        }
    }
}

#[test]
fn theorem_4_3_is_the_mean_of_theorem_4_1() {
    for antennas in [2, 4] {
        let words = format!("cooperative receiver.equalizer=zf receiver.antennas={antennas}");
        // A station that is a millimetre further away rules the closed form out.
        let drawn = format!("{words} channel.stations.0.distance_m=250.001");
        let known = ber(&words, Method::Bound, 20.0, 0.02).value;
        assert_near(ber(&drawn, Method::Bound, 20.0, 0.02), known, 0.0, &words);
    }
}

#[test]
fn coverage_grows_by_26_36_and_44_percent_and_the_coding_gains_are_the_papers() {
    let of = |words: &str, column| {
        gains(&format!("cooperative receiver.equalizer=zf {words}"), column)[0]
    };
    for (antennas, percent) in [(2, 26.0), (4, 36.0), (64, 44.0)] {
        let words = format!("waveform.antennas_per_station={antennas}");
        assert_eq!(of(&words, "coverage_percent").map(f64::round), Some(percent));
        // Equation 34.
        let below = -10.0 * (1.0 - 2.0 / f64::from(3 * antennas)).log10();
        assert!((of(&words, "below_centralized_db").unwrap() - below).abs() < 0.006);
    }
    assert_eq!(of("waveform.rule=centralized", "coverage_percent"), Some(44.22));
    assert_eq!(of("waveform.rule=centralized", "coding_gain_db"), Some(1.13));
    assert_eq!(of("waveform.antennas_per_station=1", "coverage_percent"), None);
    let selection = "waveform.antennas_per_station=1 waveform.rule=antenna-selection";
    assert_eq!(of(selection, "coding_gain_db"), None);
    assert!(of("waveform.rule=haar", "coding_gain_db") > of("", "coding_gain_db"));
}

#[test]
fn estimating_everything_costs_less_than_a_decibel_at_a_ber_of_one_percent() {
    // Both see the same channels, so the 12 % that half a decibel makes is far beyond chance.
    for (antennas, snr_db) in [(1, 18.3), (4, 14.8)] {
        let words =
            format!("cooperative waveform.antennas_per_station={antennas} frame.payload_bytes=500");
        let run = |csi: &str, snr_db: f64| {
            let flowgraph = link(&format!("{words} receiver.csi={csi} channel.snr_db={snr_db}"));
            let bits = flowgraph.try_frames(400, 1).unwrap().moments[0];
            bits.e / bits.b
        };
        let perfect = run("perfect", snr_db);
        assert!((perfect / 1e-2 - 1.0).abs() < 0.25 && run("estimated", snr_db + 1.0) < perfect);
    }
}
