//! `sweep` and `merge`: their output, resuming, shards, and what they refuse.

use crate::support::{Folder, assert_same_result, finish, interrupt, rows};
use std::time::Duration;

const QUICK: &str = "sweep repeater --set receiver.csi=perfect --set frame.payload_bytes=14";

#[test]
fn a_sweep_prints_csv_or_json_with_all_that_made_it() {
    let folder = Folder::new();
    let flags =
        "--snr -5,10 --trials 200 --seed 7 --vary waveform.modulation=qpsk,16qam --label =1+1";
    let printed = folder.run(&format!("{QUICK} {flags} --out r.csv"));
    assert_eq!(printed.out.as_bytes(), folder.read("r.csv"));
    let table = rows(printed.out.as_bytes());
    let cells = |column: &str| table.iter().map(|row| row[column].as_str()).collect::<Vec<_>>();
    assert_eq!(cells("snr_db"), ["-5", "10", "-5", "10"]);
    assert_eq!(cells("waveform.modulation"), ["qpsk", "qpsk", "16qam", "16qam"]);
    let version = env!("CARGO_PKG_VERSION");
    for (column, value) in [
        ("trials", "200"),
        ("seed", "7"),
        ("version", version),
        ("nmse_db", ""),
        ("label", "'=1+1"),
    ] {
        assert_eq!(cells(column), [value; 4]);
    }
    // The stored flowgraph gives the same result.
    folder.write("stored.toml", &table[3]["flowgraph"]);
    let again = folder.run("sweep stored.toml --snr 10 --trials 200 --seed 7 --json").json();
    assert_eq!(again["ber"].as_f64(), table[3]["ber"].parse().ok());
    assert_eq!(again["bit_errors"].to_string(), table[3]["bit_errors"]);
    assert!(again["nmse_db"].is_null() && again["stopped"] == "trials" && again["bits"] == 22_400);
}

#[test]
fn a_killed_or_interrupted_sweep_resumes_to_the_same_result() {
    let (folder, sweep) =
        (Folder::new(), format!("{QUICK} --snr 10,15 --trials 400000 --threads 1"));
    let saved = || rows(&std::fs::read(folder.path("r.csv")).unwrap_or_default());
    let start = |after: String| {
        let child = folder.start(&format!("{sweep} --out r.csv"));
        while saved()
            .first()
            .is_none_or(|row| row["trials"] == after && row["stopped"] == "unfinished")
        {
            std::thread::sleep(Duration::from_millis(10));
        }
        child
    };
    let mut first = start(String::new());
    folder.run(&format!("{sweep} --out r.csv")).expect(2, &["another sweep is writing it"]);
    first.kill().unwrap();
    assert_eq!(finish(first).status, None);
    interrupt(start(saved()[0]["trials"].clone()))
        .expect(1, &["Resuming r.csv", "the same command resumes"]);
    folder.run(&format!("{sweep} --out r.csv")).expect(0, &["Resuming"]);
    assert_eq!(
        folder.read("r.csv"),
        folder.run(&sweep.replace("threads 1", "threads 2")).out.as_bytes()
    );
}

#[test]
fn a_result_grows_but_is_never_replaced_unasked() {
    let folder = Folder::new();
    let run = |flags: &str| folder.run(&format!("{QUICK} --out r.csv --plot r.svg {flags}"));
    run("--snr 5,10 --trials 100").expect(0, &["Drew r.svg"]);
    let before = folder.read("r.csv");
    for (flags, reason) in [
        ("--trials 100 --seed 2", "the seed is 1, not 2"),
        ("--trials 100 --method rare-event", "the method is waveform"),
        ("--trials 100 --set channel.correlation=0.5", "other settings"),
        ("--trials 100 --shard 1/2", "it is shard"),
        ("--trials 99", "more than the 99"),
    ] {
        run(&format!("--snr 5,10 {flags}")).expect(2, &[reason, "--force"]);
        assert_eq!(folder.read("r.csv"), before);
    }
    run("--snr 0,10 --trials 777").expect(0, &["Redrew r.svg"]);
    let (grown, fresh) =
        (rows(&folder.read("r.csv")), folder.run(&format!("{QUICK} --snr 10 --trials 777")));
    assert_eq!(
        (grown.len(), &grown[1], &grown[2]),
        (3, &rows(&before)[0], &rows(fresh.out.as_bytes())[0])
    );
    for name in ["r.csv", "r.svg"] {
        folder.write(name, "my,notes\n1,2\n");
        run("--snr 5 --trials 10").expect(2, &[name, "--force"]);
        assert_eq!(folder.read(name), b"my,notes\n1,2\n");
        run("--snr 5 --trials 10 --force").expect(0, &[]);
    }
}

