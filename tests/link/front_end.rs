//! The receiver's front end in whole links: what it removes, what it reports, and what it costs.

use crate::support::*;
use echomodem::{Complex32, Report};
use serde_json::Value;

const FRAMES: u64 = 200;
const CFOS_HZ: [i32; 2] = [9_300, -47_000];

fn found(report: &Report) -> Value {
    serde_json::json!(report)["front_end"].take()
}

#[track_caller]
fn assert_near(actual: &Value, expected: f64, tolerance: f64) {
    let is_near = actual.as_f64().is_some_and(|it| (it - expected).abs() <= tolerance);
    assert!(is_near, "{actual}, expected {expected}");
}

/// Checks that 98 % of frames are intact with the front end, and fewer than 90 % without it.
/// Returns what the front end found.
#[track_caller]
fn rescued(words: &str) -> Value {
    let [with, without] =
        ["true", "false"].map(|on| run(&format!("{words} receiver.front_end={on}"), FRAMES));
    assert!(with.frames_ok >= FRAMES * 98 / 100, "{words}: {:?}", counts(&with));
    assert!(without.frames_ok < FRAMES * 9 / 10, "{words}: {:?} without", counts(&without));
    assert!(found(&without).is_null());
    found(&with)
}

#[test]
fn a_signal_or_a_tone_30_db_stronger_is_filtered_out() {
    for cfo_hz in CFOS_HZ {
        // The band's edges lie 540 kHz from the carrier.
        for nearest_hz in [cfo_hz + 700_000, cfo_hz - 700_000] {
            let link =
                format!("wire channel.snr_db=25 channel.cfo_hz={cfo_hz} channel.level_db=-30");
            let centre_hz = nearest_hz + 100_000 * nearest_hz.signum();
            let neighbour = format!("level_db=30,offset_hz={centre_hz},bandwidth_hz=200e3");
            let filter = &rescued(&format!("{link} channel.neighbour={{{neighbour}}}"))["filter"];
            // One snapshot of 430 bins gives the level to 0.3 dB, and the centre to 4 kHz.
            assert_near(&filter["level_db"], 30.0, 1.2);
            assert_near(&filter["offset_hz"], centre_hz.into(), 16e3);
            assert!(filter["rejection_db"].as_f64() > Some(35.0), "{filter}");
            rescued(&format!("{link} channel.tone={{level_db=30,offset_hz={nearest_hz}}}"));
        }
    }
}

#[test]
fn up_to_three_spurs_in_the_band_are_cancelled() {
    let spurs = [(-391_000.0, 10.0), (52_700.0, 10.0), (233_333.0, -3.0)];
    for (cfo_hz, count) in CFOS_HZ.into_iter().flat_map(|cfo| [1, 2, 3].map(|it| (cfo, it))) {
        let list =
            spurs[..count].iter().map(|(hz, db)| format!("{{offset_hz={hz},level_db={db}}}"));
        let list = list.collect::<Vec<_>>().join(",");
        let found = rescued(&format!(
            "wire channel.snr_db=25 channel.cfo_hz={cfo_hz} channel.spurs=[{list}]"
        ));
        assert_eq!(found["spurs"].as_array().unwrap().len(), count);
        for (spur, (hertz, level_db)) in found["spurs"].as_array().unwrap().iter().zip(spurs) {
            assert_near(&spur["offset_hz"], hertz, 1.0);
            assert_near(&spur["level_db"], level_db, 0.3);
        }
    }
}

#[test]
fn an_impulse_in_every_frame_is_blanked() {
    for cfo_hz in CFOS_HZ {
        // A period just under a frame's takes the impulse through every part of it.
        let impulses = format!("channel.impulses={{level_db=30,every={}}}", FRAME - 29);
        let found = rescued(&format!("wire channel.snr_db=25 channel.cfo_hz={cfo_hz} {impulses}"));
        assert_near(&found["impulses"], FRAMES as f64, 1.0);
    }
}

#[test]
fn lo_leakage_is_removed_at_any_cfo() {
    for cfo_hz in [300, 9_300, -47_000, 110_000] {
        let found = rescued(&format!(
            "wire waveform.modulation=64qam channel.snr_db=32 channel.cfo_hz={cfo_hz} \
             channel.lo_leakage_db=-15"
        ));
        assert_near(&found["lo_leakage_db"], -15.0, 1.0);
    }
}

#[test]
fn faint_lo_leakage_is_removed_too() {
    // It lies 10 dB above the noise on the centre subcarrier, and would spoil every second frame.
    let link = "wire waveform.spreading=false waveform.modulation=16qam channel.snr_db=21 \
                channel.cfo_hz=52e3";
    let leaking = format!("{link} channel.lo_leakage_db=-29.6");
    let without = format!("{leaking} receiver.front_end=false");
    let [clean, with, without] = [link, &leaking, &without].map(|it| run(it, FRAMES).frames_ok);
    assert!(clean > FRAMES * 9 / 10 && without < clean * 2 / 3, "{clean}, {without} without");
    assert!(with > clean * 9 / 10, "{with} of {clean}");
}

