//! What the monitor knows of the link at present.

use super::timeline::Timeline;
use super::traces::Traces;
use super::verdict::Evidence;
use super::{marks, metrics};
use crate::error::{Error, Result};
use crate::flowgraph::{Console, Flowgraph, Report};
use crate::link::layout::Schedule;
use crate::monitor::{description, text};
use hyper::body::Bytes;
use serde_json::{Map, Value, json};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

/// How often the signals are looked at. The figures are renewed at every so many looks.
pub const TICK: Duration = Duration::from_millis(125);
const TICKS_A_REPORT: u64 = 4;
/// Frames have stopped after so many seconds without one, or after three frames' time.
const PATIENCE_SECONDS: f64 = 1.5;
const MOST_DOWNLOADS: usize = 2;
/// The fields of `total`.
const TOTALS: [&str; 14] = [
    "frames_sent",
    "frames_ok",
    "frames_damaged",
    "frames_lost",
    "bits",
    "bit_errors",
    "overflows",
    "underflows",
    "samples_lost",
    "headers_failed",
    "samples_clamped",
    "soundings",
    "bystander",
    "front_end",
];

/// What a page that makes a request is doing.
#[derive(Clone, Copy)]
pub enum Page {
    Loading,
    InView,
    Hidden,
}

impl Page {
    /// For this long after its request, a page is taken to be open.
    fn lifetime(self) -> Duration {
        Duration::from_secs(match self {
            Self::Loading => 15,
            Self::InView => 5,
            // Browsers let a hidden page ask as rarely as once a minute.
            Self::Hidden => 90,
        })
    }
}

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
    /// When the count of received frames last rose.
    last_frame: Instant,
    /// The link has stopped, and the error that stopped it.
    has_ended: bool,
    failure: Option<String>,
    /// The monitor goes on serving the final figures.
    stays: bool,
    timeline: Timeline,
    traces: Traces,
    /// What every page is sent until the next tick, once one has asked.
    view: Option<String>,
    watched_until: Option<Instant>,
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
            last_frame: Instant::now(),
            has_ended: false,
            failure: None,
            stays: false,
            timeline: Timeline::default(),
            traces: Traces::new(&flowgraph, console.ends()[0]),
            view: None,
            watched_until: None,
            downloads: Arc::default(),
            flowgraph,
            console,
        }
    }

    pub fn tick(&mut self) {
        self.ticks += 1;
        self.traces.look(&self.console.views, self.changes, self.patience());
        if self.ticks.is_multiple_of(TICKS_A_REPORT) {
            self.measure();
        }
        self.view = None;
    }

    /// The time without a frame after which frames have stopped.
    fn patience(&self) -> Duration {
        let own = self.flowgraph.schedule;
        let received = Schedule { header: self.fresh.latest_header.unwrap_or(own.header), ..own };
        let period = own.period().max(received.period()) as f64 / self.flowgraph.sample_rate;
        Duration::from_secs_f64(PATIENCE_SECONDS.max(3.0 * period))
    }

    fn measure(&mut self) {
        let started = Instant::now();
        let ((mut fresh, counts), total) = (self.console.fresh_count(), self.console.whole_run());
        // The diagnosis can take seconds, in which no page is answered and none can ask again.
        self.watched_until = self.watched_until.map(|until| until + started.elapsed());
        if total.is_final && !self.has_ended {
            // The final figures wait for `conclude`, which knows why the link stopped.
            return;
        } else if total.is_final {
            // A summary's diagnosis is of the whole run, which after a change the page is not.
            fresh.warnings = if self.changes > 0 { &self.fresh } else { &total }.warnings.clone();
        }
        if total.frames_received > self.total.frames_received {
            self.last_frame = Instant::now();
        }
        (self.fresh, self.total) = (fresh, total);
        self.predicted_ber =
            (counts.predicted_bits > 0.0).then(|| counts.predicted_errors / counts.predicted_bits);
        self.timeline.add(&self.fresh, &counts, self.changes);
        self.view = None;
    }

    /// Takes the final figures. `stays` tells the page that they will go on being served.
    pub fn conclude(&mut self, failure: Option<String>, stays: bool) {
        (self.has_ended, self.failure, self.stays) = (true, failure, stays);
        self.traces.look(&self.console.views, self.changes, self.patience());
        self.measure();
        self.fresh.is_final = true;
    }

    pub fn note_request(&mut self, page: Page) {
        self.watched_until = Some(Instant::now() + page.lifetime());
    }

    pub fn is_watched(&self) -> bool {
        self.watched_until.is_some_and(|until| Instant::now() < until)
    }

    pub fn change(&mut self, values: &Map<String, Value>) -> Result<()> {
        let before = self.console.controls();
        self.console.change(values)?;
        (self.flowgraph, self.changes) = self.console.present();
        self.measure();
        let label = marks::label(&before, &self.console.controls());
        self.timeline.mark(self.fresh.elapsed_seconds, label);
        self.traces.restart(&self.flowgraph);
        Ok(())
    }

    pub fn status(&self) -> Value {
        let (mut status, total) = (json!(self.fresh), json!(self.total));
        let totals =
            TOTALS.into_iter().filter_map(|field| Some((field, total.get(field)?.clone())));
        status["changes"] = json!(self.changes);
        status["predicted_ber"] = json!(self.predicted_ber);
        status["total"] = totals.collect();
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
        let received = self.fresh.latest_header;
        let scheme = received.unwrap_or(flowgraph.schedule.header).scheme;
        let evidence = Evidence {
            report: &self.fresh,
            setting_warnings: &summary.warnings,
            predicted_ber: self.predicted_ber,
            iterates: flowgraph.receiver.iterates() && scheme.is_spread(),
            is_idle: self.last_frame.elapsed() > self.patience(),
        };
        let headline = match (transmits, received.filter(|_| self.fresh.packets.is_some())) {
            (false, _) => description::receiver_headline(&summary, received),
            (true, None) => description::headline(&summary),
            (true, Some(peer)) => {
                let own = description::headline(&summary);
                format!("{}; receiving {}", own.trim_end(), description::frame(peer))
            }
        };
        json!({
            "run": self.run,
            "headline": headline.trim_end(),
            "radios": self.console.radios,
            "summary": summary,
            "transmits": transmits,
            "receives": receives,
            "echoes": echoes.collect::<Vec<_>>(),
            "status": self.status(),
            "controls": self.console.controls(),
            "verdict": receives.then(|| evidence.verdict()),
            "removed": self.fresh.front_end.as_ref().map(text::brief_removals).unwrap_or_default(),
            "failures_kept": self.console.failures_kept(),
            "failure": self.failure,
            "stays": self.stays,
        })
    }
}
