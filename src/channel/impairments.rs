//! What two radios add to a link: clock offset, carrier offset and noise.

use crate::dsp::noise::Noise;
use crate::dsp::resample::Resampler;
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};

/// Samples the stream with a receiver's clock: output `n` is the input at `n·(1 + offset)`.
pub struct ClockOffset {
    step: f64,
    resampler: Resampler,
    sent: u64,
}

impl ClockOffset {
    pub fn new(offset: f64) -> Self {
        Self { step: 1.0 + offset, resampler: Resampler::new(1.0 + offset), sent: 0 }
    }
}

impl Block for ClockOffset {
    fn name(&self) -> &str {
        "clock-offset"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let position = batch.position();
        batch.tags.remap(|offset| {
            let place = ((position + offset as u64) as f64 / self.step).round() as u64;
            place.saturating_sub(self.sent) as usize
        });
        self.resampler.process(&mut batch.samples);
        self.sent += batch.samples.len() as u64;
        out.send(batch)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let mut rest = Batch::default();
        self.resampler.flush(&mut rest.samples);
        out.send(&mut rest)
    }
}

/// Turns each sample by the ramp's phase at its place in the stream.
pub struct CarrierOffset(pub Ramp);

impl Block for CarrierOffset {
    fn name(&self) -> &str {
        "carrier-offset"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let ramp = self.0.skip(batch.position());
        rotate_stream(&mut batch.samples, ramp);
        out.send(batch)
    }
}

pub struct AddNoise {
    variance: f32,
    noise: Noise,
}

impl AddNoise {
    pub fn new(variance: f64, seed: u64) -> Self {
        Self { variance: variance as f32, noise: Noise::new(seed) }
    }
}

impl Block for AddNoise {
    fn name(&self) -> &str {
        "noise"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.noise.add(&mut batch.samples, self.variance);
        out.send(batch)
    }
}
