//! Recent input, addressed by position in the stream.

use crate::dsp::ZERO;
use crate::dsp::limits;
use num_complex::Complex32;
use std::collections::VecDeque;
use std::ops::Range;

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
    /// Storage that has been used up, oldest first, with the positions that it holds.
    past: VecDeque<(Range<i64>, Vec<Complex32>)>,
    spare: Vec<Vec<Complex32>>,
    /// How many released samples are kept.
    memory: usize,
}

impl Buffer {
    /// Starts with `silence` zeros before position zero. It never allocates again as long as no
    /// more than `most_held` samples are unreleased.
    pub fn new(silence: usize, most_held: usize) -> Self {
        let mut samples = Vec::with_capacity((SPENT_PER_HELD + 1) * most_held);
        samples.resize(silence, ZERO);
        let (start, past, spare) = (-(silence as i64), VecDeque::new(), Vec::new());
        Self { samples, len: silence, start, closed_at: None, past, spare, memory: 0 }
    }

    /// The position after the last sample.
    pub fn end(&self) -> i64 {
        self.start + self.len as i64
    }

    /// As if `count` more samples had gone before.
    #[cfg(test)]
    pub fn move_on(&mut self, count: i64) {
        self.start += count;
    }

    fn grow(&mut self, count: usize) -> &mut [Complex32] {
        self.len += count;
        if self.samples.len() < self.len {
            self.samples.resize(self.len, ZERO);
        }
        &mut self.samples[self.len - count..self.len]
    }

    /// Appends `input`, with zeros for invalid samples, and returns what [`limits::copy_valid`] does.
    pub fn extend(&mut self, input: &[Complex32]) -> (usize, f32) {
        limits::copy_valid(self.grow(input.len()), input, limits::LARGEST)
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

    pub fn get_mut(&mut self, position: i64, len: usize) -> &mut [Complex32] {
        &mut self.samples[..self.len][(position - self.start) as usize..][..len]
    }

    /// Allows the samples before `position` to be dropped.
    pub fn release(&mut self, position: i64) {
        let spent = (position - self.start).clamp(0, self.len as i64) as usize;
        if spent > SPENT_PER_HELD * (self.len - spent) {
            match self.memory {
                0 => self.samples.copy_within(spent..self.len, 0),
                _ => self.retire(spent),
            }
            self.len -= spent;
            self.start += spent as i64;
        }
    }

    /// Moves on to other storage, so that the spent samples are kept without being copied.
    fn retire(&mut self, spent: usize) {
        let stretch = self.start..self.start + spent as i64;
        let forgotten = stretch.end - self.memory as i64;
        while let Some(oldest) = self.past.front()
            && oldest.0.end <= forgotten
        {
            self.spare.extend(self.past.pop_front().map(|oldest| oldest.1));
        }
        let mut next = self.spare.pop().unwrap_or_default();
        let held = &self.samples[spent..self.len];
        next.resize(next.len().max(self.samples.len()), ZERO);
        next[..held.len()].copy_from_slice(held);
        self.past.push_back((stretch, std::mem::replace(&mut self.samples, next)));
    }

    /// From now on, keeps at least the last `count` samples for [`Self::recall`].
    pub fn remember(&mut self, count: usize) {
        self.memory = self.memory.max(count);
    }

    /// The positions that [`Self::recall`] has, up to the real stream's end.
    pub fn remembered(&self) -> Range<i64> {
        let start = self.past.front().map_or(self.start, |oldest| oldest.0.start);
        start..self.closed_at.unwrap_or(self.end())
    }

    /// Appends the samples of `stretch` to `out`.
    pub fn recall(&self, stretch: Range<i64>, out: &mut Vec<Complex32>) {
        let past = self.past.iter().map(|(held, samples)| (held.clone(), samples));
        for (held, samples) in past.chain([(self.start..self.end(), &self.samples)]) {
            let place =
                |position: i64| (position.clamp(held.start, held.end) - held.start) as usize;
            out.extend_from_slice(&samples[place(stretch.start)..place(stretch.end)]);
        }
    }
}
