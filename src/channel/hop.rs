//! One radio hop: its paths, with their delays and statistics. Every hop has unit mean power.

use super::surface::Surface;
use crate::dsp::power_from_db;
use num_complex::Complex32;
use std::sync::Arc;

/// The multipath profiles of 3GPP TS 36.104, annex B.2.
#[derive(Clone, Copy, Debug)]
pub enum Profile {
    Epa,
    Eva,
    Etu,
}

impl Profile {
    pub const NAMES: [(&str, Self); 3] =
        [("epa", Self::Epa), ("eva", Self::Eva), ("etu", Self::Etu)];

    /// Each path's delay in nanoseconds, and its relative power in decibels.
    #[rustfmt::skip]
    fn paths(self) -> (&'static [u16], &'static [f64]) {
        match self {
            Self::Epa => (
                &[0, 30, 70, 90, 110, 190, 410],
                &[0.0, -1.0, -2.0, -3.0, -8.0, -17.2, -20.8],
            ),
            Self::Eva => (
                &[0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
                &[0.0, -1.5, -1.4, -3.6, -0.6, -9.1, -7.0, -12.0, -16.9],
            ),
            Self::Etu => (
                &[0, 50, 120, 200, 230, 500, 1600, 2300, 5000],
                &[-1.0, -1.0, -1.0, 0.0, 0.0, 0.0, -3.0, -5.0, -7.0],
            ),
        }
    }
}

/// A path whose gain is `steady + scatter·g`, where `g` is circular Gaussian of unit power.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// In samples. Paths with a steady part lie on whole samples.
    pub delay: f64,
    pub steady: Complex32,
    pub scatter: f32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Hop {
    pub(super) paths: Vec<Path>,
    /// The greatest Doppler shift, in cycles per sample.
    pub(super) doppler: f64,
    /// The share of each path's `scatter` power that has a fixed magnitude, and a random phase.
    pub(super) specular: f32,
    /// It draws the paths' gains, if there is one. Such a hop is alone in its channel.
    pub(super) surface: Option<Arc<Surface>>,
}

impl Hop {
    /// A single path of gain one.
    pub fn flat() -> Self {
        Self::fixed(&[Complex32::ONE])
    }

    /// Taps that never change, one sample apart. At least one must be non-zero.
    pub fn fixed(taps: &[Complex32]) -> Self {
        let norm = taps.iter().map(|tap| f64::from(tap.norm()).powi(2)).sum::<f64>().sqrt() as f32;
        let used = taps.iter().enumerate().filter(|(_, tap)| **tap != Complex32::ZERO);
        let paths =
            used.map(|(delay, tap)| Path { delay: delay as f64, steady: tap / norm, scatter: 0.0 });
        Self { paths: paths.collect(), doppler: 0.0, specular: 0.0, surface: None }
    }

    /// Rayleigh taps of equal power, one sample apart.
    pub fn equal_power(taps: usize) -> Self {
        Self::rayleigh((0..taps).map(|delay| (delay as f64, 1.0)).collect())
    }

    pub fn profile(profile: Profile, sample_rate: f64) -> Self {
        let (delays_ns, powers_db) = profile.paths();
        let path = |(&ns, &db)| (f64::from(ns) * sample_rate / 1e9, power_from_db(db));
        Self::rayleigh(delays_ns.iter().zip(powers_db).map(path).collect())
    }

    fn rayleigh(delays_and_powers: Vec<(f64, f64)>) -> Self {
        let total: f64 = delays_and_powers.iter().map(|path| path.1).sum();
        let path = |(delay, power): (f64, f64)| Path {
            delay,
            steady: Complex32::ZERO,
            scatter: (power / total).sqrt() as f32,
        };
        Self {
            paths: delays_and_powers.into_iter().map(path).collect(),
            doppler: 0.0,
            specular: 0.0,
            surface: None,
        }
    }

    /// Turns a Rayleigh hop Rician: `K/(K + 1)` of its power moves to a steady first path.
    pub fn with_line_of_sight(mut self, k_db: f64) -> Self {
        let k = power_from_db(k_db);
        self.paths.iter_mut().for_each(|path| path.scatter /= (k + 1.0).sqrt() as f32);
        self.paths[0].steady = ((k / (k + 1.0)).sqrt() as f32).into();
        self
    }

    /// Turns each path of a Rayleigh hop Rician, with a phase of its own in each draw.
    pub fn with_rician_paths(self, k_db: f64) -> Self {
        Self { specular: (1.0 + power_from_db(-k_db)).recip() as f32, ..self }
    }

    /// Moves its paths `factor` times as far apart.
    pub fn stretched(mut self, factor: usize) -> Self {
        self.paths.iter_mut().for_each(|path| path.delay *= factor as f64);
        self
    }

    /// Sets the greatest Doppler shift, in cycles per sample.
    pub fn with_doppler(self, doppler: f64) -> Self {
        Self { doppler, ..self }
    }

    pub fn path_count(&self) -> usize {
        self.paths.len()
    }

    /// Its greatest Doppler shift, if it fades at all.
    pub fn fading_shift(&self) -> Option<f64> {
        self.paths.iter().any(|path| path.scatter > 0.0).then_some(self.doppler)
    }

    /// The power of the steady parts.
    pub(super) fn steady_power(&self) -> f64 {
        self.paths.iter().map(|path| f64::from(path.steady.norm_sqr())).sum()
    }
}
