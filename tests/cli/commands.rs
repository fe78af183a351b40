use crate::support::*;
use serde_json::Value;

#[test]
fn with_no_command_the_repeater_link_runs_live() {
    let run = Folder::new().run("--seconds 1.5");
    run.expect(0, &["1 s  BER", "What to try next"]);
    for part in [
        "487 sent",
        "good",
        "damaged",
        "0 lost",
        "95 %",
        "SNR",
        "EVM",
        "Offset",
        "Throughput",
        "repeaters",
    ] {
        assert!(run.out.contains(part), "no {part} in {}", run.out);
    }
}

#[test]
fn json_gives_a_report_each_second_and_a_final_summary() {
    let run = Folder::new().run("run repeater --seconds 2.5 --json");
    let reports: Vec<Value> =
        run.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let (summary, live) = reports.split_last().unwrap();
    assert!(
        live.len() >= 2
            && live.iter().all(|report| report["final"] == false)
            && summary["final"] == true
    );
    let fields = "frames_sent frames_received frames_ok frames_lost bits bit_errors ber \
                  ber_low ber_high snr_db evm_db cfo_hz clock_ppm samples sample_rate \
                  overflows underflows samples_lost";
    assert!(
        fields
            .split_whitespace()
            .all(|field| summary[field].is_number() && live[0].get(field).is_some())
    );
    // Pacing can only make a run longer than its signal.
    assert!(summary["elapsed_seconds"].as_f64().unwrap() >= 2.5);
    assert_eq!(summary["frames_sent"], 811);
}

#[test]
fn losses_show_live_even_when_nothing_arrives() {
    let run = Folder::new().run("run wire --set channel.snr_db=-30 --seconds 2.5 --json");
    let last_live: Value = serde_json::from_str(run.out.lines().nth_back(1).unwrap()).unwrap();
    assert!(last_live["frames_lost"].as_u64().unwrap() > 0 && last_live["ber"].is_null());
    run.expect(0, &["no frame was received"]);
}

#[test]
fn tx_and_rx_as_two_processes_agree_with_run() {
    let folder = Folder::new();
    let live = folder.run("run repeater --frames 200 --seed 7 --unpaced --json").json();
    let sent = folder.run("tx repeater --frames 200 --seed 7 --out air.cf32 --json").json();
    assert_eq!(folder.read("air.cf32").len(), 200 * 5920 * 8);
    assert!(sent["frames_sent"] == 200 && sent["samples"] == 200 * 5920);
    let mut tx = folder.start("tx repeater --frames 200 --seed 7 --out - --json");
    let piped = finish(
        folder.command("rx wire --in - --json").stdin(tx.stdout.take().unwrap()).spawn().unwrap(),
    );
    finish(tx).expect(0, &["\"final\":true"]);
    for received in [piped.json(), folder.run("rx wire --in air.cf32 --json").json()] {
        assert!(received["frames_sent"].is_null() && received["bit_errors"].as_u64() > Some(0));
        assert!(
            ["frames_ok", "bit_errors", "snr_db", "samples"]
                .iter()
                .all(|field| received[field] == live[field])
        );
    }
    let part = folder.run("rx wire --in air.cf32 --json --seconds 0.1").json();
    assert!(
        part["samples"] == 192_000 && part["frames_received"] == 32 && part["frames_lost"] == 0
    );
}

#[test]
fn a_capture_through_gnu_radios_channel_model_decodes_on_every_instruction_set() {
    let folder = Folder::new();
    folder.write("capture.cf32", include_bytes!("../fixtures/v1/gnuradio.cf32"));
    for simd in ["avx512", "avx2", "portable"] {
        let mut command = folder.command("rx repeater --in capture.cf32 --json");
        let report = finish(command.env("ECHOMODEM_SIMD", simd).spawn().unwrap()).json();
        assert!(
            report["frames_ok"] == 6 && report["frames_lost"] == 0 && report["bit_errors"] == 0
        );
        // The settings of scripts/gnuradio_channel.py. Six frames give the clock to 1 ppm, and the
        // paths' gain in this band is not quite one.
        for (field, expected, tolerance) in
            [("cfo_hz", 34_500.0, 5.0), ("clock_ppm", 30.0, 3.0), ("snr_db", 30.0, 1.0)]
        {
            assert!(
                (report[field].as_f64().unwrap() - expected).abs() < tolerance,
                "{field}: {}",
                report[field]
            );
        }
    }
}

#[test]
fn check_describes_the_link_and_warns_of_a_long_delay() {
    let folder = Folder::new();
    let plain = folder.run("check repeater");
    assert!(
        plain.err.is_empty()
            && ["Thread 1", "sync", "1.297 Mb/s", "1.08 MHz", "8.0 to spare"]
                .iter()
                .all(|part| plain.out.contains(part))
    );
    assert!(folder.run("check repeater --set channel.repeaters[1].delay=22").err.is_empty());
    folder
        .run("check repeater --set channel.repeaters[1].delay=23")
        .expect(0, &["warning", "cyclic prefix", "33"]);
    folder
        .run("check wire --set channel.cfo_hz=2e5 --set channel.clock_ppm=1500")
        .expect(0, &["cfo_hz", "clock_ppm"]);
    folder.run("check repeater --set channel.doppler_hz=300").expect(0, &["pilot_interval"]);
    folder.run("check repeater --set channel.doppler_hz=70").expect(0, &["pilot_interval"]);
    let json = folder.run("check repeater --threads 3 --json").json();
    assert!(
        json["delay_spread"] == 24.0
            && json["blocks"].as_array().unwrap().last().unwrap()["thread"] == 3
    );
}

