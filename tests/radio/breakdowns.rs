//! Radios that vanish, stop delivering, or never return from a call.

use crate::virtual_air::*;
use std::time::Instant;

const BREAKDOWNS: [(&str, &str); 3] =
    [("vanish_at", "stopped answering"), ("stall_at", "has stalled"), ("hang_at", "has stalled")];

/// A broken radio would hold a patient air for ever. So these run in real time, at a low rate.
const SLOWLY: &str = "--set sample_rate=240e3";
const IMPATIENT: &str = "patient=0,slack_ms=1000";

/// Checks the error and the summary of a program whose radio breaks down `at` seconds into its
/// stream, and returns the summary.
#[track_caller]
fn summary_after(started: Started, at: f64, said: &str) -> serde_json::Value {
    let run = started.finish();
    run.expect(1, &[said, "(virtual)", "cable"]);
    let summary: serde_json::Value = serde_json::from_str(run.out.lines().last().unwrap()).unwrap();
    // The limit is the promise. The watch is 1.5 s, which leaves a busy computer over a second.
    assert!(
        summary["final"] == true && figure(&summary, "elapsed_seconds") < at + 3.0,
        "{summary}"
    );
    summary
}

#[test]
fn a_run_ends_with_its_summary_and_valid_recordings() {
    for (model, name) in MODELS.iter().zip(["x.sigmf-meta", "x.sigmf", "x.sigmf-meta"]) {
        on_each(&BREAKDOWNS, |air, (fault, said)| {
            let started = air.start(
                &format!("run wire --record {name} --annotate {SLOWLY}"),
                &format!("{model},{IMPATIENT},{fault}=1"),
            );
            let summary = summary_after(started, 1.0, said);
            let [good, damaged, lost] = counts(&summary, FRAMES);
            assert!(good > 0 && good >= 9 * damaged, "{summary}");
            let again = air.folder.run(&format!("rx {name} --json"));
            assert!(again.json()["frames_ok"] == good && !again.err.contains("into a sample"));
            // What the recording does not hold of the frames sent is lost.
            let [held] = counts(&again.json(), ["frames_received"]);
            assert_eq!(summary["frames_sent"], held + lost, "{summary}");
        });
    }
}

#[test]
fn a_transmitter_or_receiver_alone_ends_too_even_if_it_never_streamed() {
    for at in [0.0, 0.4] {
        on_each(&BREAKDOWNS, |air, (fault, said)| {
            let commands = ["tx wire", "tx wire --set radio.bursts=true", "rx wire"];
            let clock = Instant::now();
            let started: Vec<_> = commands
                .iter()
                .zip(["n210", "lime", "b210"])
                .map(|(command, model)| {
                    let device = format!("{model},{IMPATIENT},{fault}={at}");
                    air.start(&format!("{command} {SLOWLY}"), &device)
                })
                .collect();
            started.into_iter().for_each(|one| drop(summary_after(one, at, said)));
            // A thread that is stuck in the driver must not hold up the exit either.
            assert!(clock.elapsed().as_secs() < 10);
        });
    }
}

#[test]
fn one_radio_of_two_takes_the_link_down_with_its_own_error() {
    on_each(&[("tx", "lime"), ("rx", "n210")], |air, (side, model)| {
        let failing = air.args(&format!("{model},{IMPATIENT},stall_at=0.3"));
        let arguments = format!("run wire {SLOWLY} --set radio.{side}_args={failing}");
        let started = air.start(&arguments, &format!("b210,{IMPATIENT}"));
        summary_after(started, 0.3, &format!("`radio-{side}` failed"));
    });
}

#[test]
fn ctrl_c_ends_a_run_whose_transmitter_is_stuck_on_an_output() {
    on_each(&["b210"], |air, model| {
        // Opening both ends waits for no one, and nothing is ever read.
        let _unread =
            std::fs::File::options().read(true).write(true).open(air.fifo("unread")).unwrap();
        let started = air.start(
            "run wire --tap frame=unread --set radio.buffer_ms=10",
            &format!("{model},{IMPATIENT}"),
        );
        started.streaming().interrupt().expect(1, &["nothing reads"]);
    });
}
