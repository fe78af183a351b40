//! Connects the blocks that a flowgraph calls for.

use super::course::Course;
use super::diagnosis::{Examiner, Recorded, Recorder};
use super::reporter::Reporter;
use super::sources::{Medium, Sources};
use super::stages::Destination;
use super::steering::Steering;
use super::{Flowgraph, Options, Radios, Running};
use crate::channel::FrameStart;
use crate::error::{Error, Result};
use crate::io::conversion::Conversion;
use crate::io::format::Format;
use crate::io::radio::{Direction, Tuned};
use crate::io::read::{Layout, ReadSamples};
use crate::io::write::WriteStream;
use crate::link::bystander::Bystander;
use crate::link::clipping::Clipping;
use crate::link::framer::Framer;
use crate::link::front_end::{BlindIq, FrontEnd};
use crate::link::header::Content;
use crate::link::loss::LossCounter;
use crate::link::meter::{Failing, Meter};
use crate::link::pattern::TestPattern;
use crate::link::receiver::Receiver;
use crate::link::retune::{OwnFrames, Retune};
use crate::link::scope::STREAM_BLOCK;
use crate::link::source::{Frames, Numbering};
use crate::link::swap::SwapIq;
use crate::runtime::{Block, Chain, Fill, Pace, Rechunk};
use crate::text::printable;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Instant;

/// Where further threads start, best balance first.
const THREAD_STARTS: [&str; 9] = [
    Bystander::NAME,
    FrontEnd::NAME,
    "tx-resample",
    "repeaters",
    "antennas",
    "write",
    "cp-remove",
    "noise",
    "despread",
];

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
    /// The antennas that the transmitter ends with, and that reach the synchroniser.
    pub(super) antennas_sent: usize,
    pub(super) antennas_heard: usize,
    /// The meter sets it, and the input is copied for the diagnosis while it holds.
    failing: Failing,
}

impl Link {
    /// A transmitter, the flowgraph's emulated channel, and a receiver. With `[radio]` it opens the
    /// radios, and they lie between the channel and the receiver.
    pub fn run(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        if flowgraph.radio.is_some() {
            return Self::on_air(flowgraph, options, &[Direction::Tx, Direction::Rx], Radios::Open);
        }
        let mut link = Self::empty(flowgraph, options, Medium::Emulator { paced: options.paced })?;
        link.add_transmitter(Destination::Emulated);
        link.add_clipping();
        link.add_receiver(link.antennas_sent);
        Ok(link)
    }

    /// A transmitter and the flowgraph's emulated channel. Take the samples with
    /// [`Self::write_to`]; no radio is used.
    pub fn transmit(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        let mut link = Self::empty(flowgraph, options, Medium::Emulator { paced: options.paced })?;
        link.add_transmitter(Destination::Away);
        Ok(link)
    }

