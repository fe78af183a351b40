//! An oscillator that drifts as it warms up, and whose phase wanders.

use crate::dsp::random::{self, Purpose, Stream};
use crate::dsp::rotate::{Ramp, rotate_stream};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use std::f64::consts::PI;

/// The phase is drawn this many samples apart, and runs straight in between.
const KNOT_SPACING: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Oscillator {
    /// At the start, in cycles per sample per sample.
    pub drift: f64,
    /// The time constant with which the drift dies away, in samples.
    pub warm_up: f64,
    /// The 3 dB width of the carrier's line, in cycles per sample.
    pub line_width: f64,
}

/// Adds the frequency `drift·τ·(1 − exp(−n/τ))`, and a random walk whose steps have a variance of
/// `2π·line_width` square radians a sample.
pub struct Wander {
    /// What is still to come of the drift, and the share of that which each knot leaves.
    coming: f64,
    decay: f64,
    settled: f64,
    /// The standard deviation of the walk from knot to knot, in turns, times √2.
    stride: f64,
    random: Stream,
    /// The phase at the next knot, in turns, and the ramp up to it.
    phase: f64,
    ramp: Ramp,
}

impl Wander {
    pub fn new(oscillator: Oscillator, seed: u64) -> Self {
        let settled = oscillator.drift * oscillator.warm_up;
        let decay = (-(KNOT_SPACING as f64) / oscillator.warm_up).exp();
        Self {
            coming: settled * decay.sqrt(),
            decay,
            settled,
            stride: (oscillator.line_width * KNOT_SPACING as f64 / PI).sqrt(),
            random: random::stream(seed, Purpose::PhaseNoise, 0),
            phase: 0.0,
            ramp: Ramp::new(0.0, 0.0),
        }
    }

    fn draw_knot(&mut self) {
        let walk = self.stride * f64::from(random::gaussian(&mut self.random).re);
        let advance = (self.settled - self.coming) * KNOT_SPACING as f64 + walk;
        self.ramp = Ramp::new(self.phase, advance / KNOT_SPACING as f64);
        self.phase = (self.phase + advance).fract();
        self.coming *= self.decay;
    }
}

impl Block for Wander {
    fn name(&self) -> &str {
        "oscillator"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let mut past_knot = batch.position() % KNOT_SPACING;
        let (mut done, len) = (0, batch.samples_per_antenna());
        while done < len {
            if past_knot == 0 {
                self.draw_knot();
            }
            let (end, ramp) =
                (len.min(done + (KNOT_SPACING - past_knot) as usize), self.ramp.skip(past_knot));
            batch.each_antenna().for_each(|antenna| rotate_stream(&mut antenna[done..end], ramp));
            (done, past_knot) = (end, 0);
        }
        out.send(batch)
    }
}
