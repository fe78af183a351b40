//! Connects the blocks that a flowgraph calls for.

use super::Flowgraph;
use super::report::{Running, Sources};
use crate::error::{Error, Result};
use crate::io::stream::{ReadSamples, WriteStream};
use crate::link::AMPLITUDE;
use crate::link::coding::{Decode, Encode};
use crate::link::framer::Framer;
use crate::link::meter::Meter;
use crate::link::pattern::TestFrames;
use crate::link::sync::{Blind, Perfect, Sync};
use crate::runtime::{Block, Chain, Pace, Rechunk};
use crate::waveform::dft_s_ofdm;
use std::io::{Read, Write};
use std::sync::Arc;

/// Where further threads start, best balance first.
const THREAD_STARTS: [&str; 6] = ["sync", "repeaters", "write", "cp-remove", "noise", "despread"];

/// How a link is run. By default: without end, unpaced, with seed 1, on up to two threads.
#[derive(Clone, Debug)]
pub struct Options {
    frames: Option<u64>,
    seconds: Option<f64>,
    seed: u64,
    threads: usize,
    paced: bool,
    chunk: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(2));
        Self { frames: None, seconds: None, seed: 1, threads, paced: false, chunk: None }
    }
}

impl Options {
    /// Stops after this many frames have been sent or, with no transmitter, received.
    pub fn frames(self, frames: u64) -> Self {
        Self { frames: Some(frames), ..self }
    }

    /// Stops after this much signal at the sample rate. A transmitter completes its last frame.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds: Some(seconds), ..self }
    }

    /// Fixes the fading and the noise.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Spreads the blocks over this many threads, at most one for each. Results do not change.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Holds the transmitter to the sample rate.
    pub fn paced(self, paced: bool) -> Self {
        Self { paced, ..self }
    }

    /// Cuts the stream of samples into batches of at most this many. Results do not change.
    pub fn chunk(self, samples: usize) -> Self {
        Self { chunk: Some(samples.max(1)), ..self }
    }
}

/// A chain of blocks that is ready to start.
pub struct Link {
    chain: Chain,
    threads: usize,
    sources: Sources,
}

impl Link {
    /// A transmitter, the flowgraph's emulated channel, and a receiver.
    pub fn run(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        let mut link = Self::transmit(flowgraph, options)?;
        let grid = flowgraph.schedule.grid;
        if flowgraph.receiver.perfect_csi {
            link.chain.push(Sync::new(grid, Perfect::new(grid, &flowgraph.channel, options.seed)));
        } else {
            link.chain.push(Sync::new(grid, Blind::new(grid)));
        }
        link.add_demodulator(flowgraph, None);
        Ok(link)
    }

    /// A transmitter and the flowgraph's emulated channel. Take the samples with
    /// [`Self::write_to`].
    pub fn transmit(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        let mut link = Self::empty(flowgraph, options)?;
        let (schedule, grid) = (flowgraph.schedule, flowgraph.schedule.grid);
        let timed =
            samples_in(flowgraph, options).map(|samples| samples.div_ceil(schedule.period()));
        let limit = options.frames.into_iter().chain(timed).min();
        let sent = link.sources.sent.insert(Arc::default()).clone();
        let restart = flowgraph.channel.conditions.restart_frames;
        link.chain.push(TestFrames { header: schedule.header, limit, restart, sent });
        link.chain.push(Encode(grid));
        dft_s_ofdm::add_modulator(&mut link.chain, grid);
        link.chain.push(Framer::new(schedule));
        link.add_chunking(options);
        link.sources.paced = options.paced;
        link.chain.push(Pace::new(options.paced.then_some(flowgraph.sample_rate)));
        let density = f64::from(AMPLITUDE).powi(2) * grid.fft_size as f64 / grid.subcarriers as f64;
        flowgraph.channel.add_blocks(&mut link.chain, density, options.seed);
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
        if flowgraph.receiver.perfect_csi {
            return Err(Error::input(format!(
                "{}: receiver.csi = \"perfect\" needs the emulator, so it works only with \
                 `run`; set it to \"estimated\"",
                flowgraph.name
            )));
        }
        let mut link = Self::empty(flowgraph, options)?;
        link.chain.push(ReadSamples::new(samples, samples_in(flowgraph, options)));
        link.add_chunking(options);
        link.chain.push(Sync::new(flowgraph.schedule.grid, Blind::new(flowgraph.schedule.grid)));
        link.add_demodulator(flowgraph, options.frames);
        Ok(link)
    }

    fn empty(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        if let Some(seconds) =
            options.seconds.filter(|seconds| !(seconds.is_finite() && *seconds > 0.0))
        {
            return Err(Error::input(format!(
                "seconds must be a number above zero, not {seconds}"
            )));
        }
        let sources = Sources {
            sample_rate: flowgraph.sample_rate,
            received_period: flowgraph.schedule.period() as f64 * flowgraph.channel.stretch(),
            paced: false,
            sent: None,
            tally: None,
        };
        Ok(Self { chain: Chain::default(), threads: options.threads, sources })
    }

    fn add_chunking(&mut self, options: &Options) {
        if let Some(size) = options.chunk {
            self.chain.push(Rechunk::new("chunk", size));
        }
    }

    fn add_demodulator(&mut self, flowgraph: &Flowgraph, limit: Option<u64>) {
        dft_s_ofdm::add_demodulator(&mut self.chain, flowgraph.schedule.grid, flowgraph.receiver);
        self.chain.push(Decode::default());
        let (meter, tally) = Meter::new(limit);
        self.chain.push(meter);
        self.sources.tally = Some(tally);
    }

    /// The names of the blocks, in order. They depend on the flowgraph.
    pub fn blocks(&self) -> Vec<&str> {
        self.chain.names()
    }

    /// Each block's thread, from 1.
    pub(crate) fn placement(&self) -> Vec<usize> {
        self.chain.placement(self.threads, &THREAD_STARTS)
    }

    /// Fails, listing the blocks there are, unless one is called `name`.
    pub(crate) fn require_block(&self, name: &str) -> Result<()> {
        self.chain.find(name).map(drop)
    }

    /// Puts `block` into the chain, just after the one called `name`.
    pub fn insert_after(&mut self, name: &str, block: impl Block + 'static) -> Result<()> {
        self.chain.insert_after(name, Box::new(block))
    }

    /// Writes what the block called `name` sends. `docs/blocks.md` gives the form for each.
    pub fn tap(&mut self, name: &str, writer: impl Write + Send + 'static) -> Result<()> {
        self.insert_after(name, WriteStream::new(format!("tap:{name}"), writer))
    }

    /// Ends the chain with a block, `write`, that writes what reaches it: a transmitter's samples
    /// as cf32.
    pub fn write_to(&mut self, writer: impl Write + Send + 'static) {
        self.chain.push(WriteStream::new("write".into(), writer));
    }

    /// Starts the link's threads.
    pub fn start(self) -> Result<Running> {
        Ok(Running::new(self.chain.start(self.threads, &THREAD_STARTS)?, self.sources))
    }
}

fn samples_in(flowgraph: &Flowgraph, options: &Options) -> Option<u64> {
    options.seconds.map(|seconds| (seconds * flowgraph.sample_rate).round().max(1.0) as u64)
}
