//! The LDPC codes of 5G NR. Section numbers are those of 3GPP TS 38.212.

mod decoder;
mod encoder;
mod graph;
mod layout;
#[cfg(test)]
mod tests;

pub use layout::{Layout, Run};

use crate::dsp::constellation::unpack;
use crate::dsp::simd::vectorized;
use decoder::{Decoder, STEPS, STRONGEST};
use encoder::Encoder;
use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i8x64, i32x16, u8x64};

/// The polynomial of 5.1's CRC24B. It starts from ones, so that a block of erasures fails it.
static BLOCK_CRC: crc::Crc<u32, crc::Table<16>> =
    crc::Crc::<u32, crc::Table<16>>::new(&crc::Algorithm {
        init: 0xFF_FFFF,
        refin: true,
        refout: true,
        ..crc::CRC_24_LTE_B
    });

/// Log-likelihood ratios in the decoder's steps.
pub fn quantize(llrs: &[f32], ratios: &mut [i8]) {
    /// Adding it leaves the nearest whole number in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0;
    let ((whole, rest), mut last) = (llrs.as_chunks::<64>(), ([[0.0; 64]], [[0; 64]]));
    let (words, end) = ratios[..llrs.len()].as_chunks_mut::<64>();
    last.0[0][..rest.len()].copy_from_slice(rest);
    for (llrs, words) in [(whole, words), (&last.0, &mut last.1)] {
        vectorized!(simd => for (llrs, word) in llrs.iter().zip(words) {
            let mut steps = [i32x16::splat(simd, 0); 4];
            for (steps, llrs) in steps.iter_mut().zip(llrs.as_chunks().0) {
                let rounded = f32x16::load_array(simd, *llrs).mul_add(STEPS, ROUNDER);
                *steps = rounded.bitcast::<i32x16<_>>().max(0) - ROUNDER.to_bits() as i32;
            }
            let [a, b, c, d] = steps;
            let bytes = a.saturating_narrow(b).saturating_narrow(c.saturating_narrow(d));
            *word = bytes.max(-STRONGEST).min(STRONGEST).to_array();
        });
    }
    end.copy_from_slice(&last.1[0][..end.len()]);
}

/// How many of the `ratios` speak against their `bits`, which are one to a byte.
pub fn wrong_signs(ratios: &[i8], bits: &[u8]) -> u64 {
    let ((ratios, last_ratios), (bits, last_bits)) = (ratios.as_chunks(), bits.as_chunks());
    let last =
        last_ratios.iter().zip(last_bits).filter(|(ratio, bit)| (**ratio < 0) != (**bit > 0));
    vectorized!(simd => {
        let mut count = last.count() as u64;
        for (ratios, bits) in ratios.iter().zip(bits) {
            let ones: i8x64<_> = (u8x64::splat(simd, 0) - u8x64::load_array(simd, *bits)).bitcast();
            let wrong = (i8x64::load_array(simd, *ratios) ^ ones).simd_lt(0);
            count += u64::from(wrong.to_bitmask().count_ones());
        }
        count
    })
}

/// Codes the blocks of frames that have one layout.
///
/// A frame's soft bits lie in planes: the lowest bit of every label, then the next, and so on.
pub struct Codec {
    pub layout: Layout,
    encoder: Encoder,
    decoder: Decoder,
    /// A block's data and its CRC.
    message: Vec<u8>,
    codeword: Vec<u8>,
    /// For each bit of the codeword: what the channel said, and what the decoder believes.
    channel: Vec<i8>,
    beliefs: Vec<i8>,
}

impl Codec {
    pub fn new(layout: Layout) -> Self {
        let bits = layout.graph.bits();
        Self {
            layout,
            encoder: Encoder::new(layout.graph),
            decoder: Decoder::new(layout.graph),
            message: Vec::new(),
            codeword: Vec::new(),
            channel: vec![0; bits],
            beliefs: vec![0; bits.next_multiple_of(64)],
        }
    }

    /// Hands `take` each run of `block` with its bits, one to a byte.
    pub fn encode(&mut self, block: usize, data: &[u8], mut take: impl FnMut(Run, &[u8])) {
        let layout = self.layout;
        self.message.clear();
        self.message.extend_from_slice(data);
        if layout.blocks > 1 {
            self.message.extend(block_crc(data));
        }
        unpack(&self.message, 1, layout.graph.bits(), &mut self.codeword);
        self.encoder.encode(&mut self.codeword);
        layout.runs(block, |run| take(run, &self.codeword[run.in_codeword()]));
    }

    /// Decodes `block` into `data`, and says whether it is right. A frame's only block has no CRC
    /// of its own, and is right once `is_frame` says so.
    pub fn decode(
        &mut self,
        block: usize,
        planes: &[i8],
        iterations: usize,
        data: &mut [u8],
        mut is_frame: impl FnMut(&[u8]) -> bool,
    ) -> bool {
        let layout = self.layout;
        self.channel.fill(0);
        self.channel[layout.fillers()].fill(i8::MAX);
        layout.runs(block, |run| {
            let sums = &mut self.channel[run.in_codeword()];
            let ratios = &planes[layout.in_planes(run)];
            vectorized!(_ => for (sum, ratio) in sums.iter_mut().zip(ratios) {
                *sum = sum.saturating_add(*ratio);
            });
        });
        self.decoder.open(&self.channel);
        (0..=iterations).any(|iteration| {
            if iteration > 0 {
                self.decoder.iterate(false);
            }
            self.decoder.read(&mut self.beliefs[..layout.fillers().end]);
            signs(&self.beliefs, layout.message_bits / 8, &mut self.message);
            let (guess, crc) = self.message.split_at(data.len());
            data.copy_from_slice(guess);
            if layout.blocks > 1 { crc == block_crc(data) } else { is_frame(data) }
        })
    }

    /// What the code adds to the channel's word on each bit of `block`, which was decoded last.
    pub fn explain(&mut self, block: usize, llrs: &mut [f32]) {
        let layout = self.layout;
        self.decoder.iterate(true);
        self.decoder.read(&mut self.beliefs[..layout.graph.bits()]);
        layout.runs(block, |run| {
            let bits = self.beliefs[run.in_codeword()].iter().zip(&self.channel[run.in_codeword()]);
            for (llr, (belief, heard)) in llrs[layout.in_planes(run)].iter_mut().zip(bits) {
                *llr = (f32::from(*belief) - f32::from(*heard)) / STEPS;
            }
        });
    }
}

fn block_crc(data: &[u8]) -> [u8; layout::CRC_BYTES] {
    let [low, middle, high, _] = BLOCK_CRC.checksum(data).to_le_bytes();
    [low, middle, high]
}

/// Replaces `bytes` by `count` of them, with a one for each negative belief.
fn signs(beliefs: &[i8], count: usize, bytes: &mut Vec<u8>) {
    bytes.resize(count.next_multiple_of(8), 0);
    let words = bytes.as_chunks_mut::<8>().0;
    vectorized!(simd => for (word, beliefs) in words.iter_mut().zip(beliefs.chunks_exact(64)) {
        *word = i8x64::from_slice(simd, beliefs).simd_lt(0).to_bitmask().to_le_bytes();
    });
    bytes.truncate(count);
}
