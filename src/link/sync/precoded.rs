//! The true channel from each port to each antenna: the transmitter's weights, then the array.

use super::Expected;
use crate::channel::{Channel, FrameStart, Responses};
use crate::dsp::{ZERO, vector};
use crate::link::port_gain;
use crate::link::precode::{Precoder, Weights};
use crate::runtime::Onset;
use num_complex::Complex32;

pub struct Precoded {
    expected: Expected,
    responses: Responses,
    /// Without one, each port is an antenna.
    precoder: Option<Box<dyn Precoder>>,
    /// The frame that these belong to.
    frame: Option<u64>,
    weights: Vec<Complex32>,
    /// The same by port, antenna and subcarrier.
    by_port: Vec<Complex32>,
    channel: Vec<Complex32>,
}

impl Precoded {
    /// `None` unless `channel` has an array.
    pub fn new(
        expected: Expected,
        channel: &Channel,
        seed: u64,
        precoder: Option<Box<dyn Precoder>>,
    ) -> Option<Self> {
        let responses = Responses::new(expected.grid, channel, seed)?;
        let (frame, weights, by_port) = Default::default();
        let channel = vec![ZERO; expected.channel_len()];
        Some(Self { expected, responses, precoder, frame, weights, by_port, channel })
    }

    pub fn into_precoder(self) -> Option<Box<dyn Precoder>> {
        self.precoder
    }

    pub fn forwarded_noise(&self, frame: FrameStart) -> f32 {
        self.responses.forwarded_noise(frame.number)
    }

    fn begin(&mut self, frame: FrameStart) {
        let (width, ports) = (self.expected.grid.subcarriers, self.expected.scheme.ports());
        let onset = Onset { frame: frame.number, position: frame.preamble };
        match &mut self.precoder {
            Some(precoder) => precoder.weights(onset, &mut self.weights),
            None => Weights::unmixed(width, ports, &mut self.weights),
        }
        self.by_port.clear();
        for port in 0..ports {
            let rows = self.weights.chunks_exact(width).skip(port).step_by(ports);
            rows.for_each(|row| self.by_port.extend_from_slice(row));
        }
        vector::scale(&mut self.by_port, port_gain(self.expected.scheme).into());
    }

    /// By port, antenna and subcarrier, at a `position` in the transmitter's stream.
    pub fn at(&mut self, frame: FrameStart, position: f64) -> &[Complex32] {
        if self.frame.replace(frame.number) != Some(frame.number) {
            self.begin(frame);
        } else if !self.responses.moves() {
            return &self.channel;
        }
        let len = self.by_port.len() / self.expected.scheme.ports();
        let responses = self.responses.at(frame.number, position);
        let ports = self.channel.chunks_exact_mut(self.expected.symbol_len());
        for (port, weights) in ports.zip(self.by_port.chunks_exact(len)) {
            let antennas = port.chunks_exact_mut(self.expected.grid.subcarriers);
            for (row, responses) in antennas.zip(responses.chunks_exact(len)) {
                vector::sum_products(row, responses, weights);
            }
        }
        &self.channel
    }
}
