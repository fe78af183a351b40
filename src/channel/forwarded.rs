//! The noise at the input of a repeater or a relay, and its way to the receiver.

use super::convolver::Convolver;
use crate::dsp::noise::Noise;
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;
use std::ops::Range;

pub struct Forwarded {
    noise: Noise,
    variance: f32,
    pub onward: Convolver,
    spare: Vec<Complex32>,
}

impl Forwarded {
    pub fn new(seed: u64, variance: f64, onward: Convolver) -> Self {
        Self { noise: Noise::new(seed), variance: variance as f32, onward, spare: Vec::new() }
    }

    /// Goes on with the noise of an `earlier` one that has the same way, at this one's level.
    pub fn inherit(&mut self, earlier: &mut Self) {
        std::mem::swap(&mut self.noise, &mut earlier.noise);
        self.onward.inherit(&mut earlier.onward);
    }

    /// Adds to `samples` the noise of the stretches in which it is `amplified`. `starts` are as for
    /// [`Convolver::filter`].
    pub fn add(
        &mut self,
        samples: &mut [Complex32],
        amplified: impl Iterator<Item = Range<usize>>,
        starts: impl Iterator<Item = (usize, u64)>,
    ) {
        self.spare.clear();
        self.spare.resize(samples.len(), ZERO);
        amplified.for_each(|stretch| self.noise.add(&mut self.spare[stretch], self.variance));
        self.onward.filter(&mut self.spare, starts);
        vector::add_scaled(samples, &self.spare, Complex32::ONE);
    }
}
