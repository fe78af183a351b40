//! Single-carrier blocks in a distributed Alamouti code, after Eghbali, Muhaidat and Al-Dhahir,
//! "A Novel Receiver Design for Single-Carrier Frequency Domain Equalization in Broadband Wireless
//! Networks with Amplify-and-Forward Relaying".
//!
//! The first antenna's blocks go by the relay, and the second one's directly. Once a pair of blocks
//! is combined, each is a DFT-spread symbol in a real channel, so DFT-s-OFDM's receivers take over.

mod cancel;
mod code;
mod gains;
mod padding;
mod phase;

pub use gains::gains;

use super::dft_s_ofdm;
use crate::dsp::ofdm::Grid;
use crate::link::receiver::Receiver;
use crate::runtime::Chain;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The zeros that end each block.
    pub padding: usize,
    /// The destination hears nothing while the relay listens.
    pub is_half_duplex: bool,
    /// In the emulator: the memories from source to relay, from relay to destination and from
    /// source to destination, and the SNR at the relay.
    pub memory: Option<[usize; 3]>,
    pub relay_snr_db: Option<f64>,
}

impl Settings {
    fn points(self, grid: Grid) -> usize {
        grid.subcarriers - self.padding
    }
}

/// Appends the blocks from points to both antennas' subcarriers.
pub fn add_transmitter(chain: &mut Chain, settings: Settings, grid: Grid) {
    chain.push(padding::Pad::new(settings, grid));
    dft_s_ofdm::add_transmitter(chain, grid);
    chain.push(code::Encode::new(settings, grid));
}

/// Appends the blocks from subcarriers and their channels to points.
pub fn add_receiver(
    chain: &mut Chain,
    settings: Settings,
    grid: Grid,
    receiver: Receiver,
    may_change: bool,
) {
    chain.push(code::Combine::new(settings, grid));
    dft_s_ofdm::add_receiver(chain, grid, receiver);
    let may_cancel = receiver.cancels() || may_change;
    chain.push_some(may_cancel.then(|| cancel::Cancel::new(settings, grid, receiver)));
    chain.push(padding::Unpad::new(settings, grid));
}
