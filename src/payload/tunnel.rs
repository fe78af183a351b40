//! Between a network interface and frames.

use super::DELIVER_BLOCK;
use super::packets::{Incoming, Outgoing};
use crate::error::Result;
use crate::io::health::Count;
use crate::io::tun::Tun;
use crate::link::coding::Decoded;
use crate::link::header::{Content, Header};
use crate::link::layout::Schedule;
use crate::link::source::{Cargo, Offer};
use crate::runtime::{Batch, Block, Output};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How far the frames may run ahead of the air. More would only add delay under load.
const LEAD: Duration = Duration::from_millis(30);
/// After so long without a packet an empty frame is sent, so that the far end sees the link.
const KEEP_ALIVE: Duration = Duration::from_millis(200);
/// Short enough that a request to stop is seen at once.
const NAP: Duration = Duration::from_millis(50);

/// The `packets` of a report.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Traffic {
    pub sent: Count,
    pub received: Count,
    /// Those of the received that the interface would not take, as while it is down.
    pub refused: Count,
}

/// Sends a packet at once, in a frame no longer than it needs, and fills frames under load.
pub struct SendPackets {
    tun: Arc<Tun>,
    traffic: Arc<Traffic>,
    outgoing: Outgoing,
    schedule: Schedule,
    sample_rate: f64,
    /// How long to go on, and when the first frame was asked for.
    limit: Option<Duration>,
    started: Option<Instant>,
    /// From the start until all frames so far will have left; `None` before the first.
    busy_for: Option<Duration>,
}

impl SendPackets {
    pub fn new(
        (tun, traffic): (Arc<Tun>, Arc<Traffic>),
        schedule: Schedule,
        sample_rate: f64,
        limit: Option<Duration>,
    ) -> Self {
        let outgoing = Outgoing::new();
        Self { tun, traffic, outgoing, schedule, sample_rate, limit, started: None, busy_for: None }
    }

    /// Whether there is a packet to send, or one comes within `patience`.
    fn has_packet(&mut self, patience: Duration) -> Result<bool> {
        if self.outgoing.is_done() {
            let len = self.tun.read(&mut self.outgoing.room, patience)?;
            self.outgoing.begin(len);
            self.traffic.sent.add((len > 0).into());
        }
        Ok(!self.outgoing.is_done())
    }
}

impl Cargo for SendPackets {
    fn load(&mut self, header: Header, bytes: &mut Vec<u8>, out: &mut Output) -> Result<Offer> {
        let started = *self.started.get_or_insert_with(Instant::now);
        let (now, busy_for) = (started.elapsed(), self.busy_for.unwrap_or_default());
        if self.limit.is_some_and(|limit| now >= limit) {
            return Ok(Offer::End);
        } else if busy_for > now + LEAD {
            std::thread::sleep((busy_for - now - LEAD).min(NAP));
            return Ok(Offer::Later);
        }
        let is_due = self.busy_for.is_none_or(|busy_for| now > busy_for + KEEP_ALIVE);
        if !self.has_packet(if is_due { Duration::ZERO } else { NAP })? && !is_due {
            return Ok(Offer::Later);
        }
        out.waited();
        bytes.clear();
        while self.has_packet(Duration::ZERO)?
            && self.outgoing.append_to(bytes, header.payload_bytes)
        {}
        bytes.resize(bytes.len().max(1), 0);
        self.schedule.header = Header { payload_bytes: bytes.len(), ..header };
        let length = Duration::from_secs_f64(self.schedule.period() as f64 / self.sample_rate);
        self.busy_for = Some(busy_for.max(started.elapsed()) + length);
        Ok(Offer::Frame)
    }
}

pub struct ReceivePackets {
    tun: Arc<Tun>,
    traffic: Arc<Traffic>,
    incoming: Incoming,
    /// The number of the frame that would follow the last intact one.
    next: Option<u32>,
}

impl ReceivePackets {
    pub fn new((tun, traffic): (Arc<Tun>, Arc<Traffic>)) -> Self {
        Self { tun, traffic, incoming: Incoming::default(), next: None }
    }
}

impl Block for ReceivePackets {
    fn name(&self) -> &str {
        DELIVER_BLOCK
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(Decoded { header, intact: true, .. }) = batch.tags.first()
            && header.content == Content::Packets
        {
            let follows = self.next.replace(header.after(1).sequence) == Some(header.sequence);
            self.incoming.take(&batch.bytes, follows, |packet| {
                self.traffic.received.add(1);
                self.tun.write(packet).map(|is_taken| self.traffic.refused.add((!is_taken).into()))
            })?;
        }
        out.send(batch)
    }
}
