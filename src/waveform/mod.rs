//! The waveforms: one folder each, with its settings, its own blocks and its theory. This file
//! puts those blocks between the ones that all share.

pub mod cooperative;
pub mod dft_s_ofdm;
pub mod reflector;
pub mod relay;
mod theories;
pub mod time_reversal;

pub use theories::Subject;

use crate::channel::Channel;
use crate::dsp::ofdm::Grid;
use crate::link::coding::Decode;
use crate::link::demap::Demap;
use crate::link::estimate::{Estimate, KnownChannel};
use crate::link::layout::{self, Schedule};
use crate::link::map::Map;
use crate::link::ofdm::{Fft, Ifft, InsertPrefix, RemovePrefix};
use crate::link::phase::TrackPhase;
use crate::link::precode::{Precode, Precoder};
use crate::link::receiver::Receiver;
use crate::link::sync::Expected;
use crate::runtime::Chain;
use time_reversal::Feedback;

/// On fewer points than this, decisions add more noise to a symbol's phase than they remove.
const FEWEST_POINTS_FOR_PHASE: usize = 32;

#[derive(Clone, Copy, Debug)]
pub enum Waveform {
    DftSOfdm,
    Cooperative(cooperative::Settings),
    TimeReversal(time_reversal::Settings),
    Relay(relay::Settings),
    Reflector(reflector::Settings),
}

impl Waveform {
    pub fn kind(self) -> &'static str {
        match self {
            Self::DftSOfdm => "dft-s-ofdm",
            Self::Cooperative(_) => "cooperative",
            Self::TimeReversal(_) => "time-reversal",
            Self::Relay(_) => "relay",
            Self::Reflector(_) => "reflector",
        }
    }

    /// Those that this process sends on.
    pub fn transmit_antennas(self) -> usize {
        match self {
            Self::DftSOfdm => 1,
            Self::Cooperative(own) => own.own_stations().len() * own.antennas_per_station,
            Self::TimeReversal(own) => own.antennas,
            Self::Relay(_) | Self::Reflector(_) => 2,
        }
    }

    /// Those that the receiver combines, if it can combine any.
    pub fn combined_antennas(self) -> Option<usize> {
        if let Self::Cooperative(own) = self { Some(own.receive_antennas) } else { None }
    }

    /// The weights of a transmitter that has nothing to learn.
    pub fn knowing_precoder(
        self,
        grid: Grid,
        channel: &Channel,
        seed: u64,
    ) -> Option<Box<dyn Precoder>> {
        match self {
            Self::DftSOfdm | Self::Relay(_) | Self::Reflector(_) => None,
            Self::Cooperative(own) => Some(Box::new(cooperative::Stations::new(own, grid, seed))),
            Self::TimeReversal(own) => time_reversal::knowing(own, grid, channel, seed),
        }
    }

    /// Appends the blocks from a frame's coded bits to its data symbols' samples.
    pub fn add_modulator(
        self,
        chain: &mut Chain,
        schedule: Schedule,
        precoder: Option<Box<dyn Precoder>>,
    ) {
        let grid = schedule.grid;
        chain.push(Map::new(grid));
        match self {
            Self::DftSOfdm => dft_s_ofdm::add_transmitter(chain, grid),
            Self::Cooperative(_) => {}
            Self::TimeReversal(own) => time_reversal::add_transmitter(chain, own, grid),
            Self::Relay(own) => relay::add_transmitter(chain, own, grid),
            Self::Reflector(own) => {
                chain.push(reflector::Offset::new(own, grid));
                return chain.push(reflector::Synthesize::new(grid));
            }
        }
        chain.push_some(precoder.map(|precoder| Precode::new(schedule, precoder)));
        chain.push(Ifft::new(grid));
        chain.push(InsertPrefix::new(grid));
    }

    /// Appends the blocks from synchronised data symbols to payloads. If `may_change`, segments can
    /// bring another equaliser in a [`Receiver`] tag. Soundings that arrive go to `feedback`.
    pub fn add_demodulator(
        self,
        chain: &mut Chain,
        expected: Expected,
        receiver: Receiver,
        may_change: bool,
        feedback: Option<Feedback>,
    ) {
        let Expected { grid, scheme, .. } = expected;
        if scheme.is_fbmc() {
            chain.push(reflector::Analyze::new(grid));
        } else {
            chain.push(RemovePrefix(grid));
            chain.push(Fft::new(grid));
        }
        if let (Self::TimeReversal(own), false) = (self, receiver.perfect_csi) {
            chain.push(time_reversal::Listen::new(own, grid, feedback));
        }
        match receiver.perfect_csi {
            true => chain.push(KnownChannel(expected)),
            false => chain.push(Estimate::new(expected)),
        }
        match self {
            Self::DftSOfdm => dft_s_ofdm::add_receiver(chain, grid, receiver),
            Self::Cooperative(_) => chain.push(cooperative::Equalize::new(expected, receiver)),
            Self::TimeReversal(own) => time_reversal::add_receiver(chain, own, grid, receiver),
            Self::Relay(own) => relay::add_receiver(chain, own, grid, receiver, may_change),
            Self::Reflector(own) => chain.push(reflector::Combine::new(own, grid, receiver)),
        }
        let width = layout::symbol_points(grid, scheme);
        let is_wide = width >= FEWEST_POINTS_FOR_PHASE.min(grid.subcarriers);
        // Alamouti's combiner turns a phase error into interference, so it tracks the phase itself.
        let tracks = is_wide && !receiver.perfect_csi && !scheme.is_paired();
        chain.push_some(tracks.then(|| TrackPhase::new(width, receiver)));
        chain.push(Demap::new(width, receiver));
        let may_iterate =
            matches!(self, Self::DftSOfdm | Self::Relay(_)) && (receiver.iterates() || may_change);
        let retry = may_iterate.then(|| dft_s_ofdm::retry(grid, scheme, receiver));
        chain.push(Decode::new(grid, receiver.iterations, retry));
    }
}
