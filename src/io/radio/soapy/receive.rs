//! Receiving from a radio: the thread that reads, and the block that takes its packets.

use super::find::Radio;
use super::gain::AgcLoop;
use super::path::Path;
use super::timestamps::Timestamps;
use super::worker::{self, Line, NAP, NAP_US, Pump, Shared, Worker};
use super::{RING_BYTES, RxStream, cannot, packets};
use crate::error::Result;
use crate::io::health::{Gap, Health};
use crate::io::radio::agc::Agc;
use crate::io::radio::family::Queue;
use crate::io::radio::{Family, RECEIVE_BLOCK, Request};
use crate::runtime::{Batch, Block, Fill, Output, Receiver, Sender, Wait, deep_ring};
use num_complex::Complex32;
use soapysdr::ErrorCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// UHD starts two channels together only at a time that lies this far ahead.
const TIMED_START_NS: i64 = 150_000_000;
/// How long after the last sample has left a receiver beside it goes on.
const TAIL_SECONDS: f64 = 0.05;
/// How long samples may be on their way from the ADC to the driver, or a gain to take effect.
const TRANSIT_SECONDS: f64 = 0.01;

pub fn block(
    stream: RxStream,
    gain: AgcLoop,
    path: &Path,
    request: &Request,
    shared: Arc<Shared>,
) -> (Box<dyn Block>, Fill) {
    let (rate, buffer) = (path.tuned.sample_rate, request.settings.buffer_seconds);
    let (packet_len, depth) = packets(path, request);
    let (sender, ring) = deep_ring(depth, 2 * RING_BYTES);
    let reader = Reader {
        ring: sender,
        stream,
        gain,
        radio: path.radio.clone(),
        channels: path.tuned.channels.len(),
        packet_len,
        backlog: Backlog {
            radio: path.radio.clone(),
            stamps: Timestamps::new(rate),
            queue: path.queue(request),
            buffer_seconds: buffer,
        },
        is_loss_reported: false,
        remaining: request.seconds.map_or(u64::MAX, |seconds| (seconds * rate).ceil() as u64),
        blocked_at: None,
    };
    let longest_drain = Duration::from_secs_f64(3.0 * buffer + 2.5);
    let (fill, worker) = (ring.fill(), Worker::new(&path.radio.name, reader, shared));
    (Box::new(Receive { ring, worker, longest_drain }), fill)
}

/// Estimates the samples that the radio has taken and that have not been read.
struct Backlog {
    radio: Arc<Radio>,
    stamps: Timestamps,
    queue: Option<Queue>,
    buffer_seconds: f64,
}

impl Backlog {
    /// The samples that have not yet reached the driver's queue.
    fn in_transit(&self) -> u64 {
        let block = self.queue.map_or(0, |queue| queue.block as u64);
        block + (TRANSIT_SECONDS * self.stamps.rate) as u64
    }

    /// The whole backlog by the radio's clock, or else as many samples as the driver can hold.
    fn samples(&self) -> u64 {
        let now = self.stamps.are_live().then(|| self.radio.device.get_hardware_time(None).ok());
        let buffer = (self.buffer_seconds * self.stamps.rate) as u64;
        let most = self.queue.map_or(buffer, |queue| queue.capacity as u64);
        now.flatten().and_then(|now| self.stamps.lag(now)).unwrap_or(most) + self.in_transit()
    }
}

pub struct Reader {
    ring: Sender,
    stream: RxStream,
    gain: AgcLoop,
    radio: Arc<Radio>,
    channels: usize,
    packet_len: usize,
    backlog: Backlog,
    /// The driver has reported a loss since the last samples.
    is_loss_reported: bool,
    /// Samples, lost ones included, until it stops.
    remaining: u64,
    /// When the link last had no room for a packet.
    blocked_at: Option<Instant>,
}

impl Reader {
    fn activate(&mut self) -> Result<(), soapysdr::Error> {
        let is_timed = self.channels > 1 && self.radio.family == Family::Uhd;
        let now = is_timed.then(|| self.radio.device.get_hardware_time(None)).transpose()?;
        self.stream.activate(now.map(|now| now + TIMED_START_NS))
    }

    fn count_overflow(&self, health: &Health) {
        health.overflows.add(1);
        // A loss shows only once what the driver held before it has been read.
        let explains =
            |then: Instant| then.elapsed().as_secs_f64() < 2.0 * self.backlog.buffer_seconds + 0.1;
        let was_blocked = self.blocked_at.is_some_and(explains);
        health.receiver_slow.add(was_blocked.into());
    }

    /// One read, behind `filled` samples of a packet.
    ///
    /// Without time stamps, the AGC has to expect a full queue of samples with the old gain. So it
    /// is told when the queue turns out to be empty.
    fn read(
        &mut self,
        rooms: &mut [&mut [Complex32]],
        filled: usize,
    ) -> Result<usize, soapysdr::Error> {
        let in_transit = self.backlog.in_transit() + filled as u64;
        // A read that times out in libbladeRF loses the samples that it had already taken.
        let may_probe = !self.backlog.stamps.are_live() && self.radio.family != Family::BladeRf;
        let is_guessing = |agc: &&mut Agc| may_probe && agc.stale() > in_transit;
        if let Some(agc) = self.gain.agc.as_mut().filter(is_guessing) {
            match self.stream.read(rooms, 0) {
                Err(error) if error.code == ErrorCode::Timeout => agc.limit_stale(in_transit),
                outcome => return outcome,
            }
        }
        self.stream.read(rooms, NAP_US)
    }

