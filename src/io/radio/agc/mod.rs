//! Automatic gain control (AGC) of a receiving radio. Nothing here calls a driver or reads a clock.
//!
//! It measures the samples as the ADC gave them, neighbouring signals included, since all of them
//! can clip. Two channels share one gain, which follows the stronger.

mod control;
mod level;
#[cfg(test)]
mod tests;

use super::MOST_CHANNELS;
use crate::dsp::db_from_power;
use crate::error::Result;
use crate::io::health::Health;
use crate::link::sync::Progress;
use crate::runtime::{Batch, Block, Output};
use control::ControlLaw;
use level::{BLOCK, Detector};
use std::sync::Arc;

/// What the AGC needs to know of a radio.
#[derive(Clone, Copy)]
pub struct RxProperties {
    pub sample_rate: f64,
    pub range_db: [f64; 2],
    pub has_8_bit_adc: bool,
}

pub struct Agc {
    radio: RxProperties,
    law: ControlLaw,
    detectors: [Detector; MOST_CHANNELS],
    /// The samples of the present block that the detectors have.
    filled: usize,
    gain_db: f64,
    /// The next sample's place in the stream.
    position: u64,
    /// After a step: how many more samples may still have the old gain.
    stale: Option<u64>,
}

impl Agc {
    /// Starts the AGC at the sample `position`, from a gain of `gain_db`.
    pub fn new(radio: RxProperties, gain_db: f64, position: u64) -> Self {
        let seconds = |samples: u64| samples as f64 / radio.sample_rate;
        let law = ControlLaw::new(seconds(position), seconds(BLOCK as u64), radio.has_8_bit_adc);
        Self {
            radio,
            law,
            detectors: Default::default(),
            filled: 0,
            gain_db,
            position,
            stale: None,
        }
    }

    /// Notes that the receiver has decoded a header that began so many `seconds` into the stream.
    pub fn note_frame(&mut self, seconds: f64) {
        self.law.note_frame(seconds);
    }

    /// Takes the next samples. If it returns a gain, set that and call [`Self::gain_is_set`].
    pub fn measure(&mut self, packet: &Batch) -> Option<f64> {
        let len = packet.samples_per_antenna();
        let start = self.position;
        self.position += len as u64;
        let rate = self.radio.sample_rate;
        let time_of = |offset: usize| (start + offset as u64) as f64 / rate;
        let mut done = 0;
        if let Some(stale) = self.stale {
            self.stale = stale.checked_sub(len as u64);
            if self.stale.is_some() {
                return None;
            }
            (done, self.filled, self.detectors) = (stale as usize, 0, Default::default());
            self.law.resume(time_of(done));
        }
        while done < len {
            let part = done..len.min(done + BLOCK - self.filled);
            let detectors = &mut self.detectors[..packet.antennas()];
            for (channel, detector) in detectors.iter_mut().enumerate() {
                detector.add(&packet.antenna(channel)[part.clone()]);
            }
            (done, self.filled) = (part.end, (self.filled + part.len()) % BLOCK);
            if self.filled == 0 {
                let level = detectors.iter_mut().map(Detector::level).fold(0.0, f32::max);
                let step = self.law.step(time_of(done), db_from_power(level.into()));
                if let Some(gain_db) = step.and_then(|step| self.gain_after(step)) {
                    return Some(gain_db);
                }
            }
        }
        None
    }

    /// The gain that a step leads to, unless the radio is at that end of its range already.
    fn gain_after(&self, step_db: f64) -> Option<f64> {
        let [lowest, highest] = self.radio.range_db;
        let gain_db = (self.gain_db + step_db).round().min(highest).max(lowest);
        ((gain_db - self.gain_db).abs() >= 1.0).then_some(gain_db)
    }

    /// The radio now has `gain_db`, but up to `stale` samples in its buffers have the old gain.
    pub fn gain_is_set(&mut self, gain_db: f64, stale: u64) {
        (self.gain_db, self.stale) = (gain_db, Some(stale));
    }

    /// The number of samples that may still have the old gain, which the AGC ignores.
    pub fn stale(&self) -> u64 {
        self.stale.unwrap_or(0)
    }

    /// Notes that no more than so many samples can still have the old gain.
    pub fn limit_stale(&mut self, samples: u64) {
        self.stale = self.stale.map(|stale| stale.min(samples));
    }
}

/// The block behind the synchroniser that tells the AGC when frames arrive. From the level alone a
/// weak signal cannot be told from a gap.
pub struct FrameTimes {
    pub sample_rate: f64,
    pub health: Arc<Health>,
}

impl Block for FrameTimes {
    fn name(&self) -> &str {
        "agc"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(head) = batch.tags.first::<Progress>().and_then(|progress| progress.last_head) {
            self.health.last_header_ns.raise_to((head as f64 / self.sample_rate * 1e9) as u64);
        }
        out.send_last(batch)
    }
}