#[test]
fn iq_imbalance_is_measured_and_corrected_at_any_cfo() {
    for cfo_hz in [0, 100, 9_300, -47_000] {
        let found = rescued(&format!(
            "wire waveform.modulation=256qam channel.snr_db=38 channel.cfo_hz={cfo_hz} \
             channel.iq_gain_db=1 channel.iq_phase_deg=5"
        ));
        // These errors would leave an image at −45 dB.
        assert_near(&found["iq_imbalance"]["gain_db"], 1.0, 0.1);
        assert_near(&found["iq_imbalance"]["phase_deg"], 5.0, 0.6);
    }
}

#[test]
fn every_waveform_survives_all_of_them_at_once() {
    for (link, rate) in [
        ("repeater", 1.92e6),
        ("cooperative", 1.92e6),
        ("time-reversal waveform.subcarriers=160", 3.84e6),
        ("relay", 1.92e6),
        ("reflector", 5.76e6),
    ] {
        let link = format!("{link} channel.cfo_hz=9300 channel.level_db=-20");
        let crowded = format!(
            "{link} channel.neighbour={{level_db=15,offset_hz={},bandwidth_hz={}}} \
             channel.spurs=[{{level_db=5,offset_hz={}}}] channel.impulses={{level_db=35,every=9001}} \
             channel.lo_leakage_db=-20 channel.iq_gain_db=0.2",
            0.46 * rate,
            0.04 * rate,
            -0.11 * rate
        );
        let good = |words: &str| run(words, 100).frames_ok;
        let [clean, with] = [&link, &crowded].map(|words| good(words));
        // The runs share their fading and noise, so the same frames are at risk in both.
        // Those in the first 50 ms or so are at more risk, while the weaker tones are being learnt.
        assert!(clean > 40 && 10 * with >= 8 * clean, "{link}: {with} of {clean}");
        assert!(10 * good(&format!("{crowded} receiver.front_end=false")) < clean, "{link}");
    }
}

#[test]
fn a_clean_link_pays_nothing() {
    for words in [
        "repeater channel.snr_db=15",
        "repeater channel.snr_db=45 waveform.modulation=256qam channel.repeaters.1.delay=22",
        "repeater channel.snr_db=12 channel.cfo_hz=31e3 frame.gap_samples=9000 channel.dc_db=0",
        "wire channel.snr_db=4 waveform.modulation=bpsk waveform.fft_size=100",
        "vehicular channel.snr_db=15",
        "cooperative",
        "time-reversal channel.snr_db=5",
        "relay channel.snr_db=15",
        "reflector",
    ] {
        let [with, without] =
            ["true", "false"].map(|on| ber(&format!("{words} receiver.front_end={on}"), 300));
        // On the flattest of these curves 0.1 dB is 2.3 % of the BER, and the runs share a seed.
        assert!(without > 0.0 && with < 1.02 * without, "{words}: {with:e} for {without:e}");
    }
}

#[test]
fn the_emulators_impairments_have_their_levels_and_places() {
    let alone = |setting: &str| transmit(&format!("wire channel.signal=false {setting}"), 8);
    let power_db = |power: f32| 10.0 * (power / AMPLITUDE.powi(2)).log10();
    let mean_db =
        |x: &[Complex32]| power_db(x.iter().map(Complex32::norm_sqr).sum::<f32>() / x.len() as f32);
    let tone_db = |samples: &[Complex32], hertz: f64| {
        let mixed = samples.iter().enumerate().map(|(n, x)| x * cis(-hertz / 1.92e6 * n as f64));
        power_db((mixed.sum::<Complex32>() / samples.len() as f32).norm_sqr())
    };

    let spurs = alone("channel.spurs=[{level_db=3,offset_hz=1e5},{level_db=-6,offset_hz=-2e5}]");
    assert!(
        (tone_db(&spurs, 1e5) - 3.0).abs() < 0.02 && (tone_db(&spurs, -2e5) + 6.0).abs() < 0.02
    );

    // A flat band of width B about f has the autocorrelation exp(j·2π·f·τ)·sinc(B·τ).
    let band = alone("channel.neighbour={level_db=-6,offset_hz=-480e3,bandwidth_hz=480e3}");
    let energy: f32 = band.iter().map(Complex32::norm_sqr).sum();
    let lagged = band.windows(2).map(|x| x[1] * x[0].conj()).sum::<Complex32>() / energy;
    // Its 12,000 independent samples give the power to 0.04 dB.
    assert!((mean_db(&band) + 6.0).abs() < 0.16 && (lagged + Complex32::I * 0.9).norm() < 0.02);

    let impulses = alone("channel.impulses={level_db=20,every=1000,samples=2}");
    for (n, sample) in impulses.iter().enumerate() {
        let level_db = power_db(sample.norm_sqr());
        assert!(if n % 1000 < 998 { level_db < -200.0 } else { (level_db - 20.0).abs() < 0.01 });
    }

    // LO leakage passes the CFO with the signal.
    let [clean, leaking] = ["", "channel.lo_leakage_db=-15"]
        .map(|setting| transmit(&format!("wire channel.cfo_hz=40e3 {setting}"), 2));
    let leakage: Vec<_> = leaking.iter().zip(clean).map(|(a, b)| a - b).collect();
    assert!(
        (tone_db(&leakage, 40e3) + 15.0).abs() < 0.01 && (mean_db(&leakage) + 15.0).abs() < 0.01
    );
}
