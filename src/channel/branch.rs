//! One way from transmitter to receiver: the direct path, or a repeater between two hops.

use super::hop::Hop;
use crate::dsp::butterworth::energy_quantile;
use crate::dsp::ofdm::Transform;
use crate::dsp::rotate::{Ramp, rotate};
use crate::dsp::{ZERO, vector};

/// A filter's response is taken to start and end where this share of its energy lies outside.
const FILTER_FRINGE: f64 = 0.005;

/// Taps on each side of a delay that falls between samples. The short kernel is flat over three
/// quarters of the sample rate, and the long one over 94 %.
pub const SHORT_KERNEL: usize = 8;
pub const LONG_KERNEL: usize = 32;

/// The direct path is a branch with a flat second hop.
#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    pub inbound: Hop,
    pub outbound: Hop,
    /// In samples.
    pub delay: f64,
    /// An amplitude.
    pub gain: f64,
    pub is_on: bool,
    /// The impulse response of the repeater's filter.
    pub filter: Vec<f64>,
    pub noise: Option<InputNoise>,
    /// [`SHORT_KERNEL`] or [`LONG_KERNEL`].
    pub kernel_half: usize,
}

/// Noise at a repeater's input, as a share of the mean signal there within the signal's band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InputNoise {
    Fixed(f64),
    /// So many times the share that the receiver's own noise has.
    Relative(f64),
}

impl InputNoise {
    pub fn to_signal(self, at_receiver: f64) -> f64 {
        match self {
            Self::Fixed(share) => share,
            Self::Relative(factor) => factor * at_receiver,
        }
    }
}

impl Branch {
    /// A repeater with no noise and no filter.
    pub fn ideal(inbound: Hop, outbound: Hop, delay: f64, gain: f64) -> Self {
        let (filter, kernel_half) = (vec![1.0], SHORT_KERNEL);
        Self { inbound, outbound, delay, gain, is_on: true, filter, noise: None, kernel_half }
    }

    pub fn direct(hop: Hop) -> Self {
        Self::ideal(hop, Hop::flat(), 0.0, 1.0)
    }

    /// Every pairing of an inbound path with an outbound one, by their numbers, with its delay.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.inbound.paths.iter().enumerate().flat_map(move |(i, first)| {
            let outbound = self.outbound.paths.iter().enumerate();
            outbound.map(move |(o, second)| (i, o, self.delay + first.delay + second.delay))
        })
    }

    /// The delays of the branch's first and last path, with those of its filter, in samples.
    pub fn extent(&self) -> (f64, f64) {
        let delays = || self.pairs().map(|pair| pair.2);
        let filter = |share| energy_quantile(&self.filter, share) as f64;
        (
            delays().fold(f64::MAX, f64::min) + filter(FILTER_FRINGE),
            delays().fold(0.0, f64::max) + filter(1.0 - FILTER_FRINGE),
        )
    }
}

/// The mean power of the sum of independent branches without their filters, with their gains
/// divided by `unit`.
///
/// Scattered parts add in power. Steady parts add in amplitude, so they are summed in frequency,
/// where a delay between samples is exact.
pub fn mean_power(branches: &[Branch], unit: f64) -> f64 {
    let steady_share =
        |branch: &Branch| branch.inbound.steady_power() * branch.outbound.steady_power();
    let scattered: f64 =
        branches.iter().map(|b| (b.gain / unit).powi(2) * (1.0 - steady_share(b))).sum();
    let steady = || branches.iter().filter(|branch| steady_share(branch) > 0.0);
    let longest = steady().map(|branch| branch.extent().1).fold(0.0, f64::max);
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