#[test]
fn init_writes_flowgraphs_that_run() {
    let folder = Folder::new();
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/flowgraphs")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        folder.run(&format!("init {name}")).expect(0, &["Wrote"]);
        assert_eq!(folder.read(&format!("{name}.toml")), std::fs::read(&path).unwrap());
        let run =
            folder.run(&format!("run {name}.toml --frames 5 --unpaced --json --set radio=none"));
        assert!(run.json()["frames_received"] == 5 && run.err.is_empty(), "{}", run.err);
    }
}

#[test]
fn taps_go_to_files() {
    let folder = Folder::new();
    folder
        .run("run wire --frames 3 --unpaced --tap payload=sent.bin --tap decode=got.bin")
        .expect(0, &[]);
    assert!(
        folder.read("sent.bin").len() == 1500 && folder.read("sent.bin") == folder.read("got.bin")
    );
}

#[test]
fn bench_measures_working_links() {
    let figures = Folder::new().run("bench --seconds 0.3 --json").json();
    for part in ["transmitter", "receiver", "search", "search_with_tones", "link", "transforms"] {
        assert!(figures[part]["samples_per_second"].as_f64().unwrap() > 0.0, "{part}");
    }
    assert!(
        figures["receiver"]["frames_ok"].as_u64() > Some(0)
            && figures["receiver"]["frames_lost"] == 0
    );
}

#[test]
fn each_profile_has_the_right_antenna_for_the_band() {
    let folder = Folder::new();
    for (profile, megahertz, antennas) in [
        ("b200", 2450, ["TX/RX", "RX2"]),
        ("b210", 915, ["TX/RX", "RX2"]),
        ("n210", 2450, ["TX/RX", "RX2"]),
        ("X310", 2450, ["TX/RX", "RX2"]),
        ("limesdr-usb", 433, ["BAND1", "LNAW"]),
        ("limesdr-usb", 868, ["BAND1", "LNAL"]),
        ("limesdr-usb", 1296, ["BAND1", "LNAW"]),
        ("limesdr-usb", 2450, ["BAND2", "LNAH"]),
        ("limesdr-mini", 868, ["BAND2", "LNAW"]),
        ("limesdr-mini", 1800, ["BAND2", "LNAH"]),
        ("LimeSDR_Mini", 2450, ["BAND1", "LNAH"]),
    ] {
        let settings = format!("--set radio={profile} --set radio.frequency={megahertz}MHz");
        let radios = &folder.run(&format!("check wire --json {settings}")).json()["radios"];
        assert_eq!([&radios[0]["antenna"], &radios[1]["antenna"]], antennas, "{settings}");
    }
    folder.run("check wire --set radio.profile=b210").expect(0, &["warning", "radio.frequency"]);
}

#[cfg(unix)]
#[test]
fn the_set_up_script_installs_only_the_drivers_named() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/hardware/setup.sh");
    let dry_run =
        |radio| std::process::Command::new(script).args(["--dry-run", radio]).output().unwrap();
    for (radio, own, other) in [("usrp", "module-uhd", "lms7"), ("lime", "module-lms7", "uhd")] {
        let commands = String::from_utf8(dry_run(radio).stdout).unwrap();
        assert!(commands.contains(own) && !commands.contains(other), "{commands}");
        assert!(commands.contains("--no-install-recommends"));
    }
    assert_eq!(dry_run("airspy").status.code(), Some(2));
}

#[test]
fn bash_completes_commands_and_flags() {
    let folder = Folder::new();
    let mut command = folder.command("completions bash");
    finish(command.stdout(std::fs::File::create(folder.path("own")).unwrap()).spawn().unwrap())
        .expect(0, &[]);
    let complete = |words: &str, last: &str| {
        let script = format!(
            ". own; COMP_WORDS=(echomodem {words} {last}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); \
             _echomodem echomodem {last} {words}; echo ${{COMPREPLY[@]}}"
        );
        let mut shell = std::process::Command::new("bash");
        String::from_utf8(
            shell.args(["-c", &script]).current_dir(folder.path("")).output().unwrap().stdout,
        )
        .unwrap()
    };
    assert_eq!([complete("", "sw"), complete("sweep", "--prec")], ["sweep\n", "--precision\n"]);
}

#[test]
fn bench_times_each_frame_of_a_paced_link_and_measures_only_what_is_asked() {
    let figures = Folder::new().run("bench relay --only latency --seconds 0.2 --json").json();
    let [median, p99] = ["median_seconds", "p99_seconds"].map(|it| figures["latency"][it].as_f64());
    assert!(Some(0.0) < median && median <= p99 && figures["receiver"].is_null(), "{figures}");
}
