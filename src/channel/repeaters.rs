//! The block that applies the direct path and the repeaters, with the noise that these forward.

use super::convolver::Convolver;
use super::{Channel, FrameStart, Multipath};
use crate::dsp::noise::Noise;
use crate::dsp::random::{self, Purpose};
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use rand::RngExt;
use std::sync::Arc;

/// The noise at one repeater's input, and its way to the receiver.
struct Forwarded {
    noise: Noise,
    variance: f32,
    onward: Convolver,
}

pub struct Repeaters {
    multipath: Arc<Multipath>,
    signal: Convolver,
    forwarded: Vec<Forwarded>,
    spare: Vec<Complex32>,
    consumed: u64,
}

impl Repeaters {
    pub fn new(channel: &Channel, signal_density: f64, seed: u64) -> Self {
        let multipath = channel.multipath.clone();
        let convolver = |routes| Convolver::new(&multipath.fading, Arc::clone(routes), seed);
        let mut seeds = random::stream(seed, Purpose::RepeaterNoise, 0);
        let forwarded = multipath.noises.iter().map(|(noise, routes)| Forwarded {
            noise: Noise::new(seeds.random()),
            variance: (signal_density * noise.to_signal(channel.noise_to_signal())) as f32,
            onward: convolver(routes),
        });
        let (signal, forwarded) = (convolver(&multipath.signal), forwarded.collect());
        Self { multipath, signal, forwarded, spare: Vec::new(), consumed: 0 }
    }
}

impl Block for Repeaters {
    fn name(&self) -> &str {
        "repeaters"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let starts = || batch.tags.iter::<FrameStart>().map(|(at, start)| (at, start.number));
        self.signal.filter(&mut batch.samples, starts());
        for Forwarded { noise, variance, onward } in &mut self.forwarded {
            self.spare.clear();
            self.spare.resize(batch.samples.len(), ZERO);
            noise.add(&mut self.spare, *variance);
            onward.filter(&mut self.spare, starts());
            vector::add_scaled(&mut batch.samples, &self.spare, Complex32::ONE);
        }
        // The latency is dropped from the stream's start, so output lines up with input.
        let latency = self.multipath.latency as u64;
        let held_back = latency.min(self.consumed) as usize;
        self.consumed += batch.samples.len() as u64;
        if latency > 0 {
            batch.samples.drain(..(latency.min(self.consumed) as usize - held_back));
            batch.tags.remap(|offset| offset + held_back);
        }
        out.send(batch)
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
