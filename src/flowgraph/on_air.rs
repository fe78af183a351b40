//! Links that begin or end in a radio.

use super::sources::Medium;
use super::stages::Destination;
use super::{Flowgraph, Link, Options};
use crate::channel::convert::Flush;
use crate::dsp::power_from_db;
use crate::error::{Error, Result};
use crate::io::radio::agc::FrameTimes;
use crate::io::radio::{self, Clamp, Direction, End, MOST_CHANNELS, Request, Settings, Tuned};
use crate::link::AMPLITUDE;
use crate::link::header::Content;
use crate::text::printable;
use crate::waveform::Waveform;

/// The most zeros that follow a continuous stream, however large a driver says its packets are.
const LONGEST_FLUSH: usize = 1 << 20;

/// How far a link goes with its radios.
#[derive(Clone, Copy, PartialEq)]
pub enum Radios {
    /// It is only to be described, so none is touched.
    Imagine,
    /// They are opened and set, but it will not be started.
    Probe,
    Open,
}

impl Link {
    /// A transmitter, a receiver or both, on the flowgraph's radios.
    pub(crate) fn on_air(
        flowgraph: &Flowgraph,
        options: &Options,
        directions: &'static [Direction],
        radios: Radios,
    ) -> Result<Self> {
        let Some(settings) = &flowgraph.radio else {
            let files = match directions {
                [Direction::Tx] => "give --out FILE, or ",
                [Direction::Rx] => "give --in FILE, or ",
                _ => "",
            };
            return Err(Error::input(format!(
                "{} has no [radio]; {files}name one, as in --set radio.profile=b210 \
                 --set radio.frequency=2.45GHz",
                printable(&flowgraph.name)
            )));
        };

        let margin = (flowgraph.schedule.lead_in_samples + flowgraph.channel.ringing()) as u64;
        // Packets leave as soon as they come.
        let has_packets = flowgraph.schedule.header.content == Content::Packets;
        let destination = if directions.len() == 2 && !has_packets {
            Destination::Air
        } else {
            Destination::Radio
        };
        let mut sent = flowgraph.clone();
        if let (Waveform::TimeReversal(own), Destination::Air) = (sent.waveform, destination) {
            sent.schedule.sounding_samples = own.sounding_schedule(sent.schedule).period();
        }
        let mut link = Self::empty(&sent, options, Medium::Radio)?;
        let settings = sent
            .with_channels(settings, directions, destination)
            .map_err(|error| error.within(&sent.name))?;
        let request = Request {
            settings: Settings { bursts: settings.bursts && !has_packets, ..settings.clone() },
            signal: flowgraph.signal(),
            directions,
            is_probe: radios == Radios::Probe,
            can_sum: sent.schedule.header.scheme.is_paired()
                && sent.channel.array_in_air().is_some(),
            burst_margin: (settings.bursts || has_packets).then_some(margin),
            seconds: options.seconds.filter(|_| directions == [Direction::Rx]),
            health: link.sources.health.clone(),
        };
        let ends = if radios == Radios::Imagine {
            radio::imagine(&request)
        } else {
            for &direction in directions {
                settings.require(direction).map_err(|error| error.within(&flowgraph.name))?;
            }
            radio::open(&request)?
        };
        ends.into_iter().try_for_each(|end| link.add_end(end, &request, destination))?;
        Ok(link)
    }

    fn add_end(&mut self, end: End, request: &Request, destination: Destination) -> Result<()> {
        let End { tuned, block, ring, gain } = end;
        self.rings.extend(ring.map(|ring| (block.name().into(), ring)));
        self.steering.gains.extend(gain);
        let conversion = tuned.conversion(request.signal)?;
        self.sources.stream_rate = tuned.sample_rate;
        if tuned.direction == Direction::Tx {
            self.add_transmitter(destination);
            conversion.add_outward(&mut self.chain);
            self.chain.push(Flush::new("tx-flush", tuned.mtu.min(LONGEST_FLUSH)));
            let level = power_from_db(-request.settings.back_off_db / 2.0) as f32;
            self.chain.push(Clamp { gain: level / AMPLITUDE, health: request.health.clone() });
            self.chain.append(block, false);
        } else {
            tuned.gain_db.into_iter().for_each(|db| request.health.rx_gain_db.set(db));
            self.chain.append(block, true);
            self.add_clipping();
            self.add_conversion(conversion);
            self.add_receiver(tuned.channels.len());
            // The monitor can switch the AGC on later.
            if tuned.agc || self.options.monitored {
                let (sample_rate, health) = (request.signal.sample_rate, request.health.clone());
                let place = self.chain.find("sync")? + 1;
                self.chain.insert(place, Box::new(FrameTimes { sample_rate, health }))?;
            }
        }
        self.radios.push(tuned);
        Ok(())
    }

    /// How each direction's radio is set.
    pub(crate) fn radios(&self) -> &[Tuned] {
        &self.radios
    }
}

impl Flowgraph {
    /// `settings` with a channel of the radio for each antenna, in each of the `directions`.
    fn with_channels(
        &self,
        settings: &Settings,
        directions: &[Direction],
        destination: Destination,
    ) -> Result<Settings> {
        let (mut settings, sent) = (settings.clone(), self.antennas_to(destination));
        // A B210 cannot use two channels one way and one the other, and a bystander wants one too.
        let is_duplex = directions.len() == 2 && settings.tx.args == settings.rx.args;
        let is_paired = is_duplex || self.schedule.sounding_samples > 0;
        let least = if is_paired { sent.max(self.expected().antennas) } else { 1 };
        let sides = [
            (Direction::Tx, &mut settings.tx, sent),
            (Direction::Rx, &mut settings.rx, self.expected().antennas),
        ];
        for (direction, side, needed) in sides.into_iter().filter(|it| directions.contains(&it.0)) {
            let (prefix, given) = (direction.prefix(), side.channels.len());
            let has = match side.has_given_channels {
                _ if needed > MOST_CHANNELS => format!("echomodem drives up to {MOST_CHANNELS}"),
                true if given < needed => format!("radio.{prefix}_channels gives {given}"),
                true => continue,
                false => {
                    side.channels = (0..needed.max(least).min(MOST_CHANNELS)).collect();
                    continue;
                }
            };
            let fix = match (direction, self.waveform) {
                (Direction::Tx, Waveform::Cooperative(_))
                    if sent == self.waveform.transmit_antennas() =>
                {
                    "use fewer antennas, or send only one station's with waveform.station"
                }
                (_, Waveform::Cooperative(_)) => "lower receiver.antennas and waveform.streams",
                (_, Waveform::Relay(_)) => "have the emulator add them up, with channel.memory",
                (_, Waveform::Reflector(_)) => {
                    "have the emulator add them up, with channel.profile"
                }
                _ => "lower waveform.antennas",
            };
            let more = if needed <= MOST_CHANNELS { "give it more, or " } else { "" };
            return Err(Error::input(format!(
                "too few channels: each antenna needs a channel of the radio, so this link needs \
                 {needed} {prefix} channels, and {has}; {more}{fix}"
            )));
        }
        Ok(settings)
    }
}
