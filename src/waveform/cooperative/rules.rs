//! How a station picks its weights (section V).

use super::Settings;
use crate::dsp::ofdm::Grid;
use crate::dsp::random::{self, Purpose, Stream};
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, vector};
use crate::link::precode::Precoder;
use crate::runtime::Onset;
use num_complex::Complex32;
use rand::RngExt;
use std::f32::consts::TAU;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Gaussian,
    UniformPhase,
    Haar,
    Delay,
    AntennaSelection,
    Centralized,
    Single,
}

impl Rule {
    /// In the order of their declaration.
    pub const NAMES: [(&str, Self); 7] = [
        ("gaussian", Self::Gaussian),
        ("uniform-phase", Self::UniformPhase),
        ("haar", Self::Haar),
        ("delay", Self::Delay),
        ("antenna-selection", Self::AntennaSelection),
        ("centralized", Self::Centralized),
        ("single", Self::Single),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Whether a station's matrix is random, and has a column for each sought antenna.
    pub fn is_random(self) -> bool {
        !matches!(self, Self::Delay | Self::Centralized | Self::Single)
    }
}

/// Draws one station's matrix `P`, and gives `P·F`. A station's mean power is one.
pub struct Randomiser {
    settings: Settings,
    /// The first columns of an inverse DFT, `F`: conjugated, and one after another.
    columns: Vec<Complex32>,
    /// `P`, a row for each antenna.
    pub matrix: Vec<Complex32>,
    /// `P·F`, by antenna and stream.
    pub product: Vec<Complex32>,
    /// In samples.
    pub delay: usize,
}

impl Randomiser {
    pub fn new(settings: Settings) -> Self {
        let Settings { rule, stations, antennas_per_station: antennas, streams, .. } = settings;
        let len = match rule {
            Rule::Centralized => stations * antennas,
            Rule::Delay | Rule::Single => antennas,
            _ => settings.sought_antennas,
        };
        let size = ((len * streams) as f32).sqrt().recip();
        let entry = |index: usize| {
            let turns = (index / len * (index % len) % len) as f32 / len as f32;
            Complex32::from_polar(size, -TAU * turns)
        };
        Self {
            settings,
            columns: (0..streams * len).map(entry).collect(),
            matrix: vec![ZERO; antennas * len],
            product: vec![ZERO; antennas * streams],
            delay: 0,
        }
    }

    /// The columns of `P`.
    pub fn len(&self) -> usize {
        self.columns.len() / self.settings.streams
    }

    /// What a `station` draws depends on nothing but its number, the `seed` and the `frame`.
    pub fn draw(&mut self, station: usize, seed: u64, frame: u64) {
        let (seed, frame) = self.settings.weights_seed.map_or((seed, frame), |fixed| (fixed, 0));
        let own = random::subseed(seed, Purpose::Weights, station as u64);
        self.fill(station, &mut random::stream(own, Purpose::Weights, frame));
        let (len, streams) = (self.len(), self.settings.streams);
        for (row, products) in self.matrix.chunks(len).zip(self.product.chunks_mut(streams)) {
            for (product, column) in products.iter_mut().zip(self.columns.chunks(len)) {
                *product = vector::dot(row, column);
            }
        }
        if self.settings.rule == Rule::Haar {
            let scale = (vector::energy(&self.product) + 1e-30).sqrt().recip().into();
            vector::scale(&mut self.matrix, scale);
            vector::scale(&mut self.product, scale);
        }
    }

    fn fill(&mut self, station: usize, rng: &mut Stream) {
        let Settings { rule, stations, antennas_per_station: antennas, .. } = self.settings;
        let (len, size) = (self.len(), (antennas as f32).sqrt().recip());
        match rule {
            Rule::Gaussian => self.matrix.fill_with(|| random::gaussian(rng) * size),
            Rule::UniformPhase => {
                self.matrix.fill_with(|| Complex32::from_polar(size, TAU * rng.random::<f32>()));
            }
            Rule::Haar => {
                self.matrix.fill_with(|| random::gaussian(rng));
                orthonormalise(&mut self.matrix, len);
            }
            Rule::AntennaSelection => {
                let blocks = len / antennas;
                self.place_identity(rng.random_range(0..blocks as u32) as usize, blocks);
            }
            Rule::Centralized => self.place_identity(station, stations),
            Rule::Delay | Rule::Single => self.place_identity(0, 1),
        }
        self.delay = rng.random_range(0..=self.settings.added_delay() as u32) as usize;
    }

    /// Equation 42: an identity in one of so many square `blocks`.
    fn place_identity(&mut self, block: usize, blocks: usize) {
        let (len, antennas) = (self.len(), self.settings.antennas_per_station);
        self.matrix.fill(ZERO);
        for (antenna, row) in self.matrix.chunks_mut(len).enumerate() {
            row[block * antennas + antenna] = (blocks as f32).sqrt().into();
        }
    }
}

/// Gram and Schmidt's method. On Gaussian rows it gives Haar's distribution, as the paper's
/// inverse square root does.
fn orthonormalise(rows: &mut [Complex32], len: usize) {
    for start in (0..rows.len()).step_by(len) {
        let (earlier, row) = rows[..start + len].split_at_mut(start);
        for other in earlier.chunks(len) {
            vector::add_scaled(row, other, -vector::dot(row, other));
        }
        vector::scale(row, (vector::energy(row) + 1e-30).sqrt().recip().into());
    }
}

/// The weights of the stations that this process sends for.
pub struct Stations {
    randomiser: Randomiser,
    grid: Grid,
    seed: u64,
}

impl Stations {
    pub fn new(settings: Settings, grid: Grid, seed: u64) -> Self {
        Self { randomiser: Randomiser::new(settings), grid, seed }
    }
}

impl Precoder for Stations {
    /// A delay is cyclic within each symbol. That gives the same subcarriers as a true one, and no
    /// frame runs into the next.
    fn weights(&mut self, onset: Onset, weights: &mut Vec<Complex32>) {
        let (settings, grid) = (self.randomiser.settings, self.grid);
        // `F` shares the power among the streams, and so does the link among its ports.
        let size = (settings.streams as f32).sqrt();
        weights.clear();
        for station in settings.own_stations() {
            self.randomiser.draw(station, self.seed, onset.frame);
            for weight in &self.randomiser.product {
                let start = weights.len();
                weights.resize(start + grid.subcarriers, weight * size);
                if self.randomiser.delay > 0 {
                    rotate(
                        &mut weights[start..],
                        grid.advance(-(self.randomiser.delay as f64), 0.0),
                    );
                }
            }
        }
    }
}
