//! The impulse response of a direct path plus repeaters, after Iimori and Hama's equations 5 and 6:
//! `h = Σ gain·(inbound ∗ outbound)(t − delay)`, scaled to unit mean power.

use super::fading::{self, Waves};
use super::hop::{Hop, Path};
use crate::dsp::ZERO;
use crate::dsp::fir::windowed_sinc;
use crate::dsp::ofdm::Transform;
use crate::dsp::rotate::{Ramp, rotate};
use crate::dsp::vector;
use num_complex::Complex32;
use std::f64::consts::TAU;
use std::sync::Arc;

/// Taps on each side of a delay that falls between samples.
const SINC_HALF: usize = 8;

/// One way from transmitter to receiver. The direct path is a branch with a flat second hop.
#[derive(Clone, Debug)]
pub struct Branch {
    pub inbound: Hop,
    pub outbound: Hop,
    /// In samples.
    pub delay: f64,
    /// An amplitude.
    pub gain: f64,
}

impl Branch {
    pub fn direct(hop: Hop) -> Self {
        Self { inbound: hop, outbound: Hop::flat(), delay: 0.0, gain: 1.0 }
    }

    /// Every pairing of an inbound path with an outbound one, by their numbers, with its delay.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.inbound.paths.iter().enumerate().flat_map(move |(i, first)| {
            let outbound = self.outbound.paths.iter().enumerate();
            outbound.map(move |(o, second)| (i, o, self.delay + first.delay + second.delay))
        })
    }

    /// The delay of the branch's last path, in samples.
    pub fn last_delay(&self) -> f64 {
        self.pairs().map(|pair| pair.2).fold(0.0, f64::max)
    }
}

/// A pair of paths, and how it spreads over neighbouring taps.
#[derive(Debug)]
struct Route {
    paths: [usize; 2],
    first_tap: usize,
    weights: Vec<f32>,
}

/// The branches, laid out on the sample grid.
#[derive(Debug)]
pub struct Multipath {
    /// The paths of every hop, each with its hop's Doppler shift.
    paths: Vec<(Path, f64)>,
    routes: Vec<Route>,
    /// The delays that have a tap, in order. They include `latency`.
    pub delays: Vec<usize>,
    /// Added to every delay so that the leading half of a fractional delay's kernel is causal.
    pub latency: usize,
    /// The delays of the earliest and the latest path, in samples.
    pub extent: (f64, f64),
    /// The greatest Doppler shift of any branch, its two hops together, in cycles per sample.
    pub doppler: f64,
    /// With Doppler, the samples between the knots at which the fading is evaluated.
    pub knot_spacing: Option<usize>,
}

impl Multipath {
    pub fn wire() -> Self {
        Self::scaled(&[Branch::direct(Hop::flat())], 1.0)
    }

    /// Returns `None` if no power gets through.
    pub fn new(mut branches: Vec<Branch>) -> Option<Self> {
        branches.retain(|branch| branch.gain > 0.0);
        let incoherent: f64 = branches.iter().map(|branch| branch.gain.powi(2)).sum();
        let power = mean_power(&branches, incoherent.sqrt());
        (power > 1e-9).then(|| Self::scaled(&branches, (power * incoherent).sqrt().recip()))
    }

