//! No output destroys an input or a running sweep, no signal spoils a file, and no name steers the
//! terminal.

use crate::support::*;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::symlink;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const ENDLESS: &str = "sweep repeater --trials 1e11 --threads 1";

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn size(folder: &Folder, name: &str) -> u64 {
    folder.path(name).metadata().map_or(0, |found| found.len())
}

fn saved_trials(folder: &Folder) -> bool {
    !rows(&std::fs::read(folder.path("r.csv")).unwrap_or_default()).is_empty()
}

/// A pipe that is full, and its reading end, which keeps it open.
fn full_pipe() -> (std::io::PipeWriter, std::io::PipeReader) {
    let (reader, mut writer) = std::io::pipe().unwrap();
    writer.write_all(&vec![b'\n'; rustix::pipe::fcntl_getpipe_size(&writer).unwrap()]).unwrap();
    (writer, reader)
}

/// Starts the program by way of `launcher`, which sets what SIGHUP does.
fn launched(folder: &Folder, launcher: &str, arguments: &str) -> Child {
    let program = [env!("CARGO_BIN_EXE_echomodem")];
    let mut words = launcher.split(' ').chain(program).chain(arguments.split(' '));
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(folder.path("")).stdin(Stdio::null());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

#[test]
fn force_spares_every_input_under_every_name() {
    let folder = Folder::new();
    for making in [
        "init repeater f.toml",
        "tx wire --frames 2 --out a.cf32",
        "tx wire --frames 2 --out s.sigmf-meta",
        "sweep repeater --trials 20 --out t.csv",
    ] {
        folder.run(making).expect(0, &[]);
    }
    for (input, arguments, output) in [
        ("a.cf32", "rx wire --in a.cf32 --record OUT", "cf32"),
        ("a.cf32", "rx wire --in - --record OUT", "cf32"),
        ("a.cf32", "rx wire --in - --tap fft=OUT", "cf32"),
        ("a.cf32", "tx wire --payload - --out OUT", "cf32"),
        ("a.cf32", "run wire --payload a.cf32 --payload-out OUT", "bin"),
        ("f.toml", "run f.toml --frames 1 --tap map=OUT", "toml"),
        ("f.toml", "tx f.toml --frames 1 --format cf32 --out OUT", "toml"),
        ("f.toml", "rx f.toml --in a.cf32 --payload OUT", "toml"),
        ("f.toml", "sweep f.toml --trials 20 --out OUT", "toml"),
        ("f.toml", "analyze correlation f.toml --out OUT", "toml"),
        ("s.sigmf-meta", "tx s.sigmf-meta --frames 1 --out OUT", "sigmf-meta"),
        ("s.sigmf-data", "run s.sigmf-meta --frames 1 --record OUT", "sigmf-data"),
        ("t.csv", "merge t.csv --out OUT", "csv"),
        ("t.csv", "merge - --out OUT", "csv"),
        ("t.csv", "plot t.csv --out OUT", "svg"),
    ] {
        let (before, [hard, soft]) =
            (folder.read(input), ["hard", "soft"].map(|name| format!("{name}.{output}")));
        std::fs::hard_link(folder.path(input), folder.path(&hard)).unwrap();
        symlink(input, folder.path(&soft)).unwrap();
        for name in [&hard, &soft, input].into_iter().filter(|name| name.ends_with(output)) {
            let mut command =
                folder.command(&format!("{} --force", arguments.replace("OUT", name)));
            command.stdin(File::open(folder.path(input)).unwrap());
            finish(command.spawn().unwrap()).expect(2, &["it is also the input"]);
            assert!(folder.read(input) == before, "{arguments} with {name}");
        }
        [hard, soft].iter().for_each(|name| std::fs::remove_file(folder.path(name)).unwrap());
    }
    let appending = File::options().append(true).open(folder.path("a.cf32")).unwrap();
    let mut command = folder.command("rx wire --in a.cf32 --record - --frames 2");
    finish(command.stdout(appending).spawn().unwrap()).expect(2, &["it is also the input"]);
    symlink("new.cf32", folder.path("dangling.cf32")).unwrap();
    folder
        .run("run wire --frames 1 --record new.cf32 --tap map=dangling.cf32")
        .expect(2, &["an output twice"]);
}

#[test]
fn a_running_sweeps_file_is_neither_merged_nor_replaced() {
    let folder = Folder::new();
    folder.run("sweep repeater --trials 20 --out t.csv").expect(0, &[]);
    let sweep = folder.start(&format!("{ENDLESS} --out r.csv"));
    wait_until(|| saved_trials(&folder));
    let runs = [
        "merge t.csv --out r.csv --force",
        "merge r.csv",
        "analyze correlation repeater --out r.csv --force",
        "run wire --payload t.csv --payload-out r.csv --force",
    ]
    .map(|arguments| folder.run(arguments));
    interrupt(sweep).expect(1, &["resumes"]);
    runs.iter().for_each(|run| run.expect(2, &["another sweep is writing it"]));
    folder.run("merge t.csv --out r.csv --force").expect(0, &[]);
}

#[test]
fn labels_stay_unless_a_flag_changes_them() {
    let (folder, sweep) = (Folder::new(), "sweep repeater --trials 20 --set receiver.csi=perfect");
    let labels = |arguments: &str| {
        folder.run(&format!("{arguments} --out r.csv")).expect(0, &[]);
        rows(&folder.read("r.csv")).iter().map(|row| row["label"].clone()).collect::<Vec<_>>()
    };
    assert_eq!(labels(&format!("{sweep} --snr 5 --label first")), ["first"]);
    let sweep = format!("{sweep} --method waveform,semi-analytic");
    assert_eq!(labels(&format!("{sweep} --snr 9")), ["first"; 3]);
    assert_eq!(labels(&format!("{sweep} --snr 9 --label second")), ["second"; 3]);
    assert_eq!(labels(&format!("{sweep} --snr 9 --label=")), [""; 3]);
    folder.run(&format!("{sweep} --shard 1/2 --out 1.csv")).expect(0, &[]);
    folder.run(&format!("{sweep} --shard 2/2 --out 2.csv --label half")).expect(0, &[]);
    assert_eq!(labels("merge 1.csv 2.csv --force"), ["half"; 2]);
}

#[test]
fn a_hangup_completes_an_archive_unless_nohup_ignores_it() {
    let (folder, heeding) = (Folder::new(), "env --default-signal=HUP");
    // A terminal that closes sends it twice.
    for (name, times) in [("a.sigmf", 1), ("b.sigmf", 2)] {
        let child = launched(&folder, heeding, &format!("run wire --record {name}"));
        wait_until(|| size(&folder, name) > 200_000);
        (0..times).for_each(|_| signal(&child, "HUP"));
        assert!(finish(child).status == Some(0) || times == 2);
        assert!(folder.run(&format!("rx {name} --json")).json()["frames_ok"].as_u64() >= Some(4));
    }
    let child = launched(&folder, "nohup", "run wire --record c.sigmf --frames 200 --json");
    wait_until(|| size(&folder, "c.sigmf") > 0);
    signal(&child, "HUP");
    assert_eq!(finish(child).json()["frames_ok"], 200);
}

#[test]
fn one_signal_ends_a_sweep_or_a_link_whose_output_has_stalled() {
    let (folder, (full, _unread)) = (Folder::new(), full_pipe());
    let stalled = |arguments: &str| {
        folder.command(arguments).stdout(full.try_clone().unwrap()).spawn().unwrap()
    };
    let sweep = stalled("sweep repeater --snr -5,90 --precision 0.5 --threads 1 --out r.csv");
    let link = stalled("run wire --json --record a.sigmf --set sample_rate=1e5");
    let tapped = stalled("run wire --record b.sigmf --tap ber=- --threads 1");
    wait_until(|| size(&folder, "a.sigmf") > 1_500_000 && size(&folder, "b.sigmf") > 0);
    wait_until(|| catches_signals(&sweep));
    for child in [&sweep, &link, &tapped] {
        signal(child, "TERM");
    }
    finish(sweep).expect(1, &["the same command resumes"]);
    for (child, name) in [(link, "a.sigmf"), (tapped, "b.sigmf")] {
        finish(child).expect(1, &["nothing reads"]);
        assert!(folder.run(&format!("rx {name} --json")).json()["frames_ok"].as_u64() > Some(0));
    }
}

/// Whether the program has its handler for SIGTERM, which is signal 15.
fn catches_signals(child: &Child) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
    u64::from_str_radix(mask.trim(), 16).unwrap() >> 14 & 1 == 1
}

