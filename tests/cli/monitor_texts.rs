//! What the monitor says of a link: its marks, headline, verdict and estimates.

use crate::monitored::Monitored;
use crate::support::*;
use serde_json::{Value, json};
use std::io::Write;

const WAVEFORMS: [&str; 5] = ["repeater", "cooperative", "time-reversal", "relay", "reflector"];

fn start(folder: &Folder, arguments: &str) -> Monitored {
    Monitored::start(folder.command(&format!("{arguments} --json --monitor 0")))
}

fn text(view: &Value, field: &str) -> String {
    view["link"][field].as_str().unwrap().into()
}

fn warns(view: &Value, phrase: &str) -> bool {
    let warnings = view["link"]["status"]["warnings"].as_array().unwrap();
    warnings.iter().any(|warning| warning.as_str().unwrap().starts_with(phrase))
}

/// The samples that `tx` makes with these arguments.
fn transmit(folder: &Folder, arguments: &str) -> Vec<u8> {
    folder.run(&format!("tx {arguments} --force --out sent.cf32")).expect(0, &[]);
    folder.read("sent.cf32")
}

#[test]
fn a_mark_names_what_was_changed() {
    let repeater = [
        (r#""channel.repeaters.1.enabled": false"#, "R1 off"),
        (r#""channel.repeaters.*.enabled": false"#, "R0 off"),
        (r#""channel.repeaters.*.enabled": true"#, "repeaters on"),
        (r#""channel.repeaters.0.delay": 9.5, "channel.snr_db": -3"#, "SNR −3 dB, R0 delay 9.5"),
        (r#""receiver.equalizer": "zf""#, "zf equaliser"),
        (r#""reset": true"#, "reset"),
    ];
    let cooperative = [
        (
            r#""channel.stations.0.enabled": false, "channel.stations.2.enabled": false"#,
            "station 0 off, station 2 off",
        ),
        (r#""channel.stations.*.enabled": true"#, "stations on"),
    ];
    let time_reversal = [
        (r#""waveform.modulation": "16qam", "frame.code": "ldpc-1/2""#, "16qam, ldpc-1/2"),
        (r#""channel.snr_db": null, "frame.code": "none""#, "no code, no noise"),
    ];
    let relay = [(r#""channel.relay_snr_db": 10"#, "relay SNR 10 dB")];
    let reflector = [
        (r#""channel.elements": 16"#, "16 surface elements"),
        (r#""channel.elements": 0"#, "no surface"),
    ];
    let cases = [&repeater[..], &cooperative, &time_reversal, &relay, &reflector];
    for (waveform, changes) in WAVEFORMS.into_iter().zip(cases) {
        let monitored = start(&Folder::new(), &format!("run {waveform}"));
        for (settings, label) in changes {
            monitored.control(&format!("{{{settings}}}")).json();
            let view = monitored.get("/api/view").json();
            let mut entries = view["timeline"].as_array().unwrap().iter().rev();
            assert_eq!(entries.find_map(|entry| entry["mark"].as_str()), Some(*label));
        }
    }
}

#[test]
fn the_bystander_and_the_soundings_are_counted_since_the_change() {
    let link = "run time-reversal --set sample_rate=1e6 --set waveform.modulation=256qam";
    let monitored = start(&Folder::new(), link);
    let before = monitored.after_frames(150);
    monitored.control(r#"{"waveform.modulation": "qpsk", "channel.snr_db": null}"#).json();
    let after = monitored.after_frames(20);
    let count = |status: &Value, pointer| status.pointer(pointer).unwrap().as_f64().unwrap();
    // Without noise neither receiver errs, while 256-QAM at 20 dB did not get through.
    assert!(count(&before, "/bystander/ber") > 0.02, "{before}");
    assert!(count(&after, "/total/bystander/ber") > 0.0, "{after}");
    assert_eq!(count(&after, "/bystander/ber"), 0.0, "{after}");
    assert!(count(&after, "/bystander/frames_ok") > 0.0, "{after}");
    let earlier = count(&after, "/total/soundings/sent") - count(&after, "/soundings/sent");
    assert!(earlier >= count(&before, "/soundings/sent"), "{after}");
}

#[test]
fn a_receivers_headline_follows_the_frames_and_not_its_flowgraph() {
    let titles = [
        "plain OFDM",
        "2 streams of",
        "time reversal, back-off 4,",
        "relayed single-carrier",
        "FBMC-OQAM",
    ];
    for (waveform, title) in WAVEFORMS.into_iter().zip(titles) {
        let folder = Folder::new();
        let plain = if waveform == "repeater" { "--set waveform.spreading=false" } else { "" };
        let other = "--set waveform.modulation=8psk --set frame.code=ldpc-1/2 \
                     --set frame.payload_bytes=300 --set channel.snr_db=40";
        let samples = transmit(&folder, &format!("{waveform} {plain} {other} --frames 20"));
        let frames = format!("{title} 8psk ldpc-1/2, 300-byte frames");
        let receiver = format!("rx {waveform} --in");
        let summary = folder.run(&format!("{receiver} sent.cf32")).out;
        assert!(summary.contains(&format!("Last frame   {frames}")), "{summary}");

        let mut monitored = start(&folder, &format!("{receiver} - --format cf32"));
        let headline = text(&monitored.get("/api/view").json(), "headline");
        assert!(headline.starts_with(&format!("{waveform}: no frame yet, ")), "{headline}");
        monitored.input().write_all(&samples).unwrap();
        let view = monitored.until("/api/view", |it| it["link"]["status"]["frames_ok"] != 0);
        let headline = text(&view, "headline");
        assert!(headline.starts_with(&format!("{waveform}: {frames}, ")), "{headline}");
    }
}

#[test]
fn the_verdict_says_when_frames_stop_whether_the_input_falls_silent_or_stalls() {
    let (folder, link) = (Folder::new(), "wire --set sample_rate=2e5");
    let samples = transmit(&folder, &format!("{link} --frames 20 --set frame.gap_samples=20000"));
    let stopped = "No frame arrives at present. In this count, 100 % of 20 frames arrived intact.";
    let [mut silent, mut stalled] =
        [(); 2].map(|()| start(&folder, &format!("rx {link} --in - --format cf32")));
    silent.input().write_all(&[&samples[..], &vec![0; 8 * 400_000]].concat()).unwrap();
    stalled.input().write_all(&samples).unwrap();
    let view = silent.until("/api/view", |view| warns(view, "no signal"));
    assert_eq!(text(&view, "verdict"), stopped);
    let view = stalled.until("/api/view", |view| text(view, "verdict") == stopped);
    assert!(!warns(&view, "no signal"), "{view}");
    // The BER curve has ended too. Its last point is the one at which the last frame was counted.
    let last_point = view["timeline"].as_array().unwrap().last().unwrap();
    assert_eq!(last_point["point"]["recent"], 0.0, "{last_point}");
}

#[test]
fn the_verdict_leaves_the_cause_of_errors_to_a_warning() {
    let clipped = "--set channel.level_db=20 --set channel.adc_bits=12";
    let cases = [
        (format!("wire --set waveform.modulation=16qam {clipped}"), Some("clipping")),
        (format!("relay {clipped}"), Some("clipping")),
        ("repeater --set channel.repeaters.1.delay=45".into(), Some("echoes longer")),
        ("wire --set channel.snr_db=12".into(), None),
    ];
    for (link, warning) in cases {
        let monitored = start(&Folder::new(), &format!("run {link}"));
        let view = monitored.until("/api/view", |view| {
            let has_errors = view["link"]["status"]["bit_errors"].as_u64() >= Some(100);
            has_errors && warning.is_none_or(|phrase| warns(view, phrase))
        });
        let verdict = text(&view, "verdict");
        assert_eq!(verdict.contains("Errors are"), warning.is_none(), "{link}: {verdict}");
    }
}

#[test]
fn a_watched_replay_stays_up_with_its_last_estimates() {
    let (folder, link) = (Folder::new(), "wire --set sample_rate=2e5");
    let parts = [(12, 1), (30, 3)].map(|(snr, seconds)| {
        transmit(&folder, &format!("{link} --seconds {seconds} --set channel.snr_db={snr}"))
    });
    folder.write("both.cf32", parts.concat());
    let replay = format!("rx {link} --in both.cf32");
    let [watched, unwatched] = [(); 2].map(|()| start(&folder, &replay));
    let view = watched.until("/api/view", |view| view["link"]["status"]["final"] == true);
    assert_eq!(view["link"]["stays"], true);
    assert!(!unwatched.finish().err.contains("stays up"));

    // Over the whole run the SNR is 18 dB. A few frames measure each figure to within 1 dB.
    let status = watched.get("/api/status").json();
    let errors = [("snr_db", 30.0), ("evm_db", -30.0)]
        .map(|(field, truth)| (status[field].as_f64().unwrap() - truth).abs());
    assert!(errors.iter().all(|&error| error < 1.5), "{status}");
    assert_eq!(watched.control(r#"{"reset": true}"#).status, 503);
    watched.stop().expect(0, &["The replay has ended"]);
}

#[test]
#[cfg(unix)]
fn a_paced_link_says_when_it_falls_behind_real_time() {
    let folder = Folder::new();
    // The file is sparse, so it takes no room.
    std::fs::File::create(folder.path("zeros.cs8")).unwrap().set_len(1 << 33).unwrap();
    let too_fast = "wire --set sample_rate=1e10 --threads 1";
    for (command, is_paced) in
        [("run", true), ("rx --in zeros.cs8", true), ("run --unpaced", false)]
    {
        let monitored = start(&folder, &format!("{command} {too_fast}"));
        let is_late = |view: &Value| view["link"]["status"]["elapsed_seconds"].as_f64() > Some(0.9);
        let view = monitored.until("/api/view", is_late);
        assert_eq!(warns(&view, "behind real time: the link runs at"), is_paced, "{command}");
    }
}

#[test]
fn the_delay_profile_reaches_to_a_late_echo() {
    let monitored = start(&Folder::new(), "run repeater");
    for delay in [55.0, 85.0] {
        monitored.control(&json!({"channel.repeaters.1.delay": delay}).to_string()).json();
        monitored.after_frames(400);
        let profile = monitored.get("/api/view").json()["signals"]["delays"].take();
        let [start, step, end] = ["start", "step", "end"].map(|it| profile[it].as_f64().unwrap());
        let levels = profile["levels"].as_array().unwrap();
        // The repeater's two hops add ten samples. Its echo is strongest in their middle.
        let middle = levels[((delay + 5.0 - start) / step) as usize].as_f64().unwrap();
        assert!(middle > -150.0 && (delay + 6.0..delay + 14.0).contains(&end), "{profile}");
    }
}
