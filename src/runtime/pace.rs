//! Blocks that change when, and in what pieces, a stream moves, but not what it holds.

use super::{Batch, Block, Output};
use crate::error::Result;
use std::time::{Duration, Instant};

/// Holds each batch back until its last sample is due at the sample rate.
pub struct Pace {
    /// `None` lets every batch through at once.
    sample_rate: Option<f64>,
    started: Option<Instant>,
}

impl Pace {
    pub fn new(sample_rate: Option<f64>) -> Self {
        Self { sample_rate, started: None }
    }
}

impl Block for Pace {
    fn name(&self) -> &str {
        "pace"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        /// Short enough that a request to stop is seen at once.
        const LONGEST_NAP: f64 = 0.02;
        let Some(sample_rate) = self.sample_rate else { return out.send(batch) };
        let started = *self.started.get_or_insert_with(Instant::now);
        let due = (batch.position() + batch.samples_per_antenna() as u64) as f64 / sample_rate;
        loop {
            let early = due - started.elapsed().as_secs_f64();
            if early <= 0.0 || out.stopping() {
                return out.send(batch);
            }
            std::thread::sleep(Duration::from_secs_f64(early.min(LONGEST_NAP)));
            out.waited();
        }
    }
}

/// Cuts a stream of samples into batches of at most a given size.
pub struct Rechunk {
    name: &'static str,
    size: usize,
    piece: Batch,
}

impl Rechunk {
    pub fn new(name: &'static str, size: usize) -> Self {
        Self { name, size, piece: Batch::default() }
    }
}

impl Block for Rechunk {
    fn name(&self) -> &str {
        self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let len = batch.samples_per_antenna();
        if len <= self.size {
            return out.send(batch);
        }
        for start in (0..len).step_by(self.size) {
            self.piece.clear();
            if start == 0 {
                std::mem::swap(&mut self.piece.tags, &mut batch.tags);
            }
            self.piece.append(batch, start..len.min(start + self.size));
            out.send(&mut self.piece)?;
        }
        Ok(())
    }
}
