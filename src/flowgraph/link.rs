//! Connects the blocks that a flowgraph calls for.

use super::course::Course;
use super::reporter::{Medium, Reporter, Sources};
use super::steering::Steering;
use super::{Flowgraph, Options, Radios, Running};
use crate::error::{Error, Result};
use crate::io::format::Format;
use crate::io::radio::{Direction, Tuned};
use crate::io::read::{Layout, ReadSamples};
use crate::io::write::WriteStream;
use crate::link::SIGNAL_POWER;
use crate::link::clipping::Clipping;
use crate::link::coding::Encode;
use crate::link::framer::Framer;
use crate::link::header::Content;
use crate::link::meter::Meter;
use crate::link::pattern::TestPattern;
use crate::link::retune::{OwnFrames, Retune};
use crate::link::scope::{Keeper, STREAM_BLOCK};
use crate::link::source::{Frames, Numbering};
use crate::link::sync::{Blind, Perfect, Sync, Told};
use crate::runtime::{Block, Chain, Fill, Pace, Rechunk};
use crate::waveform::dft_s_ofdm;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Where further threads start, best balance first.
const THREAD_STARTS: [&str; 7] =
    ["sync", "tx-resample", "repeaters", "write", "cp-remove", "noise", "despread"];

/// A chain of blocks that is ready to start.
pub struct Link {
    pub(super) chain: Chain,
    pub(super) options: Options,
    pub(super) sources: Sources,
    pub(super) radios: Vec<Tuned>,
    /// The transmitter's, while it sends the test pattern.
    pub(super) numbering: Option<Numbering>,
    pub(super) steering: Steering,
    /// The rings that blocks have of their own, by the blocks' names.
    pub(super) rings: Vec<(String, Fill)>,
    /// The receiver's input leaves frames out on purpose, so gaps are no loss.
    pub(super) has_excerpts: bool,
}

impl Link {
    /// A transmitter, the flowgraph's emulated channel, and a receiver. With `[radio]` it opens the
    /// radios, and they lie between the channel and the receiver.
    pub fn run(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        if flowgraph.radio.is_some() {
            return Self::on_air(flowgraph, options, &[Direction::Tx, Direction::Rx], Radios::Open);
        }
        let mut link = Self::transmit(flowgraph, options)?;
        link.chain.push(Clipping::default());
        link.add_receiver();
        Ok(link)
    }

    /// A transmitter and the flowgraph's emulated channel. Take the samples with
    /// [`Self::write_to`]; no radio is used.
    pub fn transmit(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        let mut link = Self::empty(flowgraph, options, Medium::Emulator { paced: options.paced })?;
        link.add_transmitter();
        Ok(link)
    }

    /// A receiver of cf32 samples. It uses the flowgraph's sample rate, sizes and `[receiver]`.
    ///
    /// A read that fails with `TimedOut` is tried again, after a look at whether to stop.
    pub fn receive(
        flowgraph: &Flowgraph,
        options: &Options,
        samples: impl Read + Send + 'static,
    ) -> Result<Self> {
        let mut link = Self::empty(flowgraph, options, Medium::File)?;
        link.add_reader(samples, Layout::CF32);
        link.add_receiver();
        Ok(link)
    }

    pub(super) fn empty(flowgraph: &Flowgraph, options: &Options, medium: Medium) -> Result<Self> {
        if let Some(seconds) =
            options.seconds.filter(|seconds| !(seconds.is_finite() && *seconds > 0.0))
        {
            return Err(Error::input(format!(
                "seconds must be a number above zero, not {seconds}"
            )));
        }
        if flowgraph.receiver.perfect_csi && !matches!(medium, Medium::Emulator { .. }) {
            return Err(Error::input(format!(
                "{}: receiver.csi = \"perfect\" needs the emulator, so it works only with \
                 `run`, and without a radio; set it to \"estimated\"",
                flowgraph.name
            )));
        }
        let sources = Sources {
            flowgraph: flowgraph.clone(),
            course: Arc::new(Mutex::new(Course::new(flowgraph))),
            medium,
            stream_rate: flowgraph.sample_rate,
            sent: None,
            tally: None,
            health: Arc::default(),
            transfer: None,
            traffic: None,
        };
        let (chain, radios, numbering, rings, has_excerpts) = Default::default();
        let (options, steering) = (options.clone(), Steering::new(options.monitored));
        Ok(Self { chain, options, sources, radios, numbering, steering, rings, has_excerpts })
    }

    pub(super) fn add_transmitter(&mut self) {
        let (chain, options, flowgraph) = (&mut self.chain, &self.options, &self.sources.flowgraph);
        let (schedule, grid) = (flowgraph.schedule, flowgraph.schedule.grid);
        let mut numbering = Numbering::new(schedule);
        numbering.cues = self.steering.schedule.follow();
        numbering.most_frames = options.frames;
        numbering.most_samples = options.samples_at(flowgraph.sample_rate);
        numbering.sequence_period = flowgraph.sequence_period();
        self.sources.sent = Some(numbering.sent.clone());
        chain.push(Frames(self.numbering.insert(numbering).clone(), TestPattern));
        chain.push(Encode::new(grid));
        dft_s_ofdm::add_modulator(chain, grid);
        chain.push(Framer::new(schedule));
        chain.push_some(options.chunk.map(|size| Rechunk::new("chunk", size)));
        if let Medium::Emulator { paced } = self.sources.medium {
            chain.push(Pace::new(paced.then_some(flowgraph.sample_rate)));
        }
        flowgraph.add_channel(chain, options.seed, &mut self.steering);
    }

