//! A running link, and where the figures of its reports come from.

use super::diagnosis::Diagnosis;
use super::{Flowgraph, Report};
use crate::dsp::db_from_power;
use crate::error::{ErrorKind, Result};
use crate::io::health::Health;
use crate::link::meter::{Estimates, Tally};
use crate::payload::{Progress, Traffic};
use crate::runtime::Threads;
use crossbeam_channel::Receiver;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// What lies between the transmitter and the receiver.
#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    Emulator { paced: bool },
    File,
    Radio,
}

pub struct Sources {
    pub flowgraph: Flowgraph,
    pub medium: Medium,
    /// The rate of the samples that are counted: a radio's, a recording's or the flowgraph's.
    pub stream_rate: f64,
    pub sent: Option<Arc<AtomicU64>>,
    pub tally: Option<Receiver<Tally>>,
    pub health: Arc<Health>,
    pub transfer: Option<Progress>,
    /// With packets, the frames that are received are a peer's.
    pub traffic: Option<Arc<Traffic>>,
}

/// A link whose threads have started. Dropping it asks them to stop.
pub struct Running {
    threads: Threads,
    sources: Sources,
    started: Instant,
    /// How long the link ran, once it has stopped.
    ran_for: Option<Duration>,
    tally: Tally,
    diagnosis: Diagnosis,
}

impl Running {
    pub(super) fn new(threads: Threads, sources: Sources, started: Instant) -> Self {
        let (tally, diagnosis) = Default::default();
        Self { threads, sources, started, ran_for: None, tally, diagnosis }
    }

    /// Asks the link to stop. Frames that are on their way are completed and counted.
    pub fn stop(&self) {
        self.threads.stop();
    }

    /// Waits up to `timeout` for the link to stop, and says whether it has.
    pub fn wait_timeout(&mut self, timeout: Duration) -> bool {
        if self.ran_for.is_none() && self.threads.wait(timeout) {
            self.ran_for = Some(self.started.elapsed());
        }
        self.ran_for.is_some()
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
        self.threads.samples_sent().sum::<u64>() + self.sources.health.waits.get()
    }

    /// The state now. It is final once [`Self::wait_timeout`] has returned true.
    pub fn report(&mut self) -> Report {
        let is_final = self.ran_for.is_some();
        let earlier = if is_final { Estimates::default() } else { self.tally.estimates };
        if let Some(latest) =
            self.sources.tally.as_ref().and_then(|mailbox| mailbox.try_recv().ok())
        {
            self.tally = latest;
        }
        let Sources { flowgraph, stream_rate, health, .. } = &self.sources;
        let (tally, grid) = (&self.tally, flowgraph.schedule.grid);
        let recent = |sum: fn(&Estimates) -> f64| sum(&tally.estimates) - sum(&earlier);
        let frames = recent(|sums| sums.frames);
        let estimate = |value: f64| Some(value).filter(|value| frames > 0.0 && value.is_finite());
        let decibels = |ratio: f64| estimate(db_from_power(ratio.max(1e-20)));
        let signal_power = recent(|sums| sums.signal_power);
        let per_sample = grid.subcarriers as f64 / (grid.fft_size as f64).powi(2);

        let frames_sent = self.sources.sent.as_ref().map(|sent| sent.load(Ordering::Relaxed));
        let samples = self.samples();
        let elapsed_seconds = self.ran_for.unwrap_or_else(|| self.started.elapsed()).as_secs_f64();
        let rate = tally.bit_errors.rate();
        let mut report = Report {
            is_final,
            frames_sent,
            frames_received: tally.frames_received,
            frames_ok: tally.frames_ok,
            frames_damaged: tally.frames_received - tally.frames_ok,
            frames_lost: self.frames_lost(frames_sent),
            headers_failed: tally.progress.headers_failed,
            bits: tally.bit_errors.bits,
            bit_errors: tally.bit_errors.errors,
            ber: rate.map(|rate| rate[0]),
            ber_low: rate.map(|rate| rate[1]),
            ber_high: rate.map(|rate| rate[2]),
            raw_bits: tally.raw_bits,
            raw_bit_errors: tally.raw_errors,
            raw_ber: (tally.raw_bits > 0).then(|| tally.raw_errors as f64 / tally.raw_bits as f64),
            snr_db: decibels(signal_power / recent(|sums| sums.noise_power)),
            evm_db: decibels(recent(|sums| sums.error_vector) / frames),
            cfo_hz: estimate(recent(|sums| sums.carrier_offset) / frames * flowgraph.sample_rate),
            clock_ppm: estimate(recent(|sums| sums.clock_offset) / frames * 1e6),
            level_db: decibels(signal_power / frames * per_sample),
            samples,
            sample_rate: *stream_rate,
            overflows: health.overflows.get(),
            silent_gaps: health.silent_gaps.get(),
            underflows: health.underflows.get(),
            late_bursts: health.late_bursts.get(),
            samples_lost: health.samples_lost.get(),
            samples_clamped: health.clamped.get(),
            elapsed_seconds,
            samples_per_second: samples as f64 / elapsed_seconds.max(1e-9),
            throughput_bps: tally.good_bits as f64 * stream_rate
                / (samples + health.samples_lost.get()).max(1) as f64,
            payload: self.sources.transfer.as_ref().map(|progress| progress.get().clone()),
            packets: self.sources.traffic.as_deref().cloned(),
            blocks: self.threads.loads(),
            warnings: Vec::new(),
        };
        report.warnings = self.diagnosis.findings(&report, tally, &self.sources);
        if self.threads.error().is_some_and(|error| error.kind() == ErrorKind::Closed) {
            report.warnings.push("the link stopped because its output was closed".into());
        }
        report
    }

    /// The stream's samples that the receiver has worked through, or else that were sent.
    fn samples(&self) -> u64 {
        if self.sources.tally.is_none() {
            return self.threads.samples_sent().last().unwrap_or(0);
        }
        let progress = self.tally.progress;
        let ratio = self.sources.stream_rate / self.sources.flowgraph.sample_rate;
        let samples = (progress.samples as f64 * ratio).round() as u64;
        // A resampler's last output can lie a little past its input.
        if self.tally.is_full { samples } else { samples.min(progress.peaks.samples) }
    }

    /// With both ends here, every frame whose samples have all arrived is received or lost.
    fn frames_lost(&self, frames_sent: Option<u64>) -> u64 {
        let hears_itself = self.sources.tally.is_some() && self.sources.traffic.is_none();
        let Some(sent) = frames_sent.filter(|_| hears_itself) else {
            return self.tally.frames_lost;
        };
        if self.ran_for.is_some() {
            return sent.saturating_sub(self.tally.frames_received);
        }
        let flowgraph = &self.sources.flowgraph;
        let arrived = match &flowgraph.radio {
            // Samples can wait in two drivers' buffers and one of the link's, and a driver's may
            // be larger than was asked.
            Some(radio) => {
                let aired = self.sources.health.aired_ns.get() as f64 * 1e-9;
                (aired - 3.0 * radio.buffer_seconds - 1.5) * flowgraph.sample_rate
            }
            None => self.tally.progress.samples as f64,
        };
        let passed = arrived / flowgraph.channel.stretch() / flowgraph.schedule.period() as f64;
        // The last frame to pass may still be in the synchroniser.
        let due = sent.min((passed as u64).saturating_sub(1));
        due.saturating_sub(self.tally.frames_received).max(self.tally.frames_lost)
    }
}
