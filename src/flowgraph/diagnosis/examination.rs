//! Examines the excerpts of a failing link, on the thread that asks for a report.

use super::causes::{Cause, Context, Damage};
use super::excerpt::{Excerpt, Excerpts, Role};
use super::head::{Head, HeadAnalyser};
use super::heads::{self, Heads};
use super::interferers::Interferers;
use super::samples::{self, Prefixes};
use super::spectrum::{FLAT, Spectrum};
use super::statistics::median;
use super::suspects::{Search, Verdict};
use super::trial::{Outcome, Setup, Traces};
use crate::dsp::vector;
use crate::flowgraph::sources::{Medium, Sources};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// While a link runs, the tests of suspects take at most one part in so many of the time.
const TIME_SHARE: u32 = 20;

/// What one excerpt shows.
pub struct Examination {
    /// Its place in the input, and the link's own settings with what they decode of it.
    pub span: Range<u64>,
    pub setup: Setup,
    pub outcome: Outcome,
    /// As the input came, before any swap or shift.
    pub spectrum: Spectrum,
    pub quantisation_step: Option<f64>,
    pub settling_samples: Option<usize>,
    pub prefixes: Prefixes,
    /// Before the front end, and after it.
    pub interferers: [Interferers; 2],
    pub damage: Option<Damage>,
    pub verdict: Option<Verdict>,
}

/// All observers of a link share one, so that no excerpt is examined twice.
pub struct Examiner {
    excerpts: Arc<Excerpts>,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    live: Option<Arc<Examination>>,
    summary: Option<Arc<Examination>>,
    /// Until then the last live verdict stands.
    next_search: Option<Instant>,
}

impl Examiner {
    pub fn new(excerpts: Arc<Excerpts>) -> Self {
        Self { excerpts, memory: Mutex::default() }
    }

    /// That of the whole run, once the link has stopped.
    pub fn summary(&self, sources: &Sources) -> Option<Arc<Examination>> {
        let mut memory = self.memory.lock().unwrap_or_else(PoisonError::into_inner);
        if memory.summary.is_none() {
            let found = match self.excerpts.failing.has_always_held() {
                true => self.of_a_link_that_never_worked(sources)?,
                false => self.of_a_link_that_has_worked(sources)?,
            };
            memory.summary = Some(found.into());
        }
        memory.summary.clone()
    }

    fn of_a_link_that_never_worked(&self, sources: &Sources) -> Option<Examination> {
        let strongest = self.excerpts.with(Role::Strongest, Excerpt::clone)?;
        let (mut found, mut seen) = (self.examine(&strongest, sources, true), vec![strongest.span]);
        for role in [Role::Oddest, Role::First] {
            let is_open = found.verdict.is_none() && found.outcome.headers == 0;
            let other = self.excerpts.with(role, Excerpt::clone).filter(|_| is_open);
            if let Some(other) = other.filter(|other| !seen.contains(&other.span)) {
                match self.examine(&other, sources, true) {
                    better if better.outcome.headers > 0 => found = better,
                    other => found.verdict = other.verdict,
                }
                seen.push(other.span);
            }
        }
        Some(found)
    }

    /// Most of its frames have failed, so they did in the second half of the run or at the start.
    fn of_a_link_that_has_worked(&self, sources: &Sources) -> Option<Examination> {
        let examine =
            |role| Some(self.examine(&self.excerpts.with(role, Excerpt::clone)?, sources, true));
        match examine(Role::Scheduled) {
            Some(late) if late.shows_failure() => Some(late),
            late => examine(Role::First).filter(|it| it.shows_failure() || late.is_none()).or(late),
        }
    }

    /// That of the recent excerpt, if it ends after the input's sample number `since`.
    pub fn live(&self, sources: &Sources, since: u64) -> Option<Arc<Examination>> {
        let mut memory = self.memory.lock().unwrap_or_else(PoisonError::into_inner);
        let known = memory.live.as_ref().map(|it| it.span.end);
        // However often reports are made, at most four excerpts a second are examined.
        let pause = self.excerpts.lifetime / 2;
        let is_new = |it: &Excerpt| {
            let is_due = |end: u64| end <= since || it.span.end >= end + pause;
            it.span.end > since && known.is_none_or(is_due)
        };
        if let Some(recent) =
            self.excerpts.with(Role::Recent, |it| is_new(it).then(|| it.clone()))?
        {
            let started = Instant::now();
            let searches = memory.next_search.is_none_or(|next| started >= next);
            let mut found = self.examine(&recent, sources, searches);
            if searches {
                memory.next_search = Some(started + TIME_SHARE * started.elapsed());
            } else if let Some(last) = memory.live.as_ref().filter(|last| last.is_like(&found)) {
                found.verdict = last.verdict.clone();
            }
            memory.live = Some(found.into());
        }
        memory.live.clone().filter(|it| it.span.end > since)
    }

