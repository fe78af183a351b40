//! The pseudo-random byte sequences of the air format.

use crate::dsp::random::mix;

/// A family of sequences. The discriminant is part of the air format.
#[derive(Clone, Copy)]
pub enum Sequence {
    TestPattern = 1,
    Scrambler = 2,
    Preamble = 3,
    Pilot = 4,
    HeaderMask = 5,
    LeadIn = 6,
    Chips = 7,
}

impl Sequence {
    /// XORs member `index` of the family onto `bytes`.
    ///
    /// Its word `w` is `mix(family·2⁵⁶ + index·2²⁴ + w)`, lowest byte first.
    pub fn apply(self, index: u32, bytes: &mut [u8]) {
        let first = (self as u64) << 56 | u64::from(index) << 24;
        let (words, rest) = bytes.as_chunks_mut::<8>();
        for (word, state) in words.iter_mut().zip(first..) {
            *word = (u64::from_le_bytes(*word) ^ mix(state)).to_le_bytes();
        }
        let last = mix(first + words.len() as u64).to_le_bytes();
        rest.iter_mut().zip(last).for_each(|(byte, mask)| *byte ^= mask);
    }

    /// The first `count` bits of member `index`, as +1 for zero and −1 for one.
    pub fn signs(self, index: u32, count: usize) -> Vec<f32> {
        let mut bytes = vec![0; count.div_ceil(8)];
        self.apply(index, &mut bytes);
        (0..count).map(|bit| 1.0 - 2.0 * f32::from(bytes[bit / 8] >> (bit % 8) & 1)).collect()
    }
}