#[test]
fn shards_merge_into_exactly_one_run() {
    let folder = Folder::new();
    let sweep =
        format!("{QUICK} --snr 5,12 --method waveform,semi-analytic,rare-event --trials 700");
    let shard = |flags: &str, name: &str| {
        folder.run(&format!("{sweep} {flags} --out {name}")).expect(0, &[])
    };
    // Rare-event trials come in three clouds here, so the last shard has none.
    (1..=4).for_each(|number| shard(&format!("--shard {number}/4"), &format!("{number}.csv")));
    let merged = folder.run("merge 3.csv 1.csv 4.csv 2.csv --out all.csv");
    assert_eq!(merged.out.as_bytes(), folder.read("all.csv"));
    let [mut merged, mut whole] =
        [merged.out, folder.run(&sweep).out].map(|text| rows(text.as_bytes()));
    // Theory's sums are not whole numbers, so their order shows in the last bit.
    for row in merged.iter_mut().chain(&mut whole).filter(|row| row["method"] != "waveform") {
        row.remove("state");
    }
    assert_eq!((merged.len(), &merged), (6, &whole));

    folder.write("copy.csv", folder.read("2.csv"));
    shard("--shard 4/4 --seed 2", "seed.csv");
    shard("--shard 4/4 --set channel.repeaters.0.delay=9", "link.csv");
    shard("--shard 4/5", "fifth.csv");
    for (last, reason) in [
        ("", "missing: 4/4"),
        ("4.csv copy.csv", "duplicate: shard 2 of 4 is also in 2.csv"),
        ("seed.csv", "the seed is 2, not 1"),
        ("link.csv", "other settings"),
        ("fifth.csv", "one of 5 shards"),
        ("4.csv --out all.csv", "it exists"),
        ("4.csv --out 1.csv --force", "also the input"),
    ] {
        folder.run(&format!("merge 1.csv 2.csv 3.csv {last}")).expect(2, &[reason]);
    }
}

#[test]
fn mistakes_are_refused_before_any_work() {
    let folder = Folder::new();
    for (flags, reason) in [
        ("--snr 25:5:0", "do not lead from 25 to 0"),
        ("--snr 0:25", "start:step:end"),
        ("--method magic", "semi-analytic"),
        ("--precision 5", "between 0 and 1"),
        ("--trials 0", "whole number"),
        ("--shard 0/4 --trials 9", "I from 1 to N"),
        ("--shard 1/4", "needs --trials"),
        ("--vary channel.repeater=1,2", "did you mean `repeaters`"),
        ("--vary waveform.modulation=qpsk,17qam", "waveform.modulation"),
        ("--vary channel.snr_db=1,2", "--snr"),
        ("--plot r.pdf", ".svg or .png"),
        ("--plot nowhere/r.svg", "folder does not exist"),
        (
            "--method semi-analytic --set channel.cfo_hz=5 --set channel.adc_bits=8",
            "channel.cfo_hz; channel.adc_bits",
        ),
        ("--method rare-event --set channel.repeaters.1.delay=30", "waveform.cyclic_prefix = 32"),
        ("--method semi-analytic --set waveform.modulation=128qam", "waveform.modulation = 128qam"),
        ("--method semi-analytic --set receiver.csi=estimated", "receiver.csi = estimated"),
        ("--method rare-event --snr 0,90", "above 80 dB"),
    ] {
        folder.run(&format!("sweep repeater --out r.csv {flags}")).expect(2, &[reason]);
        assert!(!folder.path("r.csv").exists(), "{flags}");
    }
}

