//! The header's code: tail-biting, rate 1/3, constraint length 7, with a soft Viterbi decoder.

use crate::dsp::simd::vectorized;
use fearless_simd::f32x16;
use fearless_simd::prelude::*;

pub const MESSAGE_BITS: usize = 80;
pub const CODED_BITS: usize = 3 * MESSAGE_BITS;

/// The generators 133, 171 and 165 (octal), mirrored for a register whose lowest bit is newest.
const GENERATORS: [usize; 3] = [0o155, 0o117, 0o127];
/// Trellis steps borrowed from the other end on each side, since no state is known at either.
const WRAP: usize = 32;

/// The three outputs for each content of the register, as +1 for zero and −1 for one.
const OUTPUTS: [[f32; 3]; 128] = {
    let mut outputs = [[0.0; 3]; 128];
    let mut entry = 0;
    while entry < 3 * 128 {
        let parity = ((entry / 3) & GENERATORS[entry % 3]).count_ones() % 2;
        outputs[entry / 3][entry % 3] = 1.0 - 2.0 * parity as f32;
        entry += 1;
    }
    outputs
};

/// Encodes the low [`MESSAGE_BITS`] of `message`, lowest first, as +1 for zero and −1 for one.
pub fn encode(message: u128) -> [f32; CODED_BITS] {
    let shift_in =
        |register: usize, bit: usize| (register << 1 | (message >> bit) as usize & 1) % 128;
    let mut register = (MESSAGE_BITS - 6..MESSAGE_BITS).fold(0, shift_in);
    let (mut coded, mut rest) = ([0.0; CODED_BITS], message);
    for out in coded.chunks_exact_mut(3) {
        (register, rest) = ((register << 1 | rest as usize & 1) % 128, rest >> 1);
        out.copy_from_slice(&OUTPUTS[register]);
    }
    coded
}

/// The message whose codeword correlates best with `soft`.
pub fn decode(soft: &[f32; CODED_BITS]) -> u128 {
    const STEPS: usize = MESSAGE_BITS + 2 * WRAP;
    // Bit j + 32·b says that state 2j + b was reached from state j + 32, not from state j.
    let choices = &mut [0u64; STEPS];
    let last = &mut [0.0; 64];
    let outputs = (&mut *choices, &mut *last);
    vectorized!(simd => {
        let (choices, last) = outputs;
        // Every generator taps both ends of the register, so a butterfly needs one branch metric.
        let mut signs = [[f32x16::splat(simd, 0.0); 3]; 2];
        for state in 0..32 {
            for output in 0..3 {
                signs[state / 16][output][state % 16] = OUTPUTS[2 * state][output];
            }
        }
        let mut metrics = [f32x16::splat(simd, 0.0); 4];
        for (step, choice) in choices.iter_mut().enumerate() {
            let soft = &soft[(step + MESSAGE_BITS - WRAP) % MESSAGE_BITS * 3..][..3];
            let (old, mut taken) = (metrics, 0);
            for (half, [a, b, c]) in signs.iter().enumerate() {
                let branch = a.mul_add(soft[0], b.mul_add(soft[1], *c * soft[2]));
                let (low, high) = (old[half], old[half + 2]);
                let (zero, one) = ((low + branch, high - branch), (low - branch, high + branch));
                taken |= zero.1.simd_gt(zero.0).to_bitmask() << (16 * half);
                taken |= one.1.simd_gt(one.0).to_bitmask() << (16 * half + 32);
                (metrics[2 * half], metrics[2 * half + 1]) =
                    zero.0.max(zero.1).interleave(one.0.max(one.1));
            }
            *choice = taken;
        }
        for (metric, out) in metrics.iter().zip(last.chunks_exact_mut(16)) {
            metric.store_slice(out);
        }
    });
    let mut state =
        (0..64).fold(0, |best, state| if last[state] > last[best] { state } else { best });
    let mut message = 0;
    for choice in choices[WRAP..].iter().rev() {
        message = message << 1 | (state & 1) as u128;
        state = state >> 1 | ((choice >> (state / 2 + 32 * (state & 1))) as usize & 1) << 5;
    }
    message % (1 << MESSAGE_BITS)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::random::mix;
    use crate::dsp::testing::{gaussian, on_each_level};

    #[test]
    fn a_single_one_gives_the_generators() {
        let coded = encode(1 << (MESSAGE_BITS - 2));
        for (output, generator) in [0o133, 0o171, 0o165].into_iter().enumerate() {
            let bit = |step: usize| {
                u32::from(coded[(MESSAGE_BITS - 2 + step) % MESSAGE_BITS * 3 + output] < 0.0)
            };
            assert_eq!((0..7).fold(0, |word, step| word << 1 | bit(step)), generator);
        }
        assert_eq!(coded.iter().filter(|&&sign| sign < 0.0).count(), 15);
    }

    #[test]
    fn the_decoder_rarely_fails_at_three_decibels() {
        // The union bound for this code gives 0.3 % of 80-bit blocks at Eb/N0 = 3 dB.
        let sigma = (3.0 / 10f32.powf(0.3)).sqrt();
        on_each_level(|| {
            let failed = (0..2000).filter(|&seed| {
                let message = u128::from(mix(seed)) << 16 | u128::from(seed);
                let (mut soft, noise) = (encode(message), gaussian(seed, CODED_BITS));
                soft.iter_mut().zip(noise).for_each(|(soft, noise)| *soft += sigma * noise.re);
                decode(&soft) != message
            });
            assert!(failed.count() < 20);
        });
    }
}
