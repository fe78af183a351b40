//! Frequency-domain time reversal, after Nguyen and others, "Performance Analysis of Frequency
//! Domain Precoding Time-Reversal MISO OFDM Systems". Equation numbers are theirs.
//!
//! Each point is spread over several subcarriers, and each antenna sends it times the conjugate of
//! its channel. At the receiver, and nowhere else, all of these add up in phase.

mod feedback;
mod formulas;
mod precoders;
mod sounding;
mod spread;
#[cfg(test)]
mod tests;
mod theory;

pub use feedback::Feedback;
pub use formulas::{Evaluated, correlated, gains, outside_its_range};
pub use precoders::{Sounded, knowing};
pub use sounding::Listen;
pub use theory::Theory;

use crate::dsp::ofdm::Grid;
use crate::link::receiver::Receiver;
use crate::runtime::Chain;

/// Up to this back-off, training is as weak as the data. Beyond it training gets no weaker, or
/// frames would be lost where their data could still be read.
const WEAKEST_TRAINING: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub antennas: usize,
    /// The subcarriers that carry each point, `U`.
    pub back_off: usize,
    /// The antennas together have the power that the paper gives to each.
    pub shares_power: bool,
    pub sounding_symbols: usize,
    /// In the emulator: the samples from the middle of a sounding to its frame's preamble, and its
    /// SNR if that is not the frame's.
    pub sounding_age: u64,
    pub sounding_snr_db: Option<f64>,
    /// The receiver is not where the transmitter focuses.
    pub is_elsewhere: bool,
    pub has_bystander: bool,
}

impl Settings {
    /// An antenna's power, against the paper's.
    fn power(self) -> f64 {
        if self.shares_power { (self.antennas as f64).recip() } else { 1.0 }
    }

    /// The spreading's `1/√U` comes in two parts: this, which is on the weights…
    fn weight(self) -> f32 {
        (self.power() / self.back_off.min(WEAKEST_TRAINING) as f64).sqrt() as f32
    }

    /// …and this, which is on the data alone.
    fn chip(self) -> f32 {
        (self.back_off.min(WEAKEST_TRAINING) as f32 / self.back_off as f32).sqrt()
    }

    /// The mean power of training at the focus, over Rayleigh paths of unit power.
    pub fn focused_power(self) -> f64 {
        (self.antennas * (self.antennas + 1)) as f64 * f64::from(self.weight()).powi(2)
    }
}

/// Appends the blocks from points to subcarriers.
pub fn add_transmitter(chain: &mut Chain, settings: Settings, grid: Grid) {
    chain.push(spread::Spread::new(settings, grid));
}

/// Appends the blocks from subcarriers and their channel to points.
pub fn add_receiver(chain: &mut Chain, settings: Settings, grid: Grid, receiver: Receiver) {
    chain.push(spread::Despread::new(settings, grid, !receiver.perfect_csi));
    chain.push(spread::Equalize(grid.subcarriers / settings.back_off));
}
