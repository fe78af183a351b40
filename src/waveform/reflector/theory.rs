//! The error rates for one draw of both surfaces, and their mean gain.

use super::Settings;
use super::banks::{advance, centroid};
use super::combine::Weights;
use crate::channel::Drawn;
use crate::dsp::constellation::{Constellation, Disturbed, Regions};
use crate::dsp::db_from_power;
use crate::dsp::ofdm::Grid;
use crate::dsp::random::Stream;
use crate::error::Result;
use crate::link::layout;
use crate::link::receiver::Detector;
use crate::link::theory::{Gains, Model, Sampling};
use crate::waveform::Subject;
use num_complex::Complex32;

/// It is exact on a flat channel. On another, it takes the interference as Gaussian.
pub struct Theory {
    grid: Grid,
    detector: Detector,
    /// Each point's share of a symbol.
    share: f32,
    regions: Regions,
    drawn: Drawn,
    weights: Weights,
    groups: Vec<Disturbed>,
}

impl Theory {
    pub fn new(settings: Settings, subject: Subject) -> Result<Self> {
        let Subject { grid, header, receiver, channel } = subject;
        let regions = Constellation::new(header.modulation).regions();
        Ok(Self {
            grid,
            detector: receiver.detector,
            share: (layout::symbol_points(grid, header.scheme) as f32).recip(),
            regions: regions.ok_or_else(|| subject.other_modulation("square QAM and PSK"))?,
            drawn: Drawn::new(grid, subject.array_in_air()?.clone(), channel),
            weights: Weights::new(settings, grid),
            groups: Vec::new(),
        })
    }
}

impl Model for Theory {
    fn dimensions(&self) -> usize {
        self.drawn.source_count()
    }

    fn error_rates(&mut self, draw: &[Complex32], _: Sampling, _: &mut Stream) -> [f64; 2] {
        self.drawn.take(draw);
        let channels = &mut self.drawn.responses;
        advance(self.grid, centroid(self.grid, channels), channels);
        self.weights.set(self.detector, channels, self.drawn.noise[0].re);
        let points = self.weights.variances().flatten().map(|&variance| (variance, self.share));
        Disturbed::in_noise(&mut self.groups, points);
        self.regions.error_rates(&self.groups).map(|rate| f64::from(rate).max(0.0))
    }
}

/// The mean power that a surface adds, against a link without one.
pub fn gains(subject: Subject) -> Result<Gains> {
    let gain_db = db_from_power(subject.array_in_air()?.gain);
    Ok(Gains { names: &["snr_gain_db"], rows: vec![("exact", vec![Some(gain_db)])] })
}
