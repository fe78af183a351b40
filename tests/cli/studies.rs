//! `plan`, `plot` and `analyze`, and the repeaters' effects in a live run.

use crate::support::{Folder, rows};

#[test]
fn a_plan_keeps_to_its_budget_and_reports_its_gain() {
    let folder = Folder::new();
    let crowded = "plan repeater --snr 20 --set channel.repeaters.*.delay=0 --precision 0.05 \
                   --set frame.payload_bytes=50";
    let done = folder.run(&format!("{crowded} --budget 15 --min-delay 3 --json"));
    let (plan, number) = (done.json(), |name: &str| done.json()[name].as_f64().unwrap());
    let delays = plan["delays"].as_array().unwrap();
    assert!(done.out.lines().count() == 1 && delays.len() == 2);
    // A repeater's echoes last ten samples.
    assert!(delays.iter().all(|delay| (3..=5).contains(&delay.as_u64().unwrap())), "{plan}");
    assert!((number("gain") - (1.0 - number("ber") / number("present_ber"))).abs() < 1e-9);
    // The independent model gives 3.7e-4 at (0, 0) and 2.1e-4 at (4, 4).
    assert!(number("gain_low") > 0.3 && number("gain_high") < 0.6, "{plan}");
    let own_gain = 1.0 - number("receiver_ber") / number("present_receiver_ber");
    assert!((number("receiver_gain") - own_gain).abs() < 1e-9 && number("receiver_gain_low") > 0.0);
    assert!(plan["receiver_csi"] == "estimated" && plan["rejected"] == serde_json::json!([]));
    let text = folder.run(&format!("{crowded} --budget 14 --min-delay 4")).out;
    assert!(
        text.contains("--set channel.repeaters.1.delay=4") && text.contains("% fewer errors"),
        "{text}"
    );
    for (flags, reason) in [
        ("--budget 9", "do not fit a budget of 9"),
        ("--budget 40", "--method waveform"),
        ("--set channel.repeaters=[]", "has 0 repeaters"),
        ("--set channel.doppler_hz=5", "channel.doppler_hz"),
        ("--snr 0:5:20", "not a number"),
    ] {
        folder.run(&format!("plan repeater {flags}")).expect(2, &[reason]);
    }
}

/// The matched-filter bound gains from an echo that makes the channel selective, and ZF loses by it.
#[test]
fn a_plan_rejects_delays_that_its_own_receiver_does_worse_with() {
    let folder = Folder::new();
    let plan = "plan repeater --method matched-filter --snr 15 --budget 10 --precision 0.05 \
                --set channel.direct.taps=1 --set frame.payload_bytes=14 --set receiver.csi=perfect \
                --set channel.repeaters=[{inbound={taps=1},delay=0}]";
    let kept = folder.run(&format!("{plan} --set receiver.equalizer=zf --json")).json();
    assert!(kept["delays"] == kept["present_delays"] && kept["gain"] == 0.0, "{kept}");
    let rejected = kept["rejected"].as_array().unwrap();
    assert!(rejected.len() > 1, "{kept}");
    for other in rejected {
        let number = |name: &str| other[name].as_f64().unwrap();
        assert!(number("gain_low") > 0.5 && number("receiver_gain_high") < 0.0, "{other}");
    }
    // On a narrow band ZF loses little by one more sample of delay, so that one holds up.
    let narrow = "--set waveform.subcarriers=8 --set channel.repeaters.0.delay=2";
    let next = folder.run(&format!("{plan} --set receiver.equalizer=zf {narrow} --json")).json();
    assert!(next["delays"][0] == 3 && next["rejected"][0]["delays"][0] == 10, "{next}");
    assert!(
        next["gain_low"].as_f64() > Some(0.0) && next["receiver_gain_high"].as_f64() > Some(0.0)
    );
    let forced = folder.run(&format!("{plan} --set receiver.equalizer=zf --min-delay 9"));
    forced.expect(0, &["the receiver does better with them"]);
    let with_mmse = folder.run(&format!("{plan} --json")).json();
    assert!(with_mmse["delays"][0] != 0 && with_mmse["receiver_gain_low"].as_f64() > Some(0.0));
}

