//! What an array does to each subcarrier, drawn again from the emulator's seed.

use super::{Array, ORIGIN};
use crate::channel::{Channel, Draws, Spectrum};
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::{Ramp, rotate_rows};
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;
use std::f64::consts::TAU;
use std::sync::Arc;

pub struct Responses {
    array: Arc<Array>,
    width: usize,
    /// Takes out the delay that falls in the middle of the prefix.
    centring: Ramp,
    /// One for each station.
    spectra: Vec<Spectrum>,
    /// By place and antenna.
    draws: Vec<Option<Draws>>,
    /// The last two frames or knots that were computed, with their numbers.
    cached: [(Option<u64>, Vec<Complex32>); 2],
    present: Vec<Complex32>,
    /// In those two, the mean variance of the noise that a relay forwards.
    forwarded: [f32; 2],
}

impl Responses {
    /// `None` unless `channel` has an array.
    pub fn new(grid: Grid, channel: &Channel, seed: u64) -> Option<Self> {
        let (array, envelope) = (channel.array.clone()?, &channel.multipath);
        let mut draws = Vec::new();
        for place in 0..array.places() {
            draws.extend((0..array.inputs()).map(|input| {
                let fading = array.paths[input / array.antennas_per_station].fading.clone();
                Some(Draws::new(fading, array.pair(seed, input, place)?))
            }));
        }
        let blank = vec![ZERO; draws.len() * grid.subcarriers];
        let delay = envelope.centre(grid.cyclic_prefix) + envelope.latency as f64;
        Some(Self {
            width: grid.subcarriers,
            centring: grid.advance(delay, 0.0),
            spectra: array.paths.iter().map(|paths| Spectrum::of(grid, paths.clone())).collect(),
            draws,
            cached: [(None, blank.clone()), (None, blank.clone())],
            present: blank,
            forwarded: [0.0; 2],
            array,
        })
    }

    /// Whether they change within a frame.
    pub fn moves(&self) -> bool {
        self.array.paths[0].fading.knot_spacing.is_some() || self.array.turning() > 0.0
    }

    /// Makes a frame or knot current in the cache, and returns its slot.
    fn compute(&mut self, index: u64) -> usize {
        let (array, slot) = (&self.array, (index % 2) as usize);
        let (known, rows) = &mut self.cached[slot];
        if known.replace(index) != Some(index) {
            rows.fill(ZERO);
            self.forwarded[slot] = 0.0;
            let pairs = rows.chunks_exact_mut(self.width).zip(&mut self.draws);
            for (pair, (row, draws)) in pairs.enumerate() {
                let station = pair % array.inputs() / array.antennas_per_station;
                if let Some(draws) = draws {
                    let (spectrum, gains) = (&mut self.spectra[station], draws.gains(index));
                    if spectrum.is_noise_coloured() {
                        let power = array.amplitude(&array.stations[station]).powi(2);
                        self.forwarded[slot] += power * spectrum.noise(gains, row);
                    }
                    spectrum.signal(gains, row);
                }
            }
            rotate_rows(rows, self.width, self.centring);
            array.correlate(rows, array.places());
        }
        slot
    }

    /// The noise that reaches each subcarrier through a relay, as last seen by [`Self::at`].
    pub fn forwarded_noise(&self, frame: u64) -> f32 {
        self.forwarded[(frame % 2) as usize]
    }

    /// By output, antenna and subcarrier, for a `frame` and a `position` in the transmitter's
    /// stream, which may lie before its start.
    pub fn at(&mut self, frame: u64, position: f64) -> &[Complex32] {
        let paths = &self.array.paths[0];
        let position = position + paths.latency as f64;
        let (slots, share) = match paths.fading.knot_spacing {
            None => ([self.compute(frame); 2], 0.0),
            Some(spacing) => {
                let knots = (ORIGIN as f64 + position) / spacing as f64;
                ([0, 1].map(|later| self.compute(knots as u64 + later)), knots.fract() as f32)
            }
        };
        let (array, [before, after]) = (&self.array, slots.map(|slot| &self.cached[slot].1));
        vector::blend(&mut self.present, before, after, share);
        let stations = self.present.chunks_exact_mut(array.antennas_per_station * self.width);
        for (rows, station) in stations.zip(array.stations.iter().cycle()) {
            let turns = (station.carrier().step() * position).fract();
            vector::scale(
                rows,
                Complex32::from_polar(array.amplitude(station), (TAU * turns) as f32),
            );
        }
        &self.present[(array.places() - array.outputs()) * array.inputs() * self.width..]
    }
}
