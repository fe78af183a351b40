//! A running link, and the reports it gives.

use crate::dsp::db_from_power;
use crate::error::{ErrorKind, Result};
use crate::link::meter::{Estimates, Tally};
use crate::runtime::{BlockLoad, Threads};
use crossbeam_channel::Receiver;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// The state of a link. Its fields are those of `--json`.
///
/// Counts and error rates cover the whole run. The receiver's estimates cover the time since the
/// previous report, or in the final report the whole run; they are `None` without a frame.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The link has stopped, and this is its summary.
    #[serde(rename = "final")]
    pub is_final: bool,
    /// `None` where the transmitter is elsewhere.
    pub frames_sent: Option<u64>,
    /// Frames whose header was decoded: the good and the damaged.
    pub frames_received: u64,
    /// Frames whose payload also passed its CRC.
    pub frames_ok: u64,
    /// Frames whose payload failed its CRC.
    pub frames_damaged: u64,
    /// Frames never received, known from the count sent or from gaps in the sequence numbers.
    pub frames_lost: u64,
    /// Clear preambles whose header could not be decoded.
    pub headers_failed: u64,
    /// Payload bits in received frames, damaged ones included.
    pub bits: u64,
    /// How many of those were wrong.
    pub bit_errors: u64,
    /// `bit_errors / bits`.
    pub ber: Option<f64>,
    /// The lower end of the 95 % interval, with frames as the trials.
    pub ber_low: Option<f64>,
    /// Its upper end.
    pub ber_high: Option<f64>,
    /// Mean symbol energy over noise density on an occupied subcarrier.
    pub snr_db: Option<f64>,
    /// Mean squared distance of equalised symbols from their nearest points.
    pub evm_db: Option<f64>,
    /// How far the transmitter's carrier lies above the receiver's.
    pub cfo_hz: Option<f64>,
    /// How much faster the transmitter's sample clock runs.
    pub clock_ppm: Option<f64>,
    /// Samples received or, with no receiver, sent.
    pub samples: u64,
    /// In samples per second.
    pub sample_rate: f64,
    /// Times a radio dropped received samples. Files, pipes and the emulator wait instead.
    pub overflows: u64,
    /// Times a radio ran out of samples to send.
    pub underflows: u64,
    /// Samples that a radio dropped.
    pub samples_lost: u64,
    /// Wall-clock time since the start.
    pub elapsed_seconds: f64,
    /// `samples` for each second of wall-clock time.
    pub samples_per_second: f64,
    /// Payload bits of good frames for each second of signal.
    pub throughput_bps: f64,
    /// Each block's thread and time.
    pub blocks: Vec<BlockLoad>,
    /// What else the user should know, in plain words.
    pub warnings: Vec<String>,
}

/// Where a report's figures come from.
pub struct Sources {
    pub sample_rate: f64,
    /// Received samples from one sent frame to the next.
    pub received_period: f64,
    pub paced: bool,
    pub sent: Option<Arc<AtomicU64>>,
    pub tally: Option<Receiver<Tally>>,
}

/// A link whose threads have started. Dropping it asks them to stop.
pub struct Running {
    threads: Threads,
    sources: Sources,
    started: Instant,
    /// How long the link ran, once it has stopped.
    ran_for: Option<Duration>,
    tally: Tally,
}

impl Running {
    pub(super) fn new(threads: Threads, sources: Sources) -> Self {
        Self { threads, sources, started: Instant::now(), ran_for: None, tally: Tally::default() }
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

    /// Samples sent so far by all blocks together. It stands still only while the link does.
    pub(crate) fn activity(&self) -> u64 {
        self.threads.samples_sent().sum()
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
        let (tally, sample_rate) = (&self.tally, self.sources.sample_rate);
        let recent = |sum: fn(&Estimates) -> f64| sum(&tally.estimates) - sum(&earlier);
        let frames = recent(|sums| sums.frames);
        let estimate = |value: f64| Some(value).filter(|value| frames > 0.0 && value.is_finite());
        let decibels = |ratio: f64| estimate(db_from_power(ratio.max(1e-20)));

        let frames_sent = self.sources.sent.as_ref().map(|sent| sent.load(Ordering::Relaxed));
        let samples = match self.sources.tally {
            Some(_) => tally.progress.samples,
            None => self.threads.samples_sent().last().unwrap_or(0),
        };
        let elapsed_seconds = self.ran_for.unwrap_or_else(|| self.started.elapsed()).as_secs_f64();
        let rate = tally.bit_errors.rate();
        Report {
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
            snr_db: decibels(recent(|sums| sums.signal_power) / recent(|sums| sums.noise_power)),
            evm_db: decibels(recent(|sums| sums.error_vector) / frames),
            cfo_hz: estimate(recent(|sums| sums.carrier_offset) / frames * sample_rate),
            clock_ppm: estimate(recent(|sums| sums.clock_offset) / frames * 1e6),
            samples,
            sample_rate,
            overflows: 0,
            underflows: 0,
            samples_lost: 0,
            elapsed_seconds,
            samples_per_second: samples as f64 / elapsed_seconds.max(1e-9),
            throughput_bps: tally.good_bits as f64 * sample_rate / samples.max(1) as f64,
            blocks: self.threads.loads(),
            warnings: self.warnings(samples as f64 / sample_rate, elapsed_seconds),
        }
    }

    /// With both ends here, every frame whose samples have all arrived is received or lost.
    fn frames_lost(&self, frames_sent: Option<u64>) -> u64 {
        let Some(sent) = frames_sent.filter(|_| self.sources.tally.is_some()) else {
            return self.tally.frames_lost;
        };
        let passed = (self.tally.progress.samples as f64 / self.sources.received_period) as u64;
        // The last frame to pass may still be in the synchroniser.
        let due = if self.ran_for.is_some() { sent } else { sent.min(passed.saturating_sub(1)) };
        let known_from_gaps = if self.ran_for.is_some() { 0 } else { self.tally.frames_lost };
        due.saturating_sub(self.tally.frames_received).max(known_from_gaps)
    }

    fn warnings(&self, signal_seconds: f64, elapsed_seconds: f64) -> Vec<String> {
        let progress = self.tally.progress;
        let mut warnings = Vec::new();
        if progress.samples_invalid > 0 {
            warnings.push(format!(
                "{} samples were NaN, infinite or absurdly large, and were read as \
                 zero; is the input cf32?",
                progress.samples_invalid
            ));
        }
        if progress.headers_unsupported > 0 {
            warnings.push(format!(
                "{} frames are of a kind that this echomodem cannot decode; upgrade it",
                progress.headers_unsupported
            ));
        }
        if self.sources.paced
            && self.ran_for.is_some()
            && elapsed_seconds > 1.05 * signal_seconds + 0.5
        {
            warnings.push(format!(
                "the link ran at {:.0} % of real time, though its results hold; `bench` shows where \
                 the time goes",
                100.0 * signal_seconds / elapsed_seconds
            ));
        }
        if self.tally.cut_short {
            warnings.push("the input ends inside a frame, which counts as lost".into());
        }
        if self.ran_for.is_some() && self.sources.tally.is_some() && self.tally.frames_received == 0
        {
            let advice = match self.sources.sent {
                Some(_) => "raise channel.snr_db, or ease the channel",
                None => "fft_size, subcarriers and cyclic_prefix must be the transmitter's",
            };
            warnings.push(format!("no frame was received; {advice}"));
        }
        if self.threads.error().is_some_and(|error| error.kind() == ErrorKind::Closed) {
            warnings.push("the link stopped because its output was closed".into());
        }
        warnings
    }
}
