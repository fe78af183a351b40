//! SigMF recordings that retune or have gaps, and what `--record` keeps of that.

use crate::support::*;
use echomodem::Complex32;
use serde_json::{Value, json};

const FRAME: usize = 5920;

/// Twelve frames, after a pause in which the DC can be measured.
fn sent(folder: &Folder) -> Vec<Complex32> {
    folder.run("tx wire --frames 12 --out own.cf32 --force").expect(0, &[]);
    let bytes = [vec![0; 8 * FRAME], folder.read("own.cf32")].concat();
    bytes.chunks(8).map(bytemuck::pod_read_unaligned).collect()
}

fn write(folder: &Folder, samples: &[Complex32], captures: Value) {
    let global = json!({"core:datatype": "cf32_le", "core:sample_rate": 1.92e6});
    folder.write("x.sigmf-data", bytemuck::cast_slice(samples));
    folder.write("x.sigmf-meta", json!({"global": global, "captures": captures}).to_string());
}

/// For each capture: its start, its centre less 915 MHz, and the signal's offset from that centre.
/// The recorder adds DC.
fn write_retuned(folder: &Folder, steps: &[(usize, f64, f64)]) {
    let mut samples = sent(folder);
    for (n, sample) in samples.iter_mut().enumerate() {
        let offset = steps.iter().rfind(|step| step.0 <= n).unwrap().2;
        let turns = (offset * n as f64 / 1.92e6).fract();
        *sample = *sample * Complex32::cis(std::f32::consts::TAU * turns as f32) + 0.1;
    }
    let capture =
        |step: &(_, f64, _)| json!({"core:sample_start": step.0, "core:frequency": 915e6 + step.1});
    write(folder, &samples, steps.iter().map(capture).collect());
}

#[test]
fn retunes_inside_frames_are_followed_at_any_chunk_size() {
    let folder = Folder::new();
    write_retuned(&folder, &[(0, 0.0, 0.0), (20_001, 300e3, -300e3), (50_003, -170e3, 170e3)]);
    let run = |flags: &str| {
        let run =
            folder.run(&format!("rx wire --in x --json --force --record y.sigmf-meta {flags}"));
        assert!(run.err.is_empty() && frames(&run.json()) == json!([12, 0, 0]), "{}", run.err);
        folder.read("y.sigmf-data")
    };
    assert!(run("--set radio.frequency=915MHz --chunk 77 --threads 3") == run(""));
    let centred = json!([{"core:sample_start": 0, "core:frequency": 915e6}]);
    assert_eq!(metadata(&folder, "y")["captures"], centred);

    write_retuned(&folder, &[(0, 250e3, -250e3), (20_001, -100e3, 100e3)]);
    run("--set radio.frequency=915MHz");
}

#[test]
fn a_capture_that_cannot_hold_the_signal_is_silent_or_taken_at_its_own_centre() {
    let folder = Folder::new();
    // The transmitter hops with the recorder for four frames.
    write_retuned(&folder, &[(0, 0.0, 0.0), (5 * FRAME, 5e6, 0.0), (9 * FRAME, 0.0, 0.0)]);
    for (flags, said, counts) in [
        ("--set radio.frequency=915MHz", "hears silence", [8, 0, 4]),
        ("--set radio.frequency=920MHz", "2 captures, the first at 915 MHz", [4, 0, 4]),
        ("", "the first at 920 MHz from sample 29600", [12, 0, 0]),
        ("--offset 0 --set radio.frequency=915MHz", "--offset holds in every", [12, 0, 0]),
    ] {
        let run = folder.run(&format!("rx wire --in x --json {flags}"));
        run.expect(0, &["the recording retunes", said]);
        assert_eq!(frames(&run.json()), json!(counts), "{flags}");
    }
    folder.refuses(&[("rx wire --in x radio.frequency=917.5MHz", "recorded at 915 MHz")]);
}

#[test]
fn a_gap_before_the_first_frame_heard_counts_as_time() {
    let folder = Folder::new();
    let mut samples = sent(&folder);
    samples.drain(100..4 * FRAME);
    let after_gap = json!({"core:sample_start": 100, "core:global_index": 4 * FRAME});
    write(&folder, &samples, json!([{"core:sample_start": 0, "core:global_index": 0}, after_gap]));
    assert_eq!(frames(&folder.run("rx wire --in x --json").json()), json!([9, 0, 3]));
}

#[test]
fn gaps_are_counted_and_kept_with_their_times() {
    let folder = Folder::new();
    let mut samples = sent(&folder);
    samples.drain(10 * FRAME..11 * FRAME);
    samples.drain(3 * FRAME..5 * FRAME);
    // A counter that started in 1970 has more digits than a float holds.
    let first = 9_007_199_254_740_993u64;
    let mut captures = json!([
        {"core:sample_start": 0, "core:global_index": first,
            "core:datetime": "2024-05-06T07:08:09.123456789Z"},
        {"core:sample_start": 3 * FRAME, "core:global_index": first + 5 * FRAME as u64},
        {"core:sample_start": 4 * FRAME},
        {"core:sample_start": 8 * FRAME, "core:global_index": first + 11 * FRAME as u64,
            "core:datetime": "2024-05-06T07:08:09.157Z"},
    ]);
    write(&folder, &samples, captures.clone());
    captures.as_array_mut().unwrap().remove(2);
    let losses = |report: &Value| json!([report["overflows"], report["samples_lost"]]);
    for (from, to) in [("x", "y"), ("y", "z")] {
        let run = folder.run(&format!("rx wire --in {from} --record {to}.sigmf-meta --json"));
        let report = run.json();
        assert_eq!([frames(&report), losses(&report)], [json!([9, 0, 3]), json!([2, 3 * FRAME])]);
        assert!(report["warnings"][0].as_str().unwrap().starts_with("overflow: the recorder"));
        assert_eq!(metadata(&folder, to)["captures"], captures);
    }
    // However far the reader has run ahead, only the gaps before the last frame count.
    let report = folder.run("rx wire --in x --frames 4 --threads 3 --json").json();
    assert_eq!(losses(&report), json!([1, 2 * FRAME]));
}
