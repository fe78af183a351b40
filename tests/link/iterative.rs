//! The iterative receiver. Links with one seed meet the same channels and noise, so their counts
//! can be compared far more closely than each is known.

use crate::support::*;
use echomodem::{Link, Report};

fn both(words: &str, frames: u64) -> [Report; 2] {
    ["mmse", "iterative"].map(|it| run(&format!("{words} receiver.equalizer={it}"), frames))
}

#[test]
fn two_repeaters_reach_1e_4_at_16_db_or_estimated_at_17() {
    for words in ["receiver.csi=perfect channel.snr_db=16", "channel.snr_db=17"] {
        let report = run(&format!("repeater receiver.equalizer=iterative {words}"), 8000);
        assert!(report.ber_high.unwrap() < 1e-4 && report.frames_lost == 0, "{words}: {report:?}");
        // The matched-filter bound is 4e-6 at 17 dB, so less would mean that it knows too much.
        assert!(report.ber.unwrap() > 4e-6, "{words}: {report:?}");
    }
}

#[test]
fn every_modulation_gains_and_no_good_frame_is_spoilt() {
    let snrs_db = [10, 10, 14, 19, 24, 35, 20, 26, 29, 32];
    for (modulation, snr_db) in MODULATIONS.into_iter().zip(snrs_db) {
        let words = format!("repeater waveform.modulation={modulation} channel.snr_db={snr_db}");
        let [mmse, iterative] = both(&words, 150);
        assert!(iterative.frames_ok > mmse.frames_ok, "{words}");
        assert!(2 * iterative.bit_errors < mmse.bit_errors, "{words}: {iterative:?}");
    }
}

#[test]
fn it_is_nowhere_worse_than_mmse() {
    let links = [
        "repeater",
        "repeater receiver.csi=perfect",
        "repeater channel.repeaters=[] waveform.modulation=64qam",
        "repeater channel.repeaters.1.delay=34 waveform.modulation=16qam",
        "repeater channel.phase_noise_hz=20",
        "repeater frame.payload_bytes=5 waveform.subcarriers=31 waveform.modulation=pi2-bpsk",
        "vehicular waveform.modulation=16qam",
        "field",
        "wire waveform.modulation=256qam",
    ];
    for link in links {
        for snr_db in [0, 5, 15, 25] {
            let [mmse, iterative] = both(&format!("{link} channel.snr_db={snr_db}"), 60);
            // Where there is nothing to gain, the two still differ by chance on some bits.
            let errors = mmse.bit_errors as f64;
            assert!(
                iterative.bit_errors as f64 <= errors + 2.0 * errors.sqrt(),
                "{link}, {snr_db} dB"
            );
            assert!(iterative.frames_ok >= mmse.frames_ok, "{link}, {snr_db} dB");
        }
    }
}

#[test]
fn decisions_refine_the_channel_estimate() {
    // A flat channel has no interference, so all that is gained comes from the estimate. Perfect
    // knowledge would remove a third of these errors.
    let [mmse, iterative] = both("wire channel.snr_db=10", 2000);
    assert!((iterative.bit_errors as f64) < 0.93 * mmse.bit_errors as f64, "{iterative:?}");
}

#[test]
fn the_decoder_and_the_equaliser_help_each_other() {
    for bytes in [500, 2500] {
        let words = format!(
            "repeater waveform.modulation=16qam frame.code=ldpc-3/4 channel.snr_db=16 \
             frame.payload_bytes={bytes}"
        );
        let [mmse, iterative] = both(&words, 200);
        assert!(2 * iterative.frames_damaged < mmse.frames_damaged, "{words}: {iterative:?}");
        assert_eq!(iterative.raw_bit_errors, mmse.raw_bit_errors);
    }
}

#[test]
fn results_do_not_depend_on_chunks_threads_or_soft_decisions() {
    for code in ["none", "ldpc-5/6"] {
        let payloads = |decisions: &str, threads, chunk| {
            let link = flowgraph(&format!(
                "field receiver.equalizer=iterative frame.code={code} channel.snr_db=10 \
                 receiver.decisions={decisions}"
            ));
            let mut link = Link::run(&link, &options(40).threads(threads).chunk(chunk)).unwrap();
            let capture = Capture::of(&mut link, "decode");
            assert!(finish(link).frames_damaged > 0);
            capture.values::<u8>()
        };
        assert!(payloads("hard", 1, 100_000) == payloads("soft", 32, 77), "{code}");
    }
}
