//! Between a stream of bits and one label per symbol. The lowest bit comes first in both.
//!
//! Eight labels take exactly `bits` bytes, so both directions move eight at a time in one word.

use crate::dsp::simd::vectorized;

/// Calls `function` with `bits`, from one to eight, as a constant.
macro_rules! with_bits {
    ($bits:expr, $function:ident $arguments:tt) => {
        with_bits!($bits, $function $arguments, 1 2 3 4 5 6 7)
    };
    ($bits:expr, $function:ident $arguments:tt, $($each:literal)*) => {
        match $bits {
            $($each => $function::<$each> $arguments,)*
            _ => $function::<8> $arguments,
        }
    };
}

/// For the three steps of a word: the width of a slot, the bits used in it, and a mask of those
/// bits in every other slot.
#[inline(always)]
fn steps(bits: usize) -> [(usize, usize, u64); 3] {
    [(8, 0x0001_0001_0001_0001), (16, 0x0000_0001_0000_0001), (32, 1)].map(|(slot, ones)| {
        let used = bits * slot / 8;
        (slot, used, ((1u64 << used) - 1) * ones)
    })
}

/// Replaces `labels` by the first `count` labels of `bytes`, which zeros extend.
pub fn unpack(bytes: &[u8], bits: usize, count: usize, labels: &mut Vec<u8>) {
    labels.resize(count.next_multiple_of(8), 0);
    let (groups, mut last) = ((count / 8).min(bytes.len() / bits), [0; 8]);
    let ((whole, rest), words) = (bytes.split_at(groups * bits), labels.split_at_mut(8 * groups));
    last.iter_mut().zip(rest).take(bits).for_each(|(last, byte)| *last = *byte);
    words.1.fill(0);
    for (bytes, words) in [(whole, words.0), (&last[..bits], words.1)] {
        vectorized!(_ => with_bits!(bits, widen(bytes, words)));
    }
    labels.truncate(count);
}

#[inline(always)]
fn widen<const BITS: usize>(bytes: &[u8], labels: &mut [u8]) {
    for (word, bytes) in labels.as_chunks_mut::<8>().0.iter_mut().zip(bytes.as_chunks::<BITS>().0) {
        let mut padded = [0; 8];
        padded[..BITS].copy_from_slice(bytes);
        let mut value = u64::from_le_bytes(padded);
        for &(slot, used, mask) in steps(BITS).iter().rev() {
            value = (value & mask) | ((value >> used) & mask) << slot;
        }
        *word = value.to_le_bytes();
    }
}

/// Replaces `bytes` by the bits of `labels`, with zeros to fill the last byte.
pub fn pack(labels: &[u8], bits: usize, bytes: &mut Vec<u8>) {
    bytes.resize(labels.len().div_ceil(8) * bits, 0);
    let ((whole, rest), mut last) = (labels.as_chunks::<8>(), [[0; 8]]);
    last[0][..rest.len()].copy_from_slice(rest);
    let places = bytes.split_at_mut(whole.len() * bits);
    for (words, bytes) in [(whole, places.0), (&last, places.1)] {
        vectorized!(_ => with_bits!(bits, narrow(words, bytes)));
    }
    bytes.truncate((labels.len() * bits).div_ceil(8));
}

#[inline(always)]
fn narrow<const BITS: usize>(words: &[[u8; 8]], bytes: &mut [u8]) {
    for (bytes, word) in bytes.as_chunks_mut::<BITS>().0.iter_mut().zip(words) {
        let mut value = u64::from_le_bytes(*word);
        for (slot, used, mask) in steps(BITS) {
            value = (value & mask) | ((value >> slot) & mask) << used;
        }
        bytes.copy_from_slice(&value.to_le_bytes()[..BITS]);
    }
}
