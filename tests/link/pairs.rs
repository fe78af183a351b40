//! The relay and the reflector, live.

use crate::support::*;
use echomodem::{Complex32, Link};
use proptest::prelude::*;

fn power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|sample| f64::from(sample.norm_sqr())).sum::<f64>() / samples.len() as f64
}

#[test]
fn the_relay_sends_at_the_sources_power_however_noisy_it_is_and_only_in_its_slot() {
    // Every hop has a gain of one. At −3 dB the relay sends more noise than signal.
    let steady = "relay channel.snr_db=none channel.memory=[0,0,0] waveform.oversampling=1 \
                  channel.rician_k_db=[100,100,100] waveform.padding=0 frame.payload_bytes=20000";
    for relay_snr_db in ["none", "-3"] {
        let heard = transmit(&format!("{steady} channel.relay_snr_db={relay_snr_db}"), 2);
        let slots: Vec<f64> = heard.chunks(heard.len() / 4).map(power).collect();
        assert_within(slots[2], f64::from(AMPLITUDE).powi(2), 0.02, relay_snr_db);
        assert_eq!([slots[1], slots[3]], [0.0; 2]);
    }
    let lengths =
        ["", "waveform.half_duplex=false"].map(|it| run(&format!("relay {it}"), 2).samples);
    assert_eq!(lengths[0], 2 * lengths[1]);
}

#[test]
fn back_to_back_fbmc_interferes_below_minus_60_db() {
    assert!(run("reflector channel=none receiver.csi=perfect", 5).evm_db.unwrap() < -64.0);
    // The estimate adds the little that leaks into the pilots.
    assert!(run("reflector channel=none", 5).evm_db.unwrap() < -53.0);
}

#[test]
fn echoes_that_fill_the_padding_do_no_harm() {
    for own in ["channel.memory=[4,4,8]", "channel.memory=[0,0,0] waveform.padding=0"] {
        let of = |csi| run(&format!("relay channel.snr_db=35 receiver.csi={csi} {own}"), 100);
        let (perfect, estimated) = (of("perfect"), of("estimated"));
        assert!(estimated.evm_db.unwrap() < perfect.evm_db.unwrap() + 2.0, "{own}: {estimated:?}");
        assert!(estimated.warnings.is_empty(), "{:?}", estimated.warnings);
    }
}

#[test]
fn either_antenna_is_enough() {
    for name in ["relay", "reflector"] {
        let both = transmit(&format!("{name} channel=none"), 3);
        for antenna in 0..2 {
            let alone: Vec<_> = both[antenna..].iter().step_by(2).copied().collect();
            assert_eq!(counts(&receive_as(name, &alone)), [3, 0, 0], "{name}, {antenna}");
        }
    }
}

#[test]
fn cheap_radios_leave_coded_frames_intact() {
    for name in ["relay receiver.equalizer=two-stage", "reflector channel.profile=eva"] {
        let report = run(&format!("{name} {CHEAP_RADIOS} frame.lead_in_samples=2000"), 12);
        assert_eq!(counts(&report), [12, 0, 0], "{name}");
        assert!((report.cfo_hz.unwrap() - 67e3).abs() < 150.0, "{report:?}");
        assert!(report.warnings.is_empty(), "{report:?}");
    }
}

#[test]
fn further_passes_save_coded_frames_of_the_relay() {
    let damaged = |name: &str| {
        let words = "relay frame.code=ldpc-1/2 channel.snr_db=9 receiver.equalizer=";
        run(&format!("{words}{name}"), 80).frames_damaged
    };
    assert!(2 * damaged("iterative") < damaged("mmse"));
}

#[test]
fn results_do_not_depend_on_threads_or_batches() {
    for words in
        ["relay channel.relay_snr_db=20", "reflector channel.snr_db=6 channel.clock_ppm=30"]
    {
        let figures = [(1, 4096), (2, 77), (9, 1001)].map(|(threads, chunk)| {
            let link = Link::run(&flowgraph(words), &options(12).threads(threads).chunk(chunk));
            let report = finish(link.unwrap());
            (counts(&report), report.bit_errors)
        });
        assert!(figures[0].1 > 0 && figures == [figures[0]; 3], "{words}: {figures:?}");
    }
}

proptest! {
    #![proptest_config(cases(30))]
    #[test]
    fn any_shape_that_the_model_allows_carries_its_frames(
        (size, padding, oversampling) in (24usize..150, 3usize..12, 1usize..4),
        (block, blocks, spare) in (1usize..9, 16usize..24, 0usize..40),
        modulation in prop::sample::select(&MODULATIONS[..]),
        receiver in 0usize..6,
        (bytes, interval) in (1usize..900, prop::sample::select(&[3, 7, 14, 28][..])),
        (is_coded, is_perfect) in any::<(bool, bool)>(),
    ) {
        let shared = format!(
            "channel.snr_db=none waveform.modulation={modulation} frame.payload_bytes={bytes} \
             frame.pilot_interval={interval} frame.code={} receiver.csi={}",
            if is_coded { "ldpc-2/3" } else { "none" },
            if is_perfect { "perfect" } else { "estimated" },
        );
        let relay = format!(
            "relay waveform.block_size={size} waveform.padding={padding} \
             waveform.oversampling={oversampling} channel.memory=[1,2,3] channel.relay_snr_db=none \
             receiver.equalizer={} {shared}",
            ["mmse", "two-stage", "iterative"][receiver % 3],
        );
        let reflector = format!(
            "reflector waveform.block_size={} waveform.subcarriers={} waveform.fft_size={} \
             channel.profile=flat receiver.equalizer={} {shared}",
            4 * block,
            4 * block * blocks,
            4 * block * blocks + 2 * spare,
            ["mmse", "alamouti"][receiver % 2],
        );
        for words in [relay, reflector] {
            assert_eq!(counts(&run(&words, 3)), [3, 0, 0], "{words}");
        }
    }
}
