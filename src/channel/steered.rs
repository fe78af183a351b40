//! Gives an emulator's block new settings at the first sample of a frame.

use super::{Channel, FrameStart};
use crate::error::Result;
use crate::runtime::{Batch, Block, Chain, Cues, Output};
use std::collections::VecDeque;

pub trait Retune: Block + Sized + 'static {
    /// Treats the samples from here on as `channel` says.
    fn retune(&mut self, channel: &Channel, out: &mut Output) -> Result<()>;

    fn add_to(self, chain: &mut Chain, cues: Option<Cues<Channel>>) {
        match cues {
            Some(cues) => chain.push(Steered::new(self, cues)),
            None => chain.push(self),
        }
    }
}

pub struct Steered<B> {
    block: B,
    cues: Cues<Channel>,
    /// Changes whose frames have been announced, each with its first sample.
    coming: VecDeque<(u64, Channel)>,
    rest: Batch,
}

impl<B> Steered<B> {
    pub fn new(block: B, cues: Cues<Channel>) -> Self {
        Self { block, cues, coming: VecDeque::new(), rest: Batch::default() }
    }
}

impl<B: Retune> Block for Steered<B> {
    fn name(&self) -> &str {
        self.block.name()
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let mut position = batch.position();
        let end = position + batch.samples_per_antenna() as u64;
        for (offset, start) in batch.tags.iter::<FrameStart>() {
            let change = self.cues.at_frame(start.number);
            self.coming.extend(change.map(|channel| (position + offset as u64, channel)));
        }
        while self.coming.front().is_some_and(|change| change.0 < end)
            && let Some((onset, channel)) = self.coming.pop_front()
        {
            // The tags travel ahead, with the first part.
            self.rest.clear();
            let split = (onset - position) as usize;
            self.rest.append(batch, split..batch.samples_per_antenna());
            batch.keep(0..split);
            self.block.process(batch, out)?;
            self.block.retune(&channel, out)?;
            std::mem::swap(batch, &mut self.rest);
            position = onset;
        }
        self.block.process(batch, out)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        self.block.finish(out)
    }
}
