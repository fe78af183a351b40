//! What a waveform's theory gives to the studies, which average it over the fading.

use crate::dsp::random::Stream;
use num_complex::Complex32;

/// What a model describes. Its receiver knows the channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ideal {
    /// The flowgraph's own receiver.
    Linear,
    /// One that collects all of a symbol's energy, and meets no interference.
    MatchedFilter,
    /// The same as `Linear`, for a sampler that needs a [`Model::guide`].
    Guided,
    /// A paper's upper bound on the errors of the flowgraph's receiver.
    Bound,
    /// A paper's expression for the squared error.
    Formula(Formula),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Formula {
    ClosedForm,
    HighSnr,
    LowSnr,
    Exact,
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

    /// Unbiased estimates of the bit and the symbol error rate, or NaN for one that it lacks.
    fn error_rates(&mut self, draw: &[Complex32], sampling: Sampling, rng: &mut Stream)
    -> [f64; 2];

    /// The symbols' mean squared error in the last draw, if the model has one.
    fn squared_error(&self) -> Option<f64> {
        None
    }

    /// Whether every trial gives the same.
    fn is_constant(&self) -> bool {
        false
    }

    /// The logarithm of a smooth stand-in for the error rate, were the noise `noise_scale` times as
    /// strong. It only steers a sampler: a poor one costs time, and biases nothing.
    fn guide(&mut self, _draw: &[Complex32], _noise_scale: f32) -> f32 {
        0.0
    }
}

/// Figures of merit: their names, and their values by each of some methods.
pub struct Gains {
    pub names: &'static [&'static str],
    pub rows: Vec<(&'static str, Vec<Option<f64>>)>,
}