    /// Starts a receiver with samples at the stream's rate.
    pub(super) fn add_reader(&mut self, samples: impl Read + Send + 'static, layout: Layout) {
        let limit = self.options.samples_at(self.sources.stream_rate);
        self.chain.append(Box::new(ReadSamples::new(samples, layout, limit)), true);
        self.chain.push_some(self.options.chunk.map(|size| Rechunk::new("chunk", size)));
        self.chain.push(Clipping::default());
    }

    /// Appends all from `sync` on.
    pub(super) fn add_receiver(&mut self) {
        let (flowgraph, chain) = (&self.sources.flowgraph, &mut self.chain);
        flowgraph.add_sync(chain, self.options.seed, None, &mut self.steering);
        if let Some(cues) = self.steering.receiver.follow() {
            let hears_itself = flowgraph.schedule.header.content != Content::Packets;
            let sequence_period = flowgraph.sequence_period();
            let own = self.sources.sent.clone().filter(|_| hears_itself);
            let own = own.map(|sent| OwnFrames { sent, sequence_period });
            chain.push(Retune::new(flowgraph.receiver, cues, own));
        }
        flowgraph.add_demodulator(chain, self.options.monitored);
        let limit = self.options.frames.filter(|_| self.sources.sent.is_none());
        let (meter, tally) = Meter::new(limit, !self.has_excerpts);
        chain.push(meter);
        self.sources.tally = Some(tally.into());
    }

    /// The names of the blocks, in order. They depend on the flowgraph.
    pub fn blocks(&self) -> Vec<&str> {
        self.chain.names()
    }

    fn thread_starts(&self) -> [&'static str; 7] {
        // The copy that it keeps of the input leaves that in the cache for the synchroniser.
        let is_watched = self.options.monitored && self.sources.tally.is_some();
        THREAD_STARTS.map(|name| if name == "sync" && is_watched { STREAM_BLOCK } else { name })
    }

    /// Each block's name, and its thread from 1.
    pub(crate) fn placement(&self) -> Vec<(&str, usize)> {
        let threads = self.chain.placement(self.options.threads, &self.thread_starts());
        self.blocks().into_iter().zip(threads).collect()
    }

    /// Fails, listing the blocks there are, unless one is called `name`.
    pub(crate) fn require_block(&self, name: &str) -> Result<()> {
        self.chain.find(name).map(drop)
    }

    /// Puts `block` into the chain, just after the one called `name`.
    pub fn insert_after(&mut self, name: &str, block: impl Block + 'static) -> Result<()> {
        self.chain.insert(self.chain.find(name)? + 1, Box::new(block))
    }

    /// Writes what the block called `name` sends. `docs/blocks.md` gives the form for each.
    pub fn tap(&mut self, name: &str, writer: impl Write + Send + 'static) -> Result<()> {
        self.tap_as(name, writer, Format::CF32)
    }

    /// The same, with samples in `format`.
    pub(crate) fn tap_as(
        &mut self,
        name: &str,
        writer: impl Write + Send + 'static,
        format: Format,
    ) -> Result<()> {
        let health = self.sources.health.clone();
        self.insert_after(name, WriteStream::new(&format!("tap:{name}"), writer, format, health))
    }

    /// Ends the chain with a block, `write`, that writes what reaches it: a transmitter's samples
    /// as cf32.
    pub fn write_to(&mut self, writer: impl Write + Send + 'static) {
        self.chain.push(WriteStream::new("write", writer, Format::CF32, Arc::default()));
    }

    /// Starts the link's threads.
    pub fn start(self) -> Result<Running> {
        let (started, starts) = (Instant::now(), self.thread_starts());
        let threads = self.chain.start(self.options.threads, &starts)?;
        let mut gauges = threads.gauges.clone();
        self.rings.into_iter().for_each(|(name, ring)| gauges.show_ring(&name, ring));
        Ok(Running::new(threads, Reporter::new(self.sources, gauges, started)))
    }
}

impl Flowgraph {
    pub(super) fn add_channel(&self, chain: &mut Chain, seed: u64, steering: &mut Steering) {
        let grid = self.schedule.grid;
        let density = SIGNAL_POWER * grid.fft_size as f64 / grid.subcarriers as f64;
        self.channel.add_blocks(chain, density, seed, &mut steering.channel);
    }

    /// Only perfect knowledge uses `seed` and `told`.
    pub(super) fn add_sync(
        &self,
        chain: &mut Chain,
        seed: u64,
        told: Option<Told>,
        steering: &mut Steering,
    ) {
        let grid = self.schedule.grid;
        let keep = || Keeper::new(self.schedule, steering.failures.clone());
        let keeper;
        (keeper, steering.verdicts) = steering.receiver.is_live().then(keep).unzip();
        if self.receiver.perfect_csi {
            let finder = Perfect::new(grid, &self.channel, seed, told, steering.channel.follow());
            chain.push(Sync::new(grid, finder).with_keeper(keeper));
        } else {
            chain.push(Sync::new(grid, Blind::new(grid)).with_keeper(keeper));
        }
    }

    /// Appends the blocks from synchronised symbols to payloads.
    pub(super) fn add_demodulator(&self, chain: &mut Chain, may_change: bool) {
        dft_s_ofdm::add_demodulator(chain, self.schedule.grid, self.receiver, may_change);
    }
}
