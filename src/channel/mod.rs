//! The emulated radio path. Nothing here knows which waveform passes through it.

mod additive;
mod array;
mod branch;
mod clock;
pub mod convert;
mod convolver;
mod draws;
mod fading;
mod forwarded;
mod front_end;
mod glitches;
mod hop;
mod interference;
mod multipath;
mod oscillator;
mod repeaters;
mod routes;
mod spectrum;
mod steered;
mod surface;
#[cfg(test)]
mod tests;

pub use array::{Array, Drawn, Outlet, Responses, Station};
pub use branch::{Branch, InputNoise, SHORT_KERNEL};
pub use clock::ClockResponse;
pub use draws::Draws;
pub use front_end::FrontEnd;
pub use glitches::{Recurring, Slip};
pub use hop::{Hop, Profile};
pub use interference::{Impulses, Neighbour, Tone};
pub use multipath::Multipath;
pub use oscillator::Oscillator;
pub use spectrum::Spectrum;
pub use surface::Phases;

use crate::dsp::ofdm::Grid;
use crate::dsp::power_from_db;
use crate::dsp::random::{self, Purpose};
use crate::dsp::resample::Edges;
use crate::dsp::rotate::Ramp;
use crate::runtime::{Chain, Prompter, Rechunk};
use convert::{Flush, Resample, Shift};
use std::sync::Arc;
use steered::Retune;

/// The tag on the first sample of each transmitted frame. The emulator draws new fading there.
///
/// A receiver that estimates the channel never reads it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FrameStart {
    /// The frame's number, from zero.
    pub number: u64,
    /// Where its preamble starts in the transmitter's stream, in samples.
    pub preamble: u64,
    /// From there to the end of its last pilot.
    pub(crate) samples: u64,
}

impl FrameStart {
    /// The position after the frame's last sample.
    pub(crate) fn end(self) -> u64 {
        self.preamble + self.samples
    }
}

/// Everything between transmitter and receiver. [`Self::add_blocks`] gives the order.
#[derive(Clone, Debug)]
pub struct Channel {
    /// With an array, what the delays of all its pairs of antennas lie within.
    pub multipath: Arc<Multipath>,
    pub array: Option<Arc<Array>>,
    /// Each repeater as it was described, in order.
    pub repeaters: Arc<[Branch]>,
    /// Symbol energy over noise density on an occupied subcarrier; `None` for no noise.
    pub snr_db: Option<f64>,
    /// How far the transmitter's carrier lies above the receiver's, in cycles per sample.
    pub carrier_offset: f64,
    /// How much faster the transmitter's sample clock runs, as a fraction.
    pub clock_offset: f64,
    pub conditions: Conditions,
}

/// What real equipment and a real band add. Powers are those of samples whose full scale is one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Conditions {
    /// The transmitter's sequence numbers start again after this many frames.
    pub restart_frames: Option<u64>,
    pub driver_block: Option<usize>,
    pub settling_samples: Option<u64>,
    pub muted: bool,
    pub oscillator: Option<Oscillator>,
    /// The power of the transmitter's LO leakage, on all its antennas together.
    pub lo_leakage: Option<f64>,
    pub tone: Option<Tone>,
    pub spurs: Vec<Tone>,
    /// The power and grid of another OFDM system.
    pub interferer: Option<(f64, Grid)>,
    pub neighbour: Option<Neighbour>,
    pub impulses: Option<Impulses>,
    pub front_end: Option<FrontEnd>,
    pub slip: Option<Slip>,
    pub invalid: Option<Recurring>,
    /// The most samples that one read gives.
    pub read_samples: Option<usize>,
}

impl Conditions {
    /// The same, without the faults that belong to one continuous stream of frames.
    pub fn without_stream_faults(&self) -> Self {
        Self {
            restart_frames: None,
            driver_block: None,
            settling_samples: None,
            slip: None,
            invalid: None,
            read_samples: None,
            ..self.clone()
        }
    }
}

impl Channel {
    /// The antennas' paths, unless they are cables.
    pub fn array_in_air(&self) -> Option<&Arc<Array>> {
        self.array.as_ref().filter(|array| !array.is_cabled)
    }

    /// An ideal wire.
    #[cfg(test)]
    pub fn wire() -> Self {
        Self {
            multipath: Arc::new(Multipath::wire()),
            array: None,
            repeaters: Arc::default(),
            snr_db: None,
            carrier_offset: 0.0,
            clock_offset: 0.0,
            conditions: Conditions::default(),
        }
    }

