//! Several transmitting antennas, in stations of their own, heard at several places.
//!
//! Each pair of an antenna and a place fades by itself. Places can be correlated: the signal at
//! one is `ρ` times that at the one before, plus `√(1 − ρ²)` times its own.

mod antennas;
mod drawn;
mod pairs;
mod responses;

pub use antennas::Antennas;
pub use drawn::Drawn;
pub use responses::Responses;

use super::branch::{LONG_KERNEL, SHORT_KERNEL};
use super::{Branch, Hop, Multipath};
use crate::dsp::ofdm::Grid;
use crate::dsp::random::{self, Purpose};
use crate::dsp::rotate::Ramp;
use crate::dsp::vector;
use num_complex::Complex32;
use std::sync::Arc;

/// Moving paths have run for so many samples when the stream starts, so that a transmitter can
/// know how they were before.
const ORIGIN: u64 = 1 << 32;
/// Antennas that are kept apart are weakened by this. Their one draw may well be strong, and a
/// radio would then clamp them for the whole run.
const HEADROOM: f64 = 4.0;

#[derive(Clone, Debug)]
pub struct Station {
    /// Among all stations, those of other processes too. It fixes the station's fading.
    pub number: usize,
    /// The mean power gain of its paths.
    pub gain: f64,
    /// In samples.
    pub delay: f64,
    /// In cycles per sample, on top of the channel's own.
    pub carrier_offset: f64,
    pub is_on: bool,
}

/// What comes out of an array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outlet {
    /// The signal at so many places from the first on.
    Places { first: usize, count: usize },
    /// That at place zero. Each frame meets the paths as they are at its preamble's position, and
    /// other noise than the stream's.
    Sounding,
    /// What each antenna adds at place zero, for a radio's air to add up. Paths that are held are
    /// not drawn anew for each frame.
    Apart { is_held: bool },
}

#[derive(Clone, Debug)]
pub struct Array {
    /// Those that this process sends for.
    pub stations: Vec<Station>,
    /// Each one's paths, at unit power.
    pub paths: Vec<Arc<Multipath>>,
    /// That of the earliest station, in any process, in whole samples.
    pub least_delay: usize,
    pub antennas_per_station: usize,
    pub outlet: Outlet,
    pub correlation: f64,
    /// The mean power at a place, were all stations on.
    pub gain: f64,
    /// There is no air: a cable joins each of the first antennas to the place of its number.
    pub is_cabled: bool,
}

/// A band that reaches past the short kernel's would lose power at its edges.
fn kernel_half(grid: Grid) -> usize {
    if 4 * grid.subcarriers > 3 * grid.fft_size { LONG_KERNEL } else { SHORT_KERNEL }
}

impl Array {
    /// Returns what the paths of `all` stations lie within, and each one's own. With no `hop` they
    /// are cables.
    pub fn lay_out(
        all: &[Station],
        hop: Option<&Hop>,
        grid: Grid,
    ) -> Option<(Multipath, Vec<Arc<Multipath>>)> {
        let Some(hop) = hop else {
            let cable = Arc::new(Multipath::wire());
            return Some((Multipath::wire(), vec![cable; all.len()]));
        };

        let branch = |station: &Station| Branch {
            kernel_half: kernel_half(grid),
            delay: station.delay,
            gain: station.gain.sqrt(),
            ..Branch::direct(hop.clone())
        };
        let envelope = Multipath::new(all.iter().map(branch).collect(), 0.0)?;
        let paths = all.iter().map(|it| Arc::new(Multipath::part_of(&envelope, branch(it))));
        let paths = paths.collect();
        Some((envelope, paths))
    }

    /// The antennas that it takes a signal from.
    pub fn inputs(&self) -> usize {
        self.stations.len() * self.antennas_per_station
    }

    pub fn outputs(&self) -> usize {
        match self.outlet {
            Outlet::Places { count, .. } => count,
            Outlet::Sounding => 1,
            Outlet::Apart { .. } => self.inputs(),
        }
    }

    fn is_apart(&self) -> bool {
        matches!(self.outlet, Outlet::Apart { .. })
    }

    /// What the emulator divides each station's gain by.
    fn reference(&self) -> f64 {
        let strongest = || self.stations.iter().map(|station| station.gain).fold(0.0, f64::max);
        if self.is_apart() { HEADROOM * strongest() } else { self.gain }
    }

    /// The factor on each output's noise. The air adds up that of antennas that are kept apart.
    pub(super) fn noise_share(&self) -> f64 {
        if self.is_apart() { self.gain / self.reference() / self.inputs() as f64 } else { 1.0 }
    }

    /// The largest of the stations' own carrier offsets.
    pub fn turning(&self) -> f64 {
        self.stations.iter().map(|station| station.carrier_offset.abs()).fold(0.0, f64::max)
    }

    /// The places up to the last that is let out. Those before it may be correlated with it.
    fn places(&self) -> usize {
        if let Outlet::Places { first, count } = self.outlet { first + count } else { 1 }
    }

    /// The factor on a station's signal.
    pub fn amplitude(&self, station: &Station) -> f32 {
        if station.is_on { (station.gain / self.reference()).sqrt() as f32 } else { 0.0 }
    }

    /// The seed of the paths from one of the inputs to a place, unless there are none.
    fn pair(&self, seed: u64, input: usize, place: usize) -> Option<u64> {
        let (station, own) = (input / self.antennas_per_station, input % self.antennas_per_station);
        let antenna = self.stations[station].number * self.antennas_per_station + own;
        let index = (antenna as u64 + 1) << 16 | place as u64;
        let is_joined = !self.is_cabled || antenna == place || self.is_apart();
        is_joined.then(|| random::subseed(seed, Purpose::Antenna, index))
    }

    /// How many of the inputs a cable joins to a place, if there is no air.
    pub fn cabled_inputs(&self) -> Option<usize> {
        let is_joined =
            |&input: &usize| (0..self.places()).any(|place| self.pair(0, input, place).is_some());
        self.is_cabled.then(|| (0..self.inputs()).filter(is_joined).count())
    }

    /// Turns independent `places` of equal length into correlated ones.
    pub fn correlate(&self, places: &mut [Complex32], count: usize) {
        let (len, rho) = (places.len() / count, self.correlation as f32);
        for place in (1..count).filter(|_| rho > 0.0) {
            let (before, own) = places[(place - 1) * len..][..2 * len].split_at_mut(len);
            vector::scale(own, (1.0 - rho * rho).sqrt().into());
            vector::add_scaled(own, before, rho.into());
        }
    }
}

impl Station {
    pub const PLAIN: Self =
        Self { number: 0, gain: 1.0, delay: 0.0, carrier_offset: 0.0, is_on: true };

    /// The phase of its own carrier offset at each sample.
    fn carrier(&self) -> Ramp {
        Ramp::new(0.0, self.carrier_offset)
    }
}
