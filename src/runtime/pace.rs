//! Blocks that change when, and in what pieces, a stream moves, but not what it holds.

use super::{BATCH_SAMPLES, Batch, Block, Output};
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
    /// Where the frame that starts in a batch will end, and the last answer to that.
    find_end: fn(&Batch) -> Option<u64>,
    frame_end: u64,
    rest: Batch,
}

impl Pace {
    pub fn new(sample_rate: Option<f64>) -> Self {
        Self {
            sample_rate,
            started: None,
            lead: 0,
            find_end: |_| None,
            frame_end: 0,
            rest: Batch::default(),
        }
    }

    /// Lets so many `samples` of each batch go ahead, for a reader that needs them to finish with
    /// the batch before.
    pub fn leading_with(self, samples: usize) -> Self {
        Self { lead: samples, ..self }
    }

    /// Lets the batches near a frame's end wait for that end, since nothing comes of them before.
    /// At low rates, waking up costs more than the samples do.
    pub fn in_frames(self, find_end: fn(&Batch) -> Option<u64>) -> Self {
        Self { find_end, ..self }
    }

    /// The position that must be due before the samples up to `end` go on.
    fn release(&self, end: u64) -> u64 {
        if self.frame_end <= end + BATCH_SAMPLES as u64 { self.frame_end.max(end) } else { end }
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
        self.frame_end = (self.find_end)(batch).unwrap_or(self.frame_end);
        if (1..len / 2).contains(&self.lead) {
            self.rest.clear();
            self.rest.append(batch, self.lead..len);
            batch.keep(0..self.lead);
            self.wait_for((start + self.lead as u64) as f64 / sample_rate, out);
            out.send(batch)?;
            std::mem::swap(batch, &mut self.rest);
        }
        self.wait_for(self.release(start + len as u64) as f64 / sample_rate, out);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_frames_last_samples_wait_for_its_end() {
        let pace = Pace { frame_end: 10_000, ..Pace::new(None) };
        let releases = [3000, 5903, 5904, 10_000, 10_500].map(|end| pace.release(end));
        assert_eq!(releases, [3000, 5903, 10_000, 10_000, 10_500]);
    }
}
