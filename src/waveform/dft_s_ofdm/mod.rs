//! DFT-spread OFDM with one-tap equalisation, after Iimori and Hama, "Repeater-Assisted MIMO Can
//! Also Boost Frequency Diversity: A Semi-Analytic Study".

mod demap;
mod equalize;
mod iterate;
mod map;
mod phase;
mod spread;
mod theory;

pub use theory::Theory;

use crate::dsp::equalizer::Equalizer;
use crate::dsp::ofdm::Grid;
use crate::link::coding::{Decode, Retry};
use crate::link::estimate::{Estimate, KnownChannel};
use crate::link::ofdm::{Fft, Ifft, InsertPrefix, RemovePrefix};
use crate::runtime::{Batch, Chain};

/// The receiver's choices. Modulation and spreading come from each frame's header.
#[derive(Clone, Copy, Debug)]
pub struct Receiver {
    pub equalizer: Equalizer,
    /// The most passes that may follow the equaliser's, for a frame that fails its CRC.
    pub passes: usize,
    /// The most iterations of the LDPC decoder on a block, in each pass.
    pub iterations: usize,
    /// The emulator tells the receiver the channel, noise level, timing and frequency.
    pub perfect_csi: bool,
    pub soft_decisions: bool,
}

impl Receiver {
    /// Takes on the settings that `batch` is tagged with, if any.
    fn follow(&mut self, batch: &Batch) {
        *self = batch.tags.first().unwrap_or(*self);
    }

    /// Further passes need every segment, and what lay beside it.
    fn iterates(self) -> bool {
        self.passes > 0
    }
}

/// Appends the blocks from a frame's coded bits to its data symbols' samples.
pub fn add_modulator(chain: &mut Chain, grid: Grid) {
    chain.push(map::Map::new(grid));
    chain.push(spread::Spread::new(grid));
    chain.push(Ifft::new(grid));
    chain.push(InsertPrefix::new(grid));
}

/// Appends the blocks from synchronised data symbols to payloads. If `may_change`, segments can
/// bring another equaliser in a [`Receiver`] tag.
pub fn add_demodulator(chain: &mut Chain, grid: Grid, receiver: Receiver, may_change: bool) {
    chain.push(RemovePrefix(grid));
    chain.push(Fft::new(grid));
    match receiver.perfect_csi {
        true => chain.push(KnownChannel(grid)),
        false => chain.push(Estimate::new(grid)),
    }
    chain.push(equalize::Equalize::new(grid, receiver));
    chain.push(spread::Despread::new(grid));
    if !receiver.perfect_csi {
        chain.push(phase::TrackPhase::new(grid, receiver));
    }
    chain.push(demap::Demap::new(grid, receiver));
    let retry = (receiver.iterates() || may_change).then(|| iterate::Iterate::new(grid, receiver));
    let retry = retry.map(|retry| Box::new(retry) as Box<dyn Retry>);
    chain.push(Decode::new(grid, receiver.iterations, retry));
}
