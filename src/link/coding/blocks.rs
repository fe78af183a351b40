//! A coded frame while it is decoded, block by block.

use super::{codec_for, seal, unseal};
use crate::fec::ldpc::{self, Codec, Layout};
use crate::link::header::Header;

/// The log-likelihood ratio of a bit whose block has passed its CRC.
const CERTAIN: f32 = 40.0;

#[derive(Default)]
pub struct Blocks {
    codec: Option<Codec>,
    /// The frame's soft bits as they first came, and as they stand after a further pass.
    first: Vec<i8>,
    revised: Vec<i8>,
    data: Vec<u8>,
    is_right: Vec<bool>,
    /// Blocks whose bits stand in the priors for good.
    is_told: Vec<bool>,
}

impl Blocks {
    /// Takes in the planes of `points` that follow the first `done` of the frame's.
    pub fn gather(&mut self, layout: Layout, done: usize, points: usize, llrs: &[f32]) {
        self.first.resize(layout.bits(), 0);
        for (llrs, plane) in llrs.chunks_exact(points).zip(self.first.chunks_mut(layout.points)) {
            ldpc::quantize(llrs, &mut plane[done..done + points]);
        }
        self.data.resize(layout.blocks * layout.block_bytes, 0);
        for flags in [&mut self.is_right, &mut self.is_told] {
            flags.clear();
            flags.resize(layout.blocks, false);
        }
    }

    /// Decodes the blocks that are not yet right, from `llrs` if there are any, and says whether
    /// all are right now. If not, `priors` is given what the code knows of each bit.
    pub fn decode(
        &mut self,
        (header, layout): (Header, Layout),
        iterations: usize,
        llrs: &[f32],
        priors: &mut [f32],
        payload: &mut Vec<u8>,
    ) -> bool {
        self.revised.resize(llrs.len(), 0);
        ldpc::quantize(llrs, &mut self.revised);
        let planes = if llrs.is_empty() { &self.first } else { &self.revised };
        let codec = codec_for(&mut self.codec, layout);
        let blocks = self.data.chunks_exact_mut(layout.block_bytes).zip(&mut self.is_right);
        for (block, (data, is_right)) in blocks.enumerate().filter(|block| !*block.1.1) {
            *is_right = codec.decode(block, planes, iterations, data, |data| {
                data.clone_into(payload);
                unseal(header, payload)
            });
            if !*is_right && !priors.is_empty() {
                codec.explain(block, priors);
            }
        }
        self.data.clone_into(payload);
        let is_done = self.is_right.iter().all(|&is_right| is_right);
        if !is_done && !priors.is_empty() {
            self.tell_certainties(layout, priors);
        }
        is_done
    }

    fn tell_certainties(&mut self, layout: Layout, priors: &mut [f32]) {
        let codec = codec_for(&mut self.codec, layout);
        for (block, data) in self.data.chunks_exact(layout.block_bytes).enumerate() {
            if self.is_right[block] && !std::mem::replace(&mut self.is_told[block], true) {
                codec.encode(block, data, |run, bits| {
                    for (prior, &bit) in priors[layout.in_planes(run)].iter_mut().zip(bits) {
                        *prior = if bit == 0 { CERTAIN } else { -CERTAIN };
                    }
                });
            }
        }
    }

    /// How many of the soft bits first had the wrong sign, if the payload that `fill` writes into
    /// zeros was sent.
    pub fn raw_errors(
        &mut self,
        (header, layout): (Header, Layout),
        fill: impl FnOnce(&mut [u8]),
    ) -> u64 {
        self.data.clear();
        self.data.resize(header.payload_bytes, 0);
        fill(&mut self.data);
        seal(header, &mut self.data, layout.blocks * layout.block_bytes);
        let (codec, mut errors) = (codec_for(&mut self.codec, layout), 0);
        for (block, data) in self.data.chunks_exact(layout.block_bytes).enumerate() {
            codec.encode(block, data, |run, bits| {
                errors += ldpc::wrong_signs(&self.first[layout.in_planes(run)], bits);
            });
        }
        errors
    }
}
