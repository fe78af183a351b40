//! The error rates for one draw of both surfaces, and their mean gain.

use super::Settings;
use super::banks::{advance, centroid};
use super::combine::Weights;
use crate::channel::Drawn;
use crate::dsp::constellation::{Disturbed, Regions};
use crate::dsp::filter_bank::OWN_INTERFERENCE;
use crate::dsp::ofdm::Grid;
use crate::dsp::random::{self, Purpose, Stream};
use crate::dsp::{ZERO, db_from_power};
use crate::error::{Error, Result};
use crate::link::layout;
use crate::link::receiver::Detector;
use crate::link::theory::{Gains, Model, Sampling};
use crate::waveform::Subject;
use num_complex::Complex32;

/// Taken as Gaussian, interference is about a quarter too harmful. So it may be up to this share of
/// the noise, in the mean of so many draws.
const MOST_INTERFERENCE: f32 = 0.05;
const DRAWS: usize = 16;

/// It is exact on a flat channel.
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

        let mut theory = Self {
            grid,
            detector: receiver.detector,
            share: (layout::symbol_points(grid, header.scheme) as f32).recip(),
            regions: subject.regions()?,
            drawn: Drawn::new(grid, subject.array_in_air()?.clone(), channel),
            weights: Weights::new(settings, grid),
            groups: Vec::new(),
        };
        let share = theory.interference() / channel.noise_to_signal() as f32 / MOST_INTERFERENCE;
        match channel.snr_db.filter(|_| share > 1.0) {
            Some(snr_db) => Err(Error::input(format!(
                "the interference of this channel.profile, which matters above {:.0} dB",
                (snr_db - db_from_power(share.into())).floor()
            ))),
            None => Ok(theory),
        }
    }

    fn take(&mut self, draw: &[Complex32], noise_share: f32) {
        self.drawn.take(draw);
        let channels = &mut self.drawn.responses;
        advance(self.grid, centroid(self.grid, channels), channels);
        self.weights.set(self.detector, channels, noise_share * self.drawn.noise[0].re);
    }

    /// Its mean power, the filter bank's own too.
    fn interference(&mut self) -> f32 {
        let (mut rng, mut total) = (random::stream(0, Purpose::Fading, 0), 0.0);
        let mut draw = vec![ZERO; self.dimensions()];
        for _ in 0..DRAWS {
            draw.fill_with(|| random::gaussian(&mut rng));
            self.take(&draw, 0.0);
            total += self.weights.interference(self.detector, &self.drawn.responses);
        }
        total / DRAWS as f32 + OWN_INTERFERENCE
    }
}

impl Model for Theory {
    fn dimensions(&self) -> usize {
        self.drawn.source_count()
    }

    fn error_rates(&mut self, draw: &[Complex32], _: Sampling, _: &mut Stream) -> [f64; 2] {
        self.take(draw, 1.0);
        let points = self.weights.variances().flatten().map(|&variance| (variance, self.share));
        Disturbed::in_noise(&mut self.groups, points);
        self.regions.mean_rates(&self.groups)
    }
}

/// The mean power that a surface adds, against a link without one.
pub fn gains(subject: Subject) -> Result<Gains> {
    let gain_db = db_from_power(subject.array_in_air()?.gain);
    Ok(Gains { names: &["snr_gain_db"], rows: vec![("exact", vec![Some(gain_db)])] })
}
