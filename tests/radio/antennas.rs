//! The waveforms with several antennas, on two channels.

use crate::virtual_air::*;

#[test]
fn streams_cross_the_air_with_and_without_the_emulator() {
    let bare = "--set channel=none --set waveform.stations=1 --set waveform.antennas_per_station=2";
    let one = format!("{bare} --set waveform.streams=1 --set receiver.antennas=1");
    let cases = [("b210", ""), ("lime", bare), ("b210", &one), ("b210", "--set radio.bursts=true")];
    on_each(&cases, |air, (model, flags)| {
        let arguments = format!("run cooperative --frames 40 --set frame.code=ldpc-1/2 {flags}");
        assert_eq!(counts(&air.run(&arguments, model).json(), FRAMES), [40, 0, 0], "{flags}");
    });
}

#[test]
fn the_estimate_comes_back_over_the_air_and_focuses_it() {
    let cases = [
        ("b210", "--set channel.profile=independent"),
        ("b210", "--set channel=none --set radio.bursts=true"),
    ];
    on_each(&cases, |air, (model, flags)| {
        let quick = "--set sample_rate=1e6 --set radio.buffer_ms=100";
        let report =
            air.run(&format!("run time-reversal --frames 30 {quick} {flags}"), model).json();
        assert_eq!(counts(&report, FRAMES), [30, 0, 0], "{report}");
        assert_eq!(report["soundings"]["sent"], report["soundings"]["heard"]);
        // The plain air's two channels are orthogonal, so the bystander's frames cancel.
        let focusing = report["bystander"]["focusing_db"].as_f64();
        assert!(
            focusing.is_none_or(|gain| gain > 1.0) && report["warnings"][0].is_null(),
            "{report}"
        );
    });
}

#[test]
fn a_radio_with_too_few_channels_is_refused() {
    on_each(
        &[("cooperative", "n210"), ("time-reversal", "lime-mini"), ("relay", "n210")],
        |air, (name, model)| {
            air.run(&format!("run {name}"), model).expect(2, &["has 1", "a channel of its own"]);
        },
    );
}

#[test]
fn a_relay_and_surfaces_are_emulated_ahead_of_two_channels_or_added_up_for_one() {
    let cases = [
        ("relay", "b210", ""),
        ("relay", "n210", "--set radio.tx_channels=1 --set radio.bursts=true"),
        ("reflector", "b210", "--set channel.snr_db=20"),
        ("reflector", "lime", "--set channel=none"),
    ];
    on_each(&cases, |air, (name, model, flags)| {
        let usual = "--frames 30 --set frame.code=ldpc-1/2 --set sample_rate=1.92e6";
        let report = air.run(&format!("run {name} {usual} {flags}"), model).json();
        assert_eq!(counts(&report, FRAMES), [30, 0, 0], "{name} {flags}");
    });
}
