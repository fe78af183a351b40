//! What recent frames show of the two radios' oscillators: phase noise, CFO and SFO.

use super::head::Head;
use crate::dsp::ofdm::Grid;
use crate::link::layout;
use std::f64::consts::TAU;

/// The frames that the phase noise, and the CFO, are averaged over.
const JITTER_FRAMES: f64 = 8.0;
const CFO_FRAMES: f64 = 32.0;
/// The pilots that the median SFO is taken over.
const SFO_PILOTS: usize = 15;
/// A head whose CFO lies so many standard deviations from the mean starts a new mean.
const NEW_CARRIER: f64 = 4.0;
/// Phase noise between pilots matters from this share of the noise.
const HARMFUL: f64 = 0.05;

#[derive(Default)]
pub struct Oscillator {
    /// The variance of the phase's random step from one symbol to the next, in square radians.
    jitter: f64,
    frames: f64,
    /// In turns per sample, as the mean over so many heads.
    frequency: f64,
    heads: f64,
    /// The standard deviation of the last head's CFO, in turns per symbol.
    deviation: f64,
    noise_to_signal: f64,
    /// Noise alone hardly ever makes the mean jitter this large.
    least_jitter: f64,
    /// A ring of the SFOs that the last pilots showed, and how many have been noted.
    sfos: [f64; SFO_PILOTS],
    pilots: usize,
}

impl Oscillator {
    pub fn learn(&mut self, grid: Grid, head: &Head) {
        self.frames = (self.frames + 1.0).min(JITTER_FRAMES);
        self.jitter += (f64::from(head.jitter) - self.jitter) / self.frames;
        self.noise_to_signal = f64::from(head.noise_variance / (head.signal_power + 1e-30));
        self.least_jitter =
            6.0 * self.noise_to_signal / grid.subcarriers as f64 / self.frames.sqrt();
        // The CFO is the phase between the preamble and the header, which lie half a head apart.
        let apart = layout::head_symbols(grid) as f64 / 2.0;
        let noise = self.noise_to_signal / grid.subcarriers as f64 / apart;
        self.deviation = (self.jitter.max(0.0) * apart + noise).sqrt() / apart / TAU;
        let surprise = (head.lock.frequency - self.frequency).abs() * head.lock.timing.spacing;
        let is_same = surprise < NEW_CARRIER * self.deviation;
        self.heads = if is_same { (self.heads + 1.0).min(CFO_FRAMES) } else { 1.0 };
        self.frequency += (head.lock.frequency - self.frequency) / self.heads;
    }

    /// Takes in how much longer the time to a pilot was than its nominal one, as a share of that.
    pub fn note_sfo(&mut self, sfo: f64) {
        self.sfos[self.pilots % SFO_PILOTS] = sfo;
        self.pilots += 1;
    }

    pub fn median_sfo(&self) -> f64 {
        let (mut sfos, count) = (self.sfos, self.pilots.clamp(1, SFO_PILOTS));
        *sfos[..count].select_nth_unstable_by(count / 2, f64::total_cmp).1
    }

    /// The mean CFO, if a frame's own could be wrong by a whole turn over `span` symbols.
    pub fn steadier_frequency(&self, span: f64) -> Option<f64> {
        (self.heads > 1.0 && self.deviation * span > 0.1).then_some(self.frequency)
    }

    /// Whether the phase strays harmfully from a line between pilots that are `span` symbols apart.
    pub fn is_noisy(&self, span: f64) -> bool {
        self.jitter > self.least_jitter
            && self.jitter * span / 6.0 > (HARMFUL * self.noise_to_signal).max(1e-5)
    }
}