    /// Suspects are tested only if it `searches`.
    fn examine(&self, excerpt: &Excerpt, sources: &Sources, searches: bool) -> Examination {
        let (bytes, offset) = longest_capture(excerpt, sources);
        let setup = Setup {
            flowgraph: sources.course().flowgraph.clone(),
            layout: self.excerpts.layout,
            swaps_iq: sources.swaps_iq,
            removes_dc: false,
            stream_rate: sources.stream_rate,
            offset,
            speed: 1.0,
        };
        let (bytes, grid) = (Arc::from(bytes), setup.flowgraph.schedule.grid);
        let input = setup.read(&bytes);
        let spectrum = Spectrum::of(&input, setup.signal().bandwidth / setup.stream_rate);
        let quantisation_step = samples::quantisation_step(&input);
        let (outcome, mut traces) = setup.trace(&bytes);
        for samples in [&mut traces.converted, &mut traces.cleaned] {
            let dc = vector::mean(samples);
            samples.iter_mut().for_each(|sample| *sample -= dc);
        }
        let search = Search {
            bytes: &bytes,
            own: &setup,
            outcome,
            spectrum: &spectrum,
            is_raw: self.excerpts.is_raw,
            is_remote: !matches!(sources.medium, Medium::Emulator { .. }),
        };
        // No setting finds a header in silence, or in less than a symbol.
        let is_silent =
            outcome.progress.samples_invalid == 0 && input.iter().all(|x| *x == input[0]);
        let is_empty = is_silent || input.len() < grid.symbol_len();
        let prefixes =
            Prefixes::of([&traces.converted, &traces.cleaned], setup.flowgraph.expected());
        let oversampling = setup.stream_rate / setup.flowgraph.sample_rate;
        // Rounding adds a twelfth of the squared step to I and to Q, evenly over the input's band.
        let rounding = quantisation_step.map_or(0.0, |step| step * step / 6.0 / oversampling);
        let (damaged, centre) = (traces.damaged(), outcome.carrier_offset);
        let interferers = [&traces.converted, &traces.cleaned]
            .map(|samples| Interferers::of(samples, grid, centre, &damaged));
        let context = Context {
            expected: setup.flowgraph.expected(),
            quantisation: rounding * grid.fft_size as f64,
            clock_offset: outcome.clock_offset,
            has_foreign_signal: prefixes.foreign.is_some(),
            has_neighbour: interferers[0].neighbour.is_some_and(|it| {
                it.power > interferers[0].band_power && it.in_band < 0.1 * it.power
            }),
        };
        // Only the emulator is known to have no filter.
        let flat = if search.is_remote { FLAT * oversampling.min(1.0) } else { 0.5 };
        Examination {
            interferers,
            span: excerpt.span.clone(),
            verdict: (searches && !is_empty).then(|| search.verdict()).flatten(),
            settling_samples: samples::settling(&traces.cleaned, context.expected),
            damage: damage(&traces, context, flat),
            prefixes,
            quantisation_step,
            spectrum,
            outcome,
            setup,
        }
    }
}

/// The longest part of an `excerpt` without a retune, and where the receiver looks in that.
fn longest_capture<'a>(excerpt: &'a Excerpt, sources: &Sources) -> (&'a [u8], f64) {
    let Range { start, end } = excerpt.span;
    let stride = excerpt.bytes.len() / (end - start).max(1) as usize;
    // How far the reader had got beyond the last frame that was asked for depends on the threads.
    let ratio = sources.stream_rate / sources.flowgraph.sample_rate;
    let stop = sources.tally.as_ref().map(|it| it.latest()).filter(|it| it.is_full);
    let stop = stop.map(|tally| (tally.progress.samples as f64 * ratio) as u64);
    let end = stop.filter(|&it| it > start).unwrap_or(end).min(end);
    let ends = sources.retunes.iter().skip(1).map(|next| next.0).chain([u64::MAX]);
    let parts = sources.retunes.iter().zip(ends).filter_map(|(&(from, offset), to)| {
        Some((from.clamp(start, end) - start..to.clamp(start, end) - start, offset?))
    });
    match parts.max_by_key(|part| part.0.end.saturating_sub(part.0.start)) {
        Some((part, offset)) if !part.is_empty() => {
            (&excerpt.bytes[part.start as usize * stride..part.end as usize * stride], offset)
        }
        _ => (&excerpt.bytes[..(end - start) as usize * stride], sources.offset),
    }
}

impl Examination {
    /// Whether it holds a signal, of which no more than half of the frames are intact.
    fn shows_failure(&self) -> bool {
        let Outcome { headers, intact, .. } = self.outcome;
        2 * intact <= headers && (headers > 0 || !self.spectrum.bands.is_empty())
    }

    /// Whether the input seems to hold what it held in the `other`.
    fn is_like(&self, other: &Self) -> bool {
        let kind = |it: &Self| (it.outcome.headers == 0, it.spectrum.bands.is_empty());
        kind(self) == kind(other)
    }
}

/// What the damaged frames show, if there are any. Noise is `flat` this far from the centre.
fn damage(traces: &Traces, context: Context, flat: f64) -> Option<Damage> {
    let (grid, frames) = (context.expected.grid, &traces.frames);
    let damaged = traces.damaged();
    let usual_offset = median(frames.iter().filter_map(|it| it.carrier_offset));
    let mut analyser = HeadAnalyser::new(grid, [&traces.converted, &traces.cleaned]);
    let each: Vec<Head> = damaged.iter().filter_map(|it| analyser.head(it, usual_offset)).collect();
    let mut damage = Damage::weigh(&damaged, &Heads::of(grid, &each, flat)?, context);
    if let Cause::Interference { .. } = damage.cause {
        let late = heads::late_echo(grid, &each, traces);
        damage.cause = late.map_or(damage.cause, Cause::LateEcho);
    }
    Some(damage)
}
