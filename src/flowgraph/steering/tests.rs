use crate::dsp::random::{self, Purpose};
use crate::flowgraph::{Console, Flowgraph, Link, Options, Report};
use crate::runtime::testing::block;
use rand::RngExt;
use serde_json::{Value, json};
use std::time::Duration;

fn load(overrides: &str) -> Flowgraph {
    Flowgraph::load("repeater", &overrides.split_whitespace().collect::<Vec<_>>()).unwrap()
}

fn plain(flowgraph: &Flowgraph, frames: u64) -> Report {
    let link = Link::run(flowgraph, &Options::default().frames(frames)).unwrap();
    link.start().unwrap().wait().unwrap()
}

/// Runs a link to its end, and makes each of `changes` after so many frames.
fn steered(flowgraph: &Flowgraph, options: Options, changes: &[(u64, Value)]) -> Console {
    let mut link = Link::run(flowgraph, &options.monitored(true)).unwrap();
    let (hold, held) = crossbeam_channel::bounded(0);
    let (stops, mut sent) = (changes.iter().map(|change| change.0).collect::<Vec<_>>(), 0);
    let gate = block("gate", move |batch, out| {
        sent += 1;
        // The first message says that it waits, and the second is taken when it may go on.
        (0..2).filter(|_| stops.contains(&sent)).for_each(|_| hold.send(()).unwrap());
        out.send(batch)
    });
    link.insert_after("payload", gate).unwrap();
    let (running, mut console) = link.start_with_console().unwrap();
    for (_, values) in changes {
        held.recv_timeout(Duration::from_secs(60)).unwrap();
        console.change(values.as_object().unwrap()).unwrap();
        held.recv().unwrap();
    }
    running.wait().unwrap();
    console
}

#[test]
fn being_watched_changes_no_result() {
    for overrides in ["channel.snr_db=9", "channel=none", "frame.code=ldpc-3/4 channel.snr_db=8"] {
        let flowgraph = load(overrides);
        let watched = steered(&flowgraph, Options::default().frames(200), &[]).whole_run();
        let figures = |it: Report| (it.frames_ok, it.bit_errors, it.raw_bit_errors, it.evm_db);
        assert_eq!(figures(watched), figures(plain(&flowgraph, 200)), "{overrides}");
    }
}

/// Fading follows a frame's number and noise a sample's place, so the frames after a change must
/// be exactly those of a link that had the new settings all along.
#[test]
fn a_fresh_count_is_that_of_a_link_started_with_the_new_settings() {
    let changes = [
        json!({"channel.snr_db": 7}),
        json!({"channel.repeaters.*.enabled": false}),
        json!({"channel.repeaters[1].delay": 17.5, "channel.repeaters.0.gain": 0.3}),
        json!({"receiver.equalizer": "zf"}),
        json!({"receiver.equalizer": "iterative"}),
        json!({}),
    ];
    for (values, threads) in changes.into_iter().zip([1, 2, 40].into_iter().cycle()) {
        let flowgraph = load("channel.snr_db=10 receiver.csi=perfect");
        let options = Options::default().frames(100).threads(threads).chunk(1000);
        let mut console = steered(&flowgraph, options, &[(40, values.clone())]);
        let downloaded = Flowgraph::parse("downloaded", &console.present().0.text, &[]).unwrap();
        assert_eq!(downloaded.is_same_link(&flowgraph), values == json!({}));
        let fresh = console.fresh_count().0;
        // On a thread of its own, the source runs ahead of the gate.
        let turn = 100 - fresh.frames_sent.unwrap();
        assert!(turn == 40 || threads > 2 && (40..90).contains(&turn), "{values}: {turn}");
        assert_eq!(fresh.frames_received, 100 - turn, "{values}");
        let [early, all] = [turn, 100].map(|n| plain(&downloaded, n));
        assert_eq!(fresh.bit_errors, all.bit_errors - early.bit_errors, "{values}");
        let before = plain(&flowgraph, turn).bit_errors;
        assert_eq!(console.whole_run().bit_errors, before + fresh.bit_errors, "{values}");
    }
}

