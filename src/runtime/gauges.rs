//! What other threads can see of a running chain.

use super::block::Counters;
use super::ring::Fill;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// One block's place and the time it has taken.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct BlockLoad {
    /// The block's name.
    pub name: String,
    /// The thread it runs on, from 1.
    pub thread: usize,
    /// Time spent in the block itself, without waiting for its neighbours.
    pub seconds: f64,
    /// How full the ring is that it takes from, or for a transmitting radio gives to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ring_fill: Option<f64>,
}

#[derive(Clone)]
pub(super) struct Gauge {
    pub name: String,
    pub thread: usize,
    pub counters: Arc<Counters>,
    pub ring: Option<Fill>,
}

#[derive(Clone, Default)]
pub struct Gauges(pub(super) Vec<Gauge>);

impl Gauges {
    pub fn loads(&self) -> Vec<BlockLoad> {
        let load = |gauge: &Gauge| BlockLoad {
            name: gauge.name.clone(),
            thread: gauge.thread,
            seconds: gauge.counters.busy_ns.load(Relaxed) as f64 * 1e-9,
            ring_fill: gauge.ring.as_ref().map(Fill::share),
        };
        self.0.iter().map(load).collect()
    }

    /// How many samples each block has sent.
    pub fn samples_sent(&self) -> impl Iterator<Item = u64> {
        self.0.iter().map(|gauge| gauge.counters.samples.load(Relaxed))
    }

    /// Shows a ring that the block called `name` has of its own.
    pub fn show_ring(&mut self, name: &str, ring: Fill) {
        if let Some(gauge) = self.0.iter_mut().find(|gauge| gauge.name == name) {
            gauge.ring = Some(ring);
        }
    }
}
