//! Files and pipes over the link.

use crate::support::*;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use std::io::Write;
use std::process::Child;

/// The file's bytes in a frame of `wire`, and the frame's own bytes as cf32.
const PIECE: usize = 484;
const FRAME: usize = 37 * 160 * 8;

/// A folder with `in.bin`, and that file's bytes.
fn with_input(len: usize) -> (Folder, Vec<u8>) {
    let (folder, mut rng) = (Folder::new(), Xoshiro256PlusPlus::seed_from_u64(len as u64));
    let data: Vec<u8> = (0..len).map(|_| rng.random()).collect();
    folder.write("in.bin", &data);
    (folder, data)
}

fn feed(mut child: Child, data: &[u8]) -> Finished {
    child.stdin.take().unwrap().write_all(data).unwrap();
    finish(child)
}

fn payload(finished: &Finished) -> Value {
    serde_json::from_str::<Value>(finished.out.lines().last().unwrap()).unwrap()["payload"].take()
}

/// Wipes all of the frames that are `lost`, and part of the data of those that are `damaged`.
fn spoil(folder: &Folder, lost: &[usize], damaged: &[usize]) {
    let mut samples = folder.read("air.cf32");
    lost.iter().for_each(|frame| samples[frame * FRAME..][..FRAME].fill(0));
    damaged.iter().for_each(|frame| samples[frame * FRAME + FRAME / 3..][..4000].fill(0));
    folder.write("air.cf32", samples);
}

/// Receives `air.cf32` to standard output, which goes to `piped.bin`.
fn receive_to_a_pipe(folder: &Folder) -> Finished {
    let mut rx = folder.command("rx wire --in air.cf32 --payload -");
    finish(rx.stdout(std::fs::File::create(folder.path("piped.bin")).unwrap()).spawn().unwrap())
}

#[test]
fn files_and_pipes_of_any_length_arrive_identical() {
    for len in [0, 1, PIECE, PIECE + 1, 30_000] {
        let (folder, data) = with_input(len);
        for source in ["in.bin", "-"] {
            let tx = folder.start(&format!("tx wire --payload {source} --out air.cf32 --force"));
            feed(tx, if source == "-" { &data } else { &[] }).expect(0, &[]);
            let report =
                folder.run("rx wire --in air.cf32 --payload out.bin --force --json").json();
            let expected = json!({ "bytes": len, "bytes_sent": null, "bytes_received": len,
                                   "complete": true, "missing": [] });
            assert_eq!((&report["payload"], &report["ber"]), (&expected, &Value::Null));
            receive_to_a_pipe(&folder).expect(0, &["complete"]);
            assert!(folder.read("out.bin") == data && folder.read("piped.bin") == data, "{len}");
        }
    }
}

#[test]
fn a_file_crosses_the_wideband_link_in_one_process_or_two() {
    let (folder, data) = with_input(300_000);
    let report = folder.run("run wideband --payload in.bin --payload-out one.bin --json").json();
    assert!(report["raw_ber"].as_f64() > Some(0.0) && report["payload"]["complete"] == true);
    // The receiver stops once it has it all, and with it the transmitter.
    let mut tx = folder.start("tx wideband --payload in.bin --repeat 1000000 --out -");
    let samples = tx.stdout.take().unwrap();
    let rx = folder.command("rx wideband --in - --payload two.bin").stdin(samples).spawn();
    finish(rx.unwrap()).expect(0, &[]);
    finish(tx).expect(0, &[]);
    assert!(folder.read("one.bin") == data && folder.read("two.bin") == data);
}

#[test]
fn exactly_the_damaged_ranges_are_named() {
    let (folder, mut data) = with_input(10_000);
    folder.run("tx wire --payload in.bin --out air.cf32").expect(0, &[]);
    spoil(&folder, &[3, 20], &[4, 9]);
    let named = "Missing bytes: 1452-2419, 4356-4839, 9680-9999\n";
    let heard = folder.run("rx wire --in air.cf32 --payload out.bin --json");
    heard.expect(1, &[named, "1,772 of 10,000 bytes", "out.bin has zeros", "--repeat"]);
    assert_eq!(payload(&heard)["missing"], json!([[1452, 2419], [4356, 4839], [9680, 9999]]));
    receive_to_a_pipe(&folder).expect(1, &[named, "ends before byte 1452"]);
    assert!(folder.read("piped.bin") == data[..1452]);
    [1452..2420, 4356..4840, 9680..10_000].into_iter().for_each(|gap| data[gap].fill(0));
    assert!(folder.read("out.bin") == data);
}

#[test]
fn later_rounds_fill_gaps() {
    // A pipe's round has eight closing frames.
    for (source, round) in [("in.bin", 21), ("-", 29)] {
        let (folder, data) = with_input(10_000);
        let tx = folder.start(&format!("tx wire --payload {source} --repeat 3 --out air.cf32"));
        feed(tx, if source == "-" { &data } else { &[] }).expect(0, &[]);
        assert_eq!(folder.read("air.cf32").len(), 3 * round * FRAME);
        spoil(&folder, &[0, 7, 20, round + 7, 2 * round], &[8, 12, round + 12]);
        folder.run("rx wire --in air.cf32 --payload out.bin").expect(0, &[]);
        receive_to_a_pipe(&folder).expect(0, &[]);
        assert!(folder.read("out.bin") == data && folder.read("piped.bin") == data, "{source}");
    }
}

