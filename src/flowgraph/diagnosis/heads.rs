//! What the preambles and headers of damaged frames show of the channel.
//!
//! Once a header is decoded, every symbol of the head is known, in all five waveforms. Each symbol
//! then gives a channel measurement. Phase noise, Doppler, slips and additive disturbances each
//! move those measurements in a way of their own.

use super::head::Head;
use super::statistics::{mean, median, quantile};
use super::trial::Traces;
use crate::dsp::ofdm::{Grid, Transform};
use crate::dsp::rotate::{Ramp, rotate};
use crate::dsp::{ZERO, vector};
use crate::link::layout;
use num_complex::Complex32;
use std::f64::consts::TAU;

/// The median of a squared Gaussian value, as a share of its variance.
const MEDIAN_SQUARE: f64 = 0.455;
/// A head with this many times the usual disturbance was hit by something brief.
const OUTLIER: f64 = 4.0;
/// The spectrum of the disturbance is averaged over so many parts of the band.
const PARTS: usize = 12;
/// Another OFDM system's cyclic prefix is looked for from this lag on.
const SHORTEST_LAG: usize = 16;
/// Late echoes are looked for in so many heads, and within so many samples either way.
const ECHO_HEADS: usize = 6;
const ECHO_REACH: usize = 62_000;

/// Powers are those on one subcarrier, as shares of the signal's.
#[derive(Clone, Debug, Default)]
pub struct Heads {
    /// On one subcarrier, at the level of the input.
    pub signal_power: f64,
    /// All that disturbs the occupied subcarriers, beyond a steady change of the channel.
    pub disturbance: f64,
    /// The same in the quietest part of the band, occupied or not.
    pub floor: f64,
    /// The disturbance repeats after some samples, as OFDM does through its cyclic prefix.
    pub repeats: bool,
    /// The variance of the phase's second difference from symbol to symbol, in square radians.
    pub phase_bend: f64,
    /// The squared change of the channel in a symbol, apart from a common phase.
    pub channel_slope: f64,
    /// How much the amplitude grows through a head, in nepers, if it does in nearly all.
    pub rise: f64,
    /// For each head, the largest step in timing between two symbols, in samples.
    pub timing_steps: Vec<f64>,
    /// The median of all steps, and that of the channel's delay span, in samples.
    pub timing_slope: f64,
    pub delay_span: f64,
}

impl Heads {
    /// The input's filters leave the noise flat this `far` from the centre, in cycles per sample.
    pub fn of(grid: Grid, all: &[Head], far: f64) -> Option<Self> {
        let usual = median(all.iter().map(|it| it.disturbance));
        let heads = || all.iter().filter(|it| it.disturbance <= OUTLIER * usual);
        let signal_power = Some(mean(heads().map(|it| it.power))).filter(|&it| it > 0.0)?;
        let disturbance = mean(heads().map(|it| it.disturbance)) / signal_power;
        let (size, symbols) = (grid.fft_size, all[0].phases.len());
        let at = |bin: usize| mean(heads().map(|it| it.spectrum[bin])) / signal_power;
        let spectrum: Vec<f64> = (0..size).map(at).collect();

        let offset = median(heads().map(|it| it.carrier_offset));
        let is_flat = |bin: &usize| (*bin as f64 / size as f64 - 0.5 + offset).abs() < far;
        let flat: Vec<f64> = (0..size).filter(is_flat).map(|bin| spectrum[bin]).collect();
        let parts = flat.chunks_exact((flat.len() / PARTS).max(1));
        let floor = parts.map(|part| mean(part.iter().copied())).fold(disturbance, f64::min);

        // Noise and fading bend the logarithm of the amplitude as much as they bend the phase.
        let bend = |values: fn(&Head) -> &[f64]| {
            let bends = all.iter().flat_map(|head| values(head).windows(3));
            let wrapped = |angle: f64| angle - TAU * (angle / TAU).round();
            median(bends.map(|x| wrapped(x[0] - 2.0 * x[1] + x[2]).powi(2))) / MEDIAN_SQUARE
        };
        let rises = || all.iter().map(|it| it.log_amplitudes[symbols - 1] - it.log_amplitudes[0]);
        let is_rising = all.len() > 2 && quantile(rises(), 0.15) > 0.5 * median(rises()).abs();
        let largest_step = |head: &Head| {
            let steps = || head.delays.windows(2).map(|pair| pair[1] - pair[0]);
            steps().map(|step| (step - median(steps())).abs()).fold(0.0, f64::max)
        };
        Some(Self {
            signal_power,
            disturbance,
            floor,
            repeats: repeats(&spectrum, heads().count() * (symbols - 2)),
            phase_bend: (bend(|it| &it.phases) - 2.0 * bend(|it| &it.log_amplitudes)).max(0.0),
            channel_slope: median(all.iter().map(|it| it.slope_power / it.power)).max(0.0),
            rise: if is_rising { median(rises()) } else { 0.0 },
            timing_steps: all.iter().map(largest_step).collect(),
            timing_slope: median(
                all.iter().flat_map(|it| it.delays.windows(2)).map(|x| x[1] - x[0]),
            ),
            delay_span: median(all.iter().map(|it| it.delay_span as f64)),
        })
    }
}

