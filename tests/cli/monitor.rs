//! The monitor's routes. `tests/python/test_monitor.py` has its page.

use crate::monitored::Monitored;
use crate::support::*;
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::net::TcpListener;

fn start(folder: &Folder, arguments: &str) -> Monitored {
    Monitored::start(folder.command(&format!("{arguments} --json --monitor 0")))
}

fn keys(monitored: &Monitored) -> Vec<String> {
    let controls = monitored.get("/api/control").json()["controls"].take();
    controls.as_array().unwrap().iter().map(|it| it["key"].as_str().unwrap().into()).collect()
}

#[test]
fn the_status_has_the_fields_of_json_and_a_change_starts_a_fresh_count() {
    let folder = Folder::new();
    let monitored = start(&folder, "run repeater");
    assert!(monitored.url.starts_with("http://127.0.0.1:") && monitored.url.ends_with('/'));
    let first = monitored.after_frames(300);
    let printed = folder.run("run repeater --frames 1 --json").json();
    assert!(printed.as_object().unwrap().keys().all(|field| first.get(field).is_some()));
    assert!(first["bit_errors"].as_u64() > Some(0));

    let changed = r#"{"channel.snr_db": null, "frame.code": "ldpc-1/2"}"#;
    assert_eq!(monitored.control(changed).json()["changes"], 1);
    let second = monitored.after_frames(100);
    assert_eq!([&second["bit_errors"], &second["frames_lost"]], [0, 0], "{second}");
    assert!(second["total"]["bit_errors"].as_u64() >= first["bit_errors"].as_u64());
    folder.write("now.toml", monitored.get("/api/flowgraph").body);
    assert_eq!(folder.run("check now.toml --json").json()["code"], "ldpc-1/2");

    monitored.control(r#"{"reset": true}"#).json();
    let third = monitored.get("/api/status").json();
    let since = |status: &Value| {
        status["total"]["frames_ok"].as_u64().unwrap() - status["frames_ok"].as_u64().unwrap()
    };
    assert!(since(&third) >= since(&second) + 100, "{third}");
    monitored.stop().expect(0, &["settings changed", "1 time,"]);
}

#[test]
fn a_bad_control_is_refused_with_its_reason_and_changes_nothing() {
    let monitored = start(&Folder::new(), "run repeater --set channel.direct=none");
    let state = || [monitored.get("/api/control").text(), monitored.get("/api/flowgraph").text()];
    let before = state();
    let cases = [
        (
            r#"{"channel.snr_db": 1e9}"#,
            "channel.snr_db: found 1000000000, but it must be a number from -100 to 300",
        ),
        (r#"{"channel.snr_db": "nan"}"#, "must be a number"),
        (r#"{"channel.snr_db": true}"#, "must be a number"),
        (r#"{"channel.snr_db": [1]}"#, "give one number"),
        (r#"{"channel.snr_db": "1\n[radio]"}"#, "must be a number"),
        (r#"{"channel.snr_db": 3, "channel.repeaters.0.delay": -1}"#, "from 0 to 65536"),
        (r#"{"channel.repeaters.0.gain": null}"#, "from 0 to 1000000"),
        (r#"{"channel.repeaters.2.gain": 1}"#, "no control of this link"),
        (r#"{"channel.repeaters.*.enabled": false}"#, "no signal gets through"),
        (r#"{"waveform.modulation": "16qma"}"#, "did you mean `16qam`?"),
        (r#"{"waveform.fft_size": 256}"#, "no control of this link"),
        (r#"{"radio.tx_gain_db": 10}"#, "no control of this link"),
        (r#"{"channel.snr": 3}"#, "did you mean `channel.snr_db`?"),
        (r#"{"reset": 1}"#, "can only be true"),
        ("{}", "names nothing"),
        ("snr=3", "send a JSON object"),
        ("[]", "send a JSON object"),
    ];
    for (body, reason) in cases {
        let answer = monitored.control(body);
        assert!(
            answer.status == 400 && answer.text().contains(reason),
            "{body}: {}",
            answer.text()
        );
    }
    assert_eq!(state(), before);
}

#[test]
fn requests_from_other_hosts_and_pages_are_refused() {
    let monitored = start(&Folder::new(), "run wire");
    let own = format!("Origin: http://127.0.0.1:{}\r\n", monitored.port);
    let cases = [
        ("POST /api/control", "Origin: http://elsewhere.test\r\n", 403),
        ("POST /api/control", "Origin: http://127.0.0.1:1\r\n", 403),
        ("POST /api/control", "Origin: null\r\n", 403),
        ("POST /api/control", "Host: elsewhere.test\r\nOrigin: http://elsewhere.test\r\n", 403),
        ("GET /", "Host: elsewhere.test\r\n", 403),
        ("GET /api/status", "Sec-Fetch-Site: cross-site\r\n", 403),
        ("PUT /api/control", "", 405),
        ("POST /api/status", "", 405),
        ("GET /../Cargo.toml", "", 404),
        ("GET /api/control?channel.snr_db=1", "", 200),
        ("POST /api/control", "Content-Length: 70000\r\n", 413),
        ("GET /", &format!("Padding: {}\r\n", "x".repeat(70_000)), 431),
        ("POST /api/control", &own, 200),
    ];
    for (line, headers, status) in cases {
        let answer = monitored.ask(line, headers, r#"{"channel.snr_db": 30}"#);
        assert_eq!(answer.status, status, "{line} {headers:.80}");
    }
    assert_eq!(monitored.get("/api/status").json()["changes"], 1);
    assert!(monitored.get("/").head.contains("frame-ancestors 'none'"));
}

#[test]
fn any_address_but_loopback_needs_a_token() {
    let folder = Folder::new();
    let drawn =
        [(); 2].map(|()| Monitored::start(folder.command("run wire --json --monitor 0.0.0.0:0")));
    let tokens = drawn.each_ref().map(|it| it.url.split_once("?token=").unwrap().1);
    assert!(tokens[0] != tokens[1] && tokens[0].len() == 32);
    let chosen = start(&folder, "run wire --monitor-token sesame-1234");
    for (monitored, token) in [(&drawn[0], tokens[0]), (&chosen, "sesame-1234")] {
        for path in ["/", "/api/status", "/api/view", "/api/flowgraph", "/metrics"] {
            let with = |token: &str| monitored.get(&format!("{path}?token={token}")).status;
            assert_eq!(
                [with(token), with(""), with(&token[..8]), with(tokens[1])],
                [200, 401, 401, 401]
            );
        }
        let reset =
            |headers: &str| monitored.ask("POST /api/control", headers, r#"{"reset":true}"#);
        assert_eq!(reset("").status, 401);
        assert_eq!(reset(&format!("Authorization: Bearer {token}\r\n")).json()["changes"], 1);
    }
}

#[test]
fn a_bad_or_busy_address_is_an_error_before_any_file_is_touched() {
    let (folder, taken) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = taken.local_addr().unwrap().port();
    let cases = [
        (format!("{port}"), "is already in use"),
        ("eighty".into(), "write PORT or HOST:PORT"),
        ("0 --monitor-token a/b".into(), "8 to 256 letters"),
    ];
    for (address, reason) in cases {
        folder.run(&format!("tx wire --out a.cf32 --monitor {address}")).expect(2, &[reason]);
        assert!(!folder.path("a.cf32").exists());
    }
}

#[test]
fn clients_that_stall_neither_lock_others_out_nor_hold_up_the_end() {
    let monitored = start(&Folder::new(), "run repeater");
    let mut idle: Vec<_> = (0..100).map(|_| monitored.connect()).collect();
    let mut deaf = monitored.connect();
    deaf.write_all("GET /api/view HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(1000).as_bytes())
        .unwrap();
    assert_eq!(monitored.after_frames(300)["frames_lost"], 0);
    assert_eq!(idle[0].read(&mut [0]).unwrap_or(0), 0, "the oldest is closed");
    monitored.stop().expect(0, &[]);
}

/// The bit errors that an archive's annotations state.
fn bit_errors(archive: &[u8]) -> u64 {
    let mut archive = tar::Archive::new(archive);
    let meta: Value =
        serde_json::from_reader(archive.entries().unwrap().nth(1).unwrap().unwrap()).unwrap();
    let frames = meta["annotations"].as_array().unwrap().iter();
    frames.map(|frame| frame["echomodem:bit_errors"].as_u64().unwrap()).sum()
}

#[test]
fn failed_frames_replay_to_the_same_errors() {
    // A replay has to learn this link's IQ imbalance anew, which moves the errors by a few per cent.
    const LEARNS: &str = "field --set channel.snr_db=12";
    let links = [
        "repeater --set channel.snr_db=16",
        "field --set channel.snr_db=14 --set receiver.front_end=false --threads 30",
        LEARNS,
        "repeater --set channel.snr_db=6 --set frame.code=ldpc-3/4 --set receiver.equalizer=iterative",
    ];
    for link in links {
        let folder = Folder::new();
        let monitored = start(&folder, &format!("run {link}"));
        monitored.until("/api/view", |view| view["link"]["failures_kept"] == 8);
        let archive = monitored.get("/api/failed-frames").body;
        let errors = bit_errors(&archive);
        folder.write("failed.sigmf", archive);
        let replay = folder.run("rx failed.sigmf --json").json();
        let counts =
            ["frames_ok", "frames_damaged", "frames_lost", "bit_errors"].map(|it| &replay[it]);
        if link == LEARNS {
            let off = replay["bit_errors"].as_u64().unwrap().abs_diff(errors);
            assert!(replay["frames_received"] == 8 && 4 * off <= errors, "{errors}: {replay}");
        } else {
            assert_eq!(counts, [0, 8, 0, errors], "{link}");
        }
    }
    let clean = start(&Folder::new(), "run wire");
    assert_eq!(clean.get("/api/failed-frames").status, 404);
}

#[test]
fn the_first_recording_of_failed_frames_still_replays() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/v1/failed-frames.sigmf");
    let replay = finish(Folder::new().command("rx --json").arg(fixture).spawn().unwrap()).json();
    assert_eq!([&replay["frames_received"], &replay["frames_lost"]], [8, 0]);
    // Another instruction set can tip a bit that lies on a boundary.
    let errors = bit_errors(&std::fs::read(fixture).unwrap());
    assert!(replay["bit_errors"].as_u64().unwrap().abs_diff(errors) <= 1, "{replay}");
}

#[test]
fn each_end_alone_offers_its_own_controls_and_a_recording_keeps_its_pace() {
    let folder = Folder::new();
    let sender = start(&folder, "tx wire --out /dev/null");
    assert_eq!(keys(&sender), ["waveform.modulation", "frame.code", "channel.snr_db"]);
    sender.control(r#"{"waveform.modulation": "bpsk"}"#).json();
    let is_real = |view: &Value| {
        let parts = view["signals"]["symbols"].as_array().unwrap();
        !parts.is_empty() && parts.chunks(2).all(|point| point[1] == 0)
    };
    sender.until("/api/view", |view| is_real(view) && view["signals"]["spectra"] != 0);
    drop(sender);

    folder.run("tx repeater --set sample_rate=1e4 --seconds 600 --out slow.sigmf").expect(0, &[]);
    let receiver = start(&folder, "rx slow.sigmf");
    assert_eq!(keys(&receiver), ["receiver.equalizer"]);
    receiver.control(&json!({"receiver.equalizer": "zf"}).to_string()).json();
    let status = receiver.after_frames(1);
    assert!(status["samples_per_second"].as_f64() <= Some(1e4), "{status}");
    let at_once = folder.run("rx slow.sigmf --monitor 0 --unpaced");
    assert!(at_once.status == Some(0) && at_once.out.contains("0 lost"), "{}", at_once.err);
}

#[test]
fn the_warning_of_long_echoes_follows_the_controls() {
    let monitored = start(&Folder::new(), "run repeater --unpaced --threads 1");
    monitored.after_frames(5000);
    for (delay, warns) in [(45, true), (14, false)] {
        monitored.control(&json!({"channel.repeaters.1.delay": delay}).to_string()).json();
        let says = |status: &Value| status["warnings"].to_string().contains("echoes longer");
        monitored.until("/api/status", |status| says(status) == warns);
    }
}
