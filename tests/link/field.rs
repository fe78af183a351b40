//! What radios and recordings do to a signal. The faults are applied here, not by the emulator,
//! wherever that is simple.

use crate::support::*;
use echomodem::Complex32;
use proptest::prelude::*;
use std::sync::LazyLock;

/// Two paths and noise that QPSK passes without error.
const MILD: &str = "wire channel.snr_db=25 channel.repeaters=[{delay=11,gain=0.4}]";

fn changed(
    samples: &[Complex32],
    change: impl Fn(usize, Complex32) -> Complex32,
) -> Vec<Complex32> {
    samples.iter().enumerate().map(|(n, sample)| change(n, *sample)).collect()
}

#[test]
fn carrier_offsets_of_several_subcarriers_are_acquired_and_reported() {
    let samples = transmit(MILD, 10);
    for subcarriers in [-8.0, -4.5, -1.0, -0.4, 0.5, 1.2, 2.0, 4.5, 7.9] {
        let report = receive(&changed(&samples, |n, x| x * cis(subcarriers * n as f64 / 128.0)));
        assert_eq!(counts(&report), [10, 0, 0], "{subcarriers}");
        assert!((report.cfo_hz.unwrap() / 15e3 - subcarriers).abs() < 0.001);
    }
}

#[test]
fn the_emulators_offsets_are_reported_with_their_signs() {
    for csi in ["estimated", "perfect"] {
        let report = run(
            &format!("{MILD} receiver.csi={csi} channel.cfo_hz=-41000 channel.clock_ppm=25"),
            100,
        );
        assert_eq!(counts(&report), [100, 0, 0]);
        // One frame gives the clock to 1.5 ppm.
        assert!(
            (report.cfo_hz.unwrap() + 41e3).abs() < 1.0
                && (report.clock_ppm.unwrap() - 25.0).abs() < 0.6
        );
    }
}

#[test]
fn the_clock_is_tracked_through_the_longest_frames() {
    for ppm in [-40, 40, 1000] {
        let words = format!(
            "{MILD} waveform.modulation=bpsk frame.payload_bytes=65535 channel.clock_ppm={ppm}"
        );
        assert_eq!(counts(&run(&words, 2)), [2, 0, 0], "{ppm} ppm");
    }
}

#[test]
fn a_long_fading_frame_does_no_worse_than_short_ones() {
    let words = "repeater waveform.modulation=bpsk channel.doppler_hz=70";
    // A window that wanders out of the prefix costs a factor of twenty; chance, a factor of two.
    assert!(ber(&format!("{words} frame.payload_bytes=65535"), 10) < 3.0 * ber(words, 1300));
}

#[test]
fn doppler_costs_little_when_pilots_are_close_enough() {
    let perfect = ber("vehicular receiver.csi=perfect channel.snr_db=14", 2000);
    assert!(ber("vehicular channel.snr_db=15.5", 2000) < perfect);
}

#[test]
fn a_drifting_noisy_carrier_is_tracked() {
    let samples = transmit(&format!("{MILD} frame.payload_bytes=65535"), 2);
    // 200 Hz/s, and a line width of 20 Hz, which moves the phase by 0.4 rad between pilots.
    let step = (std::f32::consts::TAU * 20.0 / 1.92e6).sqrt();
    let steps = noise(1, samples.len(), step * 2f32.sqrt());
    let walk: Vec<f32> = steps
        .iter()
        .scan(0.0, |phase, step| Some(*phase + step.re).inspect(|next| *phase = *next))
        .collect();
    let report = receive(&changed(&samples, |n, x| {
        x * cis(100.0 * (n as f64 / 1.92e6).powi(2)) * Complex32::cis(walk[n])
    }));
    assert_eq!(counts(&report), [2, 0, 0]);
    // Noise alone gives −23.7 dB, and interpolating between pilots alone −15 dB.
    assert!(report.evm_db.unwrap() < -21.0, "{:?}", report.evm_db);
}

#[test]
fn level_dc_imbalance_and_quantisation_are_survived() {
    let samples = transmit(&format!("{MILD} channel.cfo_hz=52e3"), 10);
    let imbalance = |x: Complex32| Complex32::new(x.re * 1.059, x.im * 0.9986 + x.re * 0.0523);
    let eight_bits = |x: Complex32| Complex32::new((x.re * 127.0).round(), (x.im * 127.0).round());
    let dc = Complex32::from_polar(AMPLITUDE, 1.0);
    let faults: [&dyn Fn(Complex32) -> Complex32; 5] =
        [&|x| x * 1e-8, &|x| x * 1e9, &|x| x + dc, &imbalance, &eight_bits];
    for (index, fault) in faults.iter().enumerate() {
        assert_eq!(
            counts(&receive(&changed(&samples, |_, x| fault(x)))),
            [10, 0, 0],
            "fault {index}"
        );
    }
    let stepped =
        changed(&samples, |n, x| x * if (n / FRAME).is_multiple_of(2) { 1.0 } else { 1e-3 });
    assert_eq!(counts(&receive(&stepped)), [10, 0, 0]);
}

#[test]
fn the_window_covers_a_weak_first_path_and_a_weak_last_one() {
    for gain in [0.05, 0.3, 3.0, 20.0] {
        let report = run(
            &format!("wire channel.snr_db=50 channel.repeaters=[{{delay=32,gain={gain}}}]"),
            30,
        );
        // A window one sample out would leave the weakest path's interference at −44 dB.
        assert!(report.snr_db.unwrap() > 49.5, "gain {gain}: {:?}", report.snr_db);
    }
}