#[test]
fn no_change_costs_a_frame_of_a_clean_link() {
    let clean = "channel.snr_db=none frame.payload_bytes=300 channel.direct.rician_k_db=20";
    let links = ["", "receiver.csi=perfect", "receiver.csi=perfect channel.doppler_hz=5"];
    for (index, overrides) in links.into_iter().enumerate() {
        let mut rng = random::stream(5, Purpose::Symbols, index as u64);
        let mut change = |number: u64| {
            let mut pick = |words: &[&'static str]| words[rng.random_range(0..words.len())];
            let mut values = json!({
                "waveform.modulation": pick(&["bpsk", "qpsk", "8psk"]),
                "frame.code": pick(&["none", "ldpc-1/2", "ldpc-5/6"]),
                "receiver.equalizer": pick(&["mmse", "iterative"]),
                "channel.repeaters.0.enabled": pick(&["on", "off"]),
                "channel.repeaters.1.delay": pick(&["2", "7.5", "13.25", "21"]),
                "channel.snr_db": pick(&["none", "60"]),
            });
            values["channel.repeaters.0.gain"] = json!(rng.random_range(0.1..2.0));
            (number + number / 2, values)
        };
        let changes: Vec<_> = (1..=60).map(&mut change).collect();
        let options = Options::default().frames(100).chunk(777);
        let report = steered(&load(&format!("{clean} {overrides}")), options, &changes).whole_run();
        assert_eq!(report.frames_ok, 100, "{overrides}: {report:?}");
        assert!(report.warnings[0].starts_with("settings changed"), "{:?}", report.warnings);
    }
}

#[test]
fn a_receiver_that_is_told_the_paths_follows_one_that_gets_far_shorter() {
    let far = "channel.direct=none channel.repeaters=[{delay=3000}] receiver.csi=perfect \
               channel.snr_db=none frame.gap_samples=3000";
    let changes = [(5, json!({"channel.repeaters.0.delay": 0}))];
    assert_eq!(
        steered(&load(far), Options::default().frames(10), &changes).whole_run().frames_ok,
        10
    );
}

#[test]
fn seconds_and_losses_are_counted_across_a_change_of_the_frames_length() {
    // Ten frames of 5,920 samples leave 132,800 of a tenth of a second, for frames of 3,520.
    let changes = [(10, json!({"waveform.modulation": "16qam", "channel.snr_db": -40}))];
    let mut console = steered(&load(""), Options::default().seconds(0.1), &changes);
    assert_eq!(console.present().0.schedule.period(), 3520);
    let (fresh, all) = (console.fresh_count().0, console.whole_run());
    assert_eq!((fresh.frames_sent, fresh.frames_received, fresh.frames_lost), (Some(38), 0, 38));
    assert_eq!((all.frames_sent, all.frames_lost), (Some(48), 38));
}

/// Without multipath the equaliser leaves plain Gaussian noise, and the prediction must be right.
#[test]
fn the_predicted_ber_is_the_measured_one_for_every_modulation() {
    let snrs_db = [5, 5, 8, 13, 18, 29, 14, 20, 23, 26];
    let flat = "channel.repeaters=[] channel.direct={fixed=[[1,0]]}";
    let each = crate::dsp::constellation::Modulation::NAMES.iter().zip(snrs_db);
    let links = each
        .map(|((name, _), db)| format!("{flat} waveform.modulation={name} channel.snr_db={db}"));
    for link in links.chain(["waveform.spreading=false channel.snr_db=14".into()]) {
        let flowgraph = load(&format!("{link} receiver.csi=perfect"));
        let (report, counts) =
            steered(&flowgraph, Options::default().frames(150), &[]).fresh_count();
        let ratio = counts.predicted_errors / report.bit_errors as f64;
        // Each has over 3,000 errors, so 8 % is more than four standard deviations.
        assert!(
            report.bit_errors > 3000 && (ratio - 1.0).abs() < 0.08,
            "{link}: {ratio}, {}",
            report.bit_errors
        );
    }
}

#[test]
fn a_relay_and_a_surface_change_between_frames_as_if_they_had_always_been_so() {
    let links = [
        ("relay", "channel.snr_db=20", json!({"receiver.equalizer": "two-stage"})),
        ("relay", "channel.snr_db=20", json!({"receiver.equalizer": "iterative"})),
        ("relay", "channel.snr_db=20", json!({"channel.relay_snr_db": null})),
        ("reflector", "channel.snr_db=5", json!({"channel.elements": 2})),
        ("reflector", "channel.profile=eva", json!({"receiver.equalizer": "alamouti"})),
    ];
    for (name, own, values) in links {
        let flowgraph = Flowgraph::load(name, &[own, "receiver.csi=perfect"]).unwrap();
        let options = Options::default().frames(50).chunk(1000);
        let mut console = steered(&flowgraph, options, &[(20, values.clone())]);
        let [early, all] = [20, 50].map(|frames| plain(&console.present().0, frames).bit_errors);
        let fresh = console.fresh_count().0;
        assert!(fresh.frames_received == 30 && fresh.bit_errors > 50, "{values}");
        assert_eq!(fresh.bit_errors, all - early, "{values}");
    }
}