    fn scaled(branches: &[Branch], scale: f64) -> Self {
        let is_whole = |delay: f64| (delay - delay.round()).abs() < 1e-6;
        let all_delays = || branches.iter().flat_map(Branch::pairs).map(|pair| pair.2);
        let latency = if all_delays().all(is_whole) { 0 } else { SINC_HALF - 1 };
        let (mut paths, mut routes) = (Vec::new(), Vec::new());
        for branch in branches {
            let (inbound, outbound) = (paths.len(), paths.len() + branch.inbound.paths.len());
            for hop in [&branch.inbound, &branch.outbound] {
                paths.extend(hop.paths.iter().map(|&path| (path, hop.doppler)));
            }
            for (i, o, delay) in branch.pairs() {
                let delay = delay + latency as f64;
                let (first_tap, count) = match is_whole(delay) {
                    true => (delay.round() as usize, 1),
                    false => (delay as usize + 1 - SINC_HALF, 2 * SINC_HALF),
                };
                let weight =
                    |tap| windowed_sinc(tap as f64 - delay, SINC_HALF as f64) * branch.gain * scale;
                let weights =
                    (first_tap..first_tap + count).map(|tap| weight(tap) as f32).collect();
                routes.push(Route { paths: [inbound + i, outbound + o], first_tap, weights });
            }
        }
        let taps =
            routes.iter().flat_map(|route| route.first_tap..route.first_tap + route.weights.len());
        let delays: Vec<usize> =
            taps.collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        for route in &mut routes {
            route.first_tap = delays.partition_point(|&delay| delay < route.first_tap);
        }
        let shift = |path: usize| if paths[path].0.scatter > 0.0 { paths[path].1 } else { 0.0 };
        let fastest_hop = (0..paths.len()).map(shift).fold(0.0, f64::max);
        let doppler =
            routes.iter().map(|route| route.paths.map(shift).iter().sum()).fold(0.0, f64::max);
        // Between knots 0.04 rad apart, a straight line is within −65 dB of a two-hop product.
        let knot_spacing =
            (doppler > 0.0).then(|| (0.04 / (TAU * fastest_hop)).clamp(1.0, 4096.0) as usize);
        let extent = (all_delays().fold(f64::MAX, f64::min), all_delays().fold(0.0, f64::max));
        Self { paths, routes, delays, latency, extent, doppler, knot_spacing }
    }

    pub fn is_wire(&self) -> bool {
        self.delays == [0]
            && self
                .paths
                .iter()
                .all(|(path, _)| path.steady == Complex32::ONE && path.scatter == 0.0)
    }
}

/// The mean power of the sum of the branches, their gains divided by `unit`.
///
/// Scattered parts add in power. Steady parts add in amplitude, so they are summed in frequency,
/// where a delay between samples is exact.
fn mean_power(branches: &[Branch], unit: f64) -> f64 {
    let steady_share =
        |branch: &Branch| branch.inbound.steady_power() * branch.outbound.steady_power();
    let scattered: f64 =
        branches.iter().map(|b| (b.gain / unit).powi(2) * (1.0 - steady_share(b))).sum();
    let steady = || branches.iter().filter(|branch| steady_share(branch) > 0.0);
    let longest = steady().map(Branch::last_delay).fold(0.0, f64::max);
    let bins = (2 * longest as usize).max(1024).next_power_of_two();
    let mut transform = Transform::forward(bins);
    let (mut total, mut response) = (vec![ZERO; bins], vec![ZERO; bins]);
    for branch in steady() {
        response.fill(ZERO);
        for (i, o, delay) in branch.pairs() {
            let gain = branch.inbound.paths[i].steady * branch.outbound.paths[o].steady;
            response[(delay - branch.delay).round() as usize] += gain;
        }
        transform.apply(&mut response);
        response.rotate_left(bins / 2);
        rotate(&mut response, Ramp::new(branch.delay / 2.0, -branch.delay / bins as f64));
        vector::add_scaled(&mut total, &response, ((branch.gain / unit) as f32).into());
    }
    scattered.max(0.0) + f64::from(vector::energy(&total)) / bins as f64
}

/// The taps of a [`Multipath`] for one seed.
pub struct Response {
    multipath: Arc<Multipath>,
    seed: u64,
    waves: Option<Waves>,
    gains: Vec<Complex32>,
}

impl Response {
    pub fn new(multipath: Arc<Multipath>, seed: u64) -> Self {
        let waves =
            multipath.knot_spacing.map(|spacing| Waves::new(&multipath.paths, seed, spacing));
        Self { gains: vec![ZERO; multipath.paths.len()], multipath, seed, waves }
    }

    /// Writes one tap for each of the multipath's `delays`. `index` counts knots if there is
    /// Doppler, and frames if not.
    pub fn taps(&mut self, index: u64, taps: &mut [Complex32]) {
        match &mut self.waves {
            Some(waves) => waves.at(&self.multipath.paths, index, &mut self.gains),
            None => fading::draw(&self.multipath.paths, self.seed, index, &mut self.gains),
        }
        taps.fill(ZERO);
        for Route { paths: [inbound, outbound], first_tap, weights } in &self.multipath.routes {
            let gain = self.gains[*inbound] * self.gains[*outbound];
            taps[*first_tap..]
                .iter_mut()
                .zip(weights)
                .for_each(|(tap, weight)| *tap += gain * weight);
        }
    }
}
