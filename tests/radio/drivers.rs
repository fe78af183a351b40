//! Each driver's own behaviour, as the virtual radio imitates them.

use crate::support::*;
use crate::virtual_air::*;

/// A frequency that every model tunes to, and at which two radios' CFO is within the limit.
const AT_915_MHZ: &str = "--set radio.frequency=915MHz";

/// The final report of a run that ended without a warning, a fault or a frame missing.
#[track_caller]
fn clean(run: Finished, frames: u64, case: &str) -> serde_json::Value {
    let report = run.json();
    assert_eq!(counts(&report, FRAMES), [frames, 0, 0], "{case}: {}", run.err);
    assert_eq!(counts(&report, FAULTS), [0; 5], "{case}");
    assert!(report["warnings"][0].is_null(), "{case}: {}", report["warnings"]);
    report
}

#[test]
fn five_frames_arrive_whole_on_every_model_and_the_run_ends_cleanly() {
    let duplex = ["b210", "n210", "x310", "lime", "lime-mini", "limesuiteng", "pluto", "bladerf"];
    let pairs = [("hackrf,ppm=20", "hackrf,ppm=-20"), ("hackrf", "rtlsdr")];
    let cases: Vec<_> = duplex.map(|model| (model, model)).into_iter().chain(pairs).collect();
    for some in cases.chunks(5) {
        on_each(some, |air, (tx, rx)| {
            let flags = format!("{AT_915_MHZ} --set radio.tx_args={}", air.args(tx));
            clean(air.run(&format!("run wire --frames 5 {flags}"), rx), 5, rx);
        });
    }
}

/// Here no receiver keeps the transmitting radio open.
#[test]
fn a_transmitter_alone_sends_its_last_frame_before_it_closes() {
    let cases = [
        ("hackrf", "--frames 5"),
        ("hackrf", "--frames 150"),
        ("pluto", "--frames 5"),
        ("bladerf", "--frames 5"),
        ("limesuiteng", "--frames 5"),
        // Unless it is paced, this driver takes in the whole transmission of 2.5 s at once.
        ("limesuiteng", "--frames 100 --set sample_rate=240e3"),
    ];
    on_each(&cases, |air, (model, flags)| {
        let flags = format!("wire {AT_915_MHZ} {flags}");
        let rx = air.start(&format!("rx {flags} --seconds 10"), "b210,ppm=0").streaming();
        let sent = air.run(&format!("tx {flags}"), &format!("{model},ppm=1")).json();
        assert_eq!(counts(&sent, FAULTS), [0; 5], "{model} {flags}");
        assert!(sent["warnings"][0].is_null(), "{model}: {}", sent["warnings"]);
        clean(rx.finish(), sent["frames_sent"].as_u64().unwrap(), model);
    });
}

#[test]
fn a_radio_that_cannot_do_both_directions_is_refused() {
    let cases = [
        ("run", "hackrf", ["half duplex", "radio.tx_args and radio.rx_args"]),
        ("run", "rtlsdr", ["cannot transmit", "`rx`"]),
        ("tx", "rtlsdr", ["cannot transmit", "radio.tx_args"]),
    ];
    on_each(&cases, |air, (command, model, said)| {
        air.run(&format!("{command} wire {AT_915_MHZ}"), model).expect(2, said);
        let radios = &air.run(&format!("devices wire {AT_915_MHZ}"), model).json()["radios"];
        assert_eq!(radios.as_array().unwrap().len(), if *model == "rtlsdr" { 1 } else { 2 });
    });
    on_each(&["pluto"], |air, model| {
        let other = air.args("pluto,uri=usb:1.3.5");
        air.run(&format!("run wire --frames 5 --set radio.tx_args={other}"), model)
            .expect(2, &["one Pluto", "`tx` and `rx`"]);
    });
}

#[test]
fn a_limesdr_locks_with_equal_or_different_frequencies_but_not_without_a_synthesiser() {
    on_each(&["lime", "lime-mini", "limesuiteng"], |air, model| {
        air.run("devices wire", model).json();
        air.run("devices wire --set radio.rx_frequency=2.4GHz", model).json();
        air.run("devices wire", &format!("{model},locks=0")).expect(1, &["does not lock"]);
    });
}

#[test]
fn limesuiteng_is_calibrated() {
    on_each(&["limesuiteng"], |air, model| {
        let run = air.run("run wire --frames 20 --set radio.lo_offset_hz=0", model);
        // Without calibration the image lies at -28 dB.
        assert!(figure(&clean(run, 20, model), "evm_db") < -33.0);
    });
}

#[test]
fn timed_bursts_keep_their_spacing_on_drivers_that_pad_or_never_confirm_them() {
    // A bladeRF pads each burst to 4,096 samples, which are 2,048 of the flowgraph's.
    let cases = [("bladerf", 300), ("bladerf", 2100), ("bladerf", 9000), ("limesuiteng", 300)];
    on_each(&cases, |air, (model, gap)| {
        let bursts = format!("--set radio.bursts=true --set frame.gap_samples={gap}");
        let flags = "--set radio.buffer_ms=500 --record heard.sigmf-meta --annotate";
        clean(air.run(&format!("run wire --frames 30 {bursts} {flags}"), model), 30, model);
        let meta = metadata(&air.folder, "heard");
        let start = |frame: usize| figure(&meta["annotations"][frame], "core:sample_start");
        // A lead-in of 480, the frame and the gap. Each start is rounded to a sample, twice.
        let period = f64::from(480 + 5920 + gap);
        assert!((1..30).all(|n| (start(n) - start(0) - n as f64 * period).abs() <= 2.0), "{gap}");
    });
}

