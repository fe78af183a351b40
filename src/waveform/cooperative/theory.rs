//! The error rates for one draw of the weights and the channel: equations 9 and 12 to 15.

use super::Settings;
use super::rules::Randomiser;
use crate::channel::Array;
use crate::dsp::constellation::{Disturbed, Regions};
use crate::dsp::equalizer::Equalizer;
use crate::dsp::mimo::{MOST_STREAMS, Mixture};
use crate::dsp::random::Stream;
use crate::dsp::{ZERO, vector};
use crate::error::{Error, Result};
use crate::link::theory::{Model, Sampling};
use crate::waveform::Subject;
use num_complex::Complex32;
use rand::RngExt;
use std::sync::Arc;

/// A trial has so many subcarriers, which share their weights and fade by themselves.
const SUBCARRIERS: usize = 16;

/// The array of a link whose paths are all Rayleigh's and keep still (a2 and a6).
pub(super) fn fading_array(subject: Subject) -> Result<Arc<Array>> {
    let array = subject.array_in_air()?.clone();
    if array.turning() > 0.0 {
        return Err(Error::input("a cfo_hz in channel.stations"));
    }
    Ok(array)
}

/// The variance of each stream after `equalizer`, on each subcarrier of `channel`.
pub(super) fn variances(
    equalizer: Equalizer,
    (streams, antennas): (usize, usize),
    channel: &[Complex32],
    noise_variance: f32,
    out: &mut Vec<f32>,
) {
    let (mut points, len) = ([ZERO; MOST_STREAMS * SUBCARRIERS], channel.len() / antennas);
    out.resize(len, 0.0);
    let mixture =
        Mixture { streams, antennas, channel, received: channel, stride: 0, noise_variance };
    equalizer.separate(mixture, &mut points[..len], out);
}

/// What MMSE leaves of the other streams is taken as Gaussian, as in the paper.
pub struct Theory {
    settings: Settings,
    array: Arc<Array>,
    equalizer: Equalizer,
    noise_variance: f32,
    regions: Regions,
    randomiser: Randomiser,
    paths: Vec<Complex32>,
    channel: Vec<Complex32>,
    variances: Vec<f32>,
    groups: Vec<Disturbed>,
}

impl Theory {
    pub fn new(settings: Settings, subject: Subject) -> Result<Self> {
        let (paths, variances, groups) = Default::default();
        Ok(Self {
            settings,
            array: fading_array(subject)?,
            equalizer: subject.receiver.equalizer,
            noise_variance: subject.channel.noise_to_signal() as f32,
            regions: subject.regions()?,
            randomiser: Randomiser::new(settings),
            paths,
            channel: vec![ZERO; settings.streams * settings.receive_antennas * SUBCARRIERS],
            variances,
            groups,
        })
    }
}

impl Model for Theory {
    /// By transmitting antenna, receiving antenna and subcarrier.
    fn dimensions(&self) -> usize {
        self.array.inputs() * self.settings.receive_antennas * SUBCARRIERS
    }

    fn error_rates(&mut self, draw: &[Complex32], _: Sampling, rng: &mut Stream) -> [f64; 2] {
        let Settings { streams, receive_antennas: antennas, .. } = self.settings;
        let (len, seed) = (antennas * SUBCARRIERS, rng.random());
        draw.clone_into(&mut self.paths);
        let mut inputs = self.paths.chunks_exact_mut(len);
        self.channel.fill(ZERO);
        for station in &self.array.stations {
            self.randomiser.draw(station.number, seed, 0);
            for (weights, paths) in self.randomiser.product.chunks(streams).zip(&mut inputs) {
                self.array.correlate(paths, antennas);
                for (stream, weight) in self.channel.chunks_exact_mut(len).zip(weights) {
                    vector::add_scaled(stream, paths, weight * self.array.amplitude(station));
                }
            }
        }
        let (sizes, noise) = ((streams, antennas), self.noise_variance);
        variances(self.equalizer, sizes, &self.channel, noise, &mut self.variances);
        let share = (self.variances.len() as f32).recip();
        Disturbed::in_noise(&mut self.groups, self.variances.iter().map(|&it| (it, share)));
        self.regions.mean_rates(&self.groups)
    }
}
