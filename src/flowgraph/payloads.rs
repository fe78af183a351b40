//! Links that carry the user's data: a file, or the packets of a network interface.

use super::sources::Medium;
use super::stages::Destination;
use super::{Flowgraph, Link, Options};
use crate::error::{Error, Result};
use crate::io::tun::Tun;
use crate::link::header::Content;
use crate::link::layout::Schedule;
use crate::link::source::{Cargo, Frames};
use crate::payload::{
    LEAST_PAYLOAD_BYTES, ReceiveFile, ReceivePackets, SendFile, SendPackets, Store,
};
use crate::text::printable;
use crate::text::units::si;
use std::sync::Arc;
use std::time::Duration;

/// Behind a frame of packets and its echoes, these zeros push it through every filter at once.
const PUSHING_SAMPLES: usize = 128;
/// An interface queues about so many seconds of full packets, within these counts.
const QUEUE_SECONDS: f64 = 0.1;
const QUEUE_PACKETS: (u32, u32) = (16, 1000);

impl Flowgraph {
    /// The same link, with frames that carry `content`.
    pub(crate) fn carrying(mut self, content: Content) -> Result<Self> {
        let schedule = &mut self.schedule;
        if schedule.header.payload_bytes < LEAST_PAYLOAD_BYTES {
            return Err(Error::input(format!(
                "{}: frame.payload_bytes = {} leaves no room for data; make it \
                 {LEAST_PAYLOAD_BYTES} or more",
                printable(&self.name),
                schedule.header.payload_bytes
            )));
        }
        schedule.header.content = content;
        if content == Content::Packets {
            let gap = self.channel.ringing() + PUSHING_SAMPLES;
            schedule.gap_samples = schedule.gap_samples.max(gap);
            let least = Schedule::tight(schedule.grid, schedule.header).lead_in_samples;
            if self.radio.is_some() && schedule.lead_in_samples == least {
                schedule.lead_in_samples =
                    super::settings::burst_lead_in(self.sample_rate).max(least);
            }
        }
        Ok(self)
    }

    /// Opens an interface whose queue suits this link's rate.
    pub(crate) fn open_tun(&self, name: &str) -> Result<Tun> {
        let packets = (QUEUE_SECONDS * self.summary().data_rate_bps / (8.0 * 1500.0)) as u32;
        Tun::open(name, packets.clamp(QUEUE_PACKETS.0, QUEUE_PACKETS.1))
    }

    /// Fails unless its radio can send to a peer and hear one at once.
    pub(crate) fn check_duplex(&self) -> Result<()> {
        let Some(radio) = &self.radio else {
            return Err(Error::input(
                "--tun needs a second modem to talk to: give --in and --out a pipe each, or use a \
                 flowgraph with [radio]",
            ));
        };
        let apart = radio.tx.frequency.zip(radio.rx.frequency).map(|(tx, rx)| (tx - rx).abs());
        let needed = self.signal().bandwidth;
        if radio.tx.args == radio.rx.args && apart.is_some_and(|apart| apart < needed) {
            return Err(Error::input(format!(
                "with --tun this modem would hear itself. Set radio.tx_frequency and \
                 radio.rx_frequency more than {} apart, and swap them at the other end",
                si(needed, "Hz")
            )));
        }
        Ok(())
    }
}

impl Link {
    /// A transmitter whose samples are yet to be given an output, then [`Self::listen_to`].
    pub(crate) fn to_peer(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        let mut link = Self::empty(flowgraph, options, Medium::File)?;
        link.add_transmitter(Destination::Receiver);
        Ok(link)
    }

    /// Fills the transmitter's frames from `cargo`, if there is a transmitter.
    fn load(&mut self, cargo: impl Cargo + 'static) {
        if let Some(numbering) = self.numbering.take() {
            self.chain.replace_source(Frames(numbering, cargo));
        }
    }

    pub(crate) fn send_file(&mut self, mut file: SendFile) {
        file.is_live =
            matches!(self.sources.medium, Medium::Radio | Medium::Emulator { paced: true });
        self.sources.transfer = Some(file.progress.clone());
        self.load(file);
    }

    /// With no transmitter of its own, the link stops once the file is whole.
    pub(crate) fn receive_file(&mut self, store: Store) {
        let progress = self.sources.transfer.get_or_insert_default().clone();
        self.chain.push(ReceiveFile::new(store, self.sources.sent.is_none(), progress));
    }

    /// Joins whichever ends the link has to an interface.
    pub(crate) fn join(&mut self, tun: Tun) {
        let ends = (Arc::new(tun), self.sources.traffic.insert(Arc::default()).clone());
        let Flowgraph { schedule, sample_rate, .. } = self.sources.flowgraph;
        let limit = self.options.seconds.map(Duration::from_secs_f64);
        // Frames of packets come as they please, so their count says nothing of the time.
        self.numbering.iter_mut().for_each(|numbering| numbering.most_samples = None);
        self.load(SendPackets::new(ends.clone(), schedule, sample_rate, limit));
        if self.sources.tally.is_some() {
            self.chain.push(ReceivePackets::new(ends));
        }
    }
}
