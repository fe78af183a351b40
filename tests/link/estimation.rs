//! Estimated against perfect CSI, away from the built-in settings: no estimate may set an error floor.

use crate::support::*;
use echomodem::{Complex32, Link};

fn failed(words: &str, frames: u64) -> u64 {
    frames - run(words, frames).frames_ok
}

#[test]
fn echoes_that_fill_the_prefix_give_no_floor() {
    let dense = "waveform.modulation=256qam channel.snr_db=55";
    for (link, frames, most) in [
        ("repeater channel.repeaters.1.delay=22", 600, 30),
        ("repeater channel.repeaters.1.delay=22 channel.cfo_hz=-41e3 channel.dc_db=0", 200, 10),
        (
            "repeater waveform.fft_size=100 waveform.subcarriers=37 waveform.cyclic_prefix=24",
            200,
            10,
        ),
        ("time-reversal channel.profile=independent channel.taps=33", 60, 3),
        ("relay channel.relay_snr_db=none channel.memory=[4,4,8]", 100, 2),
    ] {
        // A window that is placed by the delay profile alone damages a half of the first three
        // links' frames, and a tenth of the next one's. Perfect CSI damages under 1 %.
        let failed = failed(&format!("{link} {dense}"), frames);
        assert!(failed <= most, "{link}: {failed} of {frames}");
    }
    // Two streams on two antennas fade so deeply that perfect CSI fails now and then too.
    let streams = "cooperative waveform.modulation=64qam channel.snr_db=55 channel.taps=33";
    assert!(failed(streams, 150) <= 15);
}

#[test]
fn delays_that_fill_the_prefix_cost_the_estimates_no_more_than_others() {
    let loss = |delays: [u32; 2]| {
        let link = format!(
            "repeater waveform.modulation=16qam channel.snr_db=30 channel.repeaters.0.delay={} \
             channel.repeaters.1.delay={}",
            delays[0], delays[1]
        );
        ber(&link, 1500) / ber(&format!("{link} receiver.csi=perfect"), 1500)
    };
    // Each pair of runs shares its fading and noise. ISI from a misplaced window makes this 2.3.
    let ratio = loss([10, 22]) / loss([8, 14]);
    assert!(ratio < 1.35, "{ratio}");
}

#[test]
fn doppler_is_interpolated_as_well_as_by_a_wiener_filter_that_knows_it() {
    // In a frequency-domain model, that filter over a frame's own pilots gives 3.4e-4, and linear
    // interpolation 1e-2. These runs know their BER to about 20 %.
    for (settings, frames) in [
        ("", 1500),
        ("channel.cfo_hz=31e3 channel.clock_ppm=300", 600),
        ("frame.payload_bytes=6000", 60),
        ("channel.doppler_hz=300 frame.pilot_interval=3", 600),
    ] {
        let report = run(&format!("repeater channel.doppler_hz=100 {settings}"), frames);
        assert!(report.ber < Some(6e-4) && report.frames_lost == 0, "{settings}: {:?}", report.ber);
    }
}

#[test]
fn doppler_does_not_count_as_noise_or_as_an_sfo() {
    let report = run("repeater channel.doppler_hz=100 channel.clock_ppm=40", 600);
    // The ICI lies 27 dB down and takes 0.7 dB, and the mean of so many fades is good to 0.3 dB.
    assert!((report.snr_db.unwrap() - 19.7).abs() < 0.8, "{:?}", report.snr_db);
    // Under such fading one pilot shows the SFO to about 100 ppm, and a run of this length to 4.
    assert!((report.clock_ppm.unwrap() - 40.0).abs() < 12.0, "{:?}", report.clock_ppm);
}

#[test]
fn phase_noise_loses_under_one_frame_in_a_hundred() {
    let report = run("repeater channel.phase_noise_hz=100", 1500);
    assert!(report.frames_lost < 15 && report.ber < Some(1e-2), "{:?}", counts(&report));
    for link in ["cooperative", "time-reversal", "relay", "reflector"] {
        let words = format!("{link} waveform.modulation=qpsk channel.phase_noise_hz=100");
        assert!(run(&words, 150).frames_lost <= 2, "{link}");
    }
}

#[test]
fn a_pair_of_antennas_has_its_phase_tracked_between_pilots() {
    // Without tracking, fewer than one frame in twenty arrives intact.
    for link in ["relay", "reflector"] {
        let failed =
            failed(&format!("{link} waveform.modulation=qpsk channel.phase_noise_hz=100"), 100);
        assert!(failed <= 10, "{link}: {failed}");
    }
    for receiver in ["mmse", "alamouti"] {
        let words = "reflector channel.snr_db=22 channel.profile=flat channel.phase_noise_hz=10";
        assert!(failed(&format!("{words} receiver.equalizer={receiver}"), 60) <= 3, "{receiver}");
    }
}

#[test]
fn the_reflector_is_within_a_decibel_and_a_half_of_perfect_csi_at_one_bad_frame_in_a_hundred() {
    // The runs share their fading, so the same deep fades decide both.
    let perfect = failed("reflector channel.snr_db=16 receiver.csi=perfect", 700);
    let estimated = failed("reflector channel.snr_db=17.5", 700);
    assert!((4..25).contains(&perfect) && estimated <= perfect, "{estimated} for {perfect}");
}

#[test]
fn the_reflectors_outermost_subcarriers_are_hardly_worse_than_the_rest() {
    const POINTS: usize = 240;
    let words = "reflector channel.snr_db=16 channel.profile=flat";
    let mut link = Link::run(&flowgraph(words), &options(100)).unwrap();
    let [sent, received] = ["map", "equalize"].map(|block| Capture::of(&mut link, block));
    assert_eq!(finish(link).frames_lost, 0);
    let mut errors = [0.0; POINTS];
    let pairs = sent.values::<Complex32>().into_iter().zip(received.values::<Complex32>());
    pairs.enumerate().for_each(|(n, (a, b))| errors[n % POINTS] += (a - b).norm_sqr());
    let worst = errors.iter().fold(0.0, |a: f32, &b| a.max(b));
    // Each has 1,300 points, so the worst of 240 lies about 0.5 dB above the mean by chance.
    let excess_db = 10.0 * (worst * POINTS as f32 / errors.iter().sum::<f32>()).log10();
    assert!(excess_db < 1.5, "{excess_db}");
}