    /// A receiver of cf32 samples. It uses the flowgraph's sample rate, sizes and `[receiver]`.
    ///
    /// Several antennas are interleaved sample by sample.
    /// A read that fails with `TimedOut` is tried again, after a look at whether to stop.
    pub fn receive(
        flowgraph: &Flowgraph,
        options: &Options,
        samples: impl Read + Send + 'static,
    ) -> Result<Self> {
        let mut link = Self::empty(flowgraph, options, Medium::File)?;
        link.listen_to(samples, Format::CF32);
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
                printable(&flowgraph.name)
            )));
        }
        let sources = Sources {
            flowgraph: flowgraph.clone(),
            course: Arc::new(Mutex::new(Course::new(flowgraph))),
            medium,
            stream_rate: flowgraph.sample_rate,
            offset: 0.0,
            retunes: Arc::default(),
            swaps_iq: options.swaps_iq,
            examiner: None,
            sent: None,
            tally: None,
            health: Arc::default(),
            gaps: Default::default(),
            feedback: None,
            bystander: None,
            transfer: None,
            traffic: None,
        };
        let (chain, radios, numbering, rings, has_excerpts) = Default::default();
        let (options, steering) = (options.clone(), Steering::new(options.monitored));
        Ok(Self {
            chain,
            options,
            sources,
            radios,
            numbering,
            steering,
            rings,
            has_excerpts,
            antennas_sent: 1,
            antennas_heard: 1,
            failing: Failing::default(),
        })
    }

    pub(super) fn add_transmitter(&mut self, destination: Destination) {
        let (chain, options, flowgraph) = (&mut self.chain, &self.options, &self.sources.flowgraph);
        let schedule = flowgraph.schedule;
        let mut numbering = Numbering::new(schedule);
        numbering.cues = self.steering.schedule.follow();
        numbering.most_frames = options.frames;
        numbering.most_samples = options.samples_at(flowgraph.sample_rate);
        numbering.sequence_period = flowgraph.sequence_period();
        self.sources.sent = Some(numbering.sent.clone());
        chain.push(Frames(self.numbering.insert(numbering).clone(), TestPattern));
        self.sources.feedback = flowgraph.feedback();
        let route = (destination, self.sources.feedback.clone());
        flowgraph.add_modulator(chain, options.seed, route, &mut self.steering);
        chain.push(Framer::new(schedule));
        chain.push_some(options.chunk.map(|size| Rechunk::new("chunk", size)));
        if let Medium::Emulator { paced } = self.sources.medium {
            let pace = Pace::new(paced.then_some(flowgraph.sample_rate))
                .in_frames(|batch| batch.tags.first().map(FrameStart::end));
            chain.push(pace.leading_with(flowgraph.lookahead()));
        }
        flowgraph.add_channel(chain, options.seed, destination, &mut self.steering);
        self.antennas_sent = flowgraph.antennas_to(destination);
    }

    /// Starts a receiver with samples at the stream's rate. No header describes `is_raw` ones.
    pub(super) fn add_reader(
        &mut self,
        samples: impl Read + Send + 'static,
        layout: Layout,
        is_raw: bool,
    ) {
        let limit = self.options.samples_at(self.sources.stream_rate);
        let samples = Recorded(samples, self.recorder(layout, is_raw));
        self.chain.append(Box::new(ReadSamples::new(samples, layout, limit)), true);
        self.chain.push_some(self.options.chunk.map(|size| Rechunk::new("chunk", size)));
        self.add_clipping();
    }

    /// Appends the first blocks of any receiver. If no reader keeps excerpts, `clipping` does.
    pub(super) fn add_clipping(&mut self) {
        let count = self.sources.flowgraph.expected().antennas;
        if self.sources.examiner.is_some() {
            self.chain.push(Clipping::new(count));
        } else {
            let recorder = self.recorder(Layout { channels: count, count, ..Layout::CF32 }, false);
            self.chain.push(Recorded(Clipping::new(count), recorder));
        }
        self.chain.push_some(self.options.swaps_iq.then_some(SwapIq));
    }

    /// Keeps excerpts of an input in `layout` for the diagnosis. `is_raw` says that its format is
    /// only what the user or the metadata claim.
    fn recorder(&mut self, layout: Layout, is_raw: bool) -> Recorder {
        let flowgraph = &self.sources.flowgraph;
        let ratio = self.sources.stream_rate / flowgraph.sample_rate;
        let at_input = |samples: u64| (samples as f64 * ratio) as u64;
        // An excerpt holds several frames, and one is complete by the time that frames are missed.
        let patience = flowgraph.patience();
        let frame = flowgraph.schedule.frame_samples();
        let samples = (8 * frame).clamp(patience / 3, patience).max(4 * frame);
        let samples = at_input(samples).max(samples) as usize;
        let recorder =
            Recorder::new((layout, is_raw), samples, at_input(patience), self.failing.clone());
        self.sources.examiner = Some(Examiner::new(recorder.excerpts()).into());
        recorder
    }

    /// Appends the blocks from the input's rate and centre to the flowgraph's.
    pub(super) fn add_conversion(&mut self, conversion: Conversion) {
        // An IQ image is mirrored about the stream's centre, so it is removed before any shift.
        let corrects = conversion.offset != 0.0 && self.sources.flowgraph.receiver.has_front_end;
        self.chain.push_some(corrects.then(BlindIq::new));
        conversion.add_inward(&mut self.chain);
        self.sources.offset = conversion.offset;
    }

    /// Adds a receiver of as many antennas as it combines, which has a source of its own.
    pub(crate) fn listen_to(&mut self, samples: impl Read + Send + 'static, format: Format) {
        let count = self.sources.flowgraph.expected().antennas;
        self.add_reader(samples, Layout { format, channels: count, first: 0, count }, true);
        self.add_receiver(count);
    }

    /// In a link that can be changed, the block that starts a receiver's fresh counts.
    fn retune(&mut self) -> Option<Retune<Receiver>> {
        let (flowgraph, cues) = (&self.sources.flowgraph, self.steering.receiver.follow()?);
        let hears_itself = flowgraph.schedule.header.content != Content::Packets;
        let sequence_period = flowgraph.sequence_period();
        let own = self.sources.sent.clone().filter(|_| hears_itself);
        let own = own.map(|sent| OwnFrames { sent, sequence_period });
        Some(Retune::new(flowgraph.receiver, cues, own))
    }

    /// An input that leaves frames out on purpose gets none.
    fn loss_counter(&self) -> Option<LossCounter> {
        let Sources { flowgraph, gaps, stream_rate, .. } = &self.sources;
        let (gaps, ratio) = (gaps.clone(), stream_rate / flowgraph.sample_rate);
        // A frame that starts right after a gap can be measured as starting a little before it.
        let margin = flowgraph.schedule.grid.symbol_len() as f64;
        let skipped =
            move |at: f64| gaps.within(0..((at + margin) * ratio) as u64).1 as f64 / ratio;
        (!self.has_excerpts).then(|| LossCounter::new(flowgraph.schedule.grid, Box::new(skipped)))
    }

    /// A receiver of the second antenna, which is told nothing and feeds nothing back.
    fn add_bystander(&mut self) {
        let (mut flowgraph, mut chain) = (self.sources.flowgraph.clone(), Chain::default());
        flowgraph.receiver.perfect_csi = false;
        flowgraph.add_sync(&mut chain, 0, None, &mut Steering::default());
        chain.push_some(self.retune());
        flowgraph.add_demodulator(&mut chain, false, None);
        let (meter, tally) = Meter::new(None, self.loss_counter());
        chain.push(meter);
        self.chain.push(Bystander::new(chain));
        (self.sources.bystander, self.antennas_heard) = (Some(tally.into()), 1);
    }

    /// Appends all from `sync` on, for a stream of so many `antennas`.
    pub(super) fn add_receiver(&mut self, antennas: usize) {
        self.antennas_heard = antennas;
        if antennas > 1 && self.sources.flowgraph.has_bystander() {
            self.add_bystander();
        }
        let (retune, loss) = (self.retune(), self.loss_counter());
        let (flowgraph, chain) = (&self.sources.flowgraph, &mut self.chain);
        flowgraph.add_sync(chain, self.options.seed, None, &mut self.steering);
        chain.push_some(retune);
        let feedback =
            self.sources.feedback.clone().filter(|_| flowgraph.schedule.sounding_samples > 0);
        flowgraph.add_demodulator(chain, self.options.monitored, feedback);
        let limit = self.options.frames.filter(|_| self.sources.sent.is_none());
        let (meter, tally) = Meter::new(limit, loss);
        let patience = flowgraph.patience() / 3 + flowgraph.schedule.period();
        chain.push(meter.setting(self.failing.clone(), patience));
        self.sources.tally = Some(tally.into());
    }

    /// The names of the blocks, in order. They depend on the flowgraph.
    pub fn blocks(&self) -> Vec<&str> {
        self.chain.names()
    }

    fn thread_starts(&self) -> [&'static str; 9] {
        // The copy that it keeps of the input leaves that in the cache for the synchroniser.
        let is_watched = self.options.monitored && self.sources.tally.is_some();
        THREAD_STARTS
            .map(|name| if name == FrontEnd::NAME && is_watched { STREAM_BLOCK } else { name })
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
        let is_paced = self.options.paced && self.chain.find("pace").is_ok();
        let threads = self.chain.start(self.options.threads, &starts)?;
        let mut gauges = threads.gauges.clone();
        self.rings.into_iter().for_each(|(name, ring)| gauges.show_ring(&name, ring));
        Ok(Running::new(threads, Reporter::new(self.sources, gauges, started, is_paced)))
    }
}
