//! Between a stream of bits and one label per symbol. The lowest bit comes first in both.
//!
//! Eight labels take exactly `bits` bytes, so both directions move eight at a time in one word.

/// For the three steps of a word: the width of a slot, the bits used in it, and a mask of those
/// bits in every other slot.
fn steps(bits: usize) -> [(usize, usize, u64); 3] {
    [(8, 0x0001_0001_0001_0001), (16, 0x0000_0001_0000_0001), (32, 1)].map(|(slot, ones)| {
        let used = bits * slot / 8;
        (slot, used, ((1u64 << used) - 1) * ones)
    })
}

fn word(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    }))
}

/// Replaces `labels` by the first `count` labels of `bytes`, which zeros extend.
pub fn unpack(bytes: &[u8], bits: usize, count: usize, labels: &mut Vec<u8>) {
    let steps = steps(bits);
    labels.resize(count.next_multiple_of(8), 0);
    for (group, out) in labels.chunks_exact_mut(8).enumerate() {
        let packed = word(bytes.get(group * bits..).unwrap_or_default());
        let spread = steps.iter().rev().fold(packed, |word, &(slot, used, mask)| {
            (word & mask) | ((word >> used) & mask) << slot
        });
        out.copy_from_slice(&spread.to_le_bytes());
    }
    labels.truncate(count);
}

/// Replaces `bytes` by the bits of `labels`, with zeros to fill the last byte.
pub fn pack(labels: &[u8], bits: usize, bytes: &mut Vec<u8>) {
    let steps = steps(bits);
    bytes.resize(labels.len().div_ceil(8) * bits + 8, 0);
    for (group, labels) in labels.chunks(8).enumerate() {
        let packed = steps.iter().fold(word(labels), |word, &(slot, used, mask)| {
            (word & mask) | ((word >> slot) & mask) << used
        });
        bytes[group * bits..][..8].copy_from_slice(&packed.to_le_bytes());
    }
    bytes.truncate((labels.len() * bits).div_ceil(8));
}
