//! A study's progress and time left, on standard error: a bar on a terminal, or else a line now and
//! then.

use super::terminal::note;
use crate::study::Point;
use crate::study::forecast::spent_and_left;
use indicatif::{ProgressBar, ProgressStyle};
use std::time::{Duration, Instant};

const STEPS: u64 = 1000;
const REDRAW: Duration = Duration::from_millis(200);
/// Lines in a log start this far apart, and thin out to one a minute.
const FIRST_LINE: Duration = Duration::from_secs(2);

pub struct Progress {
    bar: ProgressBar,
    threads: f64,
    started: Instant,
    due: Instant,
}

impl Progress {
    pub fn new(threads: usize) -> Self {
        let style = ProgressStyle::with_template("[{bar:24}] {percent:>3} %  {wide_msg}");
        let style =
            style.map_or_else(|_| ProgressStyle::default_bar(), |it| it.progress_chars("=> "));
        let (bar, started) = (ProgressBar::new(STEPS).with_style(style), Instant::now());
        let due = started + if bar.is_hidden() { FIRST_LINE } else { REDRAW };
        Self { bar, threads: threads as f64, started, due }
    }

    /// `later` is the work still to come after these points, in multiples of theirs.
    pub fn show(&mut self, stage: &str, points: &[Point], later: f64) {
        if Instant::now() < self.due {
            return;
        }
        let (spent, left) = spent_and_left(points);
        let left = left.map(|left| (left + later * (spent + left)) / self.threads);
        let elapsed = self.started.elapsed();
        let share = left.map_or(0.0, |left| elapsed.as_secs_f64() / (elapsed.as_secs_f64() + left));
        let done = points.iter().filter(|point| point.stopped().is_some()).count();
        let left = left
            .map_or("finding the time left".into(), |left| format!("about {} left", span(left)));
        let message = format!("{left}; {stage}{done} of {} points done", points.len());
        if self.bar.is_hidden() {
            note(&format!("{:3.0} %  {message}\n", 100.0 * share));
            self.due = Instant::now() + (elapsed / 2).clamp(FIRST_LINE, 30 * FIRST_LINE);
        } else {
            self.bar.set_position((share * STEPS as f64) as u64);
            self.bar.set_message(message);
            self.due = Instant::now() + REDRAW;
        }
    }

    /// Takes the bar off the screen while `write` runs.
    pub fn aside<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

fn span(seconds: f64) -> String {
    match seconds {
        ..100.0 => format!("{:.0} s", seconds.ceil()),
        ..6000.0 => format!("{:.0} min", seconds / 60.0),
        ..200_000.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86_400.0),
    }
}
