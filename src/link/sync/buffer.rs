//! Recent input, addressed by position in the stream.

use crate::dsp::{ZERO, vector};
use num_complex::Complex32;

/// Larger parts are treated like NaN, so that sums of squares stay finite in single precision.
const LARGEST: f32 = 1e12;

/// Waiting until most of the buffer is spent keeps the cost of moving the rest small.
const SPENT_PER_HELD: usize = 4;

pub struct Buffer {
    /// Only the first `len` are in use.
    samples: Vec<Complex32>,
    len: usize,
    /// The position of `samples[0]`.
    start: i64,
    /// Where the real stream ended, once it has.
    closed_at: Option<i64>,
}

impl Buffer {
    /// Starts with `silence` zeros before position zero. It never allocates again as long as no
    /// more than `most_held` samples are unreleased.
    pub fn new(silence: usize, most_held: usize) -> Self {
        let mut samples = Vec::with_capacity((SPENT_PER_HELD + 1) * most_held);
        samples.resize(silence, ZERO);
        Self { samples, len: silence, start: -(silence as i64), closed_at: None }
    }

    /// The position after the last sample.
    pub fn end(&self) -> i64 {
        self.start + self.len as i64
    }

    fn grow(&mut self, count: usize) -> &mut [Complex32] {
        self.len += count;
        if self.samples.len() < self.len {
            self.samples.resize(self.len, ZERO);
        }
        &mut self.samples[self.len - count..self.len]
    }

    /// Appends `input`, with zeros for invalid samples, and returns how many those were.
    pub fn extend(&mut self, input: &[Complex32]) -> usize {
        vector::copy_valid(self.grow(input.len()), input, LARGEST)
    }

    /// Marks the stream's end and follows it with `silence` zeros.
    pub fn close(&mut self, silence: usize) {
        self.closed_at = Some(self.end());
        self.grow(silence).fill(ZERO);
    }

    /// How many of the samples before `position` lie past the real stream's end.
    pub fn overhang(&self, position: i64) -> usize {
        self.closed_at.map_or(0, |end| (position - end).max(0) as usize)
    }

    pub fn get(&self, position: i64, len: usize) -> &[Complex32] {
        &self.samples[..self.len][(position - self.start) as usize..][..len]
    }

    /// Allows the samples before `position` to be dropped.
    pub fn release(&mut self, position: i64) {
        let spent = (position - self.start).clamp(0, self.len as i64) as usize;
        if spent > SPENT_PER_HELD * (self.len - spent) {
            self.samples.copy_within(spent..self.len, 0);
            self.len -= spent;
            self.start += spent as i64;
        }
    }
}
