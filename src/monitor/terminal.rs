//! Where reports go: results to standard output, progress to standard error.

use super::text;
use crate::error::{Error, Result};
use crate::flowgraph::Report;
use crate::io::pipes::write_unless_stalled;
use crate::text::printable_lines;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// Writes to standard output. Unlike `print!`, a closed pipe is an error and not a panic. A terminal
/// gets no control characters, and a file or a pipe gets the text as it is.
pub fn print(text: &str) -> Result<()> {
    static IS_STALLED: AtomicBool = AtomicBool::new(false);
    let out = io::stdout().lock();
    let escaped = out.is_terminal().then(|| printable_lines(text));
    let written =
        write_unless_stalled(out, escaped.as_deref().unwrap_or(text).as_bytes(), &IS_STALLED);
    written.map_err(|error| Error::from(error).within("cannot write to standard output"))
}

/// Writes to standard error, with any control characters escaped.
pub fn note(text: &str) {
    note_verbatim(&printable_lines(text));
}

/// If writing to standard error fails, there is nowhere left to say so.
fn note_verbatim(text: &str) {
    static IS_STALLED: AtomicBool = AtomicBool::new(false);
    let _ = write_unless_stalled(io::stderr().lock(), text.as_bytes(), &IS_STALLED);
}

/// Takes the log's lines to [`note`].
pub struct Log;

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        note(&String::from_utf8_lossy(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// One JSON object on one line.
pub fn json_line(value: &impl serde::Serialize) -> Result<String> {
    Ok(serde_json::to_string(value).map_err(Error::failed)? + "\n")
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Json,
    /// A table that is redrawn in place.
    Panel,
    Lines,
}

pub struct Display {
    style: Style,
    /// Standard output carries samples, so results go to standard error.
    stdout_taken: bool,
    /// Lines of the panel that are on the screen.
    drawn: usize,
    /// The kinds of warning in the last report.
    warned: Vec<String>,
}

impl Display {
    /// `stdin_taken` and `stdout_taken` say which of the two carry samples.
    pub fn new(json: bool, stdin_taken: bool, stdout_taken: bool) -> Self {
        // The far end of a pipe writes to the same terminal, and would upset a panel.
        let alone = !stdin_taken && !stdout_taken;
        let can_redraw = alone
            && io::stderr().is_terminal()
            && std::env::var("TERM").is_ok_and(|term| term != "dumb");
        let style = match (json, can_redraw) {
            (true, _) => Style::Json,
            (false, true) => Style::Panel,
            (false, false) => Style::Lines,
        };
        Self { style, stdout_taken, drawn: 0, warned: Vec::new() }
    }

    /// Whether a person is likely to be reading along.
    pub fn has_reader(&self) -> bool {
        self.style == Style::Panel
    }

    /// The time between live reports.
    pub fn interval(&self) -> Duration {
        Duration::from_millis(if self.style == Style::Panel { 250 } else { 1000 })
    }

    fn result(&self, text: &str) -> Result<()> {
        if self.stdout_taken {
            note(text);
            return Ok(());
        }
        print(text)
    }

    /// Replaces the panel. Wrapping is off meanwhile, so a narrow window cannot upset the count.
    fn redraw(&mut self, panel: &str) {
        let back =
            if self.drawn > 0 { format!("\x1b[{}F\x1b[J", self.drawn) } else { String::new() };
        note_verbatim(&format!("{back}\x1b[?7l{}\x1b[?7h", printable_lines(panel)));
        self.drawn = panel.lines().count();
    }

    pub fn live(&mut self, report: &Report) -> Result<()> {
        match self.style {
            Style::Json => return self.result(&json_line(report)?),
            Style::Panel => self.redraw(&text::panel(report)),
            Style::Lines => {
                note(&text::line(report));
                self.warn_of_news(&report.warnings);
            }
        }
        Ok(())
    }

    /// Logs each kind of warning when it appears, and not again while it lasts.
    fn warn_of_news(&mut self, warnings: &[String]) {
        let kind = |warning: &String| warning.split(':').next().unwrap_or_default().to_owned();
        let known = std::mem::replace(&mut self.warned, warnings.iter().map(kind).collect());
        let news = warnings.iter().filter(|warning| !known.contains(&kind(warning)));
        news.for_each(|warning| log::warn!("{warning}"));
    }

    pub fn summary(&mut self, report: &Report) -> Result<()> {
        if self.style == Style::Panel {
            self.redraw("");
        }
        let shown = self.result(&if self.style == Style::Json {
            json_line(report)?
        } else {
            text::summary(report)
        });
        report.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        shown
    }
}