#[test]
fn timed_bursts_are_refused_where_the_driver_would_ignore_their_times() {
    let cases = [("hackrf", ""), ("pluto", ""), ("bladerf", "--set radio.channels=2")];
    on_each(&cases, |air, (model, flags)| {
        air.run(&format!("tx wire --frames 5 --set radio.bursts=true {flags}"), model)
            .expect(2, &["radio.bursts", "switch it off"]);
    });
}

#[test]
fn datagrams_that_are_read_in_parts_give_no_false_overflows_and_hide_no_true_one() {
    on_each(&[("", [0, 0]), (",gap_at=0.02,lose=777", [1, 777])], |air, (fault, lost)| {
        let report = air.run("rx wire --seconds 0.5", &format!("b210,datagram=357{fault}"));
        let summary = serde_json::from_str(report.out.lines().last().unwrap()).unwrap();
        assert_eq!(counts(&summary, ["overflows", "samples_lost"]), *lost);
    });
}

#[test]
fn a_missing_reference_or_pps_is_noticed() {
    let cases = [
        ("b210,reference=0", "radio.clock_source=external", 1, "10 MHz"),
        ("x310,pps=0", "radio.time_source=external", 1, "no PPS"),
        ("b210", "radio.time_source=gps", 2, "internal, external"),
        ("lime", "radio.time_source=external", 2, "offers none"),
        // On its own oscillator a USRP reports that it is not locked.
        ("b210,reference=0", "radio.clock_source=internal", 0, ""),
    ];
    on_each(&cases, |air, (device, setting, status, said)| {
        air.run(&format!("devices wire --set {setting}"), device).expect(*status, &[said]);
    });
}

#[test]
fn radios_on_one_reference_have_no_cfo_and_start_their_bursts_on_its_pps() {
    on_each(&["b210"], |air, model| {
        let flags = "wire --set sample_rate=480e3 --set radio.clock_source=external";
        let rx = format!("rx {flags} --frames 2 --seconds 30 --record heard.sigmf-meta --annotate");
        let rx = air.start(&rx, model).streaming();
        let timed = "--set radio.time_source=external --set radio.bursts=true";
        for _ in 0..2 {
            air.run(&format!("tx {flags} --frames 1 {timed}"), model).json();
        }
        // On their own oscillators the radios would be over 1 kHz apart.
        assert!(figure(&rx.finish().json(), "cfo_hz").abs() < 5.0);
        let meta = metadata(&air.folder, "heard");
        let start = |frame: usize| figure(&meta["annotations"][frame], "core:sample_start");
        let seconds = (start(1) - start(0)) / 480e3;
        assert!(seconds > 0.5 && (seconds - seconds.round()).abs() < 3.0 / 480e3, "{seconds}");
    });
}

#[test]
fn a_usrp_is_given_an_even_decimation_unless_its_rate_is_fixed() {
    let cases = [("n210", 7.68e6, 100e6 / 12.0), ("x310", 15.36e6, 200e6 / 12.0)];
    on_each(&cases, |air, (model, wanted, even)| {
        let probe = air.run(&format!("devices wire --set sample_rate={wanted}"), model);
        for radio in probe.json()["radios"].as_array().unwrap() {
            assert!((figure(radio, "sample_rate") - even).abs() < 1.0, "{radio}");
        }
        assert!(!probe.err.contains("odd"), "{}", probe.err);
        air.run(&format!("devices wire --set radio.sample_rate={wanted}"), model)
            .expect(0, &["decimation of 13 is odd"]);
    });
}

/// `chrt` shows whether this process may use real-time scheduling. If not, the threads must stream
/// with the ordinary policy.
#[cfg(target_os = "linux")]
#[test]
fn the_streaming_threads_get_real_time_priority_where_that_is_allowed() {
    const SCHED_RR: &str = "2";
    let policy = |stat: &str| stat.split(' ').nth(40).map(String::from);
    let probe =
        std::process::Command::new("chrt").args(["-r", "1", "cat", "/proc/self/stat"]).output();
    let allowed = probe.ok().and_then(|probe| policy(&String::from_utf8_lossy(&probe.stdout)));
    on_each(&["b210"], |air, model| {
        let started = air.start("run wire --set sample_rate=240e3", model).until_counted(1);
        let threads = std::fs::read_dir(format!("/proc/{}/task", started.child.id())).unwrap();
        let stats = threads.flat_map(|thread| std::fs::read_to_string(thread?.path().join("stat")));
        let raised = stats.filter(|stat| policy(stat).as_deref() == Some(SCHED_RR)).count();
        started.interrupt().json();
        assert_eq!(raised, if allowed.as_deref() == Some(SCHED_RR) { 2 } else { 0 });
    });
}
