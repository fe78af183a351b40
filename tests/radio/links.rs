//! `run` on one radio or two.

use crate::support::*;
use crate::virtual_air::*;
use std::io::Read;
use std::time::Duration;

#[test]
fn one_radio_carries_256qam_to_the_last_frame() {
    on_each(&["b210", "n210", "lime", "lime-mini"], |air, model| {
        let flags = "--set waveform.modulation=256qam --set radio.buffer_ms=500";
        let report = air.run(&format!("run wire --frames 101 {flags}"), model).json();
        assert_eq!(counts(&report, FRAMES), [101, 0, 0], "{model}");
        // The radio's noise is 38 dB down or more. A wrong antenna, or an oscillator in the
        // signal, would cost over 10 dB.
        assert!(figure(&report, "evm_db") < -37.0 && report["warnings"][0].is_null(), "{report}");
    });
}

#[test]
fn the_oscillator_is_in_the_signal_only_on_request() {
    on_each(&["b210", "lime"], |air, model| {
        // The front end would correct the IQ image in both runs.
        let [report, beside] = ["--set radio.lo_offset_hz=0", ""].map(|offset| {
            let arguments = format!("run wire --frames 20 --set receiver.front_end=false {offset}");
            air.run(&arguments, &format!("{model},calibrates=0")).json()
        });
        assert!(
            report["sample_rate"].as_f64() < Some(2e6) && counts(&report, FRAMES) == [20, 0, 0]
        );
        // Only a shift in the samples also moves the image away.
        assert!(*model != "lime" || figure(&beside, "evm_db") < figure(&report, "evm_db") - 10.0);
    });
}

#[test]
fn two_radios_of_different_makes_hear_each_other() {
    on_each(&[("lime", "n210"), ("n210", "b210"), ("b210", "lime-mini")], |air, (tx, rx)| {
        let transmitter = format!("--set radio.tx_args={}", air.args(&format!("{tx},ppm=20")));
        let report = air
            .run(&format!("run wire --frames 100 {transmitter}"), &format!("{rx},ppm=-4"))
            .json();
        assert_eq!(counts(&report, FRAMES), [100, 0, 0], "{tx} to {rx}");
        assert!((figure(&report, "cfo_hz") - 24.0 * 2450.0).abs() < 5.0, "{report}");
        assert!((figure(&report, "clock_ppm") - 24.0).abs() < 0.5, "{report}");
    });
}

#[test]
fn short_reads_and_writes_and_a_clock_that_changes_late_do_no_harm() {
    let cases = [
        ("b210,most_io=61", 1.92e6),
        ("lime,most_io=333", 3.84e6),
        ("b210,reclock=40e6", 40e6 / 21.0),
    ];
    on_each(&cases, |air, (device, rate)| {
        for bursts in [false, true] {
            let flags = format!("--set radio.bursts={bursts} --set radio.buffer_ms=500");
            let report = air.run(&format!("run wire --frames 30 {flags}"), device).json();
            assert_eq!(counts(&report, FRAMES), [30, 0, 0], "{device}, {bursts}");
            assert!(
                counts(&report, FAULTS) == [0; 5]
                    && (figure(&report, "sample_rate") - rate).abs() < 1.0
            );
        }
    });
}

#[test]
fn two_channels_are_sent_and_recorded() {
    on_each(&["b210", "lime"], |air, model| {
        let flags = "--set radio.channels=2 --record two.sigmf-meta --record-format cs16";
        assert_eq!(
            air.run(&format!("run wire --frames 20 {flags}"), model).json()["frames_ok"],
            20
        );
        assert_eq!(metadata(&air.folder, "two")["global"]["core:num_channels"], 2);
        for channel in [0, 1] {
            let report =
                air.folder.run(&format!("rx two.sigmf-meta --channel {channel} --json")).json();
            assert_eq!(counts(&report, FRAMES), [20, 0, 0], "{model}, channel {channel}");
        }
    });
}

#[test]
fn without_back_off_samples_are_clamped_and_do_not_wrap() {
    on_each(&["lime"], |air, model| {
        let run = air.run("run wire --frames 20 --set radio.back_off_db=0", model);
        run.expect(0, &["clamping", "radio.back_off_db"]);
        // LimeSuite would wrap a third of these samples round, and no frame would be left.
        assert_eq!(run.json()["frames_ok"], 20);
    });
}

#[test]
fn faults_of_the_path_are_told_live_and_in_the_summary() {
    let cases = [
        ("b210,loss_db=200", "", "no signal"),
        ("lime,loss_db=70", "--set radio.tx_antenna=BAND1", "no signal"),
        ("n210,loss_db=200", "", "no signal"),
        ("n210", "--set radio.rx_frequency=2450.3MHz", "signal but no frames"),
        ("b210", "--set radio.rx_gain_db=55", "clipping"),
        ("b210", "--set radio.tx_frequency=2450.11MHz", "offset near the limit"),
        ("b210", "--set channel.repeaters=[{delay=50}]", "echoes longer than the prefix"),
    ];
    for some in cases.chunks(4) {
        on_each(some, |air, (device, flags, said)| {
            let run = air.run(&format!("run wire --seconds 2.2 {flags}"), device);
            let is_told = |line: &str| line.contains(&format!("\"warnings\":[\"{said}: "));
            let (summary, live) = run.out.trim().rsplit_once('\n').map(|(a, b)| (b, a)).unwrap();
            assert!(is_told(summary) && is_told(live), "{flags}: {}", run.out);
        });
    }
}

#[test]
fn the_block_that_is_too_slow_is_named() {
    let cases = [
        ("b210", "fft", "overflow"),
        ("lime", "fft", "overflow"),
        ("n210", "ifft", "underflow"),
        ("lime", "ifft", "underflow"),
    ];
    on_each(&cases, |air, (model, block, fault)| {
        let fifo = air.fifo("slow");
        let arguments =
            format!("run wire --frames 400 --set radio.buffer_ms=100 --tap {block}=slow");
        let started = air.start(&arguments, &format!("{model},patient=0"));
        // Under half of the 5.2 and 9.3 MB/s that the two taps bring.
        let (mut slow, mut bytes) = (std::fs::File::open(fifo).unwrap(), [0; 8192]);
        while slow.read(&mut bytes).unwrap() > 0 {
            std::thread::sleep(Duration::from_millis(if *block == "fft" { 5 } else { 2 }));
        }
        let run = started.finish();
        let told = run.err.lines().find(|line| line.starts_with(&format!("warning: {fault}:")));
        assert!(
            told.is_some_and(|line| line.contains(&format!("`tap:{block}` was too slow"))),
            "{model}: {}",
            run.err
        );
        let [sent, good] = counts(&run.json(), ["frames_sent", "frames_ok"]);
        assert!(sent == 400 && good >= 10, "{model}: {good} of {sent}");
    });
}