#[test]
fn analyses_are_tables_that_plot_draws() {
    let folder = Folder::new();
    for (quantity, axis) in [
        ("delay-profile", "Delay (samples)"),
        ("correlation", "Correlation"),
        ("papr", "plain OFDM"),
    ] {
        let table = folder.run(&format!("analyze {quantity} repeater --trials 500")).out;
        assert!(rows(table.as_bytes()).len() > 20);
        folder.write("t.csv", table);
        folder.run("plot t.csv --force").expect(0, &["t.svg"]);
        assert!(String::from_utf8(folder.read("t.svg")).unwrap().contains(axis));
    }
    folder.run("analyze papr repeater --trials 1e9").expect(2, &["limit"]);
    folder.run("plot t.csv t.png").expect(0, &["Drew t.png"]);
    assert!(folder.read("t.png").starts_with(b"\x89PNG"));
    folder.write("bad.csv", "snr_db,ber\n0,0.1\n5,lots\n");
    folder.write("latin.csv", b"snr_db,ber,label\n0,0.1,d\xE9lai\n");
    for (arguments, reason) in [
        ("latin.csv", "line 2 is not UTF-8"),
        ("t.csv", "it exists"),
        ("t.csv --out t.jpg", ".svg or .png"),
        ("t.csv --y fer --force", "no column `fer`"),
        ("t.csv --y-min 0 --force", "above 0"),
        ("bad.csv", "line 3: ber is `lots`"),
        ("none.csv", "cannot read none.csv"),
    ] {
        folder.run(&format!("plot {arguments}")).expect(2, &[reason]);
    }
}

#[test]
fn a_live_run_and_theory_agree_on_the_repeaters_effects() {
    let folder = Folder::new();
    folder.write("link.toml", include_bytes!("../fixtures/v1/repeaters.toml"));
    let live = folder.run("run link.toml --unpaced --frames 3000 --json").json();
    let theory =
        |flowgraph| folder.run(&format!("sweep {flowgraph} --method semi-analytic --json")).json();
    let limits = |result: &serde_json::Value| {
        ["ber_low", "ber_high"].map(|end| result[end].as_f64().unwrap())
    };
    let ([low, high], [least, most]) = (limits(&live), limits(&theory("link.toml")));
    assert!(low < most && least < high, "{live}: {least} to {most}");
    assert!(low > 3.0 * limits(&theory("repeater"))[1]);
}

/// A stand-in for `sbatch` runs each task at once. It shows the script's logic, not Slurm's.
#[cfg(unix)]
#[test]
fn the_slurm_script_shards_a_sweep_and_merges_it() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    let sbatch = r#"#!/usr/bin/env bash
        tasks=1
        while [[ $1 = --* ]]; do [[ $1 = --array=1-* ]] && tasks=${1##*-}; shift; done
        for task in $(seq $tasks); do SLURM_ARRAY_TASK_ID=$task "$@" || exit; done
        echo '41;cluster'"#;
    folder.write("sbatch", sbatch);
    std::fs::set_permissions(folder.path("sbatch"), PermissionsExt::from_mode(0o755)).unwrap();
    let submit = |sweep: &str| {
        let mut script = std::process::Command::new("bash");
        let path = format!("{}:{}", folder.path("").display(), std::env::var("PATH").unwrap());
        script.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/slurm_sweep.sh"));
        script.args(["3", "my result.csv"]).args(sweep.split(' ')).current_dir(folder.path(""));
        script.env("PATH", path).env("ECHOMODEM", env!("CARGO_BIN_EXE_echomodem")).output().unwrap()
    };
    assert_eq!(submit("repeater --snr 10").status.code(), Some(2));
    let sweep = "repeater --snr 10 --trials 100";
    assert!(submit(sweep).stdout.starts_with(b"Job 41 runs 3 shards"));
    assert_eq!(folder.read("my result.csv"), folder.run(&format!("sweep {sweep}")).out.as_bytes());
    assert_eq!(submit(sweep).status.code(), Some(2));
}
