//! A running link.

use super::Report;
use super::reporter::{Reporter, Span};
use crate::error::{ErrorKind, Result};
use crate::runtime::Threads;
use std::time::Duration;

/// A link whose threads have started. Dropping it asks them to stop.
pub struct Running {
    threads: Threads,
    pub(super) reporter: Reporter,
}

impl Running {
    pub(super) fn new(threads: Threads, reporter: Reporter) -> Self {
        Self { threads, reporter }
    }

    /// Asks the link to stop. Frames that are on their way are completed and counted.
    pub fn stop(&self) {
        self.threads.stop();
    }

    /// Waits up to `timeout` for the link to stop, and says whether it has.
    pub fn wait_timeout(&mut self, timeout: Duration) -> bool {
        if !self.reporter.has_ended() && self.threads.wait(timeout) {
            self.reporter.note_end();
        }
        self.reporter.has_ended()
    }

    /// Waits for the link to stop, and gives the final report or the error that stopped it.
    /// A closed output is no error.
    pub fn wait(mut self) -> Result<Report> {
        while !self.wait_timeout(Duration::from_secs(3600)) {}
        match self.threads.error() {
            Some(error) if error.kind() != ErrorKind::Closed => Err(error.clone()),
            _ => Ok(self.report()),
        }
    }

    /// A count that stands still only while the link waits for something without a time limit.
    pub(crate) fn activity(&self) -> u64 {
        self.threads.gauges.samples_sent().sum::<u64>() + self.reporter.sources.health.waits.get()
    }

    /// The state now. It is final once [`Self::wait_timeout`] has returned true.
    pub fn report(&mut self) -> Report {
        let mut report = self.reporter.report(Span::Run);
        if self.threads.error().is_some_and(|error| error.kind() == ErrorKind::Closed) {
            report.warnings.push("the link stopped because its output was closed".into());
        }
        report
    }
}
