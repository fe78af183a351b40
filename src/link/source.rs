//! The block that starts a transmitter: it numbers frames, and has them filled.

use super::header::{Content, Header};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// What a [`Cargo`] has to offer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Offer {
    Frame,
    /// Nothing yet. It has waited a little, and is to be asked again.
    Later,
    End,
}

/// What frames carry.
pub trait Cargo: Send {
    /// Writes a payload over the zeros in `bytes`, and may shorten it.
    fn load(&mut self, header: Header, bytes: &mut Vec<u8>, out: &mut Output) -> Result<Offer>;
}

#[derive(Clone)]
pub struct Numbering {
    /// The first frame's.
    pub header: Header,
    pub limit: Option<u64>,
    /// The sequence numbers start again after this many frames.
    pub sequence_period: u64,
    pub sent: Arc<AtomicU64>,
}

/// Sends one payload a batch, tagged with its [`Header`].
pub struct Frames<C>(pub Numbering, pub C);

impl<C: Cargo> Block for Frames<C> {
    fn name(&self) -> &str {
        "payload"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Self(Numbering { header, limit, sequence_period, sent }, cargo) = self;
        let number = sent.load(Ordering::Relaxed);
        let header = header.after(number % *sequence_period);
        batch.clear();
        batch.bytes.resize(header.payload_bytes, 0);
        let is_over = Some(number) == *limit;
        match if is_over { Offer::End } else { cargo.load(header, &mut batch.bytes, out)? } {
            Offer::Frame => {
                batch.tags.add(0, Header { payload_bytes: batch.bytes.len(), ..header });
                sent.store(number + 1, Ordering::Relaxed);
                return out.send(batch);
            }
            Offer::Later => out.waited(),
            // A receiver of a peer's packets would never end by itself.
            Offer::End if header.content == Content::Packets => out.stop(),
            Offer::End => out.end_stream(),
        }
        Ok(())
    }
}