    /// Reads until `packet` is full or the radio has nothing. It holds what came, even on an error.
    fn fill(&mut self, packet: &mut Batch, line: &Line) -> Result<()> {
        let (len, health) =
            (self.remaining.min(self.packet_len as u64) as usize, &line.shared.health);
        packet.reuse(len * self.channels);
        let (mut filled, mut outcome) = (0, Ok(()));
        while filled < len {
            let (first, second) = packet.samples.split_at_mut(len);
            let mut rooms = [&mut first[filled..], second.get_mut(filled..).unwrap_or_default()];
            let count = match self.read(&mut rooms[..self.channels], filled) {
                Ok(count) => count.min(len - filled),
                Err(error) => {
                    match error.code {
                        ErrorCode::Timeout => {}
                        ErrorCode::Overflow | ErrorCode::Corruption if self.is_loss_reported => {}
                        ErrorCode::Overflow | ErrorCode::Corruption => {
                            self.is_loss_reported = true;
                            self.count_overflow(health);
                        }
                        _ => outcome = Err(worker::vanished(&self.radio.name, &error)),
                    }
                    0
                }
            };
            if count == 0 {
                break;
            }
            let missing = self.backlog.stamps.missing_before(self.stream.time_ns(), count);
            if !std::mem::take(&mut self.is_loss_reported) && missing > 0 {
                health.silent_gaps.add(1);
                self.count_overflow(health);
            }
            if missing > 0 {
                health.samples_lost.add(missing);
                packet.tags.add(filled, Gap { seconds: missing as f64 / self.backlog.stamps.rate });
            }
            self.remaining = self.remaining.saturating_sub(missing + count as u64);
            filled += count;
            line.beats.add(1);
        }
        if filled < len {
            packet.samples.drain(filled..len);
            packet.samples.truncate(filled * self.channels);
        }
        packet.set_antennas(self.channels);
        outcome
    }

    /// Hands `packet` to the link, and says whether the link is still there.
    fn deliver(&mut self, packet: &mut Batch, line: &Line) -> bool {
        let mut patience = Duration::ZERO;
        while !packet.samples.is_empty() {
            let sent = self.ring.send_within(packet, Some(patience));
            if !patience.is_zero() {
                self.blocked_at = Some(Instant::now());
            }
            if sent != Err(Wait::TimedOut) || line.should_quit() {
                return sent.is_ok();
            }
            patience = NAP;
        }
        true
    }

    fn stream(&mut self, line: &Line) -> Result<()> {
        self.activate().map_err(cannot(&self.radio.name, "start receiving"))?;
        line.beats.add(1);
        let (mut packet, mut is_ending) = (Batch::default(), false);
        while self.remaining > 0 && !line.should_quit() {
            let read = self.fill(&mut packet, line);
            if !packet.samples.is_empty() {
                line.shared.is_listening.store(true, SeqCst);
            }
            let read = read.and_then(|()| self.gain.run(&packet, || self.backlog.samples()));
            if !self.deliver(&mut packet, line) || read.is_err() {
                return read;
            }
            if !is_ending && line.shared.is_all_sent.load(SeqCst) {
                is_ending = true;
                self.remaining =
                    self.backlog.samples() + (TAIL_SECONDS * self.backlog.stamps.rate) as u64;
            }
        }
        Ok(())
    }
}

impl Pump for Reader {
    fn run(&mut self, line: &Line) -> Result<()> {
        let result = self.stream(line);
        // A transmitter must not wait for a receiver that has left.
        line.shared.is_listening.fetch_or(result.is_ok(), SeqCst);
        result
    }

    fn into_stream(self) -> Box<dyn Send> {
        Box::new(self.stream)
    }
}

pub struct Receive {
    ring: Receiver,
    worker: Worker<Reader>,
    longest_drain: Duration,
}

impl Receive {
    /// Sends on the next packet, if one comes soon. Returns false once there will be no more.
    fn pass_on(&mut self, batch: &mut Batch, out: &mut Output) -> Result<bool> {
        self.worker.start(RECEIVE_BLOCK)?;
        let received = self.ring.receive_within(batch, Some(NAP));
        out.waited();
        match received {
            Ok(()) => out.send(batch).map(|()| true),
            // A thread that has ended may have sent a last packet just before.
            Err(Wait::TimedOut) => self.worker.look().map(|_| true),
            Err(Wait::Closed) => self.worker.look().map(|_| false),
        }
    }
}

impl Block for Receive {
    fn name(&self) -> &str {
        RECEIVE_BLOCK
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if !self.pass_on(batch, out)? {
            out.stop();
        }
        Ok(())
    }

    /// With a transmitter beside it, it listens on until all that was sent has arrived, or until
    /// the transmitter has stood still for longer than its radio takes to drain.
    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let (mut batch, mut last_aired) = (Batch::default(), (0, Instant::now()));
        loop {
            let shared = self.worker.shared();
            if shared.health.aired_ns.get() != last_aired.0 {
                last_aired = (shared.health.aired_ns.get(), Instant::now());
            }
            if !shared.has_transmitter || last_aired.1.elapsed() > self.longest_drain {
                self.worker.ask_to_quit();
            }
            if !self.pass_on(&mut batch, out)? {
                return Ok(());
            }
        }
    }
}
