//! The thread that hands packets to a transmit stream, each burst at its time.

use super::path::Path;
use super::tx_stream::TxStreamer;
use super::worker::{Line, NAP, Pump};
use crate::error::{Error, Result};
use crate::io::radio::Request;
use crate::runtime::{Batch, Receiver, Wait};
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// A burst with less time than this to reach the radio is late.
const SHORTEST_NOTICE_NS: i64 = 3_000_000;
/// How often the radio's clock is read; in between, the computer's stands in.
const CLOCK_READING: Duration = Duration::from_millis(100);
/// How often a burst is offered, each time later, to a driver that refuses its time.
const MOST_OFFERS: u32 = 8;
const SECOND_NS: u64 = 1_000_000_000;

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
    streamer: TxStreamer,
    /// The bursts are timed. They go by the radio's time for the stream's first sample, and by the
    /// last reading of the radio's clock.
    is_timed: bool,
    origin_ns: Option<i64>,
    reading: Option<(i64, Instant)>,
    /// The first burst, and one that is put back, start on an edge of the PPS.
    starts_on_pps: bool,
    /// Where the last burst ended, if the driver has not been told yet. A driver that sends whole
    /// blocks would pad the burst, and the next could not start within that padding.
    open_end: Option<u64>,
}

impl Writer {
    pub fn new(ring: Receiver, streamer: TxStreamer, path: &Path, request: &Request) -> Self {
        Self {
            ring,
            streamer,
            is_timed: request.settings.bursts,
            origin_ns: None,
            reading: None,
            starts_on_pps: path.radio.follows_pps(&request.settings),
            open_end: None,
        }
    }

    /// The radio's time now.
    fn radio_time(&mut self, line: &Line) -> Result<i64> {
        if let Some((time, then)) = self.reading.filter(|last| last.1.elapsed() < CLOCK_READING) {
            return Ok(time + then.elapsed().as_nanos() as i64);
        }
        let time = self.streamer.radio_time(line)?;
        self.reading = Some((time, Instant::now()));
        Ok(time)
    }

    /// Waits until `piece` is no more than the buffer ahead of the radio, and returns its time.
    /// If a burst can no longer be on time, it and all later ones are put back.
    fn await_turn(&mut self, piece: Piece, line: &Line) -> Result<i64> {
        let lead = self.streamer.buffer.as_nanos() as i64;
        let offset = self.streamer.nanoseconds(piece.position);
        loop {
            let now = self.radio_time(line)?;
            let start = match self.starts_on_pps {
                true => ((now + lead) as u64).next_multiple_of(SECOND_NS) as i64,
                false => now + lead,
            };
            let time = *self.origin_ns.get_or_insert(start - offset) + offset;
            if piece.is_first && time < now + SHORTEST_NOTICE_NS {
                self.put_back(line)?;
            } else if time <= now + lead {
                self.streamer.due =
                    Instant::now() + Duration::from_nanos((time - now).max(0) as u64);
                return Ok(time);
            } else {
                self.streamer.rest(Duration::from_nanos((time - now - lead) as u64), line)?;
            }
        }
    }

    fn put_back(&mut self, line: &Line) -> Result<()> {
        self.streamer.count_late(line);
        self.origin_ns = None;
        self.end_open_burst(line)
    }

    fn end_open_burst(&mut self, line: &Line) -> Result<()> {
        self.open_end.take().map_or(Ok(()), |_| self.streamer.end_burst(line))
    }

    /// The time to give the driver with `piece`, once that is due. A burst that follows an open one
    /// is joined to it instead, with zeros for the gap if they are timed.
    fn prepare(&mut self, piece: Piece, line: &Line) -> Result<Option<i64>> {
        let block = self.streamer.queue.map_or(0, |queue| queue.block as u64);
        if self.is_timed && self.open_end.is_some_and(|end| piece.position > end + block) {
            self.end_open_burst(line)?;
        }
        let time_ns = self.is_timed.then(|| self.await_turn(piece, line)).transpose()?;
        let Some(end) = self.open_end.take_if(|_| piece.is_first) else {
            return Ok(time_ns.filter(|_| piece.is_first));
        };
        let gap = if self.is_timed { piece.position.saturating_sub(end) } else { 0 };
        self.streamer.write_zeros(gap as usize, false, line).map(|()| None)
    }

    /// One antenna's samples go to every channel.
    fn send(&mut self, packet: &Batch, line: &Line) -> Result<()> {
        let Some(piece) = packet.tags.first::<Piece>() else { return Ok(()) };
        let samples = [0, 1].map(|channel| packet.antenna(channel % packet.antennas()));
        let stays_open = piece.is_last && self.streamer.queue.is_some();
        for _ in 0..MOST_OFFERS {
            let time_ns = self.prepare(piece, line)?;
            if self.streamer.write(samples, time_ns, piece.is_last && !stays_open, line)? {
                if stays_open {
                    self.open_end = Some(piece.position + samples[0].len() as u64);
                }
                line.shared
                    .health
                    .aired_ns
                    .raise_to(self.streamer.nanoseconds(piece.position) as u64);
                return Ok(());
            }
            self.put_back(line)?;
            self.streamer.rest(NAP / 5, line)?;
        }
        Err(Error::failed(format!(
            "{} refuses the time of every burst; raise radio.buffer_ms, or switch radio.bursts off",
            self.streamer.radio.name
        )))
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
        self.streamer.activate()?;
        line.beats.add(1);
        // The queue is emptied into the driver at the start, through no fault of the link's.
        let (mut packet, settled) = (Batch::default(), Instant::now() + self.streamer.buffer / 2);
        let mut patience = Duration::ZERO;
        loop {
            match self.ring.receive_within(&mut packet, Some(patience)) {
                Ok(()) => {
                    self.send(&packet, line)?;
                    patience = Duration::ZERO;
                }
                Err(Wait::TimedOut) => {
                    if Instant::now() > settled {
                        self.streamer.note_starved();
                    }
                    // An IP packet must not wait in the driver for the next one.
                    if !self.is_timed {
                        self.end_open_burst(line)?;
                    }
                    self.streamer.rest(Duration::ZERO, line)?;
                    line.beats.add(1);
                    patience = NAP;
                }
                Err(Wait::Closed) => return self.streamer.drain(line),
            }
        }
    }

    fn into_stream(self) -> Box<dyn Send> {
        Box::new(self.streamer)
    }
}
