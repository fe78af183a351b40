//! The channel of each port, as a set of pilot symbols shows it.

use super::Expected;
use super::lock::Lock;
use super::symbols::{SymbolReader, strip};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::link::buffer::Buffer;
use crate::link::training;
use num_complex::Complex32;

/// A way of measuring each port's channel on a pilot.
pub trait Pilots: Send {
    /// Prepares for a frame whose head has this ratio of noise to signal on a subcarrier.
    fn expect(&mut self, _noise_to_signal: f32) {}

    /// Fills `channel`, by port, antenna and subcarrier. `lock` counts from the pilot's first
    /// symbol.
    fn read(&mut self, buffers: &[Buffer], lock: Lock, channel: &mut [Complex32]);

    /// What the noise on a subcarrier is divided by in that measurement.
    fn gain(&self) -> f32;
}

pub struct PilotReader {
    grid: Grid,
    ports: usize,
    reader: SymbolReader,
    sent: Vec<Complex32>,
    received: Vec<Complex32>,
    /// For each port, the weights of the set's symbols that leave only that port.
    weights: Vec<Complex32>,
}

impl PilotReader {
    pub fn new(expected: Expected) -> Self {
        let (grid, ports) = (expected.grid, expected.scheme.ports());
        let weight = |index| training::cover(ports, index / ports, index % ports).conj();
        Self {
            grid,
            ports,
            reader: SymbolReader::new(expected, ports),
            sent: training::pilots(grid, ports),
            received: vec![ZERO; expected.channel_len()],
            weights: (0..ports * ports).map(|index| weight(index) / ports as f32).collect(),
        }
    }
}

impl Pilots for PilotReader {
    fn gain(&self) -> f32 {
        self.ports as f32
    }

    fn read(&mut self, buffers: &[Buffer], lock: Lock, channel: &mut [Complex32]) {
        if self.ports == 1 {
            self.reader.read(buffers, lock, channel);
            return strip(self.grid, channel, &self.sent);
        }
        self.reader.read(buffers, lock, &mut self.received);
        strip(self.grid, &mut self.received, &self.sent);
        channel.fill(ZERO);
        let len = channel.len() / self.ports;
        for (port, weights) in channel.chunks_exact_mut(len).zip(self.weights.chunks(self.ports)) {
            for (symbol, weight) in self.received.chunks_exact(len).zip(weights) {
                vector::add_scaled(port, symbol, *weight);
            }
        }
    }
}
