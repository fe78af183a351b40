//! The sounding frame, and the block that takes each antenna's channel from it.
//!
//! Its head and pilots leave all antennas at once, so it is found and tracked like any frame. In
//! the place of data, the antennas send orthogonal training.

use super::{Feedback, Settings};
use crate::dsp::constellation::Modulation;
use crate::dsp::denoise::Denoiser;
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::fec::Code;
use crate::link::header::{Content, Header};
use crate::link::layout::{Schedule, Segment};
use crate::link::scheme::Scheme;
use crate::link::sync::{CutShort, Measurement, Progress, Reception};
use crate::link::{training, transmit_gain};
use crate::runtime::{Batch, Block, Onset, Output};
use num_complex::Complex32;
use std::sync::atomic::Ordering::Relaxed;

/// The training's symbols take turns at so many sequences, so that none looks like a preamble.
const SEQUENCES: usize = 8;
/// The antennas take turns at these cyclic delays, in units of the band's resolution. Without
/// them, they could cancel over the whole band where their paths are short.
const DELAYS: [f64; 4] = [0.0, 1.0, -1.0, 2.0];

impl Settings {
    /// That of the soundings that go with these `frames`.
    pub fn sounding_schedule(self, frames: Schedule) -> Schedule {
        let header = Header {
            scheme: Scheme::Sounding,
            modulation: Modulation::Qpsk,
            code: Code::None,
            pilot_interval: 14,
            content: Content::Test,
            payload_bytes: self.sounding_symbols,
            sequence: 0,
        };
        Schedule { header, sounding_samples: 0, ..frames }
    }
}

/// Makes the segments of a sounding, as the precoder would send them.
pub struct Sounder {
    pub schedule: Schedule,
    antennas: usize,
    sequences: Vec<Complex32>,
    /// Those of its head and pilots.
    weights: Vec<Complex32>,
    segment: Batch,
}

impl Sounder {
    pub fn new(settings: Settings, frames: Schedule) -> Self {
        let (grid, size) = (frames.grid, settings.power().sqrt() as f32);
        let unit = (grid.fft_size / grid.subcarriers).min(grid.cyclic_prefix / 8) as f64;
        let mut weights = vec![size.into(); settings.antennas * grid.subcarriers];
        for (row, delay) in weights.chunks_mut(grid.subcarriers).zip(DELAYS.iter().cycle()) {
            rotate(row, grid.advance(-delay * unit, 0.0));
        }
        Self {
            schedule: settings.sounding_schedule(frames),
            antennas: settings.antennas,
            sequences: training::pilots(grid, SEQUENCES).iter().map(|x| x * size).collect(),
            weights,
            segment: Batch::default(),
        }
    }

    /// `onset` replaces the framer's own count.
    pub fn send(
        &mut self,
        onset: Option<Onset>,
        mut to: impl FnMut(&mut Batch) -> Result<()>,
    ) -> Result<()> {
        let (Schedule { grid, header, .. }, batch) = (self.schedule, &mut self.segment);
        let width = grid.subcarriers;
        for segment in Segment::all(grid, header) {
            let rows = batch.reuse(self.antennas * segment.symbols * width).chunks_exact_mut(width);
            for (index, row) in rows.enumerate() {
                let (antenna, symbol) =
                    (index / segment.symbols, segment.first + index % segment.symbols);
                row.copy_from_slice(&self.sequences[symbol % SEQUENCES * width..][..width]);
                vector::scale(row, training::cover(self.antennas, antenna, symbol));
            }
            batch.set_antennas(self.antennas);
            batch.tags.add(0, segment);
            if segment.first == 0 {
                batch.side.extend_from_slice(&self.weights);
                onset.into_iter().for_each(|onset| batch.tags.add(0, onset));
            }
            to(batch)?;
        }
        Ok(())
    }
}

/// Takes soundings out of the stream. It feeds back the channel by antenna and subcarrier, at the
/// level of the receiver's input.
pub struct Listen {
    settings: Settings,
    grid: Grid,
    feedback: Option<Feedback>,
    sequences: Vec<Complex32>,
    denoiser: Denoiser,
    sums: Vec<Complex32>,
    estimate: Vec<Complex32>,
}

impl Listen {
    pub fn new(settings: Settings, grid: Grid, feedback: Option<Feedback>) -> Self {
        let sums = vec![ZERO; settings.antennas * grid.subcarriers];
        let (sequences, denoiser) = (training::pilots(grid, SEQUENCES), Denoiser::new(grid));
        Self { settings, grid, feedback, sequences, denoiser, estimate: sums.clone(), sums }
    }

    fn take(&mut self, segment: Segment, reception: Reception, batch: &mut Batch) {
        let (width, antennas) = (self.grid.subcarriers, self.settings.antennas);
        let is_ours = segment.total == self.settings.sounding_symbols;
        let Some(feedback) = self.feedback.as_ref().filter(|_| is_ours) else { return };
        if segment.first == 0 {
            self.sums.fill(ZERO);
        }
        for (row, symbol) in batch.samples.chunks_exact_mut(width).zip(segment.first..) {
            vector::multiply_conj(row, &self.sequences[symbol % SEQUENCES * width..]);
            for (antenna, sum) in self.sums.chunks_exact_mut(width).enumerate() {
                vector::add_scaled(sum, row, training::cover(antennas, antenna, symbol).conj());
            }
        }
        if let Some(Measurement { noise_power, .. }) = batch.tags.first() {
            let level = (noise_power / f64::from(reception.noise_variance)).sqrt();
            let sent = transmit_gain(self.grid) * (self.grid.fft_size * segment.total) as f32;
            let scale = (level / self.settings.power().sqrt()) as f32 / sent;
            self.denoiser.apply(&self.sums, &mut self.estimate);
            vector::scale(&mut self.estimate, scale.into());
            feedback.post(&self.estimate);
            feedback.counts.heard.fetch_add(1, Relaxed);
        }
    }
}

impl Block for Listen {
    fn name(&self) -> &str {
        "sounding"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let is_sounding = |header: Header| header.scheme == Scheme::Sounding;
        match Reception::of(batch, self.grid.subcarriers)? {
            Some((segment, reception)) if is_sounding(segment.header) => {
                self.take(segment, reception, batch);
            }
            _ if batch.tags.first::<CutShort>().is_some_and(|cut| is_sounding(cut.header)) => {}
            _ => return out.pass(batch),
        }
        let progress = batch.tags.first::<Progress>();
        batch.clear();
        progress.into_iter().for_each(|progress| batch.tags.add(0, progress));
        out.send(batch)
    }
}
