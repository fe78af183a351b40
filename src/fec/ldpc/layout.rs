//! Where a frame's bits go: segmentation (5.2.2), rate matching and interleaving (5.4.2).

use super::graph::{Base, CORE_ROWS, Graph, LARGEST_LIFTING, lifting};
use crate::dsp::constellation::Modulation;
use std::ops::Range;

pub const CRC_BYTES: usize = 3;
const LARGEST_BLOCK_BYTES: usize = 22 * LARGEST_LIFTING / 8;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    pub(super) graph: Graph,
    pub blocks: usize,
    /// Of the frame's bytes, in each block.
    pub block_bytes: usize,
    /// Those and the block's CRC.
    pub(super) message_bits: usize,
    modulation: Modulation,
    /// The frame's constellation points.
    pub points: usize,
}

/// Neighbouring bits of a codeword that become one bit each of neighbouring labels.
#[derive(Clone, Copy)]
pub struct Run {
    pub bit: usize,
    pub point: usize,
    pub(super) place: usize,
    len: usize,
}

impl Run {
    pub(super) fn in_codeword(self) -> Range<usize> {
        self.place..self.place + self.len
    }
}

/// The blocks that so many `bytes` are cut into, the bytes in each, and its bits with its CRC.
fn segment(bytes: usize) -> (usize, usize, usize) {
    if bytes <= LARGEST_BLOCK_BYTES {
        return (1, bytes, 8 * bytes);
    }
    let blocks = bytes.div_ceil(LARGEST_BLOCK_BYTES - CRC_BYTES);
    (blocks, bytes.div_ceil(blocks), 8 * (bytes.div_ceil(blocks) + CRC_BYTES))
}

impl Layout {
    /// The bits that `bytes` take at a `rate`, given as a fraction.
    pub fn least_bits(bytes: usize, rate: (usize, usize)) -> usize {
        let (blocks, _, message_bits) = segment(bytes);
        blocks * (message_bits * rate.1).div_ceil(rate.0)
    }

    /// The code fills all the `points`, which hold at least [`Self::least_bits`].
    pub fn new(bytes: usize, rate: (usize, usize), modulation: Modulation, points: usize) -> Self {
        let (blocks, block_bytes, message_bits) = segment(bytes);
        let is_short = message_bits <= 308 || message_bits <= 3840 && 3 * rate.0 <= 2 * rate.1;
        let (base, columns) = match message_bits {
            _ if !is_short => (Base::One, 22),
            641.. => (Base::Two, 10),
            561.. => (Base::Two, 9),
            193.. => (Base::Two, 8),
            _ => (Base::Two, 6),
        };
        let z = lifting(message_bits.div_ceil(columns)).0;
        let parity = points.div_ceil(blocks) * modulation.bits() + 2 * z - message_bits;
        let graph = Graph { base, z, rows: parity.div_ceil(z).clamp(CORE_ROWS, base.rows()) };
        Self { graph, blocks, block_bytes, message_bits, modulation, points }
    }

    pub fn bits(self) -> usize {
        self.points * self.modulation.bits()
    }

    /// The true code rate: the blocks' message bits, with their CRCs, over the bits that are sent.
    pub fn rate(self) -> f64 {
        (self.blocks * self.message_bits) as f64 / self.bits() as f64
    }

    /// The zeros that complete a codeword's message. They are not sent.
    pub(super) fn fillers(self) -> Range<usize> {
        self.message_bits..self.graph.base.message_columns() * self.graph.z
    }

    pub fn in_planes(self, run: Run) -> Range<usize> {
        let start = run.bit * self.points + run.point;
        start..start + run.len
    }

    /// Visits all that is sent of `block`. The first bits get the safest places in their labels.
    pub(super) fn runs(self, block: usize, mut visit: impl FnMut(Run)) {
        let (share, shorter) = (self.points / self.blocks, self.blocks - self.points % self.blocks);
        let start = |block: usize| block * share + block.saturating_sub(shorter);
        let (first, fillers, last) = (2 * self.graph.z, self.fillers(), self.graph.bits());
        let mut place = first;
        for rank in 0..self.modulation.bits() {
            let (bit, mut point) = (self.modulation.bit_of_rank(rank), start(block));
            while point < start(block + 1) {
                let stop = if place < fillers.start { fillers.start } else { last };
                let len = (stop - place).min(start(block + 1) - point);
                visit(Run { bit, point, place, len });
                point += len;
                place = match place + len {
                    next if next == fillers.start => fillers.end,
                    next if next == last => first,
                    next => next,
                };
            }
        }
    }
}