    /// The carrier offset's phase at each received sample.
    pub fn carrier(&self) -> Ramp {
        Ramp::new(0.0, self.carrier_offset)
    }

    /// The noise variance on a subcarrier, where a transmitted symbol has unit power.
    pub fn noise_to_signal(&self) -> f64 {
        let noise = self.snr_db.map_or(0.0, |snr_db| power_from_db(-snr_db));
        noise * self.multipath.band_power / self.gain()
    }

    /// The mean power gain that `snr_db` does not count. The emulator divides it out of the signal
    /// and the noise alike.
    pub fn gain(&self) -> f64 {
        self.array.as_ref().map_or(1.0, |array| array.gain)
    }

    /// Whether its paths change from moment to moment.
    pub fn moves(&self) -> bool {
        self.multipath.doppler > 0.0
            || self.array.as_ref().is_some_and(|array| array.turning() > 0.0)
    }

    /// The same, with its array's signals let out in another way.
    pub fn with_outlet(&self, outlet: Outlet) -> Self {
        let array = self.array.as_deref().map(|array| Array { outlet, ..array.clone() }.into());
        Self { array, ..self.clone() }
    }

    /// Received samples for each one sent, in the long run.
    pub fn stretch(&self) -> f64 {
        const LONG: u64 = 1 << 50;
        let slipped = self.conditions.slip.map_or(LONG, |slip| slip.moved(LONG));
        slipped as f64 / LONG as f64 / (1.0 + self.clock_offset)
    }

    /// How long a frame goes on after its last sample: its echoes, and the tails of filters.
    pub fn ringing(&self) -> usize {
        self.multipath.extent.1.ceil() as usize
            + 32
            + self.multipath.latency.saturating_sub(SHORT_KERNEL)
    }

    /// Appends a block for each effect that is switched on.
    ///
    /// `signal_density` is the signal's mean power divided by the share of the band it occupies.
    /// `changes` can bring other repeaters and another SNR.
    pub fn add_blocks(
        &self,
        chain: &mut Chain,
        signal_density: f64,
        seed: u64,
        changes: &mut Prompter<Self>,
    ) {
        let conditions = &self.conditions;
        chain.push_some(conditions.driver_block.map(|block| Flush::new("flush", block)));
        chain.push_some(conditions.driver_block.map(glitches::Driver::new));
        chain.push_some(conditions.settling_samples.map(glitches::Settling::new));
        chain.push_some(conditions.lo_leakage.map(interference::AddLeakage));
        chain.push_some(conditions.muted.then_some(glitches::Mute));
        let (mut seed, mut signal_density) = (seed, signal_density);
        if let Some(array) = &self.array {
            array::Antennas::new(array, signal_density, seed).add_to(chain, changes.follow());
            signal_density *= array.noise_share();
            if array.outlet == Outlet::Sounding {
                seed = random::subseed(seed, Purpose::Sounding, 0);
            }
        } else if !self.multipath.is_wire() || changes.is_live() && !self.repeaters.is_empty() {
            repeaters::Repeaters::new(self, signal_density, seed).add_to(chain, changes.follow());
        }
        if self.clock_offset != 0.0 {
            chain.push(Resample::new("clock-offset", 1.0 + self.clock_offset, Edges::WHOLE_BAND));
        }
        if self.carrier_offset != 0.0 {
            chain.push(Shift("carrier-offset", self.carrier()));
        }
        chain.push_some(conditions.oscillator.map(|source| oscillator::Wander::new(source, seed)));
        chain.push_some(interference::AddTones::new("tone", conditions.tone.as_slice()));
        chain.push_some(interference::AddTones::new("spurs", &conditions.spurs));
        if let Some((power, grid)) = conditions.interferer {
            chain.push(interference::ofdm(power, grid, seed));
        }
        chain.push_some(conditions.neighbour.map(|it| interference::neighbour(it, seed)));
        chain.push_some(conditions.impulses.map(|it| interference::AddImpulses(it, seed)));
        if self.snr_db.is_some() || changes.is_live() {
            additive::AddNoise::new(self, signal_density, seed).add_to(chain, changes.follow());
        }
        chain.push_some(conditions.front_end);
        chain.push_some(conditions.slip.map(|slip| glitches::Slips(slip, Vec::new())));
        chain.push_some(conditions.invalid.map(glitches::Invalid));
        chain.push_some(conditions.read_samples.map(|size| Rechunk::new("reads", size)));
    }
}
