//! The block that cuts a transmitter's stream into packets, and bursts, for its radio's thread.

use super::path::Path;
use super::tx_stream::TxStreamer;
use super::worker::{NAP, Shared, Worker};
use super::writer::{Piece, Writer};
use super::{RING_BYTES, packets};
use crate::channel::FrameStart;
use crate::dsp::ZERO;
use crate::error::{Error, Result};
use crate::io::radio::{Request, TRANSMIT_BLOCK};
use crate::runtime::{Batch, Block, Fill, Output, Sender, Wait, deep_ring};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// Every burst ends in so many zeros, since a converter may hold its last sample.
const CLOSING_ZEROS: usize = 16;

pub fn block(
    streamer: TxStreamer,
    path: &Path,
    request: &Request,
    shared: Arc<Shared>,
) -> (Box<dyn Block>, Fill) {
    let (packet_len, depth) = packets(path, request);
    let (ring, receiver) = deep_ring(depth, 2 * RING_BYTES);
    let fill = receiver.fill();
    let writer = Writer::new(receiver, streamer, path, request);
    let margin = request.burst_margin;
    let mut packet = Batch::default();
    // A continuous stream opens with silence, while the transmitter settles.
    packet.samples.resize(if margin.is_some() { 0 } else { packet_len }, ZERO);
    let block = Transmit {
        ring: Some(ring),
        worker: Worker::new(&path.radio.name, writer, shared),
        packet,
        packet_len,
        piece: Piece { position: 0, is_first: margin.is_none(), is_last: false },
        margin,
        scale: path.tuned.sample_rate / request.signal.sample_rate,
        is_prompt: margin.is_some() && !request.settings.bursts,
        burst_end: margin.is_none().then_some(u64::MAX),
        coming: VecDeque::with_capacity(64),
    };
    (Box::new(block), fill)
}

/// A continuous stream is one endless burst. Between bursts the packets are empty, and only
/// tell the time.
pub struct Transmit {
    ring: Option<Sender>,
    worker: Worker<Writer>,
    packet: Batch,
    packet_len: usize,
    /// What `packet` is.
    piece: Piece,
    /// With bursts, what each holds beside its frame, and the radio's samples for each of those.
    margin: Option<u64>,
    scale: f64,
    /// Bursts leave as soon as they are made.
    is_prompt: bool,
    /// Where the open burst ends, and the start and length of the coming ones.
    burst_end: Option<u64>,
    coming: VecDeque<(u64, u64)>,
}

impl Transmit {
    /// Queues the packet, and begins the one at `next`. The radio starts once the queue is full.
    fn queue(&mut self, next: u64, out: &mut Output) -> Result<()> {
        self.packet.tags.add(0, self.piece);
        let ring = self.ring.as_mut().ok_or_else(Error::closed)?;
        let mut patience = Duration::ZERO;
        while let Err(wait) = ring.send_within(&mut self.packet, Some(patience)) {
            if patience.is_zero() {
                out.charge();
            }
            self.worker.start(TRANSMIT_BLOCK)?;
            if self.worker.look()? || wait == Wait::Closed {
                return Err(Error::closed());
            }
            patience = NAP;
        }
        if !patience.is_zero() {
            out.waited();
        }
        self.packet.clear();
        self.piece = Piece { position: next, is_first: false, is_last: false };
        Ok(())
    }

    fn close_burst(&mut self, next: u64, out: &mut Output) -> Result<()> {
        self.packet.grow(CLOSING_ZEROS).for_each(|zeros| zeros.fill(ZERO));
        (self.piece.is_last, self.burst_end) = (true, None);
        self.queue(next, out)
    }
}

impl Block for Transmit {
    fn name(&self) -> &str {
        TRANSMIT_BLOCK
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (start, mut position) = (batch.position(), batch.position());
        let end = start + batch.samples_per_antenna() as u64;
        if let Some(margin) = self.margin {
            self.coming.extend(batch.tags.iter::<FrameStart>().map(|(offset, frame)| {
                (start + offset as u64, ((frame.samples + margin) as f64 * self.scale) as u64)
            }));
        }
        while position < end {
            if let Some(burst_end) = self.burst_end {
                let room = (self.packet_len - self.packet.samples_per_antenna()) as u64;
                let until = end.min(burst_end).min(position + room);
                let taken = (position - start) as usize..(until - start) as usize;
                self.packet.append(batch, taken);
                position = until;
                if position == burst_end {
                    self.close_burst(position, out)?;
                } else if self.packet.samples_per_antenna() == self.packet_len {
                    self.queue(position, out)?;
                }
                continue;
            }
            let (next_burst, next_packet) = (
                self.coming.front().map(|burst| burst.0),
                self.piece.position + self.packet_len as u64,
            );
            position = next_burst.unwrap_or(end).min(next_packet).clamp(position, end);
            if next_burst.is_some_and(|next| next <= position) {
                self.piece = Piece { position, is_first: true, is_last: false };
                self.burst_end = self.coming.pop_front().map(|(_, len)| position + len);
                if self.is_prompt {
                    self.worker.start(TRANSMIT_BLOCK)?;
                    self.worker.look()?;
                }
            } else if position == next_packet {
                self.queue(position, out)?;
            }
        }
        out.send(batch)
    }

    /// Waits until the last sample has left the radio.
    fn finish(&mut self, out: &mut Output) -> Result<()> {
        if self.burst_end.is_some() {
            self.close_burst(0, out)?;
        }
        self.ring = None;
        self.worker.start(TRANSMIT_BLOCK)?;
        while !self.worker.look()? {
            std::thread::sleep(NAP / 10);
        }
        out.waited();
        self.worker.shared().is_all_sent.store(true, SeqCst);
        Ok(())
    }
}

impl Drop for Transmit {
    /// However the transmitter ends, a receiver beside it must not wait for more.
    fn drop(&mut self) {
        self.worker.shared().is_all_sent.store(true, SeqCst);
    }
}
