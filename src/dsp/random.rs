//! Random streams that depend on a seed and an index alone, never on the order of execution.

use num_complex::Complex32;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f32::consts::FRAC_1_SQRT_2;

pub type Stream = Xoshiro256PlusPlus;

/// What a stream is for. Streams of different purposes are independent.
#[derive(Clone, Copy)]
pub enum Purpose {
    Fading = 1,
    Doppler = 2,
    Noise = 3,
    PhaseNoise = 4,
    Interferer = 5,
    RepeaterNoise = 6,
    /// The test pattern or interfering symbols of a study.
    Symbols = 7,
    /// The seed of one run of a study.
    Run = 8,
    /// A sampler's or a search's own choices.
    Choices = 9,
    /// A transmitter's random weights.
    Weights = 10,
    /// The seed of one antenna, or of a pair of them.
    Antenna = 11,
    /// The seed of what a sounding frame meets on its way.
    Sounding = 12,
    /// The seed of the noise at a relay's input.
    RelayNoise = 13,
    Neighbour = 14,
    Impulse = 15,
}

/// The output function of SplitMix64 (Steele, Lea and Flood) for the state after `state`.
///
/// The air format's sequences are built on it, so it must never change.
#[inline]
pub fn mix(state: u64) -> u64 {
    let z = state.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let z = (z ^ (z >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    z ^ (z >> 31)
}

pub fn stream(seed: u64, purpose: Purpose, index: u64) -> Stream {
    Stream::seed_from_u64(mix(mix(mix(seed) ^ purpose as u64) ^ index))
}

/// A seed for a part that has streams of its own.
pub fn subseed(seed: u64, purpose: Purpose, index: u64) -> u64 {
    stream(seed, purpose, index).random()
}

/// A circular Gaussian value of unit mean power.
#[inline]
pub fn gaussian(rng: &mut Stream) -> Complex32 {
    Complex32::new(rng.sample(StandardNormal), rng.sample(StandardNormal)) * FRAC_1_SQRT_2
}

#[cfg(test)]
mod tests {
    #[test]
    fn mix_gives_the_first_output_of_splitmix64() {
        assert_eq!(super::mix(0), 0xE220_A839_7B1D_CDAF);
        assert_eq!(super::mix(1_234_567), 6_457_827_717_110_365_317);
    }
}
