//! `radio.rx_gain_db = "auto"`, measured on recordings of what the radio delivered.

use crate::monitored::Monitored;
use crate::support::*;
use crate::virtual_air::*;
use serde_json::{Value, json};

const RATE: f64 = 480e3;
const AUTO: &str =
    "--set sample_rate=480e3 --set radio.frequency=433MHz --set radio.rx_gain_db=auto";
const RECORD: &str = "--record heard.sigmf-meta --record-format cf32";
/// The level is measured over two frames.
const WINDOW: usize = 2 * 5920;

/// The level of the recording in dBFS, window by window.
fn levels(air: &Air) -> Vec<f64> {
    let power = |bytes: &[u8]| f64::from(f32::from_le_bytes(bytes.try_into().unwrap())).powi(2);
    let level =
        |window: &[u8]| 10.0 * (window.chunks(4).map(power).sum::<f64>() / WINDOW as f64).log10();
    air.folder.read("heard.sigmf-data").chunks_exact(8 * WINDOW).map(level).collect()
}

/// The gain after each of the AGC's steps, from the log.
fn steps(run: &Finished) -> Vec<f64> {
    let gain =
        |line: &str| line.split_once("AGC: the RX gain is ")?.1.split(' ').next()?.parse().ok();
    run.err.lines().filter_map(gain).collect()
}

#[test]
fn the_level_settles_within_two_seconds_from_either_extreme() {
    // Each radio has two path losses. The first needs a gain near the top of the radio's range, or
    // gives a signal near its noise. The second needs a gain near the bottom.
    let radios = [
        ("b210", 78, 6),
        ("b210,latency_ms=250", 78, 6),
        ("n210", 36, 4),
        ("lime", 66, -6),
        ("hackrf", 78, 6),
        ("pluto", 76, 6),
        ("bladerf", 64, -10),
        ("rtlsdr", 54, 6),
    ];
    let cases: Vec<_> =
        radios.iter().flat_map(|&(model, far, near)| [(model, far), (model, near)]).collect();
    for some in cases.chunks(8) {
        on_each(some, |air, (model, loss_db)| {
            let transmitter = format!("--set radio.tx_args={}", air.args("b210,ppm=0"));
            let arguments = format!("run wire --frames 200 {AUTO} {RECORD} {transmitter}");
            let run = air.run(&arguments, &format!("{model},ppm=2,loss_db={loss_db}"));
            let (report, levels, steps) = (run.json(), levels(air), steps(&run));
            // The 200 frames last until 2.47 s at the least. A step changes the level by over 3 dB.
            let levels = &levels[..(2.4 * RATE) as usize / WINDOW];
            let last = levels[levels.len() - 1];
            let unsettled = levels.iter().rposition(|level| (level - last).abs() > 1.0).unwrap();
            let seconds = ((unsettled + 1) * WINDOW) as f64 / RATE;
            println!(
                "{model}, loss {loss_db} dB: {last:.1} dBFS after {seconds:.2} s by {steps:?}"
            );
            assert!(
                seconds < 2.0 && (-25.0..-8.0).contains(&last),
                "{model}, {loss_db}: {levels:?}"
            );
            assert_eq!(Some(figure(&report, "rx_gain_db")), steps.last().copied());
            // All frames after that arrive, and the recording's flowgraph opens with "auto" in it.
            let later = 200.0 - seconds * RATE / 5920.0;
            assert!(figure(&report, "frames_ok") >= later.floor(), "{model}, {loss_db}: {report}");
            let again = air.folder.run("rx heard.sigmf-meta --json").json();
            assert!(again["frames_ok"] == report["frames_ok"] && again["rx_gain_db"].is_null());
        });
    }
}

