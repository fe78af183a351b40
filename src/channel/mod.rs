//! The emulated radio path. Nothing here knows which waveform passes through it.

mod fading;
mod hop;
mod impairments;
mod multipath;
mod repeaters;
#[cfg(test)]
mod tests;

pub use hop::{Hop, Profile};
pub use multipath::{Branch, Multipath, Response};

use crate::dsp::power_from_db;
use crate::dsp::rotate::Ramp;
use crate::runtime::Chain;
use std::sync::Arc;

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
}

/// Everything between transmitter and receiver: multipath, then clock and carrier offset, then
/// noise.
#[derive(Clone, Debug)]
pub struct Channel {
    pub multipath: Arc<Multipath>,
    /// Symbol energy over noise density on an occupied subcarrier; `None` for no noise.
    pub snr_db: Option<f64>,
    /// How far the transmitter's carrier lies above the receiver's, in cycles per sample.
    pub carrier_offset: f64,
    /// How much faster the transmitter's sample clock runs, as a fraction.
    pub clock_offset: f64,
}

impl Channel {
    /// An ideal wire.
    pub fn wire() -> Self {
        Self {
            multipath: Arc::new(Multipath::wire()),
            snr_db: None,
            carrier_offset: 0.0,
            clock_offset: 0.0,
        }
    }

    /// The carrier offset's phase at each received sample.
    pub fn carrier(&self) -> Ramp {
        Ramp::new(0.0, self.carrier_offset)
    }

    /// Noise power as a share of the signal's, within the signal's band.
    pub fn noise_to_signal(&self) -> f64 {
        self.snr_db.map_or(0.0, |snr_db| power_from_db(-snr_db))
    }

    /// Appends a block for each effect that is switched on.
    ///
    /// `signal_density` is the signal's mean power divided by the share of the band it occupies.
    pub fn add_blocks(&self, chain: &mut Chain, signal_density: f64, seed: u64) {
        if !self.multipath.is_wire() {
            chain.push(repeaters::Repeaters::new(self.multipath.clone(), seed));
        }
        if self.clock_offset != 0.0 {
            chain.push(impairments::ClockOffset::new(self.clock_offset));
        }
        if self.carrier_offset != 0.0 {
            chain.push(impairments::CarrierOffset(self.carrier()));
        }
        if self.snr_db.is_some() {
            chain.push(impairments::AddNoise::new(signal_density * self.noise_to_signal(), seed));
        }
    }
}