/// Whether a disturbance with this `spectrum` clearly repeats at one lag. Each bin is a mean of so
/// many `averaged` values.
fn repeats(spectrum: &[f64], averaged: usize) -> bool {
    let total: f64 = spectrum.iter().sum();
    let mut lags: Vec<Complex32> = spectrum.iter().map(|x| ((x / total) as f32).into()).collect();
    Transform::inverse(lags.len()).apply(&mut lags);
    let correlations = (SHORTEST_LAG..=lags.len() / 2).map(|lag| f64::from(lags[lag].norm()));
    // A prefix of a quarter gives up to 0.2. A tone correlates at every lag alike.
    let chance = 5.0 / ((averaged * spectrum.len()) as f64).sqrt();
    let least = chance.max(0.06).max(4.0 * median(correlations.clone()));
    correlations.fold(0.0, f64::max) > least
}

/// The delay of a path far outside the prefix, which one symbol's delay profile would fold back.
///
/// What such a path adds to a head is a copy of what the receiver got that much earlier, whatever
/// the data and however weak the path. So the heads' residuals are correlated with the samples.
pub fn late_echo(grid: Grid, heads: &[Head], traces: &Traces) -> Option<usize> {
    let (samples, head_len) = (&traces.cleaned, layout::head_symbols(grid) * grid.symbol_len());
    let starts = || traces.frames.iter().filter_map(|it| Some(it.extent?.start.max(0.0) as usize));
    let reach = ECHO_REACH.min(samples.len());
    let size = (2 * reach + heads.first()?.residual.len()).next_power_of_two();
    let (mut forward, mut inverse) = (Transform::forward(size), Transform::inverse(size));
    let middle = &heads[heads.len().saturating_sub(ECHO_HEADS) / 2..];
    let (heads, mut profile) = (&middle[..middle.len().min(ECHO_HEADS)], vec![0.0; 2 * reach]);
    for head in heads {
        let (mut heard, mut residual) = (vec![ZERO; size], head.residual.clone());
        let (from, skipped) = (head.start.saturating_sub(reach), reach.saturating_sub(head.start));
        heard[skipped..].iter_mut().zip(&samples[from..]).for_each(|(to, from)| *to = *from);
        rotate(&mut heard, Ramp::new(0.0, -head.carrier_offset));
        // A distortion of the head correlates with every other head, since those are alike.
        for start in starts().filter(|start| start.abs_diff(head.start) > head_len) {
            let [first, end] = [start, start + head_len]
                .map(|it| (it + reach).saturating_sub(head.start).min(size));
            heard[first..end].fill(ZERO);
        }
        // Each to unit energy over the head's windows, so that a perfect match gives one.
        let own = &samples[head.start..][..residual.len()];
        let windows = (head.phases.len() * grid.fft_size) as f32 / own.len() as f32;
        let gains = [windows * vector::energy(own), vector::energy(&residual)];
        residual.resize(size, ZERO);
        for (part, energy) in [&mut heard, &mut residual].into_iter().zip(gains) {
            vector::scale(part, (energy * size as f32 + 1e-30).sqrt().recip().into());
            forward.apply(part);
        }
        vector::multiply_conj(&mut heard, &residual);
        inverse.apply(&mut heard);
        profile.iter_mut().zip(heard).for_each(|(sum, x)| *sum += f64::from(x.norm_sqr()));
    }
    // An echo's own paths spread the match over about a prefix. Lags count from `reach`.
    let window = grid.cyclic_prefix.max(8);
    let weight = grid.subcarriers as f64 / (grid.fft_size * heads.len()) as f64;
    let is_far = |lag: &usize| (lag + window / 2).abs_diff(reach) > window.max(grid.fft_size / 2);
    let starts = (0..profile.len().saturating_sub(window)).step_by(window / 4).filter(is_far);
    let sums: Vec<_> =
        starts.map(|lag| (lag, weight * profile[lag..][..window].iter().sum::<f64>())).collect();
    let &(start, best) = sums.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let chance = quantile(sums.iter().map(|it| it.1), 0.9);
    let peak = (start..start + window).max_by(|&a, &b| profile[a].total_cmp(&profile[b]))?;
    (best > (chance + 0.15).max(3.0 * chance)).then_some(peak.abs_diff(reach))
}