#[test]
fn the_gain_stays_through_fading_gaps_and_two_channels() {
    let cases = [
        ("virtual-radio --frames 300", "b210"),
        (
            "virtual-radio --frames 300 --set channel.doppler_hz=5 --set channel.repeaters=[]",
            "lime",
        ),
        ("wire --frames 6 --set radio.bursts=true --set frame.gap_samples=340000", "b210"),
        ("cooperative --seconds 3.5 --set frame.code=ldpc-1/2", "b210"),
    ];
    on_each(&cases, |air, (link, model)| {
        let run = air.run(&format!("run {link} {AUTO}"), &format!("{model},loss_db=55"));
        let (report, steps) = (run.json(), steps(&run));
        // At the first gain the level is near -40 dBFS. The idle start may take a step, the signal
        // takes one, and a peak that comes later may take one back. Each can cost a frame.
        assert!((1..=3).contains(&steps.len()), "{link}: {steps:?}");
        assert!(figure(&report, "frames_lost") <= steps.len() as f64, "{link}: {report}");
        assert!(figure(&report, "rx_gain_db") > 42.0, "{link}: {steps:?}");
    });
}

#[test]
fn the_monitor_takes_the_gain_from_the_agc_and_hands_it_back() {
    on_each(&["b210"], |air, model| {
        let radio = format!("--set radio.args={},loss_db=30", air.args(model));
        let monitored =
            Monitored::start(air.command(&format!("run wire {AUTO} {radio} --json --monitor 0")));
        let control = || {
            let controls = monitored.get("/api/control").json()["controls"].clone();
            controls.as_array().unwrap().last().unwrap().clone()
        };
        let gain_is = |is_right: fn(f64) -> bool| {
            let status = monitored.until("/api/status", |status: &Value| {
                status["rx_gain_db"].as_f64().is_some_and(is_right)
            });
            figure(&status, "rx_gain_db")
        };
        assert_eq!(control()["value"], "auto");
        // The link's level is 44 dB below the gain.
        for extreme in [76.0, 0.0] {
            monitored.control(&json!({"radio.rx_gain_db": extreme}).to_string()).json();
            gain_is(|db| db == 76.0 || db == 0.0);
            // Weak frames would have raised the gain by now.
            monitored.after_frames(if extreme == 0.0 { 120 } else { 0 });
            assert!(control()["value"] == extreme && control()["present"] == extreme);
            monitored.control(r#"{"radio.rx_gain_db": "auto"}"#).json();
            gain_is(|db| (19.0..=36.0).contains(&db));
            assert_eq!(control()["value"], "auto");
        }
        assert!(monitored.get("/metrics").text().contains("\nechomodem_rx_gain_db "));
        assert!(monitored.get("/api/flowgraph").text().contains("rx_gain_db = \"auto\""));
        let refused = monitored.control(r#"{"radio.tx_gain_db": "auto"}"#);
        assert!(refused.status == 400 && refused.text().contains("only the receiver"));
        monitored.stop().expect(0, &[]);
    });
}

#[test]
fn no_warning_advises_an_rx_gain_that_the_agc_sets() {
    on_each(&["b210,loss_db=150"], |air, model| {
        let warnings =
            air.run(&format!("run wire --seconds 1 {AUTO}"), model).json()["warnings"].take();
        let text = warnings.to_string();
        assert!(text.contains("the AGC sets") && !text.contains("rx_gain_db"), "{text}");
    });
}

#[test]
fn the_terminal_shows_the_gain_while_it_runs_and_in_the_summary() {
    on_each(&["b210,loss_db=84"], |air, model| {
        // The signal is so weak that the AGC ends at the top of the range.
        let command = format!("run wire --seconds 1.5 {AUTO} --set radio.args={}", air.args(model));
        let run = finish(air.command(&command).spawn().unwrap());
        let shown = run.out + &run.err;
        assert!(shown.lines().any(|line| line.contains("  SNR ") && line.contains("  RX gain ")));
        assert!(shown.contains("  RX gain      76.0 dB\n"), "{shown}");
    });
}

#[test]
fn check_and_devices_show_the_agc_and_its_first_gain() {
    on_each(&["hackrf"], |air, model| {
        let probed = air.run(&format!("devices wire {AUTO}"), model).json();
        let checked =
            air.folder.run(&format!("check wire --json --set radio=hackrf {AUTO}")).json();
        for radios in [&probed["radios"], &checked["radios"]] {
            let shown = json!([radios[0]["agc"], radios[1]["agc"], radios[1]["gain_db"]]);
            assert_eq!(shown, json!([false, true, 36.0]));
        }
        air.folder.refuses(&[("check wire radio=b210 radio.rx_gain_db=loud", "or \"auto\"")]);
    });
}
