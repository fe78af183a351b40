//! The paper's upper bounds on the symbol error rate.
//!
//! Each has the form `b·Θ(d)·ψ·(u·γ·Σ)^−d`, where `d = RX − N + 1` is the diversity order,
//! `b = 2·(1 − 1/√Q)` and `u = 3/(2·(Q − 1))`. For zero forcing `ψ` is one.

use super::Settings;
use super::rules::{Randomiser, Rule};
use super::theory::{fading_array, variances};
use crate::channel::Array;
use crate::dsp::constellation::Modulation;
use crate::dsp::equalizer::Equalizer;
use crate::dsp::random::{self, Purpose, Stream};
use crate::dsp::simd::LANES;
use crate::dsp::{ZERO, power_from_db, vector};
use crate::error::{Error, Result};
use crate::link::theory::{Model, Sampling};
use crate::waveform::Subject;
use num_complex::Complex32;
use rand::RngExt;
use std::sync::Arc;

/// Weights that leave a stream less than this share of the power have lost it.
const SINGULAR: f64 = 2e-6;

/// `Γ(from + count)/Γ(from)`.
fn rising(from: usize, count: usize) -> f64 {
    (from..from + count).map(|factor| factor as f64).product()
}

/// `2/π·∫ sin^2a θ dθ` over a quarter turn.
fn theta(a: usize) -> f64 {
    (1..=a).map(|k| 1.0 - 0.5 / k as f64).product()
}

/// The factor `ψ` of equations 19, 25 and 30, without the pairs of terms that cancel. `moment(k)`
/// is the `k`-th power of `N·u·Σ/(ρ·λ)`, or its weighted mean over the weights.
///
/// The paper cuts a series short, and that bounds it only where `RX − N` is even; from four streams
/// on its terms are infinite. There, and where it is no gain, the bound of zero forcing stands.
pub(super) fn psi(antennas: usize, streams: usize, moment: impl Fn(usize) -> f64) -> f64 {
    if !has_psi(antennas, streams) {
        return 1.0;
    }
    let mut sum = 0.0;
    // With two or three streams, each binomial coefficient over `i1` is one.
    for i1 in 0..=streams - 2 {
        for i2 in 2..=antennas - i1 {
            let sign = if i2.is_multiple_of(2) { 1.0 } else { -1.0 };
            let size = theta(i1 + i2 + 1 - streams) / rising(i2, antennas - i1 - i2 + 1);
            sum += sign * size * moment(antennas - i1 - i2);
        }
    }
    let choices = rising(antennas - streams + 2, streams - 1) / rising(1, streams - 1);
    let psi = choices * (streams - 1) as f64 / theta(antennas - streams + 1) * sum;
    if psi > 0.0 && psi < 1.0 { psi } else { 1.0 }
}

fn has_psi(antennas: usize, streams: usize) -> bool {
    (2..=3).contains(&streams) && (antennas - streams).is_multiple_of(2)
}

/// The largest eigenvalue of `PᴴP`, where `P` has `rows` of length `len`, by the power method.
fn largest_eigenvalue(rows: &[Complex32], len: usize) -> f64 {
    let mut rng = random::stream(0, Purpose::Weights, 0);
    let mut x: Vec<_> = (0..len).map(|_| random::gaussian(&mut rng)).collect();
    let (mut next, mut value) = (vec![ZERO; len], 0.0);
    for _ in 0..64 {
        next.fill(ZERO);
        rows.chunks(len).for_each(|row| vector::add_scaled(&mut next, row, vector::dot(&x, row)));
        value = vector::energy(&next).sqrt();
        x.iter_mut().zip(&next).for_each(|(x, next)| *x = next / value.max(1e-30));
    }
    value.into()
}

/// Theorem 4.1 for given weights, of which Corollary 4.2 is a case; its mean over random weights
/// (16); or Theorem 4.3, which is that mean for Gaussian ones at one distance.
pub struct Bound {
    settings: Settings,
    pub(super) array: Arc<Array>,
    is_mmse: bool,
    bits: usize,
    snr: f64,
    randomiser: Randomiser,
    /// The stations' `P`, and `Ω·P·F` by stream and antenna with each value in a whole vector.
    matrix: Vec<Complex32>,
    weighted: Vec<Complex32>,
    inverses: Vec<f32>,
}

impl Bound {
    pub fn new(settings: Settings, subject: Subject) -> Result<Self> {
        use Modulation::{Qam16, Qam64, Qam256, Qpsk};
        let mut array = Arc::unwrap_or_clone(fading_array(subject)?);
        array.stations.retain(|station| station.is_on);
        if array.correlation > 0.0 {
            return Err(Error::input("channel.correlation"));
        } else if ![Qpsk, Qam16, Qam64, Qam256].contains(&subject.header.modulation) {
            return Err(subject.other_modulation("square QAM"));
        } else if array.inputs() < settings.streams {
            return Err(Error::input("more streams than antennas that are switched on"));
        }
        Ok(Self {
            settings,
            is_mmse: subject.receiver.equalizer == Equalizer::Mmse,
            bits: subject.header.modulation.bits(),
            snr: power_from_db(subject.channel.snr_db.unwrap_or(0.0)),
            randomiser: Randomiser::new(settings),
            matrix: Vec::new(),
            weighted: vec![ZERO; settings.streams * array.inputs() * LANES],
            inverses: Vec::new(),
            array: array.into(),
        })
    }

