//! The settings that a running link has been through.

use super::Flowgraph;
use crate::runtime::{MOST_CUES, Onset, Stamp};
use std::collections::VecDeque;
use std::sync::Arc;

pub struct Course {
    /// The latest settings.
    pub flowgraph: Flowgraph,
    /// How often counting has started afresh, and how often a setting was changed for it.
    pub changes: u64,
    pub edits: u64,
    /// For each change that a receiver may yet meet: its onset, and the samples in each frame.
    legs: VecDeque<(Stamp, u64)>,
}

impl Course {
    pub fn new(flowgraph: &Flowgraph) -> Self {
        let first = (Arc::new(Onset::default().into()), flowgraph.schedule.period());
        Self { flowgraph: flowgraph.clone(), changes: 0, edits: 0, legs: [first].into() }
    }

    pub fn turn(&mut self, flowgraph: Flowgraph, stamp: Stamp) {
        self.changes += 1;
        self.edits += u64::from(flowgraph.text != self.flowgraph.text);
        self.legs.push_back((stamp, flowgraph.schedule.period()));
        self.legs.drain(..self.legs.len().saturating_sub(4 * MOST_CUES));
        self.flowgraph = flowgraph;
    }

    /// The first frame with the latest settings, once the transmitter has taken them.
    pub fn latest_onset(&self) -> Option<u64> {
        Some(self.legs.back()?.0.get()?.frame)
    }

    /// The whole frames in so many of the transmitter's samples.
    pub fn frames_within(&self, samples: u64) -> u64 {
        let reached = |(stamp, period): &(Stamp, u64)| {
            let onset = stamp.get()?;
            Some(onset.frame + samples.checked_sub(onset.position)? / period)
        };
        self.legs.iter().rev().find_map(reached).unwrap_or(0)
    }
}
