//! Links with several antennas, live.

use crate::support::*;
use echomodem::{Batch, Block, Complex32, Link, Output, Result};
use proptest::prelude::*;
use serde_json::json;

/// Samples in a frame of `cooperative`, on each of its two antennas.
const PERIOD: usize = 32 * 160;
const QUIET: &str = "cooperative waveform.antennas_per_station=1 channel.snr_db=none";

#[test]
fn stations_sent_apart_add_up_to_the_same_signal() {
    for rule in ["gaussian", "centralized", "delay waveform.antennas_per_station=2"] {
        let words = format!("{QUIET} channel.stations.1.delay=3.5 waveform.rule={rule}");
        let parts =
            [0, 1, 2].map(|station| transmit(&format!("{words} waveform.station={station}"), 3));
        for (index, whole) in transmit(&words, 3).into_iter().enumerate() {
            assert!(
                (parts.iter().map(|part| part[index]).sum::<Complex32>() - whole).norm() < 1e-5
            );
        }
    }
}

#[test]
fn stations_join_and_leave_between_frames_unannounced() {
    let words = "cooperative waveform.antennas_per_station=2 channel.snr_db=none";
    let mut sum = noise(1, 2 * (24 * PERIOD + 8), 2e-4);
    for (station, delay, hertz) in [(0, 0, 30.0), (1, 3, -45.0), (2, 8, 5.0)] {
        let own = transmit(
            &format!(
                "{words} waveform.station={station} frame.code=ldpc-5/6 frame.payload_bytes=420"
            ),
            24,
        );
        assert_eq!(own.len(), 2 * 24 * PERIOD);
        for (index, sample) in own.into_iter().enumerate() {
            // Each of the seven sets of stations has its turn.
            if (index / 2 / PERIOD % 7 + 1) >> station & 1 == 1 {
                sum[index + 2 * delay] += sample * cis((index / 2) as f64 * (7e3 + hertz) / 1.92e6);
            }
        }
    }
    // The receiver's flowgraph tells of other stations, with another rule.
    let report = receive_as("cooperative waveform.stations=7 waveform.rule=haar", &sum);
    assert_eq!(counts(&report), [24, 0, 0]);
    assert!((report.cfo_hz.unwrap() - 7e3).abs() < 30.0);
}

#[test]
fn stations_whose_carriers_are_a_hundredth_of_a_subcarrier_off_do_little_harm() {
    let of = |hertz: i32| {
        let stations = format!("channel.stations=[{{cfo_hz={hertz}}},{{delay=9,cfo_hz=-{hertz}}}]");
        let words = "cooperative waveform.antennas_per_station=1 channel.snr_db=25";
        run(&format!("{words} frame.pilot_interval=3 {stations}"), 300)
    };
    let (still, turning) = (of(0), of(150));
    // Their leakage between subcarriers is a fifth of the noise. Taking their turning for noise
    // would make it 12 dB, and treble the errors.
    assert!(still.snr_db.unwrap() - turning.snr_db.unwrap() < 1.5, "{turning:?}");
    assert!(turning.ber.unwrap() < 1.6 * still.ber.unwrap(), "{turning:?}, {still:?}");
}

/// Silences the first antenna.
struct Unplug;

impl Block for Unplug {
    fn name(&self) -> &str {
        "unplug"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let len = batch.samples.len() / batch.antennas();
        batch.samples[..len].fill(Complex32::ZERO);
        out.send(batch)
    }
}

#[test]
fn a_receiver_with_an_antenna_to_spare_survives_losing_its_first() {
    let words = "cooperative receiver.antennas=3 frame.code=ldpc-1/2 channel.cfo_hz=40e3";
    let mut link = Link::run(&flowgraph(words), &options(30)).unwrap();
    link.insert_after("antennas", Unplug).unwrap();
    assert_eq!(counts(&finish(link)), [30, 0, 0]);
}

#[test]
fn cheap_radios_leave_coded_frames_intact() {
    for name in ["cooperative", "time-reversal channel.profile=eva"] {
        let report = run(&format!("{name} {CHEAP_RADIOS}"), 12);
        assert_eq!(counts(&report), [12, 0, 0], "{name}");
        assert!(
            (report.cfo_hz.unwrap() - 67e3).abs() < 150.0 && report.warnings.is_empty(),
            "{report:?}"
        );
    }
}

#[test]
fn perfect_knowledge_follows_each_stations_carrier_and_moving_paths() {
    let words = "cooperative receiver.csi=perfect channel.snr_db=none channel.doppler_hz=10 \
                 channel.stations.0.cfo_hz=20 channel.stations.2.cfo_hz=-20 receiver.antennas=4 \
                 channel.stations.1.delay=2.5 channel.cfo_hz=5e3 channel.correlation=0.5";
    // What is left is the leakage between subcarriers, (π·20 Hz/15 kHz)²/3 or −52 dB.
    assert!(run(words, 20).evm_db.unwrap() < -45.0);
}

