//! The paper's expressions for the squared error, and the SNR gain.
//!
//! They take a point's subcarriers to fade independently, so that `K` is a gamma variable of shape
//! `U·N_T`. Each is then the mean of a function of `K`, or of `K/t` with `t = U/√γ`.

use super::Settings;
use super::theory::{Theory, focused_paths, snr_factor};
use crate::dsp::constellation::{Constellation, Disturbed};
use crate::dsp::noise::Noise;
use crate::dsp::random::Stream;
use crate::dsp::{ZERO, db_from_power};
use crate::error::{Error, Result};
use crate::link::theory::{Formula, Gains, Model, Sampling};
use crate::waveform::Subject;
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;

/// Simpson's rule has so many steps on each side of `t`.
const STEPS: usize = 2000;
/// The draws behind an SNR gain on the flowgraph's own paths, and the points taken from each.
const DRAWS: usize = 20_000;
const POINTS_A_DRAW: usize = 8;
/// A point's subcarriers count as independent if they give this share of their full diversity.
const NEARLY_INDEPENDENT: f64 = 0.97;
/// A limit is in its range within this of the integral. Equation 3 itself is up to 1.1 dB away.
const LIMIT_TOLERANCE_DB: f64 = 1.2;

/// Values of `K/t` and weights that add up to one, evenly spaced in the logarithm. The paper's
/// functions have a corner or a step at one, so each side has its own, and says which it is.
fn nodes(shape: usize, t: f64) -> Vec<(f64, bool, f64)> {
    let (shape, corner) = (shape as f64, t.ln());
    // The squared error weighs small values by 1/K², down to `t`.
    let tail =
        if shape > 4.0 { 40.0 / (shape - 2.0) } else { 40.0 + (shape.ln() - corner).max(0.0) };
    let lowest = shape.ln() - tail - 10.0 / shape.sqrt();
    let highest = (shape + 12.0 * shape.sqrt() + 40.0).ln();
    let corner = corner.clamp(lowest, highest);
    let mut nodes = Vec::new();
    for (from, to, is_below) in [(lowest, corner, true), (corner, highest, false)] {
        let step = (to - from) / STEPS as f64;
        for index in 0..=STEPS {
            let log = from + step * index as f64;
            let simpson = if index % STEPS == 0 { 1.0 } else { [2.0, 4.0][index % 2] };
            let density = (shape * (log - shape.ln() + 1.0) - log.exp()).exp();
            nodes.push((log.exp() / t, is_below, simpson * step * density));
        }
    }
    let total: f64 = nodes.iter().map(|node| node.2).sum();
    nodes.iter_mut().for_each(|node| node.2 /= total);
    nodes
}

/// Equation 3 takes `1/(1 + x²)` as `1 − x²` below one and as `1/x²` above. Its form for a low SNR
/// (4) takes it as one and zero, and that for a high SNR as `1/x²` throughout. Equation 5 is exact.
pub(super) fn squared_error(settings: Settings, formula: Formula, snr_db: f64) -> f64 {
    let (shape, t) =
        (settings.antennas * settings.back_off, snr_factor(settings, snr_db).powf(-0.5));
    let mean = |of: fn(f64, bool) -> f64| {
        nodes(shape, t).into_iter().map(|(x, is_below, weight)| weight * of(x * x, is_below)).sum()
    };
    match formula {
        Formula::HighSnr => t * t / ((shape as f64 - 1.0) * (shape as f64 - 2.0)),
        Formula::LowSnr => mean(|_, is_below| f64::from(is_below)),
        Formula::ClosedForm => mean(|x2, is_below| if is_below { 1.0 - x2 } else { x2.recip() }),
        Formula::Exact => mean(|x2, _| (1.0 + x2).recip()),
    }
}

/// The warning for paths on which a point's subcarriers do not fade independently.
///
/// With `R[m]` the correlation of two that are `m` places apart, the `U` subcarriers have the
/// variance of `U²/Σ (U − |m|)·|R[m]|²` independent ones.
pub fn correlated(settings: Settings, subject: Subject) -> Option<String> {
    let (grid, count) = (subject.grid, settings.back_off);
    let profile = subject.channel.array_in_air()?.paths[0].delay_profile();
    let total: f64 = profile.iter().map(|tap| tap.1).sum();
    let pairs = |apart: usize| {
        let step = TAU * (apart * grid.subcarriers / count) as f64 / grid.fft_size as f64;
        let terms = profile.iter().map(|(delay, power)| power * Complex64::cis(step * delay));
        2.0 * (count - apart) as f64 * (terms.sum::<Complex64>() / total).norm_sqr()
    };
    let independent = (count * count) as f64 / (count as f64 + (1..count).map(pairs).sum::<f64>());
    (independent < NEARLY_INDEPENDENT * count as f64).then(|| {
        format!(
            "the formulas (closed-form, exact, high-snr, low-snr) take a point's {count} \
             subcarriers to fade independently, but on this channel.profile they fade like \
             {independent:.1}, so the link makes more errors; semi-analytic has its own paths"
        )
    })
}

