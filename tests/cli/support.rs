use serde_json::Value;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// An empty folder to run the program in.
pub struct Folder(TempDir);

pub struct Finished {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The program with these arguments, separated by spaces, and all its streams piped.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_echomodem"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path())
            .env_remove("RUST_LOG");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn start(&self, arguments: &str) -> Child {
        self.command(arguments).spawn().unwrap()
    }

    pub fn run(&self, arguments: &str) -> Finished {
        finish(self.start(arguments))
    }

    /// Checks that each command is bad input, and names a cause. `KEY=VALUE` stands for its
    /// `--set`.
    #[track_caller]
    pub fn refuses(&self, cases: &[(&str, &str)]) {
        let word =
            |word: &str| format!("{}{word} ", if word.contains('=') { "--set " } else { "" });
        for (arguments, cause) in cases {
            self.run(&arguments.split(' ').map(word).collect::<String>()).expect(2, &[cause]);
        }
    }
}

/// Waits for a program that prints less than a pipe holds, and kills it if it hangs.
pub fn finish(mut child: Child) -> Finished {
    let started = Instant::now();
    while child.try_wait().unwrap().is_none() {
        if started.elapsed() > Duration::from_secs(120) {
            child.kill().unwrap();
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let output = child.wait_with_output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Finished { status: output.status.code(), out: text(&output.stdout), err: text(&output.stderr) }
}

/// Sends the signal that `kill` knows by this `name`.
pub fn signal(child: &Child, name: &str) {
    let mut kill = Command::new("sh");
    assert!(kill.arg("-c").arg(format!("kill -{name} {}", child.id())).status().unwrap().success());
}

/// Presses Ctrl-C, and waits.
pub fn interrupt(child: Child) -> Finished {
    signal(&child, "INT");
    finish(child)
}

/// Good, damaged and lost frames.
pub fn frames(report: &Value) -> Value {
    serde_json::json!([report["frames_ok"], report["frames_damaged"], report["frames_lost"]])
}

/// Each row of a CSV file, by column.
pub fn rows(csv: &[u8]) -> Vec<BTreeMap<String, String>> {
    csv::Reader::from_reader(csv).deserialize().map(Result::unwrap).collect()
}

/// Checks that a row which was read and written again has all the cells of the `stored` one.
///
/// The intervals are worked out again from the counts. The first release approximated their
/// quantiles, which shows in the fifth digit.
#[track_caller]
pub fn assert_same_result(row: &BTreeMap<String, String>, stored: &BTreeMap<String, String>) {
    for (column, cell) in stored.iter().filter(|(column, _)| *column != "version") {
        let is_limit = column.ends_with("_low") || column.ends_with("_high");
        let ratio = || row[column].parse::<f64>().unwrap() / cell.parse::<f64>().unwrap();
        assert!(
            row[column] == *cell || is_limit && (ratio() - 1.0).abs() < 1e-4,
            "{column}: {row:?}"
        );
    }
}

/// The parsed metadata of a SigMF recording.
pub fn metadata(folder: &Folder, base: &str) -> Value {
    serde_json::from_slice(&folder.read(&format!("{base}.sigmf-meta"))).unwrap()
}

impl Finished {
    /// The last line of standard output, from a run that succeeded.
    #[track_caller]
    pub fn json(&self) -> Value {
        let last = self.out.lines().last().unwrap_or_default();
        assert_eq!(self.status, Some(0), "{}{last}", self.err);
        serde_json::from_str(last).unwrap()
    }

    /// Checks the exit status, and that standard error has each of `parts`.
    #[track_caller]
    pub fn expect(&self, status: i32, parts: &[&str]) {
        assert_eq!(self.status, Some(status), "{}", self.err);
        assert!(
            parts.iter().all(|part| self.err.contains(part)),
            "{parts:?} not all in: {}",
            self.err
        );
        assert!(!self.err.contains("panicked"), "{}", self.err);
    }
}
