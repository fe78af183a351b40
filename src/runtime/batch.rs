//! The unit of work that passes from block to block.

use super::Tags;
use crate::dsp::vector;
use num_complex::Complex32;
use std::ops::Range;

/// A stretch of the stream. A block fills the fields that suit its output and empties the rest.
#[derive(Default)]
pub struct Batch {
    /// Time samples, subcarrier values or symbols, all of one antenna before those of the next.
    pub samples: Vec<Complex32>,
    /// Payload or coded bits, lowest bit first.
    pub bytes: Vec<u8>,
    /// Values pinned to places in the batch.
    pub tags: Tags,
    /// Log-likelihood ratios, or beside `samples` the noise variance of each.
    pub(crate) soft: Vec<f32>,
    /// What the next steps need beside `samples`: pilots, or the subcarriers to equalise.
    pub(crate) side: Vec<Complex32>,
    pub(super) position: u64,
    extra_antennas: usize,
}

impl Batch {
    /// How many samples per antenna the sending block put out before this batch.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// How many antennas share `samples`.
    pub fn antennas(&self) -> usize {
        self.extra_antennas + 1
    }

    /// Declares that `samples` holds `count` equal stretches, one for each antenna.
    pub fn set_antennas(&mut self, count: usize) {
        self.extra_antennas = count.saturating_sub(1);
    }

    /// Samples on each antenna.
    pub(crate) fn samples_per_antenna(&self) -> usize {
        if self.extra_antennas == 0 {
            self.samples.len()
        } else {
            self.samples.len() / self.antennas()
        }
    }

    /// Each antenna's samples.
    pub(crate) fn each_antenna(&mut self) -> impl Iterator<Item = &mut [Complex32]> {
        let len = self.samples_per_antenna().max(1);
        self.samples.chunks_exact_mut(len)
    }

    /// One antenna's samples.
    pub(crate) fn antenna(&self, index: usize) -> &[Complex32] {
        let len = self.samples_per_antenna();
        &self.samples[index * len..][..len]
    }

    /// Adds `count` samples to each antenna, and returns those for the caller to overwrite.
    pub(crate) fn grow(&mut self, count: usize) -> impl Iterator<Item = &mut [Complex32]> {
        let (antennas, len) = (self.antennas(), self.samples_per_antenna());
        self.samples.resize(antennas * (len + count), Complex32::ZERO);
        for index in (1..antennas).rev() {
            self.samples.copy_within(index * len..(index + 1) * len, index * (len + count));
        }
        self.each_antenna().map(move |antenna| &mut antenna[len..])
    }

    /// Adds a stretch of each of `from`'s antennas to the same antenna here. Unless this batch is
    /// empty, both have as many.
    pub(crate) fn append(&mut self, from: &Self, stretch: Range<usize>) {
        if self.samples.is_empty() {
            self.extra_antennas = from.extra_antennas;
        }
        if self.extra_antennas == 0 {
            return vector::append(&mut self.samples, &from.samples[stretch]);
        }
        for (index, room) in self.grow(stretch.len()).enumerate() {
            room.copy_from_slice(&from.antenna(index)[stretch.clone()]);
        }
    }

    pub(crate) fn append_all(&mut self, from: &Self) {
        self.append(from, 0..from.samples_per_antenna());
    }

    /// Drops all but a stretch of each antenna's samples.
    pub(crate) fn keep(&mut self, stretch: Range<usize>) {
        let (antennas, len) = (self.antennas(), self.samples_per_antenna());
        for index in (0..antennas).filter(|_| stretch.len() < len) {
            let from = index * len + stretch.start..index * len + stretch.end;
            self.samples.copy_within(from, index * stretch.len());
        }
        self.samples.truncate(antennas * stretch.len());
    }

    /// Drops what the batch holds of a stream's first `latency` samples, if `before` have gone
    /// ahead of it. So a filter's output lines up with its input, and the tags with their samples.
    pub(crate) fn drop_latency(&mut self, latency: usize, before: u64) {
        let (len, dropped) = (self.samples_per_antenna(), before.min(latency as u64) as usize);
        if latency > 0 {
            self.keep(len.min(latency - dropped)..len);
            self.tags.remap(|offset| offset + dropped);
        }
    }

    /// The memory that the batch holds on to.
    pub(super) fn storage_bytes(&self) -> usize {
        let samples = self.samples.capacity() + self.side.capacity();
        samples * size_of::<Complex32>()
            + self.soft.capacity() * size_of::<f32>()
            + self.bytes.capacity()
    }

    /// Empties the batch and keeps its storage.
    pub fn clear(&mut self) {
        self.samples.clear();
        self.clear_but_samples();
    }

    /// Empties the batch, then returns `len` samples of any content for the caller to overwrite.
    pub(crate) fn reuse(&mut self, len: usize) -> &mut [Complex32] {
        self.clear_but_samples();
        self.samples.resize(len, Complex32::ZERO);
        &mut self.samples
    }

    fn clear_but_samples(&mut self) {
        self.bytes.clear();
        self.tags.clear();
        self.soft.clear();
        self.side.clear();
        self.extra_antennas = 0;
    }
}
