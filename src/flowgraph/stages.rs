//! The stretches of blocks that live links and studies both build from a flowgraph.

use super::Flowgraph;
use super::steering::Steering;
use crate::channel::{Channel, Outlet};
use crate::io::radio::Settings;
use crate::link::coding::Encode;
use crate::link::header::Content;
use crate::link::layout::Schedule;
use crate::link::scope::Keeper;
use crate::link::signal_density;
use crate::link::sync::{Blind, Expected, Perfect, Sync, Told};
use crate::runtime::Chain;
use crate::waveform::Waveform;
use crate::waveform::time_reversal::{Feedback, Sounded};

/// Where a transmitter's samples go once they have been through the emulator.
#[derive(Clone, Copy, PartialEq)]
pub enum Destination {
    /// To the receiver of a live link, and to any bystander.
    Emulated,
    /// To one receiver like the flowgraph's own.
    Receiver,
    /// To a file.
    Away,
    /// To a radio that nothing comes back from.
    Radio,
    /// To a radio, and on to a receiver that can feed back.
    Air,
}

impl Flowgraph {
    pub(super) fn expected(&self) -> Expected {
        let antennas = self.waveform.combined_antennas().unwrap_or(1);
        Expected { grid: self.schedule.grid, scheme: self.schedule.header.scheme, antennas }
    }

    /// Whether a second antenna, where there is one, goes to a receiver of its own.
    pub(super) fn has_bystander(&self) -> bool {
        let Waveform::TimeReversal(own) = self.waveform else { return false };
        own.has_bystander && !own.is_elsewhere
    }

    /// How far past a frame's last sample the receiver may have to wait for filters and late paths.
    pub(super) fn lookahead(&self) -> usize {
        let (channel, Schedule { grid, header, .. }) = (&self.channel, self.schedule);
        let is_prompt = channel.multipath.latency == 0
            && channel.clock_offset == 0.0
            && channel.multipath.extent.1 <= grid.cyclic_prefix as f64
            && !header.scheme.is_fbmc();
        if is_prompt { 0 } else { 2 * channel.ringing() + grid.cyclic_prefix }
    }

    /// A way back to the transmitter, if that has a channel to learn.
    pub(super) fn feedback(&self) -> Option<Feedback> {
        self.learns().then(Feedback::default)
    }

    fn learns(&self) -> bool {
        matches!(self.waveform, Waveform::TimeReversal(_)) && !self.receiver.perfect_csi
    }

    /// A pair of antennas gets a channel of the radio each, unless that is given only one.
    fn sends_pair_apart(&self) -> bool {
        let has_one =
            |radio: &Settings| radio.tx.has_given_channels && radio.tx.channels.len() == 1;
        self.schedule.header.scheme.is_paired() && !self.radio.as_ref().is_some_and(has_one)
    }

    /// Only a receiver is joined by cables; otherwise each antenna goes out as it is.
    fn channel_to(&self, destination: Destination) -> Channel {
        let (channel, array) = (&self.channel, self.channel.array.as_ref());
        match destination {
            Destination::Away | Destination::Radio | Destination::Air
                if array.is_some_and(|array| array.is_cabled) =>
            {
                Channel { array: None, ..channel.clone() }
            }
            Destination::Air if self.learns() => {
                channel.with_outlet(Outlet::Apart { is_held: true })
            }
            Destination::Radio | Destination::Air if self.sends_pair_apart() => {
                channel.with_outlet(Outlet::Apart { is_held: false })
            }
            Destination::Emulated if self.has_bystander() => {
                channel.with_outlet(Outlet::Places { first: 0, count: 2 })
            }
            _ => channel.clone(),
        }
    }

    /// The antennas' worth of samples that come out of the emulator.
    pub(super) fn antennas_to(&self, destination: Destination) -> usize {
        let array = self.channel_to(destination).array;
        array.map_or(self.waveform.transmit_antennas(), |array| array.outputs())
    }

    /// Appends the blocks from payloads to data symbols.
    pub(super) fn add_modulator(
        &self,
        chain: &mut Chain,
        seed: u64,
        (destination, feedback): (Destination, Option<Feedback>),
        steering: &mut Steering,
    ) {
        let (schedule, channel) = (self.schedule, (&self.channel, &mut steering.channel));
        let precoder = match (self.waveform, feedback) {
            (Waveform::TimeReversal(own), Some(feedback)) => Some(Box::new(match destination {
                Destination::Air => Sounded::on_air(own, schedule, self.sample_rate, feedback),
                _ => Sounded::emulated(own, schedule, channel, seed, feedback),
            }) as _),
            _ => self.waveform.knowing_precoder(schedule.grid, &self.channel, seed),
        };
        chain.push(Encode::new(schedule.grid));
        self.waveform.add_modulator(chain, schedule, precoder);
    }

    pub(super) fn add_channel(
        &self,
        chain: &mut Chain,
        seed: u64,
        destination: Destination,
        steering: &mut Steering,
    ) {
        let density = signal_density(self.schedule.grid);
        self.channel_to(destination).add_blocks(chain, density, seed, &mut steering.channel);
    }

    /// Appends the front end and the synchroniser. Only perfect knowledge uses `seed` and `told`.
    pub(super) fn add_sync(
        &self,
        chain: &mut Chain,
        seed: u64,
        told: Option<Told>,
        steering: &mut Steering,
    ) {
        let (expected, channel) = (self.expected(), &self.channel);
        let keep = || Keeper::new(self.schedule, steering.failures.clone());
        let keeper;
        (keeper, steering.verdicts) = steering.receiver.is_live().then(keep).unzip();
        // Bare frames meet no impairment. A pipe of packets pauses, so nothing may wait in it.
        let has_front_end = self.receiver.has_front_end && !told.is_some_and(|told| told.is_bare);
        let antennas = if has_front_end { expected.antennas } else { 0 };
        let looks_ahead = self.schedule.header.content != Content::Packets;
        chain.push(Expected { antennas, ..expected }.front_end(looks_ahead));
        if self.receiver.perfect_csi {
            let precoder = self.waveform.knowing_precoder(expected.grid, channel, seed);
            let finder =
                Perfect::new(expected, channel, seed, precoder, told, steering.channel.follow());
            chain.push(Sync::new(expected, finder).with_keeper(keeper));
        } else {
            let finder = Blind::new(expected, has_front_end);
            chain.push(Sync::new(expected, finder).with_keeper(keeper));
        }
    }

    /// Appends the blocks from synchronised symbols to payloads.
    pub(super) fn add_demodulator(
        &self,
        chain: &mut Chain,
        may_change: bool,
        feedback: Option<Feedback>,
    ) {
        self.waveform.add_demodulator(chain, self.expected(), self.receiver, may_change, feedback);
    }
}
