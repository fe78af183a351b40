//! Blocks that move a stream to another sample rate or frequency, on any number of antennas.
//!
//! The emulator uses them for clock and carrier offset, and radios and files to meet the modem.

use crate::dsp::ZERO;
use crate::dsp::resample::{Edges, Resampler};
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// Output `n` is the input at `n·step`.
pub struct Resample {
    name: &'static str,
    step: f64,
    /// One for each antenna.
    resamplers: Vec<Resampler>,
    spare: Vec<Complex32>,
    sent: u64,
}

impl Resample {
    pub fn new(name: &'static str, step: f64, edges: Edges) -> Self {
        let resamplers = vec![Resampler::new(step, edges)];
        Self { name, step, resamplers, spare: Vec::new(), sent: 0 }
    }
}

impl Block for Resample {
    fn name(&self) -> &str {
        self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let position = batch.position();
        batch.tags.remap(|offset| {
            let place = ((position + offset as u64) as f64 / self.step).round() as u64;
            place.saturating_sub(self.sent) as usize
        });
        while self.resamplers.len() < batch.antennas() {
            self.resamplers.push(self.resamplers[0].clone());
        }
        self.spare.clear();
        for (resampler, antenna) in self.resamplers.iter_mut().zip(batch.each_antenna()) {
            resampler.process(antenna, &mut self.spare);
        }
        std::mem::swap(&mut batch.samples, &mut self.spare);
        self.sent += batch.samples_per_antenna() as u64;
        out.send(batch)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let mut rest = Batch::default();
        rest.set_antennas(self.resamplers.len());
        self.resamplers.iter_mut().for_each(|resampler| resampler.flush(&mut rest.samples));
        out.send(&mut rest)
    }
}

/// Turns each sample by the ramp's phase at its place in the stream.
pub struct Shift(pub &'static str, pub Ramp);

impl Block for Shift {
    fn name(&self) -> &str {
        self.0
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let ramp = self.1.skip(batch.position());
        batch.each_antenna().for_each(|antenna| rotate_stream(antenna, ramp));
        out.send(batch)
    }
}

/// Subtracts each antenna's mean so far, which forgets what is older than some samples.
pub struct RemoveDc {
    memory: f32,
    means: Vec<Complex32>,
}

impl RemoveDc {
    pub fn new(memory: f64) -> Self {
        Self { memory: (memory as f32).clamp(1e4, 1e6), means: Vec::new() }
    }
}

impl Block for RemoveDc {
    fn name(&self) -> &str {
        "rx-dc"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.means.resize(batch.antennas(), ZERO);
        let position = batch.position() as i64;
        for (mean, antenna) in self.means.iter_mut().zip(batch.each_antenna()) {
            for (sample, count) in antenna.iter_mut().zip(position + 1..) {
                let is_sane = sample.l1_norm() < 1e6;
                *sample -= *mean;
                if is_sane {
                    *mean += *sample * (count as f32).min(self.memory).recip();
                }
            }
        }
        out.send(batch)
    }
}

/// Ends a stream with so many zeros. They push the last frame out of a driver that
/// sends only whole blocks, and are what it repeats when it starves.
pub struct Flush {
    name: &'static str,
    zeros: usize,
    antennas: usize,
}

impl Flush {
    pub fn new(name: &'static str, zeros: usize) -> Self {
        Self { name, zeros, antennas: 1 }
    }
}

impl Block for Flush {
    fn name(&self) -> &str {
        self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.antennas = self.antennas.max(batch.antennas());
        out.send(batch)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        out.send_zeros(&mut Batch::default(), self.antennas, self.zeros)
    }
}
