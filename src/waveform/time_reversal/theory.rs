//! The errors for one draw of the flowgraph's own paths: equation 2, with their correlation.

use super::Settings;
use crate::channel::{Multipath, Spectrum};
use crate::dsp::constellation::{Constellation, Disturbed, Regions};
use crate::dsp::random::Stream;
use crate::dsp::{ZERO, power_from_db};
use crate::error::{Error, Result};
use crate::link::theory::{Model, Sampling};
use crate::waveform::Subject;
use num_complex::Complex32;
use std::sync::Arc;

/// The paths from each antenna, if they fade and the receiver is at the focus.
pub(super) fn focused_paths(settings: Settings, subject: Subject) -> Result<Arc<Multipath>> {
    if settings.is_elsewhere {
        return Err(Error::input("channel.place = elsewhere"));
    }
    Ok(subject.array_in_air()?.paths[0].clone())
}

/// `γ/U²`: a point's SNR is this times `K²`.
pub(super) fn snr_factor(settings: Settings, snr_db: f64) -> f64 {
    power_from_db(snr_db) * settings.power() / (settings.back_off as f64).powi(2)
}

pub struct Theory {
    antennas: usize,
    snr_factor: f32,
    paths: Arc<Multipath>,
    regions: Option<Regions>,
    spectrum: Spectrum,
    gains: Vec<Complex32>,
    response: Vec<Complex32>,
    /// For each point of a symbol, `K`: the sum of `|H|²` over its subcarriers and the antennas.
    sums: Vec<f32>,
    groups: Vec<Disturbed>,
}

impl Theory {
    pub fn new(settings: Settings, subject: Subject) -> Result<Self> {
        let (grid, paths) = (subject.grid, focused_paths(settings, subject)?);
        Ok(Self {
            antennas: settings.antennas,
            snr_factor: snr_factor(settings, subject.channel.snr_db.unwrap_or(0.0)) as f32,
            regions: Constellation::new(subject.header.modulation).regions(),
            spectrum: Spectrum::of(grid, paths.clone()),
            gains: paths.fading.steady_gains(),
            response: vec![ZERO; grid.subcarriers],
            sums: vec![0.0; grid.subcarriers / settings.back_off],
            groups: Vec::new(),
            paths,
        })
    }

    /// Each point's `K` in this draw.
    pub(super) fn sums(&mut self, draw: &[Complex32]) -> &[f32] {
        self.sums.fill(0.0);
        for sources in draw.chunks_exact(draw.len() / self.antennas) {
            self.paths.fading.gains(sources, &mut self.gains);
            self.spectrum.signal(&self.gains, &mut self.response);
            for part in self.response.chunks_exact(self.sums.len()) {
                self.sums.iter_mut().zip(part).for_each(|(sum, h)| *sum += h.norm_sqr());
            }
        }
        &self.sums
    }

    fn snrs(&self) -> impl Iterator<Item = f32> {
        self.sums.iter().map(|sum| self.snr_factor * sum * sum)
    }
}

impl Model for Theory {
    fn dimensions(&self) -> usize {
        self.antennas * self.paths.fading.source_count()
    }

    fn error_rates(&mut self, draw: &[Complex32], _: Sampling, _: &mut Stream) -> [f64; 2] {
        let share = (self.sums(draw).len() as f32).recip();
        let Some(regions) = &self.regions else { return [f64::NAN; 2] };
        let mut groups = std::mem::take(&mut self.groups);
        Disturbed::in_noise(&mut groups, self.snrs().map(|snr| (snr.recip(), share)));
        self.groups = groups;
        regions.mean_rates(&self.groups)
    }

    fn squared_error(&self) -> Option<f64> {
        let total: f32 = self.snrs().map(|snr| (1.0 + snr).recip()).sum();
        Some(f64::from(total) / self.sums.len() as f64)
    }
}
