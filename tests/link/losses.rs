//! The frames that a receiver alone counts as lost, and the interval of its BER under fading.

use crate::support::*;
use echomodem::{Complex32, Report};

const SPACED: [&str; 7] = [
    "wire frame.gap_samples=100000",
    "wire frame.lead_in_samples=3000 frame.payload_bytes=14",
    "wire",
    "cooperative channel.snr_db=none frame.gap_samples=9000",
    "time-reversal channel.profile=independent frame.gap_samples=9000",
    "relay channel.snr_db=none",
    "reflector channel.snr_db=none frame.gap_samples=9000",
];

fn heard_and_lost(name: &str, samples: &[Complex32]) -> [u64; 2] {
    let report = receive_as(name, samples);
    [report.frames_received, report.frames_lost]
}

#[test]
fn a_recording_that_starts_mid_stream_has_lost_nothing() {
    let samples = transmit(SPACED[0], 12);
    assert_eq!(counts(&receive(&samples[751_440..])), [4, 0, 0]);
    for words in SPACED {
        let (name, samples) = (words.split(' ').next().unwrap(), transmit(words, 6));
        let period = samples.len() / 6;
        for frames_cut in [0.3, 0.9, 1.45, 2.2, 4.4] {
            // The cut keeps the antennas in their order.
            let cut = (frames_cut * period as f64) as usize / 64 * 64;
            let [heard, lost] = heard_and_lost(name, &samples[cut..]);
            // A cut in a lead-in or a sounding spares the frame that follows.
            let whole = 5 - frames_cut as u64;
            assert!(
                (whole..=whole + 1).contains(&heard) && lost == 0,
                "{words}, {frames_cut}: {heard}, {lost}"
            );
        }
    }
}

#[test]
fn first_frames_that_were_silenced_are_lost_whatever_their_period() {
    for words in SPACED {
        let (name, mut samples) = (words.split(' ').next().unwrap(), transmit(words, 6));
        let half = samples.len() / 2;
        samples[..half - 800].fill(Complex32::ZERO);
        assert_eq!(heard_and_lost(name, &samples), [3, 3], "{words}");
        assert_eq!(heard_and_lost(name, &samples.repeat(2)), [6, 6], "{words}");
    }
}

#[test]
fn sequence_numbers_show_the_loss_that_the_count_sent_shows() {
    // Flat fading takes whole frames. Each frame gets the same draw in both links.
    let words = "repeater channel.repeaters=[] channel.direct.taps=1 channel.snr_db=6";
    let known = run(words, 300);
    let ending = transmit("wire", 301).split_off(300 * FRAME);
    let heard = receive(&[transmit(words, 300), vec![Complex32::ZERO; 200], ending].concat());
    assert!(known.frames_lost > 10 && known.frames_ok > 10, "{:?}", counts(&known));
    assert_eq!(heard.frames_received + heard.frames_lost, 301);
    assert_eq!(heard.frames_lost, known.frames_lost);
}

fn warns(report: &Report) -> bool {
    kinds(report).contains(&"slow fading")
}

#[test]
fn a_run_that_spans_too_little_of_the_fading_says_so() {
    let slow = "repeater channel.snr_db=15 channel.doppler_hz=0.2";
    assert!(warns(&run(slow, 1000)) && warns(&receive(&transmit(slow, 400))));
    for name in ["cooperative waveform.rule=single", "time-reversal", "relay", "reflector"] {
        let words = format!("{name} channel.snr_db=10 channel.doppler_hz=0.5");
        assert!(warns(&run(&words, 200)), "{name}");
    }
}

#[test]
fn fast_fading_block_fading_and_a_steady_channel_draw_no_such_warning() {
    for words in [
        "repeater channel.snr_db=15 channel.doppler_hz=20",
        "repeater channel.snr_db=15",
        "wire channel.snr_db=9 channel.clock_ppm=0.5 channel.cfo_hz=3000",
    ] {
        let report = run(words, 1000);
        assert!(report.bit_errors > 0 && !warns(&report), "{words}: {report:?}");
    }
}
