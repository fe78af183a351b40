//! The error rate for one draw of the channel, by the paper's equations 14 to 34.

mod interference;
mod paths;
mod response;
#[cfg(test)]
mod tests;

use crate::channel::Channel;
use crate::dsp::ZERO;
use crate::dsp::constellation::{Constellation, Disturbed, Regions, sharpness};
use crate::dsp::equalizer::Equalizer;
use crate::dsp::ofdm::Grid;
use crate::dsp::random::Stream;
use crate::link::header::Header;
use crate::link::layout::symbol_points;
use crate::link::theory::{Ideal, Model, Sampling};
use interference::Interference;
use num_complex::Complex32;
use paths::Paths;
use response::Response;
use std::f32::consts::PI;

/// Tilting pays once plain draws of the interference would scatter the logarithm of the error
/// rate with this variance.
const WORTH_TILTING: f32 = 2.0;

#[derive(Clone, Copy, PartialEq)]
enum Detector {
    Despreading(Equalizer),
    MatchedFilter,
    PerSubcarrier,
}

pub struct Theory {
    paths: Paths,
    detector: Detector,
    regions: Regions,

    response: Response,
    interference: Interference,
    symbols: Vec<Disturbed>,
}

impl Theory {
    /// `None` if the modulation is not covered.
    pub fn new(
        grid: Grid,
        header: Header,
        equalizer: Equalizer,
        channel: &Channel,
        ideal: Ideal,
    ) -> Option<Self> {
        let constellation = Constellation::new(header.modulation);
        let own_noise = channel.noise_to_signal() as f32;
        Some(Self {
            paths: Paths::new(grid, channel),
            detector: match (header.scheme.is_spread(), ideal) {
                (true, Ideal::MatchedFilter) => Detector::MatchedFilter,
                (true, _) => Detector::Despreading(equalizer),
                _ => Detector::PerSubcarrier,
            },
            regions: constellation.regions()?,

            response: Response {
                channel: vec![ZERO; grid.subcarriers],
                noise: vec![own_noise.into(); grid.subcarriers],
                mean_noise: own_noise,
            },
            interference: Interference::new(
                constellation,
                grid.subcarriers,
                symbol_points(grid, header.scheme),
            ),
            symbols: Vec::new(),
        })
    }

    fn take(&mut self, draw: &[Complex32]) {
        self.paths.take(draw, &mut self.response);
    }
}

/// Replaces `groups` by these symbols: each one's interference, and its weight.
fn gather(
    groups: &mut Vec<Disturbed>,
    symbols: &[Complex32],
    sharpness: f32,
    weight: impl Fn(usize) -> f32,
) {
    groups.clear();
    groups.resize(
        symbols.len().div_ceil(16),
        Disturbed { sharpness: [sharpness; 16], ..Disturbed::default() },
    );
    for (index, (group, symbols)) in groups.iter_mut().zip(symbols.chunks(16)).enumerate() {
        for (lane, symbol) in symbols.iter().enumerate() {
            (group.re[lane], group.im[lane]) = (symbol.re, symbol.im);
            group.weight[lane] = weight(16 * index + lane);
        }
    }
}

impl Model for Theory {
    fn dimensions(&self) -> usize {
        self.paths.dimensions()
    }

    fn error_rates(
        &mut self,
        draw: &[Complex32],
        sampling: Sampling,
        rng: &mut Stream,
    ) -> [f64; 2] {
        self.take(draw);
        let (groups, response) = (&mut self.symbols, &self.response);
        match self.detector {
            Detector::MatchedFilter => {
                gather(groups, &[ZERO], sharpness(response.mean_snr().recip()), |_| 1.0);
            }
            Detector::PerSubcarrier => {
                let share = 1.0 / response.channel.len() as f32;
                Disturbed::in_noise(groups, response.snrs().map(|snr| (snr.recip(), share)));
            }
            Detector::Despreading(equalizer) => {
                let output = response.equalized(equalizer, 1.0);
                response.ripple(&output, self.interference.ripple());
                let sharpness = sharpness(output.noise);
                let tilt = 2.0 * self.regions.distance / (output.noise + output.interference);
                let scatter = tilt * tilt * output.interference / 2.0;
                if sampling == Sampling::Tilted && scatter > WORTH_TILTING {
                    let (values, weights) =
                        self.interference.tilted(&self.regions, output.noise, tilt, rng);
                    gather(groups, values, sharpness, |index| weights[index]);
                } else {
                    let values = self.interference.of_a_block(rng);
                    gather(groups, values, sharpness, |_| 1.0 / values.len() as f32);
                }
            }
        }
        self.regions.mean_rates(groups)
    }

    /// The nearest boundary's `Q`, roughly, with the interference taken as Gaussian.
    fn guide(&mut self, draw: &[Complex32], noise_scale: f32) -> f32 {
        self.take(draw);
        let squared = self.regions.distance.powi(2);
        let margin = match self.detector {
            Detector::Despreading(equalizer) => {
                let output = self.response.equalized(equalizer, noise_scale);
                squared / (output.noise + output.interference)
            }
            Detector::MatchedFilter => squared / noise_scale * self.response.mean_snr(),
            Detector::PerSubcarrier => self.response.soft_least_snr(squared / noise_scale),
        };
        let margin = margin.min(1e30);
        -margin - 0.5 * (4.0 + 4.0 * PI * margin).ln()
    }
}
