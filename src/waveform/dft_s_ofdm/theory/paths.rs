//! From a draw of the fading to the channel and the noise that the equaliser meets.

use super::response::Response;
use crate::channel::{Channel, Drawn, Multipath, Spectrum};
use crate::dsp::ofdm::Grid;
use crate::dsp::vector;
use num_complex::Complex32;
use std::sync::Arc;

pub enum Paths {
    /// Those of one antenna, and their gains.
    One(Arc<Multipath>, Spectrum, Vec<Complex32>),
    /// Those of two, after Alamouti's combiner.
    Pair(Drawn),
}

impl Paths {
    pub fn new(grid: Grid, channel: &Channel) -> Self {
        let multipath = channel.multipath.clone();
        let gains = multipath.fading.steady_gains();
        match channel.array.clone() {
            Some(array) => Self::Pair(Drawn::new(grid, array, channel)),
            None => Self::One(multipath, Spectrum::new(grid, channel), gains),
        }
    }

    pub fn dimensions(&self) -> usize {
        match self {
            Self::One(paths, ..) if paths.fading.is_random() => paths.fading.source_count(),
            Self::One(..) => 0,
            Self::Pair(drawn) => drawn.source_count(),
        }
    }

    pub fn take(&mut self, draw: &[Complex32], response: &mut Response) {
        match self {
            Self::One(multipath, spectrum, gains) => {
                multipath.fading.gains(draw, gains);
                spectrum.signal(gains, &mut response.channel);
                if spectrum.is_noise_coloured() {
                    response.mean_noise = spectrum.noise(gains, &mut response.noise);
                }
            }
            Self::Pair(drawn) => {
                drawn.take(draw);
                let (first, second) = drawn.responses.split_at(response.channel.len());
                for ((gain, a), b) in response.channel.iter_mut().zip(first).zip(second) {
                    *gain = (a.norm_sqr() + b.norm_sqr()).sqrt().into();
                }
                response.noise.copy_from_slice(&drawn.noise);
                response.mean_noise = vector::mean(&drawn.noise).re;
            }
        }
    }
}
