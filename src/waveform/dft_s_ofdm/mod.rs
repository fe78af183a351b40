//! DFT-spread OFDM with one-tap equalisation, after Iimori and Hama, "Repeater-Assisted MIMO Can
//! Also Boost Frequency Diversity: A Semi-Analytic Study".

mod demap;
mod equalize;
mod map;
mod phase;
mod spread;
mod theory;

pub use theory::Theory;

use crate::dsp::equalizer::Equalizer;
use crate::dsp::ofdm::Grid;
use crate::link::estimate::{Estimate, KnownChannel};
use crate::link::ofdm::{Fft, Ifft, InsertPrefix, RemovePrefix};
use crate::runtime::Chain;

/// The receiver's choices. Modulation and spreading come from each frame's header.
#[derive(Clone, Copy, Debug)]
pub struct Receiver {
    pub equalizer: Equalizer,
    /// The emulator tells the receiver the channel, noise level, timing and frequency.
    pub perfect_csi: bool,
    pub soft_decisions: bool,
}

/// Appends the blocks from a frame's coded bits to its data symbols' samples.
pub fn add_modulator(chain: &mut Chain, grid: Grid) {
    chain.push(map::Map::new(grid));
    chain.push(spread::Spread::new(grid));
    chain.push(Ifft::new(grid));
    chain.push(InsertPrefix::new(grid));
}

/// Appends the blocks from synchronised data symbols to a frame's hard or soft bits.
pub fn add_demodulator(chain: &mut Chain, grid: Grid, receiver: Receiver) {
    chain.push(RemovePrefix(grid));
    chain.push(Fft::new(grid));
    match receiver.perfect_csi {
        true => chain.push(KnownChannel(grid)),
        false => chain.push(Estimate::new(grid)),
    }
    chain.push(equalize::Equalize::new(grid, receiver.equalizer));
    chain.push(spread::Despread::new(grid));
    if !receiver.perfect_csi {
        chain.push(phase::TrackPhase::new(grid));
    }
    chain.push(demap::Demap::new(grid, receiver.soft_decisions));
}