#[test]
fn a_second_signal_ends_the_program_and_leaves_its_archive_whole() {
    let (folder, (full, _unread)) = (Folder::new(), full_pipe());
    let mut command = folder.command("run wire --record a.sigmf --tap ber=- --threads 1");
    let mut child = command.stdout(full).spawn().unwrap();
    wait_until(|| size(&folder, "a.sigmf") > 47_360);
    signal(&child, "TERM");
    signal(&child, "INT");
    // After one signal it would give up by itself, with status 1.
    assert!(child.wait().unwrap().signal().is_some());
    assert!(folder.run("rx a.sigmf --json").json()["frames_ok"].as_u64() > Some(0));
}

#[test]
fn a_long_list_of_gaps_is_shortened_but_whole_in_json() {
    let folder = Folder::new();
    folder.write("in.bin", vec![7; 200_000]);
    let run = folder.run("run wire --unpaced --json --payload in.bin --set channel.snr_db=11");
    run.expect(1, &["Missing bytes", "more gaps; --json lists all"]);
    let summary: serde_json::Value = serde_json::from_str(run.out.lines().last().unwrap()).unwrap();
    let gaps = summary["payload"]["missing"].as_array().unwrap().len();
    let line = run.err.lines().find(|line| line.contains("Missing bytes")).unwrap();
    assert!(line.len() < 300 && line.contains(&format!("and {} more", gaps - 10)), "{line}");
}

#[test]
fn control_characters_in_names_are_escaped() {
    let (folder, name) = (Folder::new(), "a\x1b[2J\x07\r\n\u{9b}\u{202e}b");
    let shown = r"a\u001b[2J\u0007\u000d\u000a\u009b\u202eb";
    folder.write(&format!("{name}.bad"), "version = ");
    for arguments in [
        "init repeater NAME.toml",
        "init repeater NAME.toml",
        "check NAME.toml",
        "check NAME.toml --set frame.code=3",
        "check NAME.bad",
        "check NAME.missing",
        "run NAME.toml --frames 1",
        "rx wire --in NAME.cf32",
        "tx wire --out NAME.unknown",
        "sweep repeater --trials 20 --out NAME.csv --plot NAME.svg",
        "sweep repeater --trials 20 --out NAME.csv",
        "merge NAME.csv NAME.csv",
    ] {
        let words = arguments.split(' ').map(|word| word.replace("NAME", name));
        let run = finish(folder.command("").args(words).spawn().unwrap());
        let said = run.out + &run.err;
        assert!(said.contains(shown), "{arguments}: {said:?}");
        assert!(!said.contains(|c: char| c.is_control() && c != '\n'), "{arguments}: {said:?}");
    }
    let run = finish(folder.command("run wire --frames").arg(name).spawn().unwrap());
    assert!(run.status == Some(2) && !run.err.contains(['\x1b', '\r', '\u{9b}']), "{:?}", run.err);
}
