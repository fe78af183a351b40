//! What one draw of the paths does to each subcarrier. Theory and the receiver with perfect
//! knowledge both use it.

use super::{Channel, Multipath};
use crate::dsp::ofdm::{Demodulator, Grid};
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;
use std::sync::Arc;

pub struct Spectrum {
    multipath: Arc<Multipath>,
    /// The receiver's own noise, as a share of the signal.
    noise_to_signal: f64,
    demodulator: Demodulator,
    /// Each tap's place in the transform's input.
    places: Vec<usize>,
    taps: Vec<Complex32>,
    impulse: Vec<Complex32>,
    noise_taps: Vec<Complex32>,
}

impl Spectrum {
    pub fn new(grid: Grid, channel: &Channel) -> Self {
        Self {
            noise_to_signal: channel.noise_to_signal(),
            ..Self::of(grid, channel.multipath.clone())
        }
    }

    /// For a receiver without noise.
    pub fn of(grid: Grid, multipath: Arc<Multipath>) -> Self {
        Self {
            noise_to_signal: 0.0,
            demodulator: Demodulator::new(grid),
            places: multipath.signal.delays.iter().map(|delay| delay % grid.fft_size).collect(),
            taps: multipath.signal.blank_taps(),
            impulse: vec![ZERO; grid.fft_size],
            noise_taps: Vec::new(),
            multipath,
        }
    }

    /// The channel on each subcarrier (equations 8 and 9), delayed by the multipath's latency.
    pub fn signal(&mut self, gains: &[Complex32], carriers: &mut [Complex32]) {
        self.multipath.signal.taps(gains, &mut self.taps);
        self.impulse.fill(ZERO);
        for (&place, tap) in self.places.iter().zip(&self.taps) {
            self.impulse[place] += tap;
        }
        self.demodulator.demodulate(&mut self.impulse, carriers);
    }

    /// Whether repeaters add noise, so that it differs between draws and between subcarriers.
    pub fn is_noise_coloured(&self) -> bool {
        !self.multipath.noises.is_empty()
    }

    /// Writes the noise variance on each subcarrier as a real value, and returns their mean.
    ///
    /// A repeater's noise has no prefix, so the transform's window tapers its autocorrelation:
    /// `S[k] = σ² + Σₗ (1 − |l|/N)·r[l]·exp(−j·2π·k·l/N)`.
    pub fn noise(&mut self, gains: &[Complex32], variances: &mut [Complex32]) -> f32 {
        let (own, size) = (self.noise_to_signal as f32, self.impulse.len());
        self.impulse.fill(ZERO);
        for (noise, routes) in &self.multipath.noises {
            let level = noise.to_signal(self.noise_to_signal) as f32;
            let (count, first) = (routes.delays.len(), routes.delays[0]);
            let span = routes.delays[count - 1] - first + 1;
            self.noise_taps.clear();
            self.noise_taps.resize(count + span, ZERO);
            let (sparse, dense) = self.noise_taps.split_at_mut(count);
            routes.taps(gains, sparse);
            routes.delays.iter().zip(sparse).for_each(|(delay, tap)| dense[delay - first] = *tap);
            for lag in 0..span.min(size) {
                // Negative lags are the conjugates, and so double the real part.
                let taper = if lag == 0 { 1.0 } else { 2.0 * (1.0 - lag as f32 / size as f32) };
                self.impulse[lag] += vector::dot(&dense[lag..], dense) * (level * taper);
            }
        }
        self.demodulator.demodulate(&mut self.impulse, variances);
        variances.iter_mut().for_each(|variance| *variance = (own + variance.re.max(0.0)).into());
        vector::mean(variances).re
    }
}
