//! Blocks that change when, and in what pieces, a stream moves, but not what it holds.

use super::{Batch, Block, Output};
use crate::error::Result;
use std::time::{Duration, Instant};

/// Short enough that a request to stop is seen at once.
const LONGEST_NAP: f64 = 0.02;

/// Holds each batch back until its last sample is due at the sample rate.
pub struct Pace {
    /// `None` lets every batch through at once.
    sample_rate: Option<f64>,
    started: Option<Instant>,
    lead: usize,
    rest: Batch,
}

impl Pace {
    pub fn new(sample_rate: Option<f64>) -> Self {
        Self { sample_rate, started: None, lead: 0, rest: Batch::default() }
    }

    /// Lets so many `samples` of each batch go ahead, for a reader that needs them to finish with
    /// the batch before.
    pub fn leading_with(self, samples: usize) -> Self {
        Self { lead: samples, ..self }
    }

    fn wait_for(&mut self, seconds: f64, out: &mut Output) {
        let started = *self.started.get_or_insert_with(Instant::now);
        loop {
            let early = seconds - started.elapsed().as_secs_f64();
            if early <= 0.0 || out.stopping() {
                return;
            }
            std::thread::sleep(Duration::from_secs_f64(early.min(LONGEST_NAP)));
            out.waited();
        }
    }
}

impl Block for Pace {
    fn name(&self) -> &str {
        "pace"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(sample_rate) = self.sample_rate else { return out.send(batch) };
        let (start, len) = (batch.position(), batch.samples_per_antenna());
        if (1..len / 2).contains(&self.lead) {
            self.rest.clear();
            self.rest.append(batch, self.lead..len);
            batch.keep(0..self.lead);
            self.wait_for((start + self.lead as u64) as f64 / sample_rate, out);
            out.send(batch)?;
            std::mem::swap(batch, &mut self.rest);
        }
        self.wait_for((start + len as u64) as f64 / sample_rate, out);
        out.send(batch)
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
