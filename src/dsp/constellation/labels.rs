//! Between a stream of bits and one label per symbol. The lowest bit comes first in both.
//!
//! Eight labels take exactly `bits` bytes, so both directions move eight at a time in one word.

use crate::dsp::simd::vectorized;

/// For the three steps of a word: the width of a slot, the bits used in it, and a mask of those
/// bits in every other slot.
fn steps(bits: usize) -> [(usize, usize, u64); 3] {
    [(8, 0x0001_0001_0001_0001), (16, 0x0000_0001_0000_0001), (32, 1)].map(|(slot, ones)| {
        let used = bits * slot / 8;
        (slot, used, ((1u64 << used) - 1) * ones)
    })
}

/// Replaces `labels` by the first `count` labels of `bytes`, which zeros extend.
pub fn unpack(bytes: &[u8], bits: usize, count: usize, labels: &mut Vec<u8>) {
    labels.resize(count.next_multiple_of(8), 0);
    let words = labels.as_chunks_mut::<8>().0;
    for (group, word) in words.iter_mut().enumerate() {
        let rest = bytes.get(group * bits..).unwrap_or_default();
        *word = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|index| rest.get(index).copied().unwrap_or(0)));
    }
    let steps = steps(bits);
    vectorized!(_ => for word in words {
        let mut value = u64::from_le_bytes(*word);
        for &(slot, used, mask) in steps.iter().rev() {
            value = (value & mask) | ((value >> used) & mask) << slot;
        }
        *word = value.to_le_bytes();
    });
    labels.truncate(count);
}

/// Replaces `bytes` by the bits of `labels`, with zeros to fill the last byte.
pub fn pack(labels: &[u8], bits: usize, bytes: &mut Vec<u8>) {
    bytes.clear();
    bytes.extend_from_slice(labels);
    bytes.resize(labels.len().next_multiple_of(8), 0);
    let steps = steps(bits);
    let words = bytes.as_chunks_mut::<8>().0;
    vectorized!(_ => for word in words {
        let mut value = u64::from_le_bytes(*word);
        for (slot, used, mask) in steps {
            value = (value & mask) | ((value >> slot) & mask) << used;
        }
        *word = value.to_le_bytes();
    });
    for group in 1..bytes.len() / 8 {
        bytes.copy_within(8 * group..8 * group + 8, bits * group);
    }
    bytes.truncate((labels.len() * bits).div_ceil(8));
}
