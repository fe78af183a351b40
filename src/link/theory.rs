//! What a waveform's theory gives to the studies, which average it over the fading.

use crate::dsp::random::Stream;
use num_complex::Complex32;

/// Which receiver a model describes. Both know the channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ideal {
    /// The flowgraph's own.
    Linear,
    /// One that collects all of a symbol's energy, and meets no interference.
    MatchedFilter,
}

/// How a model draws the interference.
#[derive(Clone, Copy, PartialEq)]
pub enum Sampling {
    Plain,
    /// Towards the errors, with weights. It is slower, but good however rare they are.
    Tilted,
}

/// Error rates for one draw of the channel. A draw is a list of independent circular Gaussian
/// values of unit power.
pub trait Model {
    /// The values in a draw; none if the channel does not fade.
    fn dimensions(&self) -> usize;

    /// Unbiased estimates of the bit and the symbol error rate.
    fn error_rates(&mut self, draw: &[Complex32], sampling: Sampling, rng: &mut Stream)
    -> [f64; 2];

    /// The logarithm of a smooth stand-in for the error rate, were the noise `noise_scale` times as
    /// strong. It only steers a sampler: a poor one costs time, and biases nothing.
    fn guide(&mut self, draw: &[Complex32], noise_scale: f32) -> f32;
}
