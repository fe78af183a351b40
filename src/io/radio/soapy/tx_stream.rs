//! A transmit stream: writing to it, counting its underflows, and waiting until it is empty.

use super::find::Radio;
use super::path::Path;
use super::worker::{self, Line, NAP, NAP_US};
use super::{RxStream, TxStream, cannot};
use crate::dsp::ZERO;
use crate::error::{Error, Result};
use crate::io::radio::family::Queue;
use crate::io::radio::{Family, Request};
use num_complex::Complex32;
use soapysdr::ErrorCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// SoapySDR's flag for the end of a burst.
const END_BURST: i32 = 1 << 1;
/// How much longer than its buffer should last a radio is given to finish.
const DRAIN_SLACK: Duration = Duration::from_millis(1200);
/// A write that times out in libbladeRF has taken an unknown part of its samples, so it gets as
/// long as it can without seeming to stall.
const BLADERF_TIMEOUT_US: i64 = 1_000_000;
static ZEROS: [Complex32; 4096] = [ZERO; 4096];

pub struct TxStreamer {
    stream: TxStream,
    clock_stream: Option<RxStream>,
    pub radio: Arc<Radio>,
    channels: usize,
    rate: f64,
    pub buffer: Duration,
    pub queue: Option<Queue>,
    has_bursts: bool,
    written: u64,
    /// When all that was written should have left, by the computer's clock.
    pub due: Instant,
    /// When all that was written should have left, by the radio's clock. It paces LimeSuiteNG,
    /// whose buffer of millions of samples cannot be made smaller, and whose status is cumulative.
    due_ns: Option<i64>,
    last_reading_ns: Option<i64>,
    /// When the link last had no packet ready.
    starved_at: Option<Instant>,
    /// Drivers report one underflow or late burst many times. Another counts only after a write,
    /// or after the buffer's time.
    has_written: bool,
    late_at: Option<Instant>,
    /// The last burst has been written.
    is_draining: bool,
    /// The radio has shown that the last burst has left.
    is_drained: bool,
    has_status: bool,
}

impl TxStreamer {
    pub fn new(
        stream: TxStream,
        clock_stream: Option<RxStream>,
        path: &Path,
        request: &Request,
    ) -> Self {
        Self {
            stream,
            clock_stream,
            radio: path.radio.clone(),
            channels: path.tuned.channels.len(),
            rate: path.tuned.sample_rate,
            buffer: Duration::from_secs_f64(request.settings.buffer_seconds),
            queue: path.queue(request),
            has_bursts: request.burst_margin.is_some(),
            written: 0,
            due: Instant::now(),
            due_ns: None,
            last_reading_ns: None,
            starved_at: None,
            has_written: false,
            late_at: None,
            is_draining: false,
            is_drained: false,
            // LimeSuiteNG counts each untimed packet as an underrun, and never resets the count.
            has_status: path.radio.family != Family::LimeNg,
        }
    }

    pub fn activate(&mut self) -> Result<()> {
        let clock = self.clock_stream.as_mut().map_or(Ok(()), |stream| stream.activate(None));
        let started = clock.and_then(|()| self.stream.activate(None));
        started.map_err(cannot(&self.radio.name, "start transmitting"))
    }

    pub fn nanoseconds(&self, samples: u64) -> i64 {
        (samples as f64 / self.rate * 1e9).round() as i64
    }

    fn duration(&self, samples: usize) -> Duration {
        Duration::from_secs_f64(samples as f64 / self.rate)
    }

    /// Reads the radio's clock.
    pub fn radio_time(&mut self, line: &Line) -> Result<i64> {
        let read = self.radio.device.get_hardware_time(None);
        let time = read.map_err(|error| worker::vanished(&self.radio.name, &error))?;
        line.beats.add((self.last_reading_ns.replace(time) != Some(time)).into());
        Ok(time)
    }

    /// Whether the link has lately had no packet ready.
    fn is_starved(&self) -> bool {
        self.starved_at.is_some_and(|then| then.elapsed() < self.buffer + NAP)
    }

