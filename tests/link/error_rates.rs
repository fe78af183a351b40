//! Error rates against an independent model and closed forms.

use crate::support::*;
use echomodem::Link;
use statrs::function::erf::erfc;
use std::f64::consts::{PI, SQRT_2};

const ONE_REPEATER: &str = "channel.repeaters=[{inbound={taps=6},outbound={taps=6},delay=8}]";

fn q(x: f64) -> f64 {
    0.5 * erfc(x / SQRT_2)
}

fn linear(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// `expected` is the BER at 0, 5, … 20 dB in an independent frequency-domain model.
fn meets_the_reference(channel: &str, expected: [f64; 5]) {
    // With these counts a result's standard deviation is under 2.5 %, a quarter of the tolerance.
    for ((snr_db, frames), expected) in
        [(0, 2000), (5, 2000), (10, 4000), (15, 15_000), (20, 100_000)].into_iter().zip(expected)
    {
        let words = format!(
            "repeater receiver.csi=perfect frame.payload_bytes=104 \
             channel.snr_db={snr_db} {channel}"
        );
        assert_within(ber(&words, frames), expected, 0.1, &words);
    }
}

#[test]
fn the_direct_link_meets_the_reference() {
    meets_the_reference("channel.repeaters=[]", [2.066e-1, 1.014e-1, 3.122e-2, 5.695e-3, 6.609e-4]);
}

#[test]
fn one_repeater_meets_the_reference() {
    meets_the_reference(ONE_REPEATER, [2.143e-1, 1.097e-1, 3.331e-2, 4.612e-3, 2.637e-4]);
}

#[test]
fn two_repeaters_meet_the_reference() {
    meets_the_reference("", [2.141e-1, 1.097e-1, 3.246e-2, 3.859e-3, 1.425e-4]);
}

/// The exact BER of Gray-coded square QAM (Cho and Yoon).
fn square_qam(order: u32, snr: f64) -> f64 {
    let side = order.isqrt();
    let unit = (3.0 * snr / f64::from(order - 1)).sqrt();
    let mut total = 0.0;
    for k in 0..side.ilog2() {
        for i in 0..side - (side >> (k + 1)) {
            let sign = if ((i << k) / side).is_multiple_of(2) { 1.0 } else { -1.0 };
            let weight = f64::from(1 << k) - f64::from((2 * (i << k) + side) / (2 * side));
            total += 2.0 * sign * weight * q(f64::from(2 * i + 1) * unit);
        }
    }
    total / f64::from(side * side.ilog2())
}

/// Gray-coded PSK by its two nearest neighbours, which is exact to 0.1 % below a BER of 1e-2.
fn psk(order: f64, snr: f64) -> f64 {
    2.0 * q((2.0 * snr).sqrt() * (PI / order).sin()) / order.log2()
}

#[test]
fn each_modulation_meets_its_closed_form_on_a_flat_channel() {
    type Form = fn(f64) -> f64;
    // The cross has 232 pairs of neighbours among 128 points of mean energy 82, and 248 bits
    // differ between them.
    let cross: Form = |snr| 2.0 * 248.0 / (128.0 * 7.0) * q((snr / 41.0).sqrt());
    let cases: [(f64, Form); 10] = [
        (6.0, |snr| q((2.0 * snr).sqrt())),
        (6.0, |snr| q((2.0 * snr).sqrt())),
        (9.0, |snr| square_qam(4, snr)),
        (14.0, |snr| psk(8.0, snr)),
        (19.0, |snr| psk(16.0, snr)),
        (31.0, |snr| psk(64.0, snr)),
        (15.0, |snr| square_qam(16, snr)),
        (21.0, |snr| square_qam(64, snr)),
        (25.0, cross),
        (27.0, |snr| square_qam(256, snr)),
    ];
    for (modulation, (snr_db, form)) in MODULATIONS.into_iter().zip(cases) {
        for spreading in [true, false] {
            let words = format!(
                "wire receiver.csi=perfect channel.direct={{fixed=[[0.6,-0.8]]}} \
                 channel.snr_db={snr_db} \
                 waveform.modulation={modulation} waveform.spreading={spreading}"
            );
            // Each run has over 12,000 independent errors, so 4 % is four standard deviations.
            assert_within(ber(&words, 2000), form(linear(snr_db)), 0.04, &words);
        }
    }
}

#[test]
fn plain_ofdm_gets_no_diversity_from_multipath() {
    let words = "repeater receiver.csi=perfect channel.repeaters=[] waveform.spreading=false";
    let per_bit = linear(20.0) / 2.0;
    // One standard deviation is 1.3 %.
    assert_within(
        ber(words, 20_000),
        0.5 * (1.0 - (per_bit / (1.0 + per_bit)).sqrt()),
        0.05,
        words,
    );
}

#[test]
fn zero_forcing_meets_its_closed_form_on_a_fixed_channel() {
    let gain = |bin: i32| (0.8 + 0.6 * cis(-5.0 * f64::from(bin) / 128.0)).norm_sqr();
    // The SNR refers to the mean power on the occupied subcarriers.
    let mean = (-36..36).map(|bin| f64::from(gain(bin))).sum::<f64>() / 72.0;
    let enhancement = (-36..36).map(|bin| mean / f64::from(gain(bin))).sum::<f64>() / 72.0;
    let words =
        "wire receiver.csi=perfect channel.snr_db=14 channel.repeaters=[{delay=5,gain=0.75}]";
    let zf = ber(&format!("{words} receiver.equalizer=zf"), 2000);
    // Over 40,000 errors, in small clusters: one standard deviation is under 1 %.
    assert_within(zf, q((linear(14.0) / enhancement).sqrt()), 0.03, words);
    assert!(ber(words, 2000) < zf / 2.0);
}

#[test]
fn estimating_the_channel_costs_under_one_decibel() {
    // Both runs see the same fading, so the comparison is far steadier than either figure.
    for (snr_db, frames) in [(10, 4000), (15, 6000), (20, 20_000)] {
        let estimated = run(&format!("repeater channel.snr_db={snr_db}"), frames);
        let perfect =
            ber(&format!("repeater receiver.csi=perfect channel.snr_db={}", snr_db - 1), frames);
        assert!(
            estimated.ber.unwrap() < perfect,
            "{snr_db} dB: {:?} against {perfect}",
            estimated.ber
        );
        assert!(estimated.frames_lost < frames / 200);
        // The fading's mean power over this many frames is within 0.05 dB of one.
        assert!((estimated.snr_db.unwrap() - f64::from(snr_db)).abs() < 0.2);
    }
}

#[test]
fn four_in_five_short_frames_arrive_intact_at_20_db() {
    assert!(run("repeater frame.payload_bytes=250", 5000).frames_ok > 4000);
}

#[test]
fn the_header_survives_below_zero_decibels() {
    // 0.7 % are lost on average, with a standard deviation of 0.2 %.
    assert!(run("wire channel.snr_db=-2", 2000).frames_lost < 40);
}

#[test]
fn frames_that_never_arrive_are_all_counted() {
    let report = run("wire channel.snr_db=-20", 300);
    assert_eq!((counts(&report), report.ber), ([0, 0, 300], None));
}

#[test]
fn an_ideal_wire_carries_100_000_frames_without_error() {
    let report = run("wire", 100_000);
    assert_eq!((report.frames_ok, report.bits, report.bit_errors), (100_000, 400_000_000, 0));
}

#[test]
fn a_delay_past_the_prefix_does_harm() {
    for csi in ["perfect", "estimated"] {
        let with_delay = |delay| {
            ber(
                &format!(
                    "repeater receiver.csi={csi} channel.snr_db=30 \
                     channel.repeaters.1.delay={delay}"
                ),
                1000,
            )
        };
        // At 22 the last tap is the prefix's last sample.
        assert!(with_delay(22) < 1e-5 && with_delay(40) > 1e-2, "{csi}");
    }
}

#[test]
fn soft_decisions_are_calibrated_and_agree_with_hard_ones() {
    for spreading in [true, false] {
        let words = format!("repeater channel.snr_db=10 waveform.spreading={spreading}");
        let mut link =
            Link::run(&flowgraph(&format!("{words} receiver.decisions=soft")), &options(300))
                .unwrap();
        let llrs = Capture::of(&mut link, "demap");
        let soft = finish(link);
        assert_eq!(soft.bit_errors, run(&words, 300).bit_errors);
        let llrs = llrs.values::<f32>();
        assert_eq!(llrs.len(), 300 * 504 * 8);
        let predicted =
            llrs.iter().map(|llr| 1.0 / (1.0 + f64::from(llr.abs()).exp())).sum::<f64>()
                / llrs.len() as f64;
        // The ratios leave out the estimate's own error, which is worth about 5 % of the BER.
        assert_within(predicted, soft.ber.unwrap(), 0.1, &words);
    }
}