#[test]
fn results_of_format_1_still_open() {
    let (folder, stored) = (Folder::new(), include_str!("../fixtures/v1/sweep.csv"));
    folder.write("link.toml", include_bytes!("../fixtures/v1/repeaters.toml"));
    folder.write("r.csv", stored);
    let sweep = "sweep link.toml --snr 10,20 --method waveform,semi-analytic --trials 300 \
                 --vary waveform.modulation=qpsk,8psk --label stored --out r.csv";
    folder.run(sweep).expect(0, &["8 of 8 points done"]);
    let merged = folder.run("merge r.csv").out;
    for reread in [rows(&folder.read("r.csv")), rows(merged.as_bytes())] {
        assert_eq!(reread.len(), 8);
        for (new, old) in reread.iter().zip(rows(stored.as_bytes())) {
            assert_same_result(new, &old);
        }
    }
    folder.run("plot r.csv").expect(0, &["Drew r.svg"]);
    folder.write("r.csv", stored.replace("0.1.0,1,", "9.0.0,2,"));
    for command in [sweep, "merge r.csv", "plot r.csv --force"] {
        folder.run(command).expect(2, &["line 2: format is `2`", "upgrade"]);
    }
}

#[test]
fn a_point_never_mixes_two_revisions_of_the_receiver() {
    let (folder, stored) = (Folder::new(), include_str!("../fixtures/v1/sweep.csv"));
    folder.write("link.toml", include_bytes!("../fixtures/v1/repeaters.toml"));
    folder.write("r.csv", stored);
    let sweep = "sweep link.toml --snr 10 --method waveform,semi-analytic --trials 400 \
                 --vary waveform.modulation=qpsk,8psk --label stored";
    let told = [
        "revision 1 of the receiver measured 4 points",
        "starts again",
        "stays",
        "whole sampled band",
    ];
    folder.run(&format!("{sweep} --out r.csv")).expect(0, &told);
    let (grown, fresh) = (rows(&folder.read("r.csv")), rows(folder.run(sweep).out.as_bytes()));
    assert_eq!(grown.len(), 8);
    // The link has a filter and correlated hops, so the meaning of its theory's SNR changed too.
    for (row, old) in grown.iter().zip(rows(stored.as_bytes())) {
        if row["snr_db"] == "10" {
            assert!(fresh.contains(row) && row["receiver_revision"] != "1");
        } else {
            assert_eq!((&row["state"], &*row["receiver_revision"]), (&old["state"], "1"));
        }
    }
    let fading = folder.run("sweep repeater --method semi-analytic --trials 9").out;
    assert_eq!(rows(fading.as_bytes())[0]["receiver_revision"], "");

    for number in [1, 2] {
        folder.run(&format!("{QUICK} --trials 100 --shard {number}/2 --out {number}.csv"));
    }
    let second = String::from_utf8(folder.read("2.csv")).unwrap();
    let revision = &rows(second.as_bytes())[0]["receiver_revision"];
    folder.write("2.csv", second.replace(&format!("2 of 2,{revision},"), "2 of 2,1,"));
    folder.run("merge 1.csv 2.csv").expect(2, &["revision 1 of the receiver measured 20 dB"]);
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_trials() {
    let folder = Folder::new();
    let child = folder.start(&format!("{QUICK} --snr 20 --trials 1e9 --threads 2 --out r.csv"));
    let peak_kb_after = |trials: u64| {
        let saved = || rows(&std::fs::read(folder.path("r.csv")).unwrap_or_default()).pop();
        let done = || saved().map_or(0, |row| row["trials"].parse().unwrap());
        while done() < trials {
            std::thread::sleep(Duration::from_millis(20));
        }
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let peak = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap();
        (done(), peak.parse::<u64>().unwrap())
    };
    let (trials, early) = peak_kb_after(50_000);
    let (_, late) = peak_kb_after(trials + 400_000);
    interrupt(child).expect(1, &["interrupted"]);
    // Keeping even four bytes for each trial would exceed this.
    assert!(late < early + 1500, "{early} kB, then {late}");
}
