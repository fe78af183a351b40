//! A chain that one block runs by itself, beside the stream.

use super::block::{Counters, Node, Stage};
use super::{Batch, Chain};
use crate::error::Result;
use std::sync::Arc;

/// It has no source and no thread: a batch that is pushed has been through all its blocks when the
/// call returns. Their time counts as the caller's.
pub struct Siding {
    stage: Stage,
    nodes: Vec<Node>,
    sender: Counters,
}

impl Siding {
    pub fn new(chain: Chain) -> Self {
        let stage = Stage::new(None, Arc::default(), false);
        Self { stage, nodes: chain.into_nodes(), sender: Counters::default() }
    }

    pub fn push(&mut self, batch: &mut Batch) -> Result<()> {
        self.stage.feed(&self.sender, &mut self.nodes, batch)
    }

    pub fn finish(&mut self) -> Result<()> {
        (0..self.nodes.len()).try_for_each(|first| {
            self.stage.call(&mut self.nodes[first..], |block, out| block.finish(out))
        })
    }
}
