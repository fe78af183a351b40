//! What the monitor knows of the link at present.

use super::timeline::Timeline;
use super::traces::Traces;
use super::{metrics, verdict};
use crate::error::{Error, Result};
use crate::flowgraph::{Console, Control, Flowgraph, Report};
use crate::monitor::{description, text};
use hyper::body::Bytes;
use serde_json::{Map, Value, json};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

/// How often the signals are looked at. The figures are renewed at every so many looks.
pub const TICK: Duration = Duration::from_millis(125);
const TICKS_A_REPORT: u64 = 4;
/// A page that has asked within this time is taken to be open.
const WATCHING: Duration = Duration::from_secs(2);
const MOST_DOWNLOADS: usize = 2;
/// The fields of `total`.
const TOTALS: [&str; 9] = [
    "frames_sent",
    "frames_ok",
    "frames_damaged",
    "frames_lost",
    "bits",
    "bit_errors",
    "overflows",
    "underflows",
    "samples_lost",
];

/// An archive on its way to a client, and its share of a count of those.
struct Download(Vec<u8>, #[expect(dead_code, reason = "only its drop matters")] Arc<()>);

impl AsRef<[u8]> for Download {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub struct Board {
    console: Console,
    /// Tells this run from an earlier one on the same port.
    run: String,
    ticks: u64,
    flowgraph: Flowgraph,
    changes: u64,
    /// Since the last change, and over the whole run.
    fresh: Report,
    total: Report,
    predicted_ber: Option<f64>,
    failure: Option<String>,
    timeline: Timeline,
    traces: Traces,
    /// What every page is sent until the next tick, once one has asked.
    view: Option<String>,
    viewed: Option<Instant>,
    downloads: Arc<()>,
}

impl Board {
    pub fn new(mut console: Console) -> Self {
        let (flowgraph, changes) = console.present();
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            run: format!("{:x}", now.as_micros()),
            ticks: 0,
            changes,
            fresh: console.fresh_count().0,
            total: console.whole_run(),
            predicted_ber: None,
            failure: None,
            timeline: Timeline::default(),
            traces: Traces::new(&flowgraph),
            view: None,
            viewed: None,
            downloads: Arc::default(),
            flowgraph,
            console,
        }
    }

    pub fn tick(&mut self) {
        self.ticks += 1;
        self.traces.look(&self.console.views, self.changes);
        if self.ticks.is_multiple_of(TICKS_A_REPORT) {
            self.measure();
        }
        self.view = None;
    }

    fn measure(&mut self) {
        let counts;
        ((self.fresh, counts), self.total) = (self.console.fresh_count(), self.console.whole_run());
        self.predicted_ber =
            (counts.predicted_bits > 0.0).then(|| counts.predicted_errors / counts.predicted_bits);
        self.timeline.add(&self.fresh, &counts, self.changes);
        self.view = None;
    }

    /// Takes the final figures.
    pub fn conclude(&mut self, failure: Option<String>) {
        let warnings = std::mem::take(&mut self.fresh.warnings);
        self.measure();
        // A summary's diagnosis is of the whole run, which is not what the page shows.
        self.fresh.warnings = if self.changes > 0 { warnings } else { self.total.warnings.clone() };
        (self.fresh.is_final, self.failure) = (true, failure);
    }

    pub fn is_watched(&self) -> bool {
        self.viewed.is_some_and(|viewed| viewed.elapsed() < WATCHING)
    }

    pub fn change(&mut self, values: &Map<String, Value>) -> Result<()> {
        let before = self.console.controls();
        self.console.change(values)?;
        (self.flowgraph, self.changes) = self.console.present();
        self.measure();
        let changed = self.console.controls().into_iter().zip(before);
        let changed = changed.filter(|(now, before)| now.value != before.value);
        let changed = changed.map(|(Control { key, value, .. }, _)| (key, value));
        self.timeline.mark(self.fresh.elapsed_seconds, changed.collect());
        self.traces.restart(&self.flowgraph);
        Ok(())
    }

    pub fn status(&self) -> Value {
        let (mut status, total) = (json!(self.fresh), json!(self.total));
        status["changes"] = json!(self.changes);
        status["predicted_ber"] = json!(self.predicted_ber);
        status["total"] = TOTALS.into_iter().map(|field| (field, total[field].clone())).collect();
        status
    }

    pub fn controls(&self) -> Value {
        json!({"changes": self.changes, "controls": self.console.controls()})
    }

    pub fn flowgraph(&self) -> String {
        self.flowgraph.text.clone()
    }

    pub fn metrics(&self) -> String {
        metrics::text(&self.flowgraph.name, &json!(self.total), &self.status())
    }

    pub fn failed_frames(&self) -> Result<Option<Bytes>> {
        if Arc::strong_count(&self.downloads) > MOST_DOWNLOADS {
            return Err(Error::failed("others are downloading them; try again in two minutes"));
        }
        let download = |archive| Bytes::from_owner(Download(archive, self.downloads.clone()));
        Ok(self.console.failed_frames()?.map(download))
    }

    /// All that the page draws. Of the timeline it has what follows entry `after` of this `run`.
    pub fn view(&mut self, run: Option<&str>, after: Option<u64>) -> String {
        self.viewed = Some(Instant::now());
        let view = self.view.take().unwrap_or_else(|| {
            format!(r#""link":{},"signals":{}"#, self.link(), self.traces.to_json())
        });
        let news = self.timeline.after(after.filter(|_| run == Some(&self.run)).unwrap_or(0));
        format!(r#"{{{},"timeline":{news}}}"#, self.view.insert(view))
    }

    fn link(&self) -> Value {
        let (flowgraph, [transmits, receives]) = (&self.flowgraph, self.console.ends());
        let (mut summary, first) = (flowgraph.summary(), flowgraph.channel.multipath.extent.0);
        let repeaters = flowgraph.channel.repeaters.iter().filter(|_| transmits);
        let echoes = repeaters.map(|repeater| {
            let (start, end) = repeater.extent();
            (repeater.is_on && repeater.gain > 0.0).then_some([start - first, end - first])
        });
        summary.warnings.retain(|_| transmits);
        let iterates =
            flowgraph.receiver.iterates() && flowgraph.schedule.header.scheme.is_spread();
        json!({
            "run": self.run,
            "headline": description::headline(&summary).trim_end(),
            "radios": self.console.radios,
            "summary": summary,
            "transmits": transmits,
            "receives": receives,
            "echoes": echoes.collect::<Vec<_>>(),
            "status": self.status(),
            "controls": self.console.controls(),
            "verdict": receives.then(|| verdict::of(&self.fresh, self.predicted_ber, iterates)),
            "removed": self.fresh.front_end.as_ref().map(text::removals).unwrap_or_default(),
            "failures_kept": self.console.failures_kept(),
            "failure": self.failure,
        })
    }
}
