//! The thread that writes packets to a radio, on time, and hears what became of them.

use super::find::Radio;
use super::path::Path;
use super::worker::{self, Line, NAP, NAP_US, Pump};
use super::{RxStream, TxStream, cannot};
use crate::error::{Error, Result};
use crate::io::radio::{Family, Request};
use crate::runtime::{Batch, Receiver, Wait};
use soapysdr::ErrorCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// SoapySDR's flag for the end of a burst.
const END_BURST: i32 = 1 << 1;
/// A burst with less time than this to reach the radio is late.
const SHORTEST_NOTICE_NS: i64 = 3_000_000;
/// How often the radio's clock is read; in between, the computer's stands in.
const CLOCK_READING: Duration = Duration::from_millis(100);
/// How much longer than its buffer should last a radio is given to finish.
const DRAIN_SLACK: Duration = Duration::from_millis(1200);

/// The tag on each packet.
#[derive(Clone, Copy)]
pub struct Piece {
    /// Where it starts in the stream, gaps included.
    pub position: u64,
    /// It opens or closes a burst.
    pub is_first: bool,
    pub is_last: bool,
}

pub struct Writer {
    ring: Receiver,
    stream: TxStream,
    clock_stream: Option<RxStream>,
    radio: Arc<Radio>,
    channels: usize,
    rate: f64,
    buffer: Duration,
    has_bursts: bool,
    /// The bursts are timed. They go by the radio's time for the stream's first sample, and by the
    /// last reading of the radio's clock.
    is_timed: bool,
    origin_ns: Option<i64>,
    reading: Option<(i64, Instant)>,
    /// When all that was written should have left, by the computer's clock.
    due: Instant,
    /// When the link last had no packet ready.
    starved_at: Option<Instant>,
    /// Drivers report one underflow or late burst many times. Another counts only after a write,
    /// or after the buffer's time.
    has_written: bool,
    late_at: Option<Instant>,
    /// The last burst is written, and then: the radio has shown that it has left.
    is_draining: bool,
    is_drained: bool,
    has_status: bool,
}

impl Writer {
    pub fn new(
        ring: Receiver,
        stream: TxStream,
        clock_stream: Option<RxStream>,
        path: &Path,
        request: &Request,
    ) -> Self {
        Self {
            ring,
            stream,
            clock_stream,
            radio: path.radio.clone(),
            channels: path.tuned.channels.len(),
            rate: path.tuned.sample_rate,
            buffer: Duration::from_secs_f64(request.settings.buffer_seconds),
            has_bursts: request.burst_margin.is_some(),
            is_timed: request.settings.bursts,
            origin_ns: None,
            reading: None,
            due: Instant::now(),
            starved_at: None,
            has_written: false,
            late_at: None,
            is_draining: false,
            is_drained: false,
            has_status: true,
        }
    }

    fn nanoseconds(&self, samples: u64) -> i64 {
        (samples as f64 / self.rate * 1e9).round() as i64
    }

    /// Whether the link has lately had no packet ready.
    fn is_starved(&self) -> bool {
        self.starved_at.is_some_and(|then| then.elapsed() < self.buffer + NAP)
    }

    fn note_starved(&mut self) {
        // Until now the link kept the driver's buffer full, whatever the two clocks have done.
        if !self.is_starved() && !self.has_bursts {
            self.due = self.due.max(Instant::now() + self.buffer);
        }
        self.starved_at = Some(Instant::now());
    }

    fn count_underflow(&mut self, line: &Line) {
        if std::mem::take(&mut self.has_written) {
            line.shared.health.underflows.add(1);
            line.shared.health.transmitter_slow.add(self.is_starved().into());
        }
    }

    fn count_late(&mut self, line: &Line) {
        if self.late_at.is_none_or(|then| then.elapsed() > self.buffer) {
            self.late_at = Some(Instant::now());
            line.shared.health.late_bursts.add(1);
            line.shared.health.transmitter_slow.add(self.is_starved().into());
        }
    }

