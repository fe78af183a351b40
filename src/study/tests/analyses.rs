//! The delay profile, the subcarrier correlation and the PAPR, against closed forms.

use super::*;
use std::f64::consts::PI;

/// Two columns of the rows with this label.
fn curve(analysis: Analysis, words: &str, label: &str, columns: [&str; 2]) -> Vec<[f64; 2]> {
    let table = analysis.table(&varied(words, &[])).unwrap();
    let rows = table.iter().filter(|row| row.text("label") == label);
    rows.map(|row| columns.map(|column| row.number(column).unwrap().unwrap())).collect()
}

#[test]
fn one_repeaters_profile_is_a_box_and_a_triangle() {
    let taps = curve(Analysis::DelayProfile, ONE_REPEATER, "", ["delay_samples", "power"]);
    assert_eq!(taps.len(), 4 + 11);
    for [delay, power] in taps {
        let expected = if delay < 4.0 { 1.0 / 8.0 } else { (6.0 - (delay - 13.0).abs()) / 72.0 };
        assert!((power - expected).abs() < 1e-6, "{delay}: {power}");
    }
}

#[test]
fn equal_taps_correlate_by_dirichlets_kernel() {
    let rows = curve(Analysis::Correlation, CHANNELS[0], "", ["subcarriers_apart", "correlation"]);
    assert_eq!((rows.len(), rows[0]), (72, [0.0, 1.0]));
    for [apart, correlation] in &rows[1..] {
        let angle = PI * apart / 128.0;
        assert!((correlation - ((4.0 * angle).sin() / (4.0 * angle.sin())).abs()).abs() < 1e-5);
    }
}

#[test]
fn spreading_lowers_the_peaks_of_plain_ofdm() {
    let level = |label| {
        let rows = curve(
            Analysis::Papr { symbols: 20_000, seed: 1 },
            "frame.payload_bytes=500",
            label,
            ["papr_db", "ccdf"],
        );
        rows.iter().find(|[_, share]| *share < 0.01).unwrap()[0]
    };
    // Ochiai and Imai's level crossings: 1 − exp(−N·√(πγ/3)·exp(−γ)) is 1 % at 10.0 dB. Short QPSK
    // symbols lie a little below that.
    assert!((9.7..=10.1).contains(&level("plain OFDM")), "{}", level("plain OFDM"));
    // Myung, Lim and Goodman find about 3 dB between the two for localised QPSK.
    assert!((2.5..3.5).contains(&(level("plain OFDM") - level("DFT-s-OFDM"))));
}

#[test]
fn fbmc_leaks_far_less_than_ofdm_whose_skirt_is_a_sum_of_sincs() {
    let words = "reflector frame.payload_bytes=1500";
    let beside = |label: &str| {
        let rows =
            curve(Analysis::Spectrum { seed: 1 }, words, label, ["frequency_khz", "density_db"]);
        *rows.iter().find(|row| row[0] > 2400.0).unwrap()
    };
    let [khz, ofdm] = beside("plain OFDM");
    // A symbol of 480 samples spreads each subcarrier by Dirichlet's kernel, whose mean is this.
    let kernel = |k: i32| 0.5 / (PI * (khz / 15.0 - f64::from(k)) / 384.0).sin().powi(2);
    let known = 10.0 * ((-128..128).map(kernel).sum::<f64>() / 480.0 / 384.0).log10();
    // About a thousand periodogram values are averaged, and some are alike.
    assert!((ofdm - known).abs() < 1.0, "{ofdm}, not {known}");
    assert!(beside("reflector, whole frames")[1] < -75.0);
    assert!(beside("reflector, without the head")[1] < -100.0);
}

#[test]
fn whole_frames_have_the_peaks_of_their_training() {
    // An FFT of 8,192 makes symbols that are longer than a batch.
    for more in ["", "waveform.fft_size=8192"] {
        let words = format!("waveform.modulation=pi2-bpsk frame.payload_bytes=500 {more}");
        let analysis = Analysis::Papr { symbols: 134, seed: 1 };
        let rows = |label| curve(analysis, &words, label, ["papr_db", "ccdf"]);
        let (data, frames) = (rows("DFT-s-OFDM"), rows("DFT-s-OFDM, whole frames"));
        // A frame has 56 data symbols, and 11 of plain OFDM: 3 of preamble, 4 of header, 4 pilots.
        // Those nearly all peak above 6 dB, and π/2-BPSK data next to never do.
        let above =
            |rows: &[[f64; 2]]| rows.iter().find(|row| row[0] >= 6.0).map_or(0.0, |row| row[1]);
        assert!(above(&data) < 0.02, "{data:?}");
        assert!((above(&frames) - 11.0 / 67.0).abs() < 0.02, "{frames:?}");
    }
}
