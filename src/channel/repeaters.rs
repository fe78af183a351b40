//! The block that applies the direct path and the repeaters, with the noise that these forward.

use super::convolver::Convolver;
use super::forwarded::Forwarded;
use super::steered::Retune;
use super::{Channel, FrameStart, Multipath};

use crate::dsp::ZERO;
use crate::dsp::random::{self, Purpose};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use rand::RngExt;
use std::sync::Arc;

pub struct Repeaters {
    multipath: Arc<Multipath>,
    signal_density: f64,
    seed: u64,
    signal: Convolver,
    forwarded: Vec<Forwarded>,

    /// The samples taken in with these settings, and the changes before them.
    consumed: u64,
    changes: u64,
    /// What earlier settings have left ringing, from the next output on.
    echoes: Vec<Complex32>,
}

impl Repeaters {
    pub fn new(channel: &Channel, signal_density: f64, seed: u64) -> Self {
        Self::after(0, channel, signal_density, seed)
    }

    fn after(changes: u64, channel: &Channel, signal_density: f64, seed: u64) -> Self {
        let multipath = channel.multipath.clone();
        let convolver = |routes| Convolver::new(&multipath.fading, Arc::clone(routes), seed);
        let mut seeds = random::stream(seed, Purpose::RepeaterNoise, changes);
        let forwarded = multipath.noises.iter().map(|(noise, routes)| {
            let variance = signal_density * noise.to_signal(channel.noise_to_signal());
            Forwarded::new(seeds.random(), variance, convolver(routes))
        });
        let (signal, forwarded) = (convolver(&multipath.signal), forwarded.collect());
        let (consumed, echoes) = Default::default();
        Self { multipath, signal_density, seed, signal, forwarded, consumed, changes, echoes }
    }

    fn send(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let ringing = self.echoes.drain(..self.echoes.len().min(batch.samples.len()));
        ringing.zip(&mut batch.samples).for_each(|(echo, sample)| *sample += echo);
        out.send(batch)
    }
}

impl Retune for Repeaters {
    /// Earlier frames ring on as they were, and the stream keeps its timing.
    fn retune(&mut self, channel: &Channel, out: &mut Output) -> Result<()> {
        let mut next = Self::after(self.changes + 1, channel, self.signal_density, self.seed);
        let onward = next.forwarded.iter_mut().map(|forwarded| &mut forwarded.onward);
        onward.chain([&mut next.signal]).for_each(|convolver| convolver.succeed(&self.signal));
        let held_back = self.consumed.min(self.multipath.latency as u64) as usize;
        next.echoes = self.signal.ring_out().split_off(self.multipath.latency - held_back);
        next.echoes.resize(next.echoes.len().max(self.echoes.len()), ZERO);
        next.echoes.iter_mut().zip(&self.echoes).for_each(|(sum, echo)| *sum += echo);
        *self = next;
        let mut owed = Batch::default();
        owed.samples.resize(held_back, ZERO);
        self.send(&mut owed, out)
    }
}

impl Block for Repeaters {
    fn name(&self) -> &str {
        "repeaters"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let starts = || batch.tags.iter::<FrameStart>().map(|(at, start)| (at, start.number));
        self.signal.filter(&mut batch.samples, starts());
        for forwarded in &mut self.forwarded {
            let always = std::iter::once(0..batch.samples.len());
            forwarded.add(&mut batch.samples, always, starts());
        }
        let len = batch.samples.len();
        batch.drop_latency(self.multipath.latency, self.consumed);
        self.consumed += len as u64;
        self.send(batch, out)
    }

    /// Runs on until the last sample has arrived by the earliest path.
    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let mut silence = Batch::default();
        silence
            .samples
            .resize(self.multipath.latency + self.multipath.extent.0.ceil() as usize, ZERO);
        self.process(&mut silence, out)
    }
}