    /// Takes in what a write or the status reported.
    fn hear(&mut self, error: soapysdr::Error, line: &Line) -> Result<()> {
        let knows_bursts = self.radio.family() == Family::Uhd;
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
                Err(error) => self.hear(error, line)?,
            }
        }
        Ok(())
    }

    /// Sleeps a little, and fails if the link no longer wants the radio.
    fn rest(&mut self, time: Duration, line: &Line) -> Result<()> {
        std::thread::sleep(time.min(NAP));
        self.poll_status(line)?;
        if line.should_quit() { Err(Error::closed()) } else { Ok(()) }
    }

    /// Writes all of `packet`, in as many pieces as the driver likes. Only the first is timed. One
    /// antenna's samples go to every channel.
    fn write(
        &mut self,
        packet: &Batch,
        mut at_ns: Option<i64>,
        is_last: bool,
        line: &Line,
    ) -> Result<()> {
        let mut samples = [0, 1].map(|channel| packet.antenna(channel % packet.antennas()));
        while !samples[0].is_empty() {
            match self.stream.write(&samples[..self.channels], at_ns, is_last, NAP_US) {
                Ok(0) => {}
                Ok(count) => {
                    (samples, at_ns) =
                        (samples.map(|it| it.get(count..).unwrap_or_default()), None);
                    let now = Instant::now();
                    let length = Duration::from_secs_f64(count as f64 / self.rate);
                    // The bound keeps the two clocks' difference from adding up over days. Only
                    // LimeSuite's buffer is sure to be no larger than was asked.
                    let is_lime = self.radio.family() == Family::Lime;
                    let deepest = self.buffer + if is_lime { Duration::ZERO } else { DRAIN_SLACK };
                    self.due = (self.due.max(now) + length).min(now + deepest);
                    self.has_written = true;
                    line.beats.add(1);
                }
                Err(error) => self.hear(error, line)?,
            }
            self.rest(Duration::ZERO, line)?;
        }
        Ok(())
    }

    /// The radio's time now.
    fn radio_time(&mut self, line: &Line) -> Result<i64> {
        if let Some((time, then)) = self.reading.filter(|last| last.1.elapsed() < CLOCK_READING) {
            return Ok(time + then.elapsed().as_nanos() as i64);
        }
        let read = self.radio.device.get_hardware_time(None);
        let time = read.map_err(|error| worker::vanished(&self.radio.name, &error))?;
        let last = self.reading.replace((time, Instant::now()));
        line.beats.add(last.is_none_or(|last| last.0 != time).into());
        Ok(time)
    }

    /// Waits until `piece` is no more than the buffer ahead of the radio, and returns its time.
    /// If a burst can no longer be on time, it and all later ones are put back.
    fn await_turn(&mut self, piece: Piece, line: &Line) -> Result<i64> {
        let (lead, offset) = (self.buffer.as_nanos() as i64, self.nanoseconds(piece.position));
        loop {
            let now = self.radio_time(line)?;
            let time = *self.origin_ns.get_or_insert(now + lead - offset) + offset;
            if piece.is_first && time < now + SHORTEST_NOTICE_NS {
                self.count_late(line);
                self.origin_ns = None;
            } else if time <= now + lead {
                self.due = Instant::now() + Duration::from_nanos((time - now).max(0) as u64);
                return Ok(time);
            } else {
                self.rest(Duration::from_nanos((time - now - lead) as u64), line)?;
            }
        }
    }

    fn send(&mut self, packet: &Batch, line: &Line) -> Result<()> {
        let Some(piece) = packet.tags.first::<Piece>() else { return Ok(()) };
        let time_ns = self.is_timed.then(|| self.await_turn(piece, line)).transpose()?;
        // LimeSuite says nothing of a buffer that is empty for less than 100 ms.
        let is_unreported = self.radio.family() == Family::Lime || !self.has_status;
        if is_unreported && !self.has_bursts && self.is_starved() && Instant::now() > self.due {
            self.count_underflow(line);
        }
        self.write(packet, time_ns.filter(|_| piece.is_first), piece.is_last, line)?;
        let aired = &line.shared.health.aired_ns;
        aired.add((self.nanoseconds(piece.position) as u64).saturating_sub(aired.get()));
        Ok(())
    }

    /// Waits until the last sample has left, since closing a stream discards what it holds.
    ///
    /// UHD confirms the end of a burst, and LimeSuite reports an underflow 100 ms after it. A
    /// stream of bursts, and drivers without a status, go by the clock.
    fn drain(&mut self, line: &Line) -> Result<()> {
        self.is_draining = true;
        let has_signal = self.has_status && !self.has_bursts;
        let until = self.due + if has_signal { self.buffer + DRAIN_SLACK } else { NAP };
        while !self.is_drained && Instant::now() < until {
            self.rest(NAP / 10, line)?;
            line.beats.add(1);
        }
        let is_missed = has_signal && !self.is_drained && self.radio.family() != Family::Other;
        line.shared.health.unconfirmed.add(is_missed.into());
        Ok(())
    }
}

impl Pump for Writer {
    fn run(&mut self, line: &Line) -> Result<()> {
        while !line.shared.is_listening.load(SeqCst) {
            if line.should_quit() {
                return Ok(());
            }
            std::thread::sleep(NAP / 10);
        }
        let clock = self.clock_stream.as_mut().map_or(Ok(()), |stream| stream.activate(None));
        let started = clock.and_then(|()| self.stream.activate(None));
        started.map_err(cannot(&self.radio.name, "start transmitting"))?;
        line.beats.add(1);
        // The queue is emptied into the driver at the start, through no fault of the link's.
        let (mut packet, settled) = (Batch::default(), Instant::now() + self.buffer / 2);
        let mut patience = Duration::ZERO;
        loop {
            match self.ring.receive_within(&mut packet, Some(patience)) {
                Ok(()) => {
                    self.send(&packet, line)?;
                    patience = Duration::ZERO;
                }
                Err(Wait::TimedOut) => {
                    if Instant::now() > settled {
                        self.note_starved();
                    }
                    self.rest(Duration::ZERO, line)?;
                    line.beats.add(1);
                    patience = NAP;
                }
                Err(Wait::Closed) => return self.drain(line),
            }
        }
    }
}