#[test]
fn a_transfer_that_is_cut_short_fails_at_both_ends() {
    let (folder, data) = with_input(10_000);
    let sent = feed(folder.start("tx wire --payload - --frames 5 --out air.cf32"), &data);
    sent.expect(1, &["stopped after 2,420 bytes"]);
    let heard = folder.run("rx wire --in air.cf32 --payload out.bin --json");
    heard.expect(1, &["Missing bytes: 2420 to the end"]);
    assert_eq!(payload(&heard)["missing"], json!([[2420, null]]));
    folder.run("run wire --payload in.bin --frames 5").expect(1, &["Missing bytes: 2420-9999"]);
    // In real time, frames go on while a pipe is silent.
    folder.run("run wire --payload - --frames 9").expect(1, &["Missing bytes: 0 to the end"]);
}

#[test]
fn other_frames_are_never_taken_for_the_file() {
    let (folder, data) = with_input(2000);
    folder.write("other.bin", [7; 2000]);
    for arguments in
        ["--payload in.bin --out a", "--payload other.bin --out b", "--frames 3 --out c"]
    {
        folder.run(&format!("tx wire {arguments}.cf32")).expect(0, &[]);
    }
    let [own, other, test] = ["a.cf32", "b.cf32", "c.cf32"].map(|name| folder.read(name));
    folder.write("air.cf32", [&test, &own[..FRAME], &other, &own[FRAME..]].concat());
    let heard = folder.run("rx wire --in air.cf32 --payload out.bin");
    heard.expect(0, &["5 frames of another file"]);
    assert!(folder.read("out.bin") == data);
    folder.run("rx wire --in c.cf32 --payload none.bin").expect(1, &["no payload arrived"]);
    folder.run("rx wire --in a.cf32").expect(0, &["a file; give --payload"]);
}

#[test]
fn a_file_that_changes_is_not_sent_as_good() {
    let (folder, data) = with_input(3_000_000);
    let mut tx = folder.start("tx wire --payload in.bin --out -");
    // Once samples come the checksum is taken, and the full pipe holds the reading up.
    let mut samples = tx.stdout.take().unwrap();
    let mut first = [0; 8];
    std::io::Read::read_exact(&mut samples, &mut first).unwrap();
    let file = std::fs::File::options().write(true).open(folder.path("in.bin"));
    file.unwrap().write_all(&[&data[..2_999_999], &[!data[2_999_999]]].concat()).unwrap();
    let rx = folder.command("rx wire --in - --payload out.bin").stdin(samples).spawn();
    finish(rx.unwrap()).expect(1, &["the payload is"]);
    finish(tx).expect(1, &["in.bin", "changed"]);
}

#[test]
fn bad_requests_are_refused_before_anything_is_written() {
    let (folder, data) = with_input(100);
    folder.run("tx wire --payload in.bin --out air.cf32").expect(0, &[]);
    let cases: [(&str, &[&str]); 13] = [
        ("tx wire --payload absent --out x.cf32", &["cannot read absent"]),
        ("tx wire --payload . --out x.cf32", &["folder"]),
        ("tx wire --repeat 2 --out x.cf32", &["--payload"]),
        ("tx wire --payload in.bin --repeat 0 --out x.cf32", &["--repeat"]),
        ("tx wire --payload in.bin --out x.cf32 --set frame.payload_bytes=16", &["32 or more"]),
        ("tx wire --payload in.bin --out in.bin --format cf32 --force", &["also the input"]),
        ("run wire --payload in.bin --payload-out in.bin --force", &["also the input"]),
        ("rx wire --in air.cf32 --payload in.bin", &["exists", "--force"]),
        ("rx wire --in air.cf32 --payload in.bin --force --tap no=x.cf32", &["no block `no`"]),
        ("run wire --tun a0", &["second modem"]),
        ("run wire --tun a0 --in air.cf32 --out x.cf32", &["no pipe", "mkfifo"]),
        ("run virtual-radio --tun a0", &["hear itself", "radio.tx_frequency"]),
        ("rx wire --in air.cf32 --tun no/such%name", &["cannot name an interface"]),
    ];
    for (arguments, parts) in cases {
        folder.run(arguments).expect(2, parts);
    }
    assert!(folder.read("in.bin") == data && !folder.path("x.cf32").exists());
}

#[test]
fn version_1_recordings_of_a_file_and_of_a_pipe_open() {
    for name in ["file", "pipe"] {
        let (folder, fixtures) = (Folder::new(), env!("CARGO_MANIFEST_DIR"));
        let mut rx = folder.command("rx wire --payload out.txt --in");
        finish(rx.arg(format!("{fixtures}/tests/fixtures/v1/{name}.cs16")).spawn().unwrap())
            .expect(0, &[]);
        assert_eq!(folder.read("out.txt"), b"Repeaters add echoes, and echoes add diversity.\n");
    }
}
