//! Receiving from a radio: the thread that reads, and the block that takes its packets.

use super::find::Radio;
use super::path::Path;
use super::worker::{self, Line, NAP, NAP_US, Pump, Shared, Worker};
use super::{RING_BYTES, RxStream, cannot, packets};
use crate::error::Result;
use crate::io::health::{Gap, Health};
use crate::io::radio::{Family, RECEIVE_BLOCK, Request};
use crate::runtime::{Batch, Block, Fill, Output, Receiver, Sender, Wait, deep_ring};
use soapysdr::ErrorCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// UHD starts two channels together only at a time that lies this far ahead.
const TIMED_START_NS: i64 = 150_000_000;
/// How long after the last sample has left a receiver beside it goes on.
const TAIL_SECONDS: f64 = 0.05;
/// A radio's clock that is further ahead of its samples than this does not keep their time.
const LONGEST_LAG_SECONDS: f64 = 10.0;

pub fn block(
    stream: RxStream,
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
        radio: path.radio.clone(),
        channels: path.tuned.channels.len(),
        packet_len,
        stamps: Stamps { rate, last: None, is_reported: false },
        remaining: request.seconds.map_or(u64::MAX, |seconds| (seconds * rate).ceil() as u64),
        buffer_seconds: buffer,
        blocked_at: None,
    };
    let longest_drain = Duration::from_secs_f64(3.0 * buffer + 2.5);
    let (fill, worker) = (ring.fill(), Worker::new(&path.radio.name, reader, shared));
    (Box::new(Receive { ring, worker, longest_drain }), fill)
}

/// Finds missing samples from the time stamps of reads.
struct Stamps {
    rate: f64,
    /// The last read's time and length.
    last: Option<(i64, usize)>,
    /// The driver has reported a loss since then.
    is_reported: bool,
}

impl Stamps {
    /// Takes in a read, and returns how many samples went missing before it.
    ///
    /// A driver without stamps repeats one value, and a clock that is set back gives no loss.
    fn missing_before(&mut self, time_ns: i64, len: usize) -> u64 {
        let Some((then, before)) = self.last.replace((time_ns, len)) else { return 0 };
        let passed = (time_ns.saturating_sub(then) as f64 * 1e-9 * self.rate).round();
        (passed - before as f64).max(0.0) as u64
    }
}

pub struct Reader {
    ring: Sender,
    stream: RxStream,
    radio: Arc<Radio>,
    channels: usize,
    packet_len: usize,
    stamps: Stamps,
    /// Samples, lost ones included, until it stops.
    remaining: u64,
    buffer_seconds: f64,
    /// When the link last had no room for a packet.
    blocked_at: Option<Instant>,
}

impl Reader {
    fn activate(&mut self) -> Result<(), soapysdr::Error> {
        let is_timed = self.channels > 1 && self.radio.family() == Family::Uhd;
        let now = is_timed.then(|| self.radio.device.get_hardware_time(None)).transpose()?;
        self.stream.activate(now.map(|now| now + TIMED_START_NS))
    }

    fn count_overflow(&self, health: &Health) {
        health.overflows.add(1);
        // A loss shows only once what the driver held before it has been read.
        let explains =
            |then: Instant| then.elapsed().as_secs_f64() < 2.0 * self.buffer_seconds + 0.1;
        let was_blocked = self.blocked_at.is_some_and(explains);
        health.receiver_slow.add(was_blocked.into());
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
            let count = match self.stream.read(&mut rooms[..self.channels], NAP_US) {
                Ok(count) => count.min(len - filled),
                Err(error) => {
                    match error.code {
                        ErrorCode::Timeout => {}
                        ErrorCode::Overflow | ErrorCode::Corruption if self.stamps.is_reported => {}
                        ErrorCode::Overflow | ErrorCode::Corruption => {
                            self.stamps.is_reported = true;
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
            let missing = self.stamps.missing_before(self.stream.time_ns(), count);
            if !std::mem::take(&mut self.stamps.is_reported) && missing > 0 {
                health.silent_gaps.add(1);
                self.count_overflow(health);
            }
            if missing > 0 {
                health.samples_lost.add(missing);
                packet.tags.add(filled, Gap { seconds: missing as f64 / self.stamps.rate });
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

    /// How far the samples read lie behind the air: by the radio's clock, or else a whole buffer.
    fn lag_seconds(&self) -> f64 {
        let now = self.radio.device.get_hardware_time(None).ok();
        let lag =
            now.zip(self.stamps.last).map(|(now, last)| now.saturating_sub(last.0) as f64 * 1e-9);
        lag.filter(|&lag| lag > 0.0 && lag < LONGEST_LAG_SECONDS).unwrap_or(self.buffer_seconds)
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
            if !self.deliver(&mut packet, line) || read.is_err() {
                return read;
            }
            if !is_ending && line.shared.is_all_sent.load(SeqCst) {
                is_ending = true;
                self.remaining = ((self.lag_seconds() + TAIL_SECONDS) * self.stamps.rate) as u64;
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stamps_give_exact_gaps_however_late_the_clock() {
        let rate = 100e6 / 52.0;
        let mut stamps = Stamps { rate, last: None, is_reported: false };
        let time = |tick: i64| 1_700_000_000_000_000_000 + tick * 520;
        let reads = [(0, 363), (363, 1), (364, 100), (465, 10), (1_000_475, 10), (5, 10), (5, 10)];
        let missing = reads.map(|(tick, len)| stamps.missing_before(time(tick), len));
        assert_eq!(missing, [0, 0, 0, 1, 1_000_000, 0, 0]);
    }
}
