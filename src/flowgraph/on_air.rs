//! Links that begin or end in a radio.

use super::reporter::Medium;
use super::{Flowgraph, Link, Options};
use crate::channel::convert::Flush;
use crate::dsp::power_from_db;
use crate::error::{Error, Result};
use crate::io::radio::{self, Clamp, Direction, End, Request, Settings, Tuned};
use crate::link::AMPLITUDE;
use crate::link::clipping::Clipping;
use crate::link::header::Content;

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
                flowgraph.name
            )));
        };
        let mut link = Self::empty(flowgraph, options, Medium::Radio)?;
        let margin = (flowgraph.schedule.lead_in_samples + flowgraph.channel.ringing()) as u64;
        // Packets leave as soon as they come.
        let has_packets = flowgraph.schedule.header.content == Content::Packets;
        let request = Request {
            settings: Settings { bursts: settings.bursts && !has_packets, ..settings.clone() },
            signal: flowgraph.signal(),
            directions,
            is_probe: radios == Radios::Probe,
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
        ends.into_iter().try_for_each(|end| link.add_end(end, &request))?;
        Ok(link)
    }

    fn add_end(&mut self, end: End, request: &Request) -> Result<()> {
        let End { tuned, block, ring, gain } = end;
        self.rings.extend(ring.map(|ring| (block.name().into(), ring)));
        self.steering.gains.extend(gain);
        let conversion = tuned.conversion(request.signal)?;
        if tuned.direction == Direction::Tx {
            self.add_transmitter();
            conversion.add_outward(&mut self.chain);
            self.chain.push(Flush("tx-flush", tuned.mtu.min(LONGEST_FLUSH)));
            let level = power_from_db(-request.settings.back_off_db / 2.0) as f32;
            self.chain.push(Clamp { gain: level / AMPLITUDE, health: request.health.clone() });
            self.chain.append(block, false);
        } else {
            self.chain.append(block, true);
            self.chain.push(Clipping::default());
            conversion.add_inward(&mut self.chain);
            self.add_receiver();
        }
        self.sources.stream_rate = tuned.sample_rate;
        self.radios.push(tuned);
        Ok(())
    }

    /// How each direction's radio is set.
    pub(crate) fn radios(&self) -> &[Tuned] {
        &self.radios
    }
}
