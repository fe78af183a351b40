//! Makes the reports of a running link from its counters.

use super::Report;
use super::diagnosis::{Diagnosis, slow_fading};
use super::front_end_report::FrontEndReport;
use super::lag::Lag;
use super::report::{Bystander, Soundings};
use super::sources::Sources;
use crate::dsp::db_from_power;
use crate::io::health::Health;
use crate::link::header::Header;
use crate::link::tally::{Counts, Estimates, Readout, Tally};
use crate::runtime::Gauges;
use crate::waveform::time_reversal::Feedback;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

/// What a report's counts cover.
#[derive(Clone, Copy)]
pub enum Span<'a> {
    Run,
    /// The frames since the last change. The streams' losses had then reached these counts.
    Fresh(&'a Health),
}

/// Each observer has its own, since estimates cover the time since its last report.
#[derive(Clone)]
pub struct Reporter {
    pub sources: Sources,
    gauges: Gauges,
    started: Instant,
    /// How long the link ran, once it has stopped.
    ran_for: Arc<OnceLock<Duration>>,
    /// The receiver's tally and the bystander's, at the last report and where its estimates began.
    tally: Tally,
    bystander: Tally,
    earlier: [Tally; 2],
    diagnosis: Diagnosis,
    /// Only a link that paces itself can fall behind. A radio overflows instead.
    lag: Option<Lag>,
}

impl Reporter {
    pub fn new(sources: Sources, gauges: Gauges, started: Instant, is_paced: bool) -> Self {
        let (ran_for, tally, bystander, earlier, diagnosis) = Default::default();
        let lag = is_paced.then(Lag::default);
        Self { sources, gauges, started, ran_for, tally, bystander, earlier, diagnosis, lag }
    }

    pub fn note_end(&self) {
        self.ran_for.get_or_init(|| self.started.elapsed());
    }

    pub fn has_ended(&self) -> bool {
        self.ran_for.get().is_some()
    }

    /// The meter's counts behind the last report.
    pub fn counts(&self, span: Span) -> Counts {
        self.counts_in(&self.tally, span)
    }

    fn counts_in(&self, tally: &Tally, span: Span) -> Counts {
        match span {
            Span::Run => tally.run,
            Span::Fresh(_) if tally.changes == self.sources.course().changes => tally.fresh,
            Span::Fresh(_) => Counts::default(),
        }
    }

    pub fn report(&mut self, span: Span) -> Report {
        let ran_for = self.ran_for.get().copied();
        self.earlier = match (ran_for, span) {
            (None, _) => [self.tally, self.bystander],
            (Some(_), Span::Run) => Default::default(),
            // The last live estimates are carried on to the end, which may bring no further frame.
            (Some(_), Span::Fresh(_)) => self.earlier,
        };
        [self.tally, self.bystander] = [&self.sources.tally, &self.sources.bystander]
            .map(|readout| readout.as_deref().map(Readout::latest).unwrap_or_default());
        let Tally { estimates: earlier, progress: earlier_progress, .. } = self.earlier[0];
        let Sources { flowgraph, stream_rate, health, .. } = &self.sources;
        let (tally, grid, counts) = (&self.tally, flowgraph.schedule.grid, self.counts(span));
        let recent = |sum: fn(&Estimates) -> f64| sum(&tally.estimates) - sum(&earlier);
        let frames = recent(|sums| sums.frames);
        let estimate = |value: f64| Some(value).filter(|value| frames > 0.0 && value.is_finite());
        let decibels = |ratio: f64| estimate(db_from_power(ratio.max(1e-20)));
        let signal_power = recent(|sums| sums.signal_power);
        let per_sample = grid.subcarriers as f64 / (grid.fft_size as f64).powi(2);

        let all_sent = self.sources.sent.as_ref().map(|sent| sent.load(Ordering::Relaxed));
        let (first_frame, before) = match span {
            Span::Run => (0, &Health::default()),
            Span::Fresh(before) => {
                (self.sources.course().latest_onset().unwrap_or(u64::MAX), before)
            }
        };
        let frames_lost = match self.frames_due(all_sent, ran_for.is_some()) {
            Some(due) => due.saturating_sub(first_frame).saturating_sub(counts.frames_received),
            None => counts.frames_lost,
        };
        let samples = self.samples();
        let first_sample = (counts.start as f64 * stream_rate / flowgraph.sample_rate) as u64;
        let (gaps, lost_in_gaps) = self.sources.gaps.within(first_sample..samples);
        let samples_lost = health.samples_lost.get() - before.samples_lost.get() + lost_in_gaps;
        let spanned = (samples + samples_lost) as f64 / stream_rate
            - counts.start as f64 / flowgraph.sample_rate;
        let elapsed_seconds = ran_for.unwrap_or_else(|| self.started.elapsed()).as_secs_f64();
        let rate = counts.bit_errors.rate();
        let mut report = Report {
            is_final: ran_for.is_some(),
            frames_sent: all_sent.map(|sent| sent.saturating_sub(first_frame)),
            frames_received: counts.frames_received,
            frames_ok: counts.frames_ok,
            frames_damaged: counts.frames_received - counts.frames_ok,
            // Gaps in the numbers can show a loss before it is due.
            frames_lost: frames_lost.max(if ran_for.is_some() { 0 } else { counts.frames_lost }),
            headers_failed: tally.progress.headers_failed,
            bits: counts.bit_errors.bits,
            bit_errors: counts.bit_errors.errors,
            ber: rate.map(|rate| rate[0]),
            ber_low: rate.map(|rate| rate[1]),
            ber_high: rate.map(|rate| rate[2]),
            raw_bits: counts.raw_bits,
            raw_bit_errors: counts.raw_errors,
            raw_ber: (counts.raw_bits > 0)
                .then(|| counts.raw_errors as f64 / counts.raw_bits as f64),
            snr_db: decibels(signal_power / recent(|sums| sums.noise_power)),
            evm_db: decibels(recent(|sums| sums.error_vector) / frames),
            cfo_hz: estimate(recent(|sums| sums.carrier_offset) / frames * flowgraph.sample_rate),
            clock_ppm: estimate(recent(|sums| sums.clock_offset) / frames * 1e6),
            level_db: decibels(signal_power / frames * per_sample),
            rx_gain_db: health.rx_gain_db.get(),
            samples,
            sample_rate: *stream_rate,
            overflows: health.overflows.get() - before.overflows.get() + gaps,
            silent_gaps: health.silent_gaps.get() - before.silent_gaps.get(),
            underflows: health.underflows.get() - before.underflows.get(),
            late_bursts: health.late_bursts.get() - before.late_bursts.get(),
            samples_lost,
            samples_clamped: health.clamped.get(),
            elapsed_seconds,
            samples_per_second: samples as f64 / elapsed_seconds.max(1e-9),
            throughput_bps: counts.good_bits as f64 / spanned.max(stream_rate.recip()),
            payload: self.sources.transfer.as_ref().map(|progress| progress.get().clone()),
            packets: self.sources.traffic.as_deref().cloned(),
            soundings: self.sources.feedback.as_ref().map(|Feedback { counts, .. }| Soundings {
                sent: counts.sent.load(Ordering::Relaxed),
                heard: counts.heard.load(Ordering::Relaxed),
            }),
            bystander: None,
            front_end: None,
            latest_header: tally.latest_header.filter(|&header| self.is_unannounced(header)),
            blocks: self.gauges.loads(),
            warnings: Vec::new(),
        };
        report.bystander = self.bystander(&report, span);
        if self.sources.tally.is_some() && flowgraph.receiver.has_front_end {
            let progress = [&earlier_progress, &tally.progress];
            report.front_end = Some(FrontEndReport::new(progress, frames, &report, flowgraph));
        }
        report.warnings = self.diagnosis.findings(&report, tally, &self.sources);
        if let Some(lag) = self.lag.as_mut().filter(|_| !report.is_final) {
            let warning = lag.warning(&report, &self.sources.course().flowgraph);
            report.warnings.extend(warning);
        }
        // A change of settings would pass for fading.
        if tally.changes == 0 || matches!(span, Span::Fresh(_)) {
            report.warnings.extend(slow_fading(&counts.bit_errors));
        }
        report
    }

