//! Each field condition as an emulator setting: that it is applied, and that the link survives it.

use crate::support::*;
use echomodem::Complex32;

/// Noise that QPSK passes without error.
const MILD: &str = "wire channel.snr_db=25";
/// No signal, and noise whose power is 17.5 dB below that of a signal.
const IDLE: &str = "wire channel.snr_db=20 channel.signal=false";

fn mean(samples: impl Iterator<Item = Complex32>) -> Complex32 {
    let (sum, count) = samples.fold((Complex32::ZERO, 0.0), |(sum, n), x| (sum + x, n + 1.0));
    sum / count
}

fn power_db(samples: &[Complex32]) -> f32 {
    10.0 * (mean(samples.iter().map(|x| x * x.conj())).re / AMPLITUDE.powi(2)).log10()
}

/// For each sample of a wire, a value with the phase that `words` add to it.
fn added_phase(words: &str, frames: u64) -> Vec<Complex32> {
    let (clean, turned) = (transmit("wire", frames), transmit(&format!("wire {words}"), frames));
    turned.iter().zip(clean).map(|(turned, clean)| turned * clean.conj()).collect()
}

#[test]
fn all_together_they_cost_under_one_and_a_half_decibels() {
    // The two runs share their fading, and 1.5 dB is a factor of 2.5 in BER, so chance is no help.
    let (clean, field) =
        (run("repeater channel.snr_db=17.5", 8000), run("field channel.snr_db=19", 8000));
    assert_within(clean.ber.unwrap(), 1e-3, 0.2, "the BER at which the loss is read");
    assert!(field.ber < clean.ber && field.frames_lost == 0 && field.warnings.is_empty());
}

#[test]
fn a_billion_samples_of_noise_dc_and_tones_give_no_frame() {
    let (dc, tone) = ("channel.dc_db=2.5", "channel.tone={level_db=2.5,offset_hz=71e3}");
    let mut samples = 0;
    for (seed, extra) in (1..).zip(["", dc, tone, &format!("{dc} {tone}")]) {
        let flowgraph = flowgraph(&format!("{IDLE} frame.gap_samples=10000000 {extra}"));
        let report = finish(echomodem::Link::run(&flowgraph, &options(25).seed(seed)).unwrap());
        assert_eq!([report.frames_received, report.headers_failed], [0, 0], "{extra}");
        assert!(report.warnings[0].starts_with("no signal"), "{extra}: {:?}", report.warnings);
        samples += report.samples;
    }
    assert!(samples >= 1_000_000_000);
}

#[test]
fn dc_tone_and_interferer_have_their_levels() {
    let alone =
        |setting: &str| transmit(&format!("wire channel.signal=false channel.{setting}"), 4);
    let (dc, tone) = (alone("dc_db=-6"), alone("tone={level_db=-6,offset_hz=-480e3}"));
    for samples in [&dc, &tone, &alone("interferer.level_db=-6")] {
        assert!((power_db(samples) + 6.0).abs() < 0.1);
    }
    assert!(dc.iter().all(|x| *x == dc[0]));
    assert!(tone.windows(2).all(|pair| (pair[1] + pair[0] * Complex32::I).norm() < 1e-5));
}

#[test]
fn dc_as_strong_as_the_signal_hides_no_faded_frame() {
    assert_eq!(counts(&run(&format!("{MILD} channel.dc_db=0"), 50)), [50, 0, 0]);
    assert_eq!(run("repeater channel.snr_db=10 channel.dc_db=0", 3000).frames_lost, 0);
    assert_eq!(counts(&run(&format!("{MILD} channel.dc_db=20"), 50)), [50, 0, 0]);
}

#[test]
fn carrier_offsets_are_reported_within_a_hundredth_of_a_subcarrier() {
    for hertz in [-67_500.0, 67_500.0] {
        let report = run(&format!("field channel.cfo_hz={hertz}"), 20);
        assert!(report.frames_lost == 0 && (report.cfo_hz.unwrap() - hertz).abs() < 150.0);
    }
}

#[test]
fn drift_and_phase_noise_are_as_set_and_are_tracked() {
    // A frequency of 200·60·(1 − exp(−t/60)) Hz.
    let turned = added_phase("channel.cfo_drift_hz_per_s=200", 100);
    for n in [100_000, 300_000, 590_000] {
        let time = n as f64 / 1.92e6;
        let turns = 12_000.0 * (time + 60.0 * (-time / 60.0).exp_m1());
        assert!((turned[n] * cis(-turns)).arg().abs() < 1e-3, "sample {n}");
    }
    // A line of width B makes the phase's variance grow as 2π·B·t. 3,699 steps give it to 2.3 %.
    let turned = added_phase("channel.phase_noise_hz=20", 100);
    let steps = turned.iter().step_by(160).zip(turned[160..].iter().step_by(160));
    let variance = mean(steps.map(|(a, b)| (b * a.conj()).arg().powi(2).into())).re;
    assert_within(variance.into(), std::f64::consts::TAU * 20.0 * 160.0 / 1.92e6, 0.08, "variance");

    let words =
        "channel.cfo_drift_hz_per_s=200 channel.phase_noise_hz=20 frame.payload_bytes=65535";
    assert_eq!(counts(&run(&format!("{MILD} {words}"), 4)), [4, 0, 0]);
}