    pub fn note_starved(&mut self) {
        // Until now the link kept the driver's buffer full, whatever the two clocks have done.
        if !self.is_starved() && !self.has_bursts {
            let held = self.queue.map_or(self.buffer, |queue| self.duration(queue.capacity));
            self.due = self.due.max(Instant::now() + held.min(self.buffer));
        }
        self.starved_at = Some(Instant::now());
    }

    fn count_underflow(&mut self, line: &Line) {
        if std::mem::take(&mut self.has_written) {
            line.shared.health.underflows.add(1);
            line.shared.health.transmitter_slow.add(self.is_starved().into());
        }
    }

    pub fn count_late(&mut self, line: &Line) {
        if self.late_at.is_none_or(|then| then.elapsed() > self.buffer) {
            self.late_at = Some(Instant::now());
            line.shared.health.late_bursts.add(1);
            line.shared.health.transmitter_slow.add(self.is_starved().into());
        }
    }

    /// Counts the underflow or late burst that a write or the status reported, or fails.
    fn handle_error(&mut self, error: soapysdr::Error, line: &Line) -> Result<()> {
        let knows_bursts = self.radio.family == Family::Uhd;
        match error.code {
            ErrorCode::Timeout => {}
            ErrorCode::TimeError => self.count_late(line),
            // Other drivers report an empty buffer as an underflow, even when a burst has ended.
            ErrorCode::Underflow if !knows_bursts && self.has_bursts => {}
            ErrorCode::Underflow
                if !knows_bursts && self.is_draining && Instant::now() > self.due =>
            {
                self.is_drained = true;
            }
            ErrorCode::Underflow | ErrorCode::Corruption | ErrorCode::Overflow => {
                self.has_written |= self.is_draining && knows_bursts;
                self.count_underflow(line);
            }
            _ => return Err(worker::vanished(&self.radio.name, &error)),
        }
        Ok(())
    }

    fn poll_status(&mut self, line: &Line) -> Result<()> {
        for _ in 0..if self.has_status { 64 } else { 0 } {
            let mut flags = 0;
            match self.stream.read_status(&mut 0, &mut flags, &mut 0, 0) {
                Ok(_) => self.is_drained |= !self.has_bursts && flags & END_BURST != 0,
                Err(error)
                    if matches!(error.code, ErrorCode::Timeout | ErrorCode::NotSupported) =>
                {
                    self.has_status = error.code == ErrorCode::Timeout;
                    break;
                }
                Err(error) => self.handle_error(error, line)?,
            }
        }
        Ok(())
    }

    /// Sleeps a little, and fails if the link no longer wants the radio.
    pub fn rest(&mut self, time: Duration, line: &Line) -> Result<()> {
        std::thread::sleep(time.min(NAP));
        self.poll_status(line)?;
        if line.should_quit() { Err(Error::closed()) } else { Ok(()) }
    }

    /// Waits until the radio's clock shows `time_ns`, and returns what it shows then.
    fn await_radio_time(&mut self, time_ns: i64, line: &Line) -> Result<i64> {
        loop {
            let now = self.radio_time(line)?;
            if now >= time_ns {
                return Ok(now);
            }
            self.rest(Duration::from_nanos((time_ns - now) as u64).max(NAP / 50), line)?;
        }
    }

    /// Waits until no more than `buffer` is queued, and counts an underflow that went unreported.
    fn pace(&mut self, line: &Line) -> Result<()> {
        let has_run_dry = match (self.due_ns, self.radio.family) {
            (Some(due), _) => {
                self.await_radio_time(due - self.buffer.as_nanos() as i64, line)? > due
            }
            // LimeSuite says nothing of a buffer that is empty for less than 100 ms.
            (None, family) => {
                (matches!(family, Family::Lime | Family::BladeRf) || !self.has_status)
                    && self.is_starved()
                    && Instant::now() > self.due
            }
        };
        if has_run_dry && !self.has_bursts {
            self.count_underflow(line);
        }
        Ok(())
    }

