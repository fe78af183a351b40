use crate::support::*;
use serde_json::Value;
use std::fs::File;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

pub const MODELS: [&str; 3] = ["b210", "n210", "lime"];
/// The length of a frame of the built-in flowgraphs.
pub const FRAME_SECONDS: f64 = 5920.0 / 1.92e6;

static PLUGINS: LazyLock<String> = LazyLock::new(|| {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/hardware/virtual-radio/build.sh");
    let built = Command::new(script).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    String::from_utf8(built.stdout).unwrap().trim().into()
});

/// Runs `test` on each of `cases` at once. These run in real time, so other tests wait meanwhile.
pub fn on_each<T: Sync>(cases: &[T], test: impl Fn(&Air, &T) + Sync) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    LazyLock::force(&PLUGINS);
    std::thread::scope(|scope| {
        for case in cases {
            scope.spawn(|| test(&Air::new(), case));
        }
    });
}

/// Runs `test` on each of `MODELS`.
///
/// The Lime has a turn of its own. Its driver hides short underflows, so the modem infers them from
/// the computer's clock, and that does not wait with a patient air.
pub fn on_each_model(test: impl Fn(&Air, &str) + Sync) {
    MODELS.chunks(2).for_each(|models| on_each(models, |air, model| test(air, model)));
}

/// An air of its own, and a folder.
pub struct Air {
    pub folder: Folder,
    name: String,
    runs: AtomicUsize,
}

/// A program whose reports go to a file, since they can be more than a pipe holds.
pub struct Started<'a> {
    pub child: Child,
    air: &'a Air,
    log: String,
}

impl Air {
    fn new() -> Self {
        static AIRS: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test-{}-{}", std::process::id(), AIRS.fetch_add(1, Ordering::Relaxed));
        Self { folder: Folder::new(), name, runs: 0.into() }
    }

    /// The arguments of a device, given from its model on. Unless they say otherwise it is
    /// patient, so that a slow or busy computer adds no fault of its own.
    pub fn args(&self, device: &str) -> String {
        format!("driver=echovirtual,air={},patient=1,model={device}", self.name)
    }

    pub fn start(&self, arguments: &str, device: &str) -> Started<'_> {
        let (command, rest) = arguments.split_once(' ').unwrap();
        let radio = format!("--set radio.frequency=2.45GHz --set radio.args={}", self.args(device));
        let log = format!("{}.log", self.runs.fetch_add(1, Ordering::Relaxed));
        let mut command = self.command(&format!("{command} {radio} --json {rest}"));
        let child = command.stdout(File::create(self.folder.path(&log)).unwrap()).spawn().unwrap();
        Started { child, air: self, log }
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.folder.command(arguments);
        command.env("SOAPY_SDR_PLUGIN_PATH", &*PLUGINS);
        // The AGC logs its steps.
        command.env("RUST_LOG", "warn,echomodem::io::radio=info");
        command
    }

    /// Makes a named pipe in the folder.
    pub fn fifo(&self, name: &str) -> std::path::PathBuf {
        let path = self.folder.path(name);
        assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
        path
    }

    pub fn run(&self, arguments: &str, device: &str) -> Finished {
        self.start(arguments, device).finish()
    }
}

impl<'a> Started<'a> {
    /// Waits for the first report, which shows that it is streaming.
    pub fn streaming(self) -> Self {
        self.until(|_| true)
    }

    /// Waits for a report that `is_awaited`, for half a minute at most.
    pub fn until(mut self, is_awaited: impl Fn(&Value) -> bool) -> Self {
        let started = Instant::now();
        while self.child.try_wait().unwrap().is_none() && started.elapsed().as_secs() < 30 {
            let log = self.air.folder.read(&self.log);
            let mut reports = serde_json::Deserializer::from_slice(&log).into_iter().flatten();
            if reports.any(|report| is_awaited(&report)) {
                break;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        self
    }

    /// Waits until it has counted so many frames, good or not.
    pub fn until_counted(self, frames: u64) -> Self {
        self.until(|report| counts(report, FRAMES).iter().sum::<u64>() >= frames)
    }

    fn end(self, how: fn(Child) -> Finished) -> Finished {
        let ended = how(self.child);
        Finished { out: String::from_utf8(self.air.folder.read(&self.log)).unwrap(), ..ended }
    }

    pub fn finish(self) -> Finished {
        self.end(finish)
    }

    pub fn interrupt(self) -> Finished {
        self.end(interrupt)
    }
}

/// Some of a report's counts.
#[track_caller]
pub fn counts<const N: usize>(report: &Value, fields: [&str; N]) -> [u64; N] {
    fields.map(|field| report[field].as_u64().unwrap())
}

pub fn figure(report: &Value, field: &str) -> f64 {
    report[field].as_f64().unwrap()
}

pub const FRAMES: [&str; 3] = ["frames_ok", "frames_damaged", "frames_lost"];
pub const FAULTS: [&str; 5] =
    ["overflows", "silent_gaps", "samples_lost", "underflows", "late_bursts"];
