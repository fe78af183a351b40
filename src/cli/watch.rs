//! Runs a link to its end, showing its reports and heeding Ctrl-C.

use crate::error::{Error, Result};
use crate::flowgraph::{Link, Running};
use crate::io::signals;
use crate::monitor::terminal::{Display, note};
use crate::monitor::web::{Port, Stay};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// How often the watcher looks for an interrupt.
const GLANCE: Duration = Duration::from_millis(50);
/// How long a link that should stop may stand still before it is given up.
const PATIENCE: Duration = Duration::from_secs(2);

/// A flag that Ctrl-C, SIGTERM and SIGHUP set. A second one of them ends the program.
pub fn catch_interrupts() -> Result<Arc<AtomicBool>> {
    signals::catch().map_err(|error| Error::failed(format!("cannot catch Ctrl-C: {error}")))
}

/// Where a link is shown.
pub struct Audience {
    pub display: Display,
    pub port: Option<Port>,
    /// The link replays a file, so its page stays up at the end.
    pub is_replay: bool,
}

pub fn watch(link: Link, Audience { display, port, is_replay }: Audience) -> Result<()> {
    let interrupted = catch_interrupts()?;
    let Some(port) = port else { return follow(link.start()?, display, &interrupted) };
    note(&format!("The monitor is at {}\n", port.url()));
    let (running, console) = link.start_with_console()?;
    let server = port.serve(console)?;
    let stay = Stay { expects_page: display.has_reader(), interrupted: interrupted.clone() };
    let outcome = follow(running, display, &interrupted);
    server.finish(outcome.as_ref().err(), is_replay.then_some(stay));
    outcome
}

fn follow(mut running: Running, mut display: Display, interrupted: &AtomicBool) -> Result<()> {
    let mut next_report = Instant::now() + display.interval();
    let mut shown = Ok(());
    let mut last_moved = (running.activity(), Instant::now());
    while !running.wait_timeout(GLANCE.min(next_report.saturating_duration_since(Instant::now()))) {
        let stopping = interrupted.load(Ordering::Relaxed) || shown.is_err();
        if stopping {
            running.stop();
        }
        if !stopping || running.activity() != last_moved.0 {
            last_moved = (running.activity(), Instant::now());
        } else if last_moved.1.elapsed() > PATIENCE {
            let mut report = running.report();
            report.is_final = true;
            // The error below matters more than one in showing the summary.
            let _ = display.summary(&report);
            return Err(Error::failed(
                "the link stood still instead of stopping; most likely nothing reads an output",
            ));
        }
        if Instant::now() >= next_report {
            // After a pause, such as a full pipe, the missed reports are skipped.
            next_report =
                (next_report + display.interval()).max(Instant::now() + display.interval() / 2);
            shown = shown.and_then(|()| display.live(&running.report()));
        }
    }
    let report = running.report();
    let shown = shown.and_then(|()| display.summary(&report));
    match (running.wait(), report.payload.and_then(|transfer| transfer.failure())) {
        (Err(error), Some(failure)) => Err(Error::failed(format!("{error}\nerror: {failure}"))),
        (Ok(_), Some(failure)) => Err(Error::failed(failure)),
        (outcome, None) => outcome.and(shown),
    }
}
