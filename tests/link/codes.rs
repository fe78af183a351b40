//! Links with an LDPC code.

use crate::support::*;
use statrs::function::erf::erfc;

#[test]
fn the_longest_block_fails_under_once_in_a_hundred_at_1_4_db() {
    // With 96 subcarriers the rate is exactly 1/2, so for QPSK the SNR is Eb/N0.
    let words = "wire receiver.csi=perfect frame.code=ldpc-1/2 frame.payload_bytes=1052 \
                 waveform.subcarriers=96";
    // At a rate of 1e-2, fewer than 5 failures in 1,000 would be seen 3 times in 100.
    let report = run(&format!("{words} channel.snr_db=1.4"), 1000);
    assert!(report.frames_ok > 995, "{report:?}");
    assert_eq!(report.raw_bits, report.frames_received * 16_896);
    // Two million errors have a standard deviation of 0.07 %.
    let closed_form = 0.5 * erfc((10f64.powf(0.14) / 2.0).sqrt());
    assert_within(report.raw_ber.unwrap(), closed_form, 0.005, "the BER before decoding");
    // No code of this rate works below 0.19 dB, and its errors before decoding still count.
    let report = run(&format!("{words} channel.snr_db=0"), 50);
    assert_eq!(counts(&report), [0, 50, 0]);
    assert_within(report.raw_ber.unwrap(), 0.5 * erfc(0.5f64.sqrt()), 0.015, "at 0 dB");
}

#[test]
fn the_repeater_link_delivers_99_percent_at_10_db() {
    let words = "repeater frame.code=ldpc-1/2 receiver.equalizer=iterative channel.snr_db=10";
    let report = run(words, 3000);
    assert!(report.frames_ok >= 2970 && report.frames_lost == 0, "{report:?}");
}

#[test]
fn the_lowest_rate_is_not_held_back_by_its_header() {
    // On its own, a header fails in 7 % of frames here; the detector misses 2 %.
    let words = "wire waveform.modulation=bpsk frame.code=ldpc-1/3 frame.payload_bytes=200";
    let report = run(&format!("{words} channel.snr_db=-3"), 1000);
    assert!(report.frames_ok > 965, "{report:?}");
}

#[test]
fn each_code_corrects_each_modulation() {
    // At these SNRs about one uncoded bit in a thousand is wrong.
    let snrs_db = [7, 7, 10, 15, 20, 31, 17, 23, 26, 28];
    for (modulation, snr_db) in MODULATIONS.into_iter().zip(snrs_db) {
        for (rate, bytes) in
            [("1/3", 200), ("1/2", 1053), ("2/3", 2500), ("3/4", 333), ("5/6", 900)]
        {
            let words = format!(
                "wire waveform.modulation={modulation} frame.code=ldpc-{rate} \
                 frame.payload_bytes={bytes} channel.snr_db={snr_db}"
            );
            let report = run(&words, 10);
            assert!(report.frames_ok == 10 && report.raw_bit_errors > 0, "{words}: {report:?}");
        }
    }
}

#[test]
fn a_code_gives_plain_ofdm_the_diversity_that_it_lacks() {
    let words = "repeater waveform.spreading=false channel.snr_db=12";
    assert!(run(words, 200).frames_ok < 10);
    assert!(run(&format!("{words} frame.code=ldpc-1/2"), 200).frames_ok >= 198);
}

#[test]
fn the_receiver_learns_modulation_and_code_from_the_header() {
    let kinds = ["64qam frame.code=ldpc-3/4", "qpsk", "bpsk frame.code=ldpc-1/3", "16psk"];
    let report =
        receive(&kinds.map(|it| transmit(&format!("wire waveform.modulation={it}"), 2)).concat());
    assert_eq!((counts(&report), report.bit_errors, report.raw_bit_errors), ([8, 0, 0], 0, 0));
}

#[test]
fn the_wideband_link_and_the_longest_frame_arrive() {
    let report = run("wideband", 60);
    assert!(report.frames_ok == 60 && report.raw_bit_errors > 0, "{report:?}");
    assert_eq!(run("wideband frame.payload_bytes=65535 channel.snr_db=16", 3).frames_ok, 3);
}