#[test]
fn a_lead_in_covers_a_distorted_start() {
    let samples = transmit(&format!("{MILD} frame.lead_in_samples=480 frame.gap_samples=2000"), 10);
    let distorted = changed(&samples, |n, x| match n % (FRAME + 2480) {
        early @ 0..480 => x * cis((early * early) as f64 / 9000.0) * (early as f32 / 160.0),
        _ => x,
    });
    assert_eq!(counts(&receive(&distorted)), [10, 0, 0]);
}

#[test]
fn deleted_or_inserted_samples_cost_only_the_frames_they_touch() {
    let samples = transmit(MILD, 8);
    for (into_frame, len) in
        [(100, 50), (700, 300), (1500, 1), (1500, 37), (1500, 4000), (4000, 1500), (5000, 12_000)]
    {
        let at = 2 * FRAME + into_frame;
        let touched = ((at + len) / FRAME - 1) as u64;
        let deleted = [&samples[..at], &samples[at + len..]].concat();
        let inserted = [&samples[..at], &noise(1, len, AMPLITUDE), &samples[at..]].concat();
        for (faulty, touched) in [(deleted, touched), (inserted, 1)] {
            let [good, damaged, lost] = counts(&receive(&faulty));
            assert!(
                good >= 8 - touched && good + damaged + lost == 8,
                "{len} at {into_frame}: {good}, {damaged}, {lost}"
            );
        }
    }
}

#[test]
fn missing_frames_are_counted_but_restarts_and_late_starts_are_not() {
    let samples = transmit(MILD, 10);
    let silenced = |frames: &[usize]| {
        changed(&samples, |n, x| if frames.contains(&(n / FRAME)) { Complex32::ZERO } else { x })
    };
    assert_eq!(counts(&receive(&silenced(&[0, 4, 5]))), [7, 0, 3]);
    assert_eq!(counts(&receive(&samples.repeat(2))), [20, 0, 0]);
    assert_eq!(counts(&receive(&samples[7 * FRAME / 2..])), [6, 0, 0]);
    let restarted_mid_frame = receive(&[&samples[..2 * FRAME + 1500], &samples].concat());
    assert!(counts(&restarted_mid_frame) == [12, 0, 1] && restarted_mid_frame.warnings.is_empty());
    let cut = receive(&samples[..7 * FRAME / 2]);
    assert!(counts(&cut) == [3, 0, 1] && cut.warnings[0].contains("ends inside a frame"));
    assert_eq!(counts(&receive(&samples[..10 * FRAME - 100])), [10, 0, 0]);
}

#[test]
fn noise_dc_tones_and_other_systems_give_no_frames() {
    let floor = noise(2, 2_000_000, 0.01);
    let other = transmit(
        "wire waveform.fft_size=64 waveform.subcarriers=52 waveform.cyclic_prefix=16",
        500,
    );
    let periodic = transmit("wire waveform.subcarriers=96", 300);
    let tone = changed(&floor, |n, x| x + cis(0.0371 * n as f64) * 0.1);
    for input in [
        changed(&floor, |_, x| x + 0.1),
        tone,
        floor,
        other,
        periodic,
        vec![Complex32::ZERO; 50_000],
    ] {
        let report = receive(&[input, transmit(MILD, 3)].concat());
        assert_eq!(counts(&report), [3, 0, 0]);
    }
}

#[test]
fn invalid_samples_are_reported_and_the_link_recovers() {
    let mut samples = transmit(MILD, 6);
    let spoilt = [f32::NAN, f32::INFINITY, -3e38, 9e11].map(|part| Complex32::new(part, -part));
    samples[FRAME..3 * FRAME - 100]
        .iter_mut()
        .zip(spoilt.iter().cycle())
        .for_each(|(x, bad)| *x = *bad);
    let report = receive(&samples);
    assert_eq!(counts(&report), [4, 0, 2]);
    assert!(report.warnings[0].contains("NaN"));
}

#[test]
fn wild_samples_anywhere_in_a_frame_leave_every_figure_finite() {
    let clean = transmit(MILD, 4);
    for (index, at) in (FRAME..2 * FRAME).step_by(97).enumerate() {
        let mut samples = changed(&clean, |_, x| x * [1e-12, 1.0][index % 2]);
        samples[at..at + 1 + index % 5].fill(Complex32::new(9e11, -9e11));
        let report = receive(&samples);
        let [good, damaged, lost] = counts(&report);
        assert!(good >= 2 && good + damaged + lost == 4, "at {at}: {good}, {damaged}, {lost}");
        assert!(
            [report.snr_db, report.evm_db, report.cfo_hz, report.clock_ppm]
                .iter()
                .all(Option::is_some),
            "at {at}"
        );
    }
}

proptest! {
    #![proptest_config(cases(300))]
    #[test]
    fn any_splice_of_frames_and_rubbish_is_survived(
        pieces in prop::collection::vec((0..3 * FRAME, 1..FRAME, -14..14, 0..5), 1..12),
    ) {
        static CLEAN: LazyLock<Vec<Complex32>> = LazyLock::new(|| transmit(MILD, 4));
        let mut samples = Vec::new();
        for (start, len, decades, kind) in pieces {
            let (piece, level) = (&CLEAN[start..start + len], 10f32.powi(decades));
            samples.extend(changed(piece, |n, x| match kind {
                0 => x * level,
                1 => cis(n as f64 * start as f64 / 1e4) * level,
                2 => x + level,
                3 => x * cis((n * n) as f64 / 1e6),
                _ => x,
            }));
        }
        samples.extend([&[Complex32::ZERO; 500][..], &CLEAN].concat());
        let report = receive(&samples);
        assert!(report.frames_ok >= 4 && report.evm_db.is_some() && report.snr_db.is_some()
            && report.cfo_hz.is_some());
    }
}
