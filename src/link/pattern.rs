//! The test pattern, and the source of frames that carry it.

use super::header::Header;
use crate::error::Result;
use crate::fec::sequence::Sequence;
use crate::runtime::{Batch, Block, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// XORs the test pattern of a frame onto `payload`. It follows from the header alone.
pub fn apply(header: Header, payload: &mut [u8]) {
    Sequence::TestPattern.apply(header.sequence, payload);
}

/// Sends one payload a batch, tagged with its [`Header`].
pub struct TestFrames {
    pub header: Header,
    pub limit: Option<u64>,
    /// The sequence numbers start again after this many frames.
    pub sequence_period: u64,
    pub sent: Arc<AtomicU64>,
}

impl Block for TestFrames {
    fn name(&self) -> &str {
        "payload"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let number = self.sent.load(Ordering::Relaxed);
        if Some(number) == self.limit {
            out.end_stream();
            return Ok(());
        }
        let header = self.header.after(number % self.sequence_period);
        batch.clear();
        batch.bytes.resize(header.payload_bytes, 0);
        apply(header, &mut batch.bytes);
        batch.tags.add(0, header);
        self.sent.store(number + 1, Ordering::Relaxed);
        out.send(batch)
    }
}
