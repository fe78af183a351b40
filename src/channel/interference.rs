//! What arrives beside the signal and the noise: LO leakage, tones, other systems and impulses.
//!
//! Powers are those of samples whose full scale is one, and frequencies are in cycles per sample.
//! Every antenna gets the same interference.

use super::Recurring;
use crate::dsp::ofdm::{Grid, Modulator, Transform, add_prefixes};
use crate::dsp::random::{self, Purpose};
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use rand::RngExt;
use std::f32::consts::{PI, TAU};

/// Adds a constant of this power to the transmitter's baseband, shared among its antennas.
pub struct AddLeakage(pub f64);

impl Block for AddLeakage {
    fn name(&self) -> &str {
        "lo-leakage"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let amplitude = (self.0 / batch.antennas() as f64).sqrt() as f32;
        for (antenna, samples) in batch.each_antenna().enumerate() {
            // Each antenna has a mixer of its own, so their phases are unrelated.
            let turns = random::mix(antenna as u64) as f32 / u64::MAX as f32;
            vector::add_constant(samples, Complex32::from_polar(amplitude, TAU * turns));
        }
        out.send(batch)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tone {
    pub power: f64,
    pub frequency: f64,
}

pub struct AddTones {
    name: &'static str,
    tones: Vec<Tone>,
    phasors: Vec<Complex32>,
}

impl AddTones {
    /// `None` if there are no `tones`.
    pub fn new(name: &'static str, tones: &[Tone]) -> Option<Self> {
        (!tones.is_empty()).then(|| Self { name, tones: tones.into(), phasors: Vec::new() })
    }
}

impl Block for AddTones {
    fn name(&self) -> &str {
        self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        for Tone { power, frequency } in &self.tones {
            self.phasors.clear();
            self.phasors.resize(batch.samples_per_antenna(), Complex32::ONE);
            rotate_stream(&mut self.phasors, Ramp::new(0.0, *frequency).skip(batch.position()));
            for antenna in batch.each_antenna() {
                vector::add_scaled(antenna, &self.phasors, (power.sqrt() as f32).into());
            }
        }
        out.send(batch)
    }
}

/// Adds a signal that `draw` makes piece by piece, times `gain`.
struct AddSignal<F> {
    name: &'static str,
    gain: f32,
    draw: F,
    /// The present piece, and how much of it has been added.
    piece: Vec<Complex32>,
    used: usize,
}

impl<F: FnMut(&mut Vec<Complex32>) + Send> Block for AddSignal<F> {
    fn name(&self) -> &str {
        self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (mut done, len) = (0, batch.samples_per_antenna());
        while done < len {
            if self.used == self.piece.len() {
                (self.draw)(&mut self.piece);
                self.used = 0;
            }
            let count = (len - done).min(self.piece.len() - self.used);
            for antenna in batch.each_antenna() {
                let now = &mut antenna[done..done + count];
                vector::add_scaled(now, &self.piece[self.used..], self.gain.into());
            }
            (self.used, done) = (self.used + count, done + count);
        }
        out.send(batch)
    }
}

/// Adds random QPSK on a grid of its own. Each run of symbols opens with one sent twice, as most
/// systems' preambles are.
pub fn ofdm(power: f64, grid: Grid, seed: u64) -> impl Block {
    const RUN_SYMBOLS: u64 = 40;
    let (mut random, mut number) = (random::stream(seed, Purpose::Interferer, 0), 0);
    let (mut carriers, mut body) = (vec![ZERO; grid.subcarriers], vec![ZERO; grid.fft_size]);
    let mut modulator = Modulator::new(grid);
    let draw = move |symbol: &mut Vec<Complex32>| {
        if number % RUN_SYMBOLS != 1 {
            let mut sign = || if random.random() { 1.0 } else { -1.0 };
            carriers.fill_with(|| Complex32::new(sign(), sign()));
            modulator.modulate(&carriers, 1.0, &mut body);
            add_prefixes(grid, &body, symbol);
        }
        number += 1;
    };
    let gain = (power / (2 * grid.subcarriers) as f64).sqrt() as f32;
    AddSignal { name: "interferer", gain, draw, piece: Vec::new(), used: 0 }
}

/// A signal on another channel: Gaussian, and flat across its band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbour {
    pub power: f64,
    pub frequency: f64,
    pub bandwidth: f64,
}

/// Adds a neighbour, made of inverse transforms of random bins that overlap by half. The squares
/// of their sine windows add up to one, so its power is steady.
pub fn neighbour(Neighbour { power, frequency, bandwidth }: Neighbour, seed: u64) -> impl Block {
    const BINS: usize = 4096;
    let count = ((bandwidth * BINS as f64).round() as usize).clamp(1, BINS);
    let first = (frequency * BINS as f64 - (count - 1) as f64 / 2.0).round() as i64;
    let weight = |index: usize| (PI * (index as f32 + 0.5) / BINS as f32).sin().into();
    let window: Vec<Complex32> = (0..BINS).map(weight).collect();
    let (mut random, mut transform) =
        (random::stream(seed, Purpose::Neighbour, 0), Transform::inverse(BINS));
    let mut block = vec![ZERO; BINS];
    let mut draw = move |piece: &mut Vec<Complex32>| {
        piece.clear();
        piece.extend_from_slice(&block[BINS / 2..]);
        block.fill(ZERO);
        for bin in (first..).take(count) {
            block[bin.rem_euclid(BINS as i64) as usize] = random::gaussian(&mut random);
        }
        transform.apply(&mut block);
        vector::multiply_conj(&mut block, &window);
        vector::add_scaled(piece, &block, Complex32::ONE);
    };
    // The first piece has no block to overlap with, and is skipped.
    let mut piece = Vec::new();
    draw(&mut piece);
    let gain = (power / count as f64).sqrt() as f32;
    AddSignal { name: "neighbour", gain, draw, used: piece.len(), piece }
}

/// Recurring samples of one power and random phases.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Impulses {
    pub power: f64,
    pub when: Recurring,
}

/// Adds impulses, whose phases follow from this seed.
pub struct AddImpulses(pub Impulses, pub u64);

impl Block for AddImpulses {
    fn name(&self) -> &str {
        "impulses"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Self(Impulses { power, when }, seed) = *self;
        for offset in when.within(batch).flat_map(|(range, _)| range) {
            let position = batch.position() + offset as u64;
            let turns: f32 = random::stream(seed, Purpose::Impulse, position).random();
            let impulse = Complex32::from_polar(power.sqrt() as f32, TAU * turns);
            batch.each_antenna().for_each(|antenna| antenna[offset] += impulse);
        }
        out.send(batch)
    }
}
