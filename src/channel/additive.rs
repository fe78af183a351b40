//! The receiver's additive white Gaussian noise (AWGN).

use super::Channel;
use super::steered::Retune;
use crate::dsp::noise::Noise;
use crate::dsp::random::{self, Purpose};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};

pub struct AddNoise {
    signal_density: f64,
    to_signal: f64,
    seed: u64,
    /// One for each antenna.
    noises: Vec<Noise>,
}

impl AddNoise {
    pub fn new(channel: &Channel, signal_density: f64, seed: u64) -> Self {
        Self {
            signal_density,
            to_signal: channel.noise_to_signal(),
            seed,
            noises: vec![Noise::new(seed)],
        }
    }
}

impl Retune for AddNoise {
    fn retune(&mut self, channel: &Channel, _: &mut Output) -> Result<()> {
        self.to_signal = channel.noise_to_signal();
        Ok(())
    }
}

impl Block for AddNoise {
    fn name(&self) -> &str {
        "noise"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        for antenna in self.noises.len()..batch.antennas() {
            self.noises.push(Noise::new(random::subseed(
                self.seed,
                Purpose::Antenna,
                antenna as u64,
            )));
        }
        if self.to_signal > 0.0 {
            let variance = (self.signal_density * self.to_signal) as f32;
            let antennas = self.noises.iter_mut().zip(batch.each_antenna());
            antennas.for_each(|(noise, antenna)| noise.add(antenna, variance));
        }
        out.send(batch)
    }
}
