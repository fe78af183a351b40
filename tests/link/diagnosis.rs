//! Each fault is named, and nothing is said of a healthy link.

use crate::support::*;
use echomodem::{Complex32, Link, Options, Report};
use std::time::Duration;

/// What a receiver that knows only the samples says of them.
fn heard(words: &str) -> Report {
    receive(&transmit(words, 60))
}

/// With each of these seeds, one or two of some 4,000 ruined headers pass their CRC.
#[test]
fn noise_in_a_header_is_not_taken_for_a_later_format() {
    let weak = flowgraph("wire frame.payload_bytes=1 channel.snr_db=-4.5");
    for seed in [4, 10] {
        let report = finish(Link::run(&weak, &options(12_000).seed(seed)).unwrap());
        assert!(report.headers_failed > 3000 && kinds(&report) == ["low SNR"], "{report:?}");
    }
}

#[test]
fn healthy_links_get_no_warning() {
    for words in [
        "wire",
        "wire frame.payload_bytes=1",
        "wire channel.level_db=-27 channel.adc_bits=8 channel.snr_db=30",
        "wire channel.snr_db=40 channel.iq_gain_db=1 channel.iq_phase_deg=6 channel.clock_ppm=300",
        "wire channel.snr_db=40 channel.tone={level_db=-15,offset_hz=1e5}",
        "wire channel.snr_db=40 channel.repeaters=[{delay=32,gain=0.9}]",
        "wire channel.snr_db=40 channel.repeaters=[{delay=30.5,gain=0.2}]",
        "repeater channel.snr_db=none channel.repeaters.1.delay=22",
        "vehicular",
        "field",
    ] {
        let report = heard(words);
        assert!(
            report.frames_received > 50 && report.warnings.is_empty(),
            "{words}: {:?}",
            report.warnings
        );
    }
}

/// Noise makes false paths in the delay profiles, and two equal paths make nulls.
#[test]
fn echoes_within_the_prefix_are_not_blamed_when_frames_fail() {
    for (words, cause) in [
        ("repeater channel.snr_db=3", "low SNR"),
        ("wire channel.snr_db=40 channel.repeaters=[{delay=32}]", "deep fading"),
    ] {
        let report = heard(words);
        assert!(report.frames_damaged > 50 && kinds(&report) == [cause], "{report:?}");
    }
}

#[test]
fn noise_dc_and_tones_are_no_signal_at_any_level() {
    for words in [
        "",
        "channel.snr_db=-5",
        "channel.snr_db=20 channel.level_db=-70",
        "channel.snr_db=20 channel.level_db=-35 channel.adc_bits=8",
        "channel.dc_db=0",
        "channel.tone.offset_hz=123e3",
        "channel.snr_db=20 channel.dc_db=10 channel.tone={level_db=10,offset_hz=-333e3}",
    ] {
        for frames in [1, 60] {
            let report = receive(&transmit(&format!("wire channel.signal=false {words}"), frames));
            assert_eq!(kinds(&report), ["no signal"], "{words}: {:?}", report.warnings);
        }
    }
    // A mean power of 0.01 is 20 dB below full scale.
    assert!(receive(&noise(1, 70_000, 0.1)).warnings[0].contains("at -20 dB"));
    assert!(receive(&[]).warnings[0].contains("no samples"));
}

#[test]
fn a_signal_that_gives_no_frames_is_described() {
    for (words, said) in [
        ("waveform.cyclic_prefix=16", "cyclic_prefix"),
        ("waveform.cyclic_prefix=16 channel.snr_db=5", "cyclic_prefix"),
        ("waveform.cyclic_prefix=16 frame.gap_samples=200000", "cyclic_prefix"),
        ("waveform.fft_size=256 waveform.subcarriers=80", "this link's is 1.08 MHz"),
        ("channel.signal=false channel.interferer.subcarriers=32", "wide"),
        ("channel.signal=false channel.interferer.level_db=0", "wide"),
        ("waveform.fft_size=256 waveform.subcarriers=200", "about 1.5"),
        ("channel.cfo_hz=300e3", "300 kHz above"),
        ("channel.cfo_hz=-195e3", "195 kHz below"),
    ] {
        let report = heard(&format!("wire channel.snr_db=20 {words}"));
        assert_eq!(kinds(&report), ["signal but no frames"], "{words}");
        assert!(report.warnings[0].contains(said), "{words}: {:?}", report.warnings);
    }
    let swapped: Vec<_> = transmit("repeater", 3).iter().map(Complex32::conj).collect();
    assert!(receive(&swapped).warnings[0].contains("I and Q"));
}

