//! A full disk, a path that cannot be written and a closed pipe.

use crate::support::*;
use std::process::{Command, Stdio};

/// Runs the program where no file may grow beyond so many `blocks` of 512 bytes.
fn cramped(folder: &Folder, blocks: u32, arguments: &str) -> Finished {
    let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" {arguments}");
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_echomodem")]).current_dir(folder.path(""));
    finish(command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
}

#[test]
fn a_full_disk_is_a_failure_with_a_summary() {
    let run = Folder::new().run("tx wire --out /dev/full --json");
    run.expect(1, &["/dev/full", "No space left"]);
    assert!(run.out.contains("\"final\":true"));
}

#[test]
fn a_recording_that_fills_the_disk_still_opens() {
    let folder = Folder::new();
    for name in ["a.cf32", "a.sigmf-meta", "b.sigmf", "c.npy", "d.wav"] {
        let annotate = if name.contains("sigmf") { "--annotate" } else { "" };
        let run = cramped(&folder, 1000, &format!("tx wire --frames 50 --out {name} {annotate}"));
        run.expect(1, &["cannot write", "File too large"]);
        let replay = folder.run(&format!("rx wire --in {name} --json"));
        assert_eq!(replay.json()["frames_ok"], 10, "{name}");
        assert!(!replay.err.contains("its header gives"), "{}", replay.err);
    }
    assert_eq!(metadata(&folder, "a")["annotations"].as_array().unwrap().len(), 11);
}

#[test]
fn a_file_that_cannot_be_replaced_whole_is_left_as_it_was() {
    let folder = Folder::new();
    let sweep = "sweep repeater --trials 20 --out a.csv --snr 10";
    folder.run(sweep).expect(0, &[]);
    for (name, arguments) in [
        ("a.svg", "plot a.csv --force"),
        ("b.csv", "analyze correlation repeater --out b.csv --force"),
        ("c.csv", "merge a.csv --out c.csv --force"),
        ("d.toml", "init cooperative d.toml --force"),
        ("a.csv", &format!("{sweep},12,14")),
    ] {
        if name != "a.csv" {
            folder.write(name, "earlier");
        }
        let (earlier, run) = (folder.read(name), cramped(&folder, 1, arguments));
        assert!(run.status > Some(0) && run.err.contains(name), "{}", run.err);
        assert_eq!(folder.read(name), earlier, "{name}");
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 5);
}

#[test]
fn a_path_that_cannot_be_written_is_named() {
    let folder = Folder::new();
    folder.run("sweep repeater --trials 20 --out a.csv").expect(0, &[]);
    // Not even root can make a file there.
    for arguments in [
        "tx wire --out /proc/a.cf32",
        "tx wire --out /proc/a.sigmf",
        "run wire --frames 1 --tap map=/proc/a.cf32",
        "run wire --payload a.csv --payload-out /proc/a.bin",
        "sweep repeater --out /proc/a.csv",
        "sweep repeater --trials 1e9 --plot /proc/a.svg",
        "plot a.csv --out /proc/a.png",
        "init wire /proc/a.toml",
    ] {
        folder.run(arguments).expect(2, &["cannot write /proc/a."]);
    }
}

#[test]
fn a_closed_standard_output_ends_every_command_quietly() {
    let folder = Folder::new();
    folder.run("sweep repeater --trials 20 --out a.csv").expect(0, &[]);
    for arguments in [
        "check repeater",
        "init wire -",
        "completions bash",
        "analyze correlation repeater",
        "sweep repeater --trials 20",
        "merge a.csv",
        "plot a.csv --out -",
        "bench --only decoder --seconds 0.01",
        "run wire --json",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        finish(folder.command(arguments).stdout(writer).spawn().unwrap()).expect(0, &[]);
    }
}
