//! An observer's hold on a running link: its figures, its signals and its controls.

use super::controls::Control;
use super::reporter::{Reporter, Span};
use super::steering::Steering;
use super::{Flowgraph, Link, Report, Running};
use crate::error::{Error, Result};
use crate::io::format::Format;
use crate::io::health::Health;
use crate::io::radio::Tuned;
use crate::io::sigmf::excerpts;
use crate::io::sigmf::write::Description;
use crate::link::front_end::FrontEnd;
use crate::link::scope::{Eyepiece, ShowChannel, ShowStream, ShowSymbols, lens};
use crate::link::sync::search_step;
use crate::link::tally::Counts;
use serde_json::{Map, Value};

/// The samples in each snapshot of the stream.
pub const STREAM_SNAPSHOT: usize = 256;

pub struct Views {
    pub stream: Eyepiece,
    pub channel: Eyepiece,
    pub symbols: Eyepiece,
}

pub struct Console {
    pub views: Views,
    pub radios: Vec<Tuned>,
    steering: Steering,
    /// One for the whole run, and one for the present count with the losses before that.
    reporters: [Reporter; 2],
    earlier_losses: Health,
    /// The totals that the reporter keeps for the whole run, as they stood at the last change.
    earlier_totals: Vec<u64>,
}

/// The counts of a report that the diagnosis needs for the whole run.
fn totals(report: &mut Report) -> impl Iterator<Item = &mut u64> {
    let soundings = report.soundings.iter_mut().flat_map(|it| [&mut it.sent, &mut it.heard]);
    let impulses =
        report.front_end.iter_mut().flat_map(|it| [&mut it.impulses, &mut it.samples_blanked]);
    [&mut report.headers_failed, &mut report.samples_clamped]
        .into_iter()
        .chain(soundings)
        .chain(impulses)
}

impl Link {
    /// Starts a link that was built with [`super::Options::monitored`].
    pub(crate) fn start_with_console(mut self) -> Result<(Running, Console)> {
        let schedule = self.sources.flowgraph.schedule;
        let (stream, channel, symbols) =
            (lens(32, STREAM_SNAPSHOT), lens(16, schedule.grid.subcarriers), lens(12, 128));
        let (chain, show_symbols) = (&mut self.chain, Box::new(ShowSymbols::new(symbols.0)));
        if let Some(verdicts) = self.steering.verdicts.take() {
            chain.insert(chain.find(FrontEnd::NAME)?, Box::new(ShowStream(stream.0)))?;
            chain.insert(chain.find("estimate")? + 1, Box::new(ShowChannel(channel.0)))?;
            chain.insert(chain.find("demap")?, show_symbols)?;
            chain.insert(chain.find("ber")? + 1, Box::new(verdicts))?;
        } else {
            chain.insert(chain.find("map")? + 1, show_symbols)?;
            // The stream is shown at the flowgraph's rate.
            let outward = ["tx-resample", "tx-shift", "tx-flush", "write"];
            let place = outward.iter().find_map(|name| chain.find(name).ok());
            let place = place.unwrap_or(chain.names().len());
            chain.insert(place, Box::new(ShowStream(stream.0)))?;
        }
        let (steering, radios) = (std::mem::take(&mut self.steering), self.radios.clone());
        let running = self.start()?;
        let views = Views { stream: stream.1, channel: channel.1, symbols: symbols.1 };
        let reporters = [(); 2].map(|()| running.reporter.clone());
        let (earlier_losses, earlier_totals) = Default::default();
        Ok((
            running,
            Console { views, radios, steering, reporters, earlier_losses, earlier_totals },
        ))
    }
}

impl Console {
    /// The latest settings, and how often counting has started afresh.
    pub fn present(&self) -> (Flowgraph, u64) {
        let course = self.reporters[0].sources.course();
        (course.flowgraph.clone(), course.changes)
    }

    /// Whether the link has a transmitter, and a receiver.
    pub fn ends(&self) -> [bool; 2] {
        let sources = &self.reporters[0].sources;
        [sources.sent.is_some(), sources.tally.is_some()]
    }

    pub fn whole_run(&mut self) -> Report {
        self.reporters[0].report(Span::Run)
    }

    /// The report since the last change, and the counts behind it.
    pub fn fresh_count(&mut self) -> (Report, Counts) {
        let (reporter, span) = (&mut self.reporters[1], Span::Fresh(&self.earlier_losses));
        let mut report = reporter.report(span);
        let pairs = totals(&mut report).zip(&self.earlier_totals);
        pairs.for_each(|(total, earlier)| *total = total.saturating_sub(*earlier));
        (report, reporter.counts(span))
    }

    pub fn controls(&self) -> Vec<Control> {
        self.steering.controls(&self.reporters[0].sources)
    }

    /// Sets `values`, which may be none, and starts a fresh count.
    pub fn change(&mut self, values: &Map<String, Value>) -> Result<()> {
        let reporter = &self.reporters[0];
        if reporter.has_ended() {
            return Err(Error::failed("the link has stopped"));
        }
        self.steering.change(&reporter.sources, values)?;
        self.earlier_losses = Health::clone(&reporter.sources.health);
        self.earlier_totals = totals(&mut self.whole_run()).map(|total| *total).collect();
        Ok(())
    }

    /// How many damaged frames of the present count are kept.
    pub fn failures_kept(&self) -> usize {
        self.steering.failures.since(self.reporters[0].sources.course().changes, |kept| kept.len())
    }

    /// Those frames as a SigMF archive, if there are any.
    pub fn failed_frames(&self) -> Result<Option<Vec<u8>>> {
        let (mut flowgraph, changes) = self.present();
        if flowgraph.receiver.perfect_csi {
            flowgraph = flowgraph.with(&["receiver.csi=estimated".into()])?;
        }
        let about = Description {
            format: Format::CF32,
            sample_rate: flowgraph.sample_rate,
            channels: flowgraph.expected().antennas,
            frequency: flowgraph.radio.as_ref().and_then(|radio| radio.rx.frequency),
            hardware: self.radios.last().map(|radio| radio.radio.clone()),
            flowgraph: flowgraph.text,
        };
        let step = search_step(flowgraph.schedule.grid);
        let archive = self.steering.failures.since(changes, |kept| {
            (!kept.is_empty()).then(|| excerpts::archive(&about, kept, step))
        });
        Ok(archive.transpose()?)
    }
}