#[test]
fn the_bystander_gets_far_less_the_more_paths_there_are_to_focus_with() {
    let of = |words: &str| {
        let words = format!("time-reversal channel.profile=independent channel.snr_db=8 {words}");
        json!(run(&words, 60))
    };
    let (few, many) = (of("waveform.back_off=1"), of("waveform.antennas=4 waveform.back_off=8"));
    let focusing =
        |report: &serde_json::Value| report["bystander"]["focusing_db"].as_f64().unwrap();
    // Without back-off it is N_T + 1. With it, 1 + U·N_T is 15 dB, but the bystander times itself
    // by the strongest of its 31 paths, which wins back 2 to 4 dB.
    assert!((focusing(&few) - 4.77).abs() < 0.7, "{few}");
    assert!((10.5..13.5).contains(&focusing(&many)), "{many}");
    assert_eq!([&many["frames_ok"], &many["bystander"]["frames_ok"]], [60, 0], "{many}");
    assert_eq!(many["soundings"], json!({"sent": 60, "heard": 60}));
    assert!(of("receiver.bystander=false").get("bystander").is_none());
}

#[test]
fn a_noisy_sounding_blurs_the_focus_and_a_lost_one_is_told() {
    let of = |snr_db: i32| {
        let words = "time-reversal channel.profile=independent waveform.sounding_symbols=2";
        run(&format!("{words} channel.sounding_snr_db={snr_db}"), 60)
    };
    assert!(of(-3).evm_db.unwrap() > of(40).evm_db.unwrap() + 0.1);
    assert!(of(-20).warnings.iter().any(|it| it.starts_with("soundings lost: 0 of 60")));
}

#[test]
fn frames_of_another_waveform_are_passed_over_and_named() {
    let sent = transmit("time-reversal channel.profile=independent", 5);
    assert_eq!(counts(&receive_as("time-reversal", &sent)), [5, 0, 0]);
    let [streams, mirrored] = ["cooperative", "reflector"].map(|name| transmit(name, 5));
    for (words, samples) in [
        ("time-reversal waveform.back_off=2", &sent),
        ("cooperative waveform.streams=1", &streams),
        ("reflector waveform.block_size=16", &mirrored),
    ] {
        let report = receive_as(words, samples);
        assert_eq!(report.frames_received, 0);
        assert!(report.warnings[0].starts_with("another waveform: 5 frames"), "{report:?}");
    }
}

proptest! {
    #![proptest_config(cases(30))]
    #[test]
    fn any_shape_that_the_model_allows_carries_its_frames(
        (stations, each, streams, spare) in (1usize..5, 1usize..7, 1usize..7, 1usize..3),
        rule in prop::sample::select(&["gaussian", "uniform-phase", "haar", "centralized"][..]),
        (antennas, back_off) in (2usize..10, prop::sample::select(&[1, 2, 3, 5, 12, 60][..])),
        modulation in prop::sample::select(&MODULATIONS[..]),
        (bytes, interval) in (1usize..400, prop::sample::select(&[3, 7, 14, 28][..])),
        (is_coded, is_perfect) in any::<(bool, bool)>(),
    ) {
        let shared = format!(
            "channel.snr_db=none channel.profile=independent channel.taps=5 waveform.fft_size=80 \
             waveform.subcarriers=60 waveform.cyclic_prefix=16 waveform.modulation={modulation} \
             frame.payload_bytes={bytes} frame.pilot_interval={interval} frame.code={} \
             receiver.csi={}",
            if is_coded { "ldpc-2/3" } else { "none" },
            if is_perfect { "perfect" } else { "estimated" },
        );
        let streams = streams.min(stations * each);
        for words in [
            format!(
                "cooperative waveform.stations={stations} waveform.antennas_per_station={each} \
                 waveform.streams={streams} receiver.antennas={} waveform.rule={rule} {shared}",
                streams + spare
            ),
            format!(
                "time-reversal waveform.antennas={antennas} waveform.back_off={back_off} {shared}"
            ),
        ] {
            assert_eq!(counts(&run(&words, 3)), [3, 0, 0], "{words}");
        }
    }
}

#[test]
fn the_largest_arrays_and_plain_cables_work() {
    for words in [
        "cooperative waveform.stations=16 waveform.antennas_per_station=16 waveform.streams=16 \
         receiver.antennas=16 channel.taps=2 channel.snr_db=none",
        "time-reversal waveform.antennas=256 waveform.back_off=256 channel.profile=flat \
         frame.payload_bytes=4",
        "cooperative channel=none",
        "cooperative channel=none receiver.csi=perfect",
        "time-reversal channel=none",
        "time-reversal channel=none receiver.csi=perfect",
    ] {
        assert_eq!(counts(&run(words, 2)), [2, 0, 0], "{words}");
    }
}