    fn note_written(&mut self, count: usize, at_ns: Option<i64>, line: &Line) -> Result<()> {
        let (now, family) = (Instant::now(), self.radio.family);
        // The bound keeps the two clocks' difference from adding up over days. Only LimeSuite's
        // buffer is sure to be no larger than was asked.
        let deepest =
            self.buffer + if family == Family::Lime { Duration::ZERO } else { DRAIN_SLACK };
        self.due = (self.due.max(now) + self.duration(count)).min(now + deepest);
        if family == Family::LimeNg {
            let start = self.radio_time(line)?.max(at_ns.or(self.due_ns).unwrap_or(i64::MIN));
            self.due_ns = Some(start + self.nanoseconds(count as u64));
        }
        // SoapyHackRF reports an underflow for the transfers that start before a block is full.
        self.written += count as u64;
        let start_up = self.queue.map_or(0, |queue| 2 * queue.block as u64);
        self.has_written = self.written > start_up && !self.is_draining;
        line.beats.add(1);
        Ok(())
    }

    /// Writes each channel's `samples`, in as many pieces as the driver likes. Only the first is
    /// timed. Returns false, having written nothing, if the driver refuses that time.
    pub fn write(
        &mut self,
        mut samples: [&[Complex32]; 2],
        mut at_ns: Option<i64>,
        ends_burst: bool,
        line: &Line,
    ) -> Result<bool> {
        let is_bladerf = self.radio.family == Family::BladeRf;
        let timeout_us = if is_bladerf { BLADERF_TIMEOUT_US } else { NAP_US };
        if !samples[0].is_empty() {
            self.pace(line)?;
        }
        while !samples[0].is_empty() {
            match self.stream.write(&samples[..self.channels], at_ns, ends_burst, timeout_us) {
                Ok(0) => self.rest(NAP / 50, line)?,
                Ok(count) => {
                    samples = samples.map(|channel| channel.get(count..).unwrap_or_default());
                    self.note_written(count, at_ns.take(), line)?;
                }
                Err(error) if error.code == ErrorCode::TimeError && at_ns.is_some() => {
                    return Ok(false);
                }
                Err(error) => self.handle_error(error, line)?,
            }
            self.rest(Duration::ZERO, line)?;
        }
        Ok(true)
    }

    pub fn write_zeros(&mut self, mut count: usize, ends_burst: bool, line: &Line) -> Result<()> {
        while count > 0 {
            let zeros = &ZEROS[..count.min(ZEROS.len())];
            count -= zeros.len();
            self.write([zeros; 2], None, ends_burst && count == 0, line)?;
        }
        Ok(())
    }

    /// Ends the burst that was left open. SoapyHackRF ignores the end of a burst, and sends a block
    /// only when it is full. The other drivers fill their last block themselves.
    pub fn end_burst(&mut self, line: &Line) -> Result<()> {
        let block = self.queue.filter(|_| self.radio.family == Family::HackRf).map(|it| it.block);
        let zeros = block.map_or(1, |block| block - (self.written % block as u64) as usize);
        self.write_zeros(zeros, true, line)
    }

    /// Waits until the last sample has left, since closing a stream discards what it holds.
    ///
    /// UHD confirms the end of a burst, and LimeSuite reports an underflow 100 ms after it. A queue
    /// of known size has sent the signal once it has taken as many zeros. The rest go by a clock.
    pub fn drain(&mut self, line: &Line) -> Result<()> {
        self.is_draining = true;
        if let Some(due_ns) = self.due_ns {
            return self.await_radio_time(due_ns + NAP.as_nanos() as i64, line).map(drop);
        }
        let has_signal = self.has_status && !self.has_bursts && self.queue.is_none();
        let until = self.due + if has_signal { self.buffer + DRAIN_SLACK } else { NAP };
        if let Some(Queue { block, capacity }) = self.queue {
            self.write_zeros(capacity + block, true, line)?;
        }
        while !(has_signal && self.is_drained) && Instant::now() < until {
            self.rest(NAP / 10, line)?;
            line.beats.add(1);
        }
        let is_missed = has_signal && !self.is_drained && self.radio.family != Family::Other;
        line.shared.health.unconfirmed.add(is_missed.into());
        Ok(())
    }
}
