//! One symbol equalised again, with a guess at its points taken out first.

use super::spread::unitary;
use crate::dsp::ofdm::Transform;
use crate::dsp::{equalizer, vector};
use num_complex::Complex32;

pub struct Canceller {
    forward: Transform,
    inverse: Transform,
}

/// What is believed of a symbol.
pub struct Guess<'a> {
    pub points: &'a [Complex32],
    /// As [`Canceller::spread`] gives them.
    pub carriers: &'a [Complex32],
    /// The variance of the points about the guess.
    pub doubt: f32,
}

impl Canceller {
    pub fn new(width: usize) -> Self {
        Self { forward: Transform::forward(width), inverse: Transform::inverse(width) }
    }

    /// The subcarriers that a symbol's `points` are sent on.
    pub fn spread(&mut self, points: &[Complex32], carriers: &mut [Complex32]) {
        carriers.copy_from_slice(points);
        self.forward.apply(carriers);
        vector::scale(carriers, unitary(points.len()).into());
    }

    /// Fills `out` with the points of `y`, which came through the channel `h`. Returns the variance
    /// of their error, and the misfit of [`equalizer::cancel`].
    pub fn equalize(
        &mut self,
        [y, h]: [&[Complex32]; 2],
        Guess { points, carriers, doubt }: Guess,
        noise_variance: f32,
        out: &mut [Complex32],
    ) -> (f32, f32) {
        let errors =
            equalizer::cancel([y, carriers, h], doubt, noise_variance, unitary(out.len()), out);
        self.inverse.apply(out);
        vector::add_scaled(out, points, Complex32::ONE);
        errors
    }
}
