//! What arrives beside the signal: noise, a tone, and another system's OFDM.

use super::Channel;
use super::steered::Retune;
use crate::dsp::noise::Noise;
use crate::dsp::ofdm::{Grid, Modulator, add_prefixes};
use crate::dsp::random::{self, Purpose, Stream};
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use rand::RngExt;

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

pub struct AddTone {
    amplitude: f32,
    ramp: Ramp,
    tone: Vec<Complex32>,
}

impl AddTone {
    /// `frequency` is in cycles per sample.
    pub fn new(power: f64, frequency: f64) -> Self {
        Self { amplitude: power.sqrt() as f32, ramp: Ramp::new(0.0, frequency), tone: Vec::new() }
    }
}

impl Block for AddTone {
    fn name(&self) -> &str {
        "tone"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.tone.clear();
        self.tone.resize(batch.samples_per_antenna(), Complex32::ONE);
        rotate_stream(&mut self.tone, self.ramp.skip(batch.position()));
        for antenna in batch.each_antenna() {
            vector::add_scaled(antenna, &self.tone, self.amplitude.into());
        }
        out.send(batch)
    }
}

/// Random QPSK on its own grid. Each run of symbols opens with one sent twice, as most systems'
/// preambles are.
pub struct AddOfdm {
    grid: Grid,
    gain: f32,
    random: Stream,
    modulator: Modulator,
    carriers: Vec<Complex32>,
    body: Vec<Complex32>,
    /// The present symbol with its prefix, its number, and how much of it has been added.
    symbol: Vec<Complex32>,
    number: u64,
    used: usize,
}

impl AddOfdm {
    const RUN_SYMBOLS: u64 = 40;

    pub fn new(power: f64, grid: Grid, seed: u64) -> Self {
        Self {
            grid,
            gain: (power / (2 * grid.subcarriers) as f64).sqrt() as f32,
            random: random::stream(seed, Purpose::Interferer, 0),
            modulator: Modulator::new(grid),
            carriers: vec![ZERO; grid.subcarriers],
            body: vec![ZERO; grid.fft_size],
            symbol: Vec::new(),
            number: 0,
            used: 0,
        }
    }

    fn draw_symbol(&mut self) {
        if self.number % Self::RUN_SYMBOLS != 1 {
            let mut sign = || if self.random.random() { 1.0 } else { -1.0 };
            self.carriers.fill_with(|| Complex32::new(sign(), sign()));
            self.modulator.modulate(&self.carriers, 1.0, &mut self.body);
            add_prefixes(self.grid, &self.body, &mut self.symbol);
        }
        (self.number, self.used) = (self.number + 1, 0);
    }
}

impl Block for AddOfdm {
    fn name(&self) -> &str {
        "interferer"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (mut done, len) = (0, batch.samples_per_antenna());
        while done < len {
            if self.used == self.symbol.len() {
                self.draw_symbol();
            }
            let count = (len - done).min(self.symbol.len() - self.used);
            for antenna in batch.each_antenna() {
                let now = &mut antenna[done..done + count];
                vector::add_scaled(now, &self.symbol[self.used..], self.gain.into());
            }
            (self.used, done) = (self.used + count, done + count);
        }
        out.send(batch)
    }
}
