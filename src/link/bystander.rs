//! The block that gives a stream's second antenna to a receiver of its own.

use crate::error::Result;
use crate::runtime::{Batch, Block, Chain, Output, Siding};

/// Only the first antenna goes on.
pub struct Bystander {
    receiver: Siding,
    heard: Batch,
}

impl Bystander {
    pub const NAME: &str = "bystander";

    pub fn new(receiver: Chain) -> Self {
        Self { receiver: Siding::new(receiver), heard: Batch::default() }
    }
}

impl Block for Bystander {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if batch.antennas() > 1 {
            self.heard.clear();
            self.heard.samples.extend_from_slice(batch.antenna(1));
            self.receiver.push(&mut self.heard)?;
            batch.samples.truncate(batch.samples_per_antenna());
            batch.set_antennas(1);
        }
        out.send(batch)
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.receiver.finish()
    }
}