#[test]
fn clipping_is_reported_with_its_share_wherever_full_scale_lies() {
    let clipped = transmit("wire channel.snr_db=30 channel.level_db=12 channel.adc_bits=12", 60);
    let at_rail = |x: &&Complex32| x.re.abs() >= 0.99 || x.im.abs() >= 0.99;
    let percent = 100.0 * clipped.iter().filter(at_rail).count() as f64 / clipped.len() as f64;
    let report = receive(&clipped);
    let said: f64 = report.warnings[0].split(' ').nth(1).unwrap().parse().unwrap();
    // The share is worked out as if I and Q clipped independently.
    assert_within(said, percent, 0.05, "the clipped share");
    for scale in [1.0, 0.01, 2048.0] {
        let scaled: Vec<_> = clipped.iter().map(|x| x * scale).collect();
        assert_eq!(kinds(&receive(&scaled)), ["clipping"], "{scale}");
    }
}

#[test]
fn offsets_near_their_limits_are_reported() {
    assert_eq!(kinds(&heard("repeater channel.cfo_hz=-110e3")), ["offset near the limit"]);
    assert_eq!(kinds(&heard("repeater channel.clock_ppm=900")), ["clock offset near the limit"]);
}

#[test]
fn echoes_beyond_the_prefix_are_reported_with_their_span() {
    for (delay, gain) in [(36, 0.5), (45, 0.1), (45, 1.0), (60, 3.0)] {
        let report = heard(&format!(
            "wire channel.snr_db=25 channel.repeaters=[{{delay={delay},gain={gain}}}]"
        ));
        assert_eq!(kinds(&report), ["echoes longer than the prefix"], "{delay}, {gain}");
        assert!(report.warnings[0].contains(&format!("about {delay} ")), "{:?}", report.warnings);
    }
    for delay in [30, 40, 55] {
        let report = heard(&format!("repeater channel.repeaters.1.delay={delay}"));
        assert_eq!(kinds(&report), ["echoes longer than the prefix"], "{delay}");
    }
}

#[test]
fn a_live_finding_goes_when_frames_come_and_returns_when_they_stop() {
    use std::io::Write;
    let (reader, mut writer) = std::io::pipe().unwrap();
    let mut running =
        Link::receive(&flowgraph("wire"), &Options::default(), reader).unwrap().start().unwrap();
    let mut fed = 0;
    let mut after = |samples: Vec<Complex32>| {
        writer.write_all(bytemuck::cast_slice(&samples)).unwrap();
        fed += samples.len() as u64;
        // The counts reach the meter at least every 20,480 samples.
        while running.report().samples + 25_000 < fed {
            assert!(!running.wait_timeout(Duration::from_millis(1)));
        }
        kinds(&running.report()).join(", ")
    };
    assert_eq!(after(noise(1, 1_200_000, 0.01)), "no signal");
    assert_eq!(after(transmit("repeater", 100)), "");
    assert_eq!(after(transmit("repeater waveform.cyclic_prefix=9", 250)), "signal but no frames");
    assert_eq!(after(noise(2, 1_200_000, 0.01)), "no signal");
}

#[test]
fn a_lone_station_that_the_cables_miss_is_named() {
    for (words, expected) in [
        ("cooperative waveform.station=1", "no cable"),
        ("cooperative waveform.station=0 waveform.antennas_per_station=1", "no cable"),
        ("cooperative waveform.station=0", ""),
        ("cooperative waveform.antennas_per_station=1", ""),
        ("time-reversal", ""),
        ("relay", ""),
        ("reflector", ""),
    ] {
        assert_eq!(kinds(&run(&format!("{words} channel=none"), 3)).concat(), expected, "{words}");
    }
}
