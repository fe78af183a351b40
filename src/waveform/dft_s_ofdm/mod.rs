//! DFT-spread OFDM with one-tap equalisation, after Iimori and Hama, "Repeater-Assisted MIMO Can
//! Also Boost Frequency Diversity: A Semi-Analytic Study".

mod canceller;
mod equalize;
mod iterate;
mod spread;
mod theory;

pub use canceller::{Canceller, Guess};
pub use theory::Theory;

use crate::dsp::ofdm::Grid;
use crate::link::coding::Retry;
use crate::link::receiver::Receiver;
use crate::link::scheme::Scheme;
use crate::runtime::Chain;

/// Appends the blocks from points to subcarriers.
pub fn add_transmitter(chain: &mut Chain, grid: Grid) {
    chain.push(spread::Spread::new(grid));
}

/// Appends the blocks from subcarriers and their channel to points.
pub fn add_receiver(chain: &mut Chain, grid: Grid, receiver: Receiver) {
    chain.push(equalize::Equalize::new(grid, receiver));
    chain.push(spread::Despread::new(grid));
}

/// The further passes of the iterative receiver.
pub fn retry(grid: Grid, scheme: Scheme, receiver: Receiver) -> Box<dyn Retry> {
    Box::new(iterate::Iterate::new(grid, scheme, receiver))
}
