//! The randomised cooperative downlink of Verde, Darsena and Scaglione, "Cooperative Randomized
//! MIMO-OFDM Downlink for Multicell Networks". Equation numbers are theirs.
//!
//! Every station sends the same streams, each through weights of its own. Training passes through
//! them too, so the receiver sees one channel from each stream and needs nothing else.

mod bound;
mod caveats;
mod equalize;
mod gains;
mod rules;
#[cfg(test)]
mod tests;
mod theory;

pub use bound::Bound;
pub use caveats::{caveats, weak_band_edges};
pub use equalize::Equalize;
pub use gains::gains;
pub use rules::{Rule, Stations};
pub use theory::Theory;

use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub rule: Rule,
    pub stations: usize,
    pub antennas_per_station: usize,
    pub streams: usize,
    /// The antennas that the code is made for, `L`, under the rules that have such a number.
    pub sought_antennas: usize,
    /// The longest delay that a station picks under the delay rule, in samples.
    pub most_delay: usize,
    /// The only station that this process sends for.
    pub station: Option<usize>,
    /// With it, the weights are drawn once from this seed, not anew for each frame.
    pub weights_seed: Option<u64>,
    pub receive_antennas: usize,
    pub path_loss_exponent: f64,
}

impl Settings {
    /// The numbers of those that this process sends for.
    pub fn own_stations(self) -> Range<usize> {
        self.station.map_or(0..self.stations, |station| station..station + 1)
    }

    /// How much longer the rule makes the channel seem, in samples.
    pub fn added_delay(self) -> usize {
        if self.rule == Rule::Delay { self.most_delay } else { 0 }
    }
}
