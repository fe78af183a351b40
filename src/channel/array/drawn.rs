//! What one draw of an array's sources does to each subcarrier at one place, for theory.

use super::Array;
use crate::channel::{Channel, Spectrum};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;
use std::sync::Arc;

/// For stations that have one antenna each, and share the power.
pub struct Drawn {
    array: Arc<Array>,
    own_noise: f32,
    /// Each station's, and its paths' gains.
    spectra: Vec<(Spectrum, Vec<Complex32>)>,
    forwarded: Vec<Complex32>,
    /// By station and subcarrier.
    pub responses: Vec<Complex32>,
    /// The variance on each subcarrier, in the real parts.
    pub noise: Vec<Complex32>,
}

impl Drawn {
    pub fn new(grid: Grid, array: Arc<Array>, channel: &Channel) -> Self {
        let spectra = array.paths.iter();
        let spectra = spectra.map(|it| (Spectrum::of(grid, it.clone()), it.fading.steady_gains()));
        let row = vec![ZERO; grid.subcarriers];
        Self {
            own_noise: channel.noise_to_signal() as f32,
            spectra: spectra.collect(),
            responses: row.repeat(array.paths.len()),
            forwarded: row.clone(),
            noise: row,
            array,
        }
    }

    pub fn source_count(&self) -> usize {
        self.array.paths.iter().map(|paths| paths.fading.source_count()).sum()
    }

    pub fn take(&mut self, mut sources: &[Complex32]) {
        let (array, rows) = (&self.array, self.responses.chunks_exact_mut(self.noise.len()));
        self.noise.fill(self.own_noise.into());
        for (index, (row, (spectrum, gains))) in rows.zip(&mut self.spectra).enumerate() {
            let (fading, own) = (&array.paths[index].fading, sources);
            sources = &sources[fading.source_count()..];
            fading.gains(own, gains);
            spectrum.signal(gains, row);
            let amplitude = array.amplitude(&array.stations[index]);
            vector::scale(row, (amplitude / (array.paths.len() as f32).sqrt()).into());
            if spectrum.is_noise_coloured() {
                spectrum.noise(gains, &mut self.forwarded);
                vector::add_scaled(&mut self.noise, &self.forwarded, amplitude.powi(2).into());
            }
        }
    }
}
