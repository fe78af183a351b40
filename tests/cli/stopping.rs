//! Ctrl-C and closed pipes.

use crate::support::*;
use std::io::{BufRead, BufReader, Read, Write};

/// Waits for the first line, which shows that the link is running, and gives the stream back.
fn after_first_line<R: Read>(stream: R) -> R {
    let mut reader = BufReader::with_capacity(1, stream);
    assert!(reader.read_line(&mut String::new()).unwrap() > 0);
    reader.into_inner()
}

#[test]
fn ctrl_c_ends_a_run_with_every_frame_accounted_for() {
    for extra in ["", "--unpaced --threads 4", "--set sample_rate=10"] {
        let mut child = Folder::new().start(&format!("run wire --json {extra}"));
        child.stdout = child.stdout.take().map(after_first_line);
        let summary = interrupt(child).json();
        assert!(summary["final"] == true && summary["frames_ok"].as_u64() > Some(0));
        assert_eq!(summary["frames_ok"], summary["frames_sent"]);
    }
}

#[test]
fn ctrl_c_ends_a_receiver_whose_pipe_is_silent() {
    let folder = Folder::new();
    folder.run("tx wire --frames 3 --out air.cf32").expect(0, &[]);
    let mut child = folder.start("rx wire --in - --json");
    let mut pipe = child.stdin.take().unwrap();
    pipe.write_all(&folder.read("air.cf32")[..5 * 5920 * 4]).unwrap();
    child.stdout = child.stdout.take().map(after_first_line);
    let summary = interrupt(child).json();
    assert!(summary["final"] == true && summary["frames_ok"] == 2 && summary["frames_lost"] == 0);
}

#[test]
fn ctrl_c_ends_a_transmitter_that_nobody_reads() {
    let mut child = Folder::new().start("tx wire --out - --json");
    let _unread = child.stdout.take();
    child.stderr = child.stderr.take().map(after_first_line);
    interrupt(child).expect(1, &["\"final\":true", "nothing reads"]);
}

#[test]
fn a_closed_pipe_is_a_clean_stop() {
    let folder = Folder::new();
    for (arguments, said) in [
        ("tx repeater --out -", "output was closed"),
        ("run repeater --unpaced --tap fft=-", "output was closed"),
        ("run repeater --json", ""),
    ] {
        let mut child = folder.start(arguments);
        child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
        finish(child).expect(0, &[said]);
    }
}

#[test]
fn a_paced_run_that_falls_behind_says_so() {
    let mut child = Folder::new().start("run wire --json --set sample_rate=1e10");
    child.stdout = child.stdout.take().map(after_first_line);
    interrupt(child).expect(0, &["% of real time"]);
}