/// The warning for a limit of equation 3 at an SNR where it does not hold.
pub fn outside_its_range(settings: Settings, subject: Subject, formula: Formula) -> Option<String> {
    let name = match formula {
        Formula::HighSnr => "high-snr",
        Formula::LowSnr => "low-snr",
        Formula::ClosedForm | Formula::Exact => return None,
    };
    let snr_db = subject.channel.snr_db?;
    let [limit, exact] = [formula, Formula::Exact].map(|it| squared_error(settings, it, snr_db));
    (db_from_power(limit / exact).abs() > LIMIT_TOLERANCE_DB).then(|| {
        format!(
            "the {name} formula is a limit, and lies over {LIMIT_TOLERANCE_DB} dB from the \
             integral at one or more of these SNRs; --method exact holds at all of them"
        )
    })
}

/// One of them at one SNR. The exact integral gives the error rates too.
pub struct Evaluated {
    squared_error: f64,
    rates: [f64; 2],
}

impl Evaluated {
    pub fn new(settings: Settings, subject: Subject, formula: Formula) -> Result<Self> {
        focused_paths(settings, subject)?;
        let (shape, snr_db) = (settings.antennas * settings.back_off, subject.channel.snr_db);
        if formula == Formula::HighSnr && shape <= 2 {
            return Err(Error::input("waveform.antennas times waveform.back_off below 3"));
        }
        let snr_db = snr_db.unwrap_or(0.0);
        let regions = Constellation::new(subject.header.modulation).regions();
        let rates =
            regions.filter(|_| formula == Formula::Exact).map_or([f64::NAN; 2], |regions| {
                let nodes = nodes(shape, snr_factor(settings, snr_db).powf(-0.5));
                let symbols =
                    nodes.into_iter().map(|(x, _, weight)| (x.powi(-2) as f32, weight as f32));
                let mut groups = Vec::new();
                Disturbed::in_noise(&mut groups, symbols);
                regions.error_rates(&groups).map(|rate| f64::from(rate).max(0.0))
            });
        Ok(Self { squared_error: squared_error(settings, formula, snr_db), rates })
    }
}

impl Model for Evaluated {
    fn dimensions(&self) -> usize {
        0
    }

    fn error_rates(&mut self, _: &[Complex32], _: Sampling, _: &mut Stream) -> [f64; 2] {
        self.rates
    }

    fn squared_error(&self) -> Option<f64> {
        Some(self.squared_error)
    }

    fn is_constant(&self) -> bool {
        true
    }
}

/// The SNR, in decibels, at which a falling `error` reaches `target`.
fn snr_for(target: f64, error: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (-150.0, 150.0);
    while high - low > 1e-4 {
        let middle = (low + high) / 2.0;
        (low, high) = if error(middle) > target { (middle, high) } else { (low, middle) };
    }
    (low + high) / 2.0
}

/// The paper's corollary: the SNR that one antenna without back-off needs for the `target`, less
/// the SNR that this link needs. By equation 3, exactly, and on the flowgraph's own paths.
pub fn gains(settings: Settings, subject: Subject, target: f64, seed: u64) -> Result<Gains> {
    let plain = Settings { antennas: 1, back_off: 1, ..settings };
    let needed = |settings, formula| snr_for(target, |snr| squared_error(settings, formula, snr));
    let mut theory = Theory::new(settings, subject)?;
    let (mut gaussians, mut draw) = (Noise::new(seed), vec![ZERO; theory.dimensions()]);
    let mut squares = Vec::new();
    for number in 0..DRAWS {
        draw.fill(ZERO);
        gaussians.add(&mut draw, 1.0);
        let sums = theory.sums(&draw);
        let picked = |point| sums[(number + point * sums.len() / POINTS_A_DRAW) % sums.len()];
        squares.extend((0..POINTS_A_DRAW).map(|point| f64::from(picked(point)).powi(2)));
    }
    let drawn = snr_for(target, |snr_db| {
        let factor = snr_factor(settings, snr_db);
        squares.iter().map(|square| (1.0 + factor * square).recip()).sum::<f64>()
            / squares.len() as f64
    });
    let row =
        |method, own: f64, formula| (method, vec![Some(needed(plain, formula) - own), Some(own)]);
    Ok(Gains {
        names: &["snr_gain_db", "snr_needed_db"],
        rows: vec![
            row("closed-form", needed(settings, Formula::ClosedForm), Formula::ClosedForm),
            row("exact", needed(settings, Formula::Exact), Formula::Exact),
            row("semi-analytic", drawn, Formula::Exact),
        ],
    })
}
