//! The last few measurements of a frame's channel, which a moving channel is interpolated from.

use super::lock::Drift;
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;

/// A segment is interpolated from the three anchors before it and the two after it.
pub const MOST_ANCHORS: usize = 5;

/// A measurement of the channel: on a pilot set, or on one half of the head.
#[derive(Clone, Copy, Default)]
pub struct Anchor {
    /// In symbols.
    pub time: f64,
    /// Of its error on each subcarrier.
    pub variance: f32,
    /// How far the lock that it was read by had been bent from the head's.
    pub offset: Drift,
}

/// The anchors around a segment. Times count data symbols from the segment's first.
#[derive(Clone, Copy)]
pub struct Movement {
    anchors: [Anchor; MOST_ANCHORS],
    count: usize,
    /// How far the lock of the segment's first symbol is bent from the head's, and how much further
    /// that of each later symbol is.
    pub offset: Drift,
    pub rate: Drift,
}

impl Movement {
    pub fn anchors(&self) -> &[Anchor] {
        &self.anchors[..self.count]
    }
}

pub struct Anchors {
    anchors: [Anchor; MOST_ANCHORS],
    /// One for each anchor. Both are rings.
    responses: Vec<Complex32>,
    added: usize,
}

impl Anchors {
    /// A response has `len` values.
    pub fn new(len: usize) -> Self {
        Self { anchors: Default::default(), responses: vec![ZERO; MOST_ANCHORS * len], added: 0 }
    }

    pub fn clear(&mut self) {
        self.added = 0;
    }

    /// Adds an anchor in place of the oldest. Returns its copy of `response`.
    pub fn add(&mut self, anchor: Anchor, response: &[Complex32]) -> &mut [Complex32] {
        let (place, len) = (self.added % MOST_ANCHORS, response.len());
        (self.anchors[place], self.added) = (anchor, self.added + 1);
        let copy = &mut self.responses[place * len..][..len];
        copy.copy_from_slice(response);
        copy
    }

    /// Appends the responses to `out`, oldest first, for a segment whose first symbol lies at `start`
    /// and whose symbols are `pitch` apart. `offset` and `rate` are those of that first symbol.
    pub fn around(
        &self,
        (start, pitch): (f64, f64),
        (offset, rate): (Drift, Drift),
        out: &mut Vec<Complex32>,
    ) -> Movement {
        let (count, len) = (self.added.min(MOST_ANCHORS), self.responses.len() / MOST_ANCHORS);
        let mut anchors = self.anchors;
        for (anchor, number) in anchors.iter_mut().zip(self.added - count..self.added) {
            let own = self.anchors[number % MOST_ANCHORS];
            *anchor = Anchor { time: (own.time - start) / pitch, ..own };
            vector::append(out, &self.responses[number % MOST_ANCHORS * len..][..len]);
        }
        Movement { anchors, count, offset, rate: rate.times(pitch) }
    }
}