    pub(super) fn order(&self) -> usize {
        self.settings.receive_antennas - self.settings.streams + 1
    }

    fn u(&self) -> f64 {
        1.5 / f64::from((1 << self.bits) - 1)
    }

    /// The bound at `γ = 1` for one stream with this `sigma`. `moment` is that of [`psi`].
    fn at_unit_snr(&self, sigma: f64, moment: impl Fn(usize) -> f64) -> f64 {
        let Settings { receive_antennas, streams, .. } = self.settings;
        let b = 2.0 - 2.0 / f64::from(1 << (self.bits / 2));
        let psi = if self.is_mmse { psi(receive_antennas, streams, moment) } else { 1.0 };
        b * theta(self.order()) * psi * (self.u() * sigma).powi(-(self.order() as i32))
    }

    /// Corollary 4.2, for stations whose gains add up to `gain`.
    pub(super) fn centralized(&self, gain: f64) -> f64 {
        self.at_unit_snr(gain / self.settings.streams as f64, |k| self.u().powi(k as i32))
    }

    /// Theorem 4.3, where it holds.
    pub(super) fn gaussian(&self) -> Option<f64> {
        let Settings { rule, antennas_per_station, streams, receive_antennas, .. } = self.settings;
        let (inputs, gain) = (self.array.inputs(), self.array.stations[0].gain);
        let holds = rule == Rule::Gaussian
            && self.settings.weights_seed.is_none()
            && inputs > receive_antennas
            && self.array.stations.iter().all(|station| station.gain == gain);
        holds.then(|| {
            let spare = inputs - receive_antennas;
            let largest = ((inputs as f64).sqrt() + (self.randomiser.len() as f64).sqrt()).powi(2);
            let moment = |k: usize| (self.u() / largest).powi(k as i32) * rising(spare, k);
            let sigma = gain / (streams * antennas_per_station) as f64;
            self.at_unit_snr(sigma, moment) / rising(spare, self.order())
        })
    }

    /// Theorem 4.1 for each stream, with the weights of this `seed`. It is infinite for a stream
    /// that they lose.
    pub(super) fn given_weights(&mut self, seed: u64) -> impl Iterator<Item = f64> {
        let (streams, inputs) = (self.settings.streams, self.array.inputs());
        self.matrix.clear();
        for (index, station) in self.array.stations.iter().enumerate() {
            self.randomiser.draw(station.number, seed, 0);
            self.matrix.extend_from_slice(&self.randomiser.matrix);
            for (place, weight) in self.randomiser.product.iter().enumerate() {
                let input = index * self.array.antennas_per_station + place / streams;
                let lanes = &mut self.weighted[(place % streams * inputs + input) * LANES..];
                lanes[..LANES].fill(weight * self.array.amplitude(station));
            }
        }
        // At unit noise, zero forcing's variance is the diagonal of the inverse: 1/Σ.
        variances(Equalizer::Zf, (streams, inputs), &self.weighted, 1.0, &mut self.inverses);
        let total = f64::from(vector::energy(&self.weighted)) / LANES as f64;
        let needs_psi = self.is_mmse && has_psi(self.settings.receive_antennas, streams);
        let largest = match needs_psi && self.settings.receive_antennas > 2 {
            true => largest_eigenvalue(&self.matrix, self.randomiser.len()),
            false => 1.0,
        };
        let nearest = self.array.stations.iter().map(|station| station.gain).fold(0.0, f64::max);
        let this = &*self;
        this.inverses.iter().step_by(LANES).map(move |&inverse| {
            let share = f64::from(inverse).recip();
            let sigma = share * this.array.gain;
            let ratio = streams as f64 * this.u() * sigma / (nearest * largest);
            let bound = this.at_unit_snr(sigma, |k| ratio.powi(k as i32));
            if share < SINGULAR * total { f64::INFINITY } else { bound }
        })
    }

    pub(super) fn has_fixed_weights(&self) -> bool {
        !self.settings.rule.is_random() || self.settings.weights_seed.is_some()
    }
}

impl Model for Bound {
    fn dimensions(&self) -> usize {
        0
    }

    /// With Gray's code a wrong symbol has about one wrong bit.
    fn error_rates(&mut self, _: &[Complex32], _: Sampling, rng: &mut Stream) -> [f64; 2] {
        let (fall, streams) = (self.snr.powi(-(self.order() as i32)), self.settings.streams as f64);
        let symbols = match self.gaussian() {
            Some(bound) => (bound * fall).min(1.0),
            None => self.given_weights(rng.random()).map(|it| (it * fall).min(1.0) / streams).sum(),
        };
        [symbols / self.bits as f64, symbols]
    }

    fn is_constant(&self) -> bool {
        self.has_fixed_weights() || self.gaussian().is_some()
    }
}