    /// Whether a frame with this `header` may differ from those that the flowgraph describes.
    fn is_unannounced(&self, header: Header) -> bool {
        let Sources { flowgraph, sent, traffic, .. } = &self.sources;
        let own = flowgraph.schedule.header;
        let is_changed = (header.modulation, header.code) != (own.modulation, own.code);
        sent.is_none() || traffic.is_some() || is_changed
    }

    /// The bystander's figures over the same frames as the receiver's `report`.
    fn bystander(&self, report: &Report, span: Span) -> Option<Bystander> {
        self.sources.bystander.as_ref()?;
        let power = |now: &Tally, then: &Tally| {
            let (now, then) = (now.estimates, then.estimates);
            (now.focused_power - then.focused_power) / (now.frames - then.frames)
        };
        let ratio = power(&self.tally, &self.earlier[0]) / power(&self.bystander, &self.earlier[1]);
        let (own, counts) = (self.counts(span), self.counts_in(&self.bystander, span));
        let sent = report.frames_sent.filter(|_| report.is_final);
        let frames = sent.unwrap_or(own.frames_received + own.frames_lost);
        Some(Bystander {
            frames_ok: counts.frames_ok,
            frames_damaged: counts.frames_received - counts.frames_ok,
            frames_lost: frames.saturating_sub(counts.frames_received),
            ber: counts.bit_errors.rate().map(|rate| rate[0]),
            focusing_db: Some(db_from_power(ratio)).filter(|db| db.is_finite()),
        })
    }

    /// The stream's samples that the receiver has worked through, or else that were sent.
    fn samples(&self) -> u64 {
        if self.sources.tally.is_none() {
            return self.gauges.samples_sent().last().unwrap_or(0);
        }
        let progress = self.tally.progress;
        let ratio = self.sources.stream_rate / self.sources.flowgraph.sample_rate;
        let samples = (progress.samples as f64 * ratio).round() as u64;
        // A resampler's last output can lie a little past its input.
        if self.tally.is_full { samples } else { samples.min(progress.peaks.samples) }
    }

    /// With both ends here, the frames whose samples have all arrived. Each is received or lost.
    fn frames_due(&self, sent: Option<u64>, is_final: bool) -> Option<u64> {
        let sent =
            sent.filter(|_| self.sources.tally.is_some() && self.sources.traffic.is_none())?;
        if is_final {
            return Some(sent);
        }
        let flowgraph = &self.sources.flowgraph;
        let arrived = match &flowgraph.radio {
            // Samples can wait in two drivers' buffers and one of the link's, and a driver's may
            // be larger than was asked.
            Some(radio) => {
                let aired = self.sources.health.aired_ns.get() as f64 * 1e-9;
                let counts = self.sources.feedback.iter().map(|feedback| &feedback.counts);
                let waited: u64 = counts.map(|counts| counts.waited.load(Ordering::Relaxed)).sum();
                (aired - 3.0 * radio.buffer_seconds - 1.5) * flowgraph.sample_rate - waited as f64
            }
            None => self.tally.progress.samples as f64,
        };
        let passed =
            self.sources.course().frames_within((arrived / flowgraph.channel.stretch()) as u64);
        // The last frame to pass may still be in the synchroniser.
        Some(sent.min(passed.saturating_sub(1)))
    }
}
