//! How the gains of pairs of paths add up to the taps of a filter.

use super::branch::Branch;
use super::fading::Fading;
use crate::dsp::ZERO;
use crate::dsp::fir::windowed_sinc;
use crate::dsp::ofdm::{Demodulator, Grid};
use num_complex::{Complex32, Complex64};
use std::collections::BTreeSet;

pub fn is_whole(delay: f64) -> bool {
    (delay - delay.round()).abs() < 1e-6
}

/// A pair of paths, and how it spreads over neighbouring taps.
#[derive(Debug)]
struct Route {
    paths: [usize; 2],
    first_tap: usize,
    weight: f32,
    /// The weights of the taps after the first.
    tail: Vec<f32>,
}

#[derive(Debug)]
pub struct Routes {
    routes: Vec<Route>,
    /// The delays that have a tap, in order.
    pub delays: Vec<usize>,
}

impl Routes {
    /// Each pair comes with its delay, and the branch whose gain and filter it passes.
    pub(super) fn new<'a>(
        pairs: impl Iterator<Item = ([usize; 2], f64, &'a Branch)>,
        scale: f64,
    ) -> Self {
        let route = |(paths, delay, branch): ([usize; 2], f64, &Branch)| {
            let half = branch.kernel_half;
            let (first_tap, count) = match is_whole(delay) {
                true => (delay.round() as usize, 1),
                false => (delay as usize + 1 - half, 2 * half),
            };
            let mut weights = vec![0.0; count + branch.filter.len() - 1];
            for tap in 0..count {
                let offset = (first_tap + tap) as f64 - delay;
                let weight = windowed_sinc(offset, half as f64) * branch.gain * scale;
                let filtered = weights[tap..].iter_mut().zip(&branch.filter);
                filtered.for_each(|(sum, filter)| *sum += weight * filter);
            }
            let tail = weights[1..].iter().map(|&weight| weight as f32).collect();
            Route { paths, first_tap, weight: weights[0] as f32, tail }
        };
        let mut routes: Vec<Route> = pairs.map(route).collect();
        let taps = routes.iter().flat_map(|r| r.first_tap..=r.first_tap + r.tail.len());
        let delays: Vec<usize> = taps.collect::<BTreeSet<_>>().into_iter().collect();
        for route in &mut routes {
            route.first_tap = delays.partition_point(|&delay| delay < route.first_tap);
        }
        Self { routes, delays }
    }

    /// Room for the taps.
    pub fn blank_taps(&self) -> Vec<Complex32> {
        vec![ZERO; self.delays.len()]
    }

    /// Writes one tap for each of `delays`, from the paths' `gains`.
    pub fn taps(&self, gains: &[Complex32], taps: &mut [Complex32]) {
        taps.fill(ZERO);
        for Route { paths: [inbound, outbound], first_tap, weight, tail } in &self.routes {
            let gain = gains[*inbound] * gains[*outbound];
            taps[*first_tap] += gain * weight;
            if !tail.is_empty() {
                let later = taps[first_tap + 1..].iter_mut().zip(tail);
                later.for_each(|(tap, weight)| *tap += gain * weight);
            }
        }
    }

    /// Each tap's mean power.
    pub(super) fn mean_powers(&self, fading: &Fading) -> Vec<f64> {
        let mut powers = vec![0.0; self.delays.len()];
        self.uncorrelated_parts(fading, |part| {
            part.iter().for_each(|(tap, value)| powers[*tap] += value.norm_sqr());
        });
        powers
    }

    /// The mean power `E|H[k]|²` on each of the grid's subcarriers.
    pub(super) fn mean_spectrum(&self, fading: &Fading, grid: Grid) -> Vec<f64> {
        let (size, mut demodulator) = (grid.fft_size, Demodulator::new(grid));
        let (mut time, mut carriers) = (vec![ZERO; size], vec![ZERO; grid.subcarriers]);
        let (mut lags, mut powers) = (vec![Complex64::ZERO; size], vec![0.0; grid.subcarriers]);
        let single = |value: &Complex64| Complex32::new(value.re as f32, value.im as f32);
        self.uncorrelated_parts(fading, |part| {
            // Short parts add up their autocorrelations, and share one FFT at the end.
            if part.len().pow(2) <= 4 * size {
                for (tap, a) in part {
                    for (other, b) in part {
                        let lag = (self.delays[*tap] + size - self.delays[*other] % size) % size;
                        lags[lag] += a * b.conj();
                    }
                }
                return;
            }
            time.fill(ZERO);
            part.iter().for_each(|(tap, value)| time[self.delays[*tap] % size] += single(value));
            demodulator.demodulate(&mut time, &mut carriers);
            powers.iter_mut().zip(&carriers).for_each(|(sum, h)| *sum += f64::from(h.norm_sqr()));
        });
        time.iter_mut().zip(&lags).for_each(|(time, lag)| *time = single(lag));
        demodulator.demodulate(&mut time, &mut carriers);
        powers
            .iter()
            .zip(carriers)
            .map(|(long, short)| long + f64::from(short.re).max(0.0))
            .collect()
    }

    /// Splits the impulse response into parts that add in power, and visits the taps of each, by
    /// their places in `delays`. A part is the sum of all terms that have the same two sources.
    fn uncorrelated_parts(&self, fading: &Fading, mut visit: impl FnMut(&[(usize, Complex64)])) {
        let mut terms = Vec::new();
        for route in &self.routes {
            for (first, a) in fading.terms(route.paths[0]) {
                let seconds = fading.terms(route.paths[1]);
                terms.extend(seconds.map(|(second, b)| ((first, second), a * b, route)));
            }
        }
        terms.sort_by_key(|term| term.0);
        let (mut sums, mut part) = (vec![Complex64::ZERO; self.delays.len()], Vec::new());
        for alike in terms.chunk_by(|a, b| a.0 == b.0) {
            for (_, factor, route) in alike {
                let factor = Complex64::new(factor.re.into(), factor.im.into());
                let weights = std::iter::once(&route.weight).chain(&route.tail);
                for (sum, &weight) in sums[route.first_tap..].iter_mut().zip(weights) {
                    *sum += factor * f64::from(weight);
                }
            }
            part.clear();
            for (_, _, route) in alike {
                let taps = route.first_tap..=route.first_tap + route.tail.len();
                let values = taps.map(|tap| (tap, std::mem::take(&mut sums[tap])));
                part.extend(values.filter(|tap| tap.1 != Complex64::ZERO));
            }
            visit(&part);
        }
    }
}