#[test]
fn a_clock_apart_from_the_carrier_is_tracked_through_the_longest_frames() {
    for ppm in [-40.0, 40.0] {
        let longest = "waveform.modulation=bpsk frame.payload_bytes=65535 channel.cfo_hz=67500";
        let report = run(&format!("{MILD} {longest} channel.clock_ppm={ppm}"), 2);
        assert!(counts(&report) == [2, 0, 0] && (report.clock_ppm.unwrap() - ppm).abs() < 0.1);
    }
}

#[test]
fn imbalance_eight_bits_and_sixty_decibels_of_level_are_survived() {
    let imbalance = format!("{MILD} channel.iq_gain_db=0.5 channel.iq_phase_deg=3");
    for (level, bits) in [(0.0, "8"), (-20.0, "8"), (0.0, "16"), (-60.0, "16"), (30.0, "none")] {
        let report =
            run(&format!("{imbalance} channel.level_db={level} channel.adc_bits={bits}"), 20);
        assert!(counts(&report) == [20, 0, 0] && report.warnings.is_empty(), "{level}, {bits}");
        assert!((report.level_db.unwrap() - (level - 13.98)).abs() < 0.2);
    }
}

#[test]
fn the_last_frame_leaves_a_driver_that_holds_samples_and_zeros_follow() {
    for block in [1020, 5920, 131_072] {
        let words = format!("wire channel.driver_block_samples={block}");
        assert_eq!(counts(&run(&words, 3)), [3, 0, 0]);
        let samples = transmit(&words, 3);
        assert!(
            samples.len().is_multiple_of(block)
                && samples[3 * FRAME..].iter().all(|x| x.norm() == 0.0)
        );
    }
}

#[test]
fn a_lead_in_covers_a_transmitter_that_settles() {
    let bursts = format!("{MILD} channel.settling_us=250 frame.gap_samples=1000");
    assert_eq!(counts(&run(&format!("{bursts} frame.lead_in_samples=480"), 20)), [20, 0, 0]);
    assert_eq!(run(&bursts, 20).frames_ok, 0);
}

#[test]
fn slips_cost_only_the_frames_they_touch_and_those_are_counted() {
    for kind in ["delete", "insert"] {
        // Nine slips, each well inside one frame's data.
        let words =
            format!("{MILD} channel.slip={{every={},{kind}_samples=300}}", 10 * FRAME + 400);
        let [good, damaged, lost] = counts(&receive(&transmit(&words, 100)));
        assert!(
            (91..=93).contains(&good) && good + damaged + lost == 100,
            "{good}, {damaged}, {lost}"
        );
    }
}

#[test]
fn a_first_path_weaker_than_a_later_one_is_covered() {
    let report = run("wire channel.snr_db=45 channel.repeaters=[{delay=30,gain=10}]", 20);
    // A window that missed the first path by a sample would give 39 dB.
    assert!(report.snr_db.unwrap() > 44.5 && report.warnings.is_empty());
}

#[test]
fn reads_of_one_sample_give_identical_output() {
    let symbols = |extra: &str| {
        let mut link =
            echomodem::Link::run(&flowgraph(&format!("field {extra}")), &options(5)).unwrap();
        let tap = Capture::of(&mut link, "despread");
        assert_eq!(link.blocks().contains(&"reads"), !extra.is_empty());
        assert_eq!(finish(link).frames_received, 5);
        tap.values::<u32>()
    };
    assert!(symbols("channel.read_samples=1") == symbols(""));
}

#[test]
fn a_transmitter_that_restarts_causes_no_false_loss() {
    let samples = transmit("wire channel.restart_frames=7", 30);
    assert!(samples[..FRAME] == samples[7 * FRAME..8 * FRAME]);
    assert_eq!(counts(&receive(&samples)), [30, 0, 0]);
}

#[test]
fn other_systems_and_invalid_samples_give_no_false_frames() {
    for grid in
        ["{}", "{fft_size=128,subcarriers=72,cyclic_prefix=32}", "{fft_size=128,cyclic_prefix=9}"]
    {
        let other = transmit(&format!("{IDLE} channel.interferer={grid}"), 1000);
        assert_eq!(counts(&receive(&[other, transmit(MILD, 3)].concat())), [3, 0, 0], "{grid}");
    }
    // The last frame of each five is wiped out.
    let report =
        run(&format!("{MILD} channel.invalid={{every={},samples={FRAME}}}", 5 * FRAME), 20);
    assert!(counts(&report) == [16, 0, 4] && report.warnings[0].contains("23680 were NaN"));
}
