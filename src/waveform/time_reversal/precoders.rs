//! How the transmitter comes to know the channel whose conjugate it sends with.

use super::sounding::{Listen, Sounder};
use super::{Feedback, Settings};
use crate::channel::{Channel, Outlet, Responses};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::framer::Framer;
use crate::link::layout::Schedule;
use crate::link::ofdm::{Fft, Ifft, InsertPrefix, RemovePrefix};
use crate::link::precode::Precoder;
use crate::link::scheme::Scheme;
use crate::link::signal_density;
use crate::link::sync::{Blind, Expected, Sync};
use crate::runtime::{Chain, Onset, Output, Prompter, Siding};
use num_complex::Complex32;
use std::sync::atomic::Ordering::Relaxed;

/// How long the first frame is held back for an estimate. Radios' buffers take up to half of that.
const PATIENCE_SECONDS: f64 = 12.0;
/// Over radios, the path's mean gain is that of about so many soundings.
const GAIN_MEMORY: f32 = 64.0;

fn conjugate(channel: &[Complex32], size: f32, weights: &mut Vec<Complex32>) {
    weights.clear();
    weights.extend(channel.iter().map(|h| h.conj() * size));
}

/// It is told the channel at each frame's start.
struct Knowing {
    responses: Responses,
    size: f32,
}

pub fn knowing(
    settings: Settings,
    grid: Grid,
    channel: &Channel,
    seed: u64,
) -> Option<Box<dyn Precoder>> {
    let responses = Responses::new(grid, &channel.with_outlet(Outlet::Sounding), seed)?;
    Some(Box::new(Knowing { responses, size: settings.weight() * channel.gain().sqrt() as f32 }))
}

impl Precoder for Knowing {
    fn weights(&mut self, onset: Onset, weights: &mut Vec<Complex32>) {
        conjugate(self.responses.at(onset.frame, onset.position as f64), self.size, weights);
    }
}

/// How a sounding gets to a receiver.
enum Route {
    /// Through an emulator and to a receiver of its own, so many samples before its frame. The
    /// path's mean amplitude is known.
    Emulated { path: Box<Siding>, age: u64, level: f32 },
    /// In the stream. `patience` counts the samples that the first frame may still wait.
    Air { patience: u64, mean_power: f32, heard: f32 },
}

/// It sends a sounding before each frame, and uses the latest estimate that has come back. Until
/// one has, only the first antenna sends.
pub struct Sounded {
    sounder: Sounder,
    route: Route,
    feedback: Feedback,
    size: f32,
    estimate: Vec<Complex32>,
    /// The mean amplitude that `estimate` is to be divided by.
    level: f32,
}

impl Sounded {
    fn new(settings: Settings, sounder: Sounder, route: Route, feedback: Feedback) -> Self {
        let width = sounder.schedule.grid.subcarriers;
        let mut estimate = vec![ZERO; settings.antennas * width];
        estimate[..width].fill(Complex32::ONE);
        Self { sounder, route, feedback, size: settings.weight(), estimate, level: 1.0 }
    }

    /// The estimate comes from a receiver in the same run, as late as the radios' buffers make it.
    pub fn on_air(settings: Settings, frames: Schedule, rate: f64, feedback: Feedback) -> Self {
        let patience = (PATIENCE_SECONDS * rate) as u64;
        let route = Route::Air { patience, mean_power: 0.0, heard: 0.0 };
        Self::new(settings, Sounder::new(settings, frames), route, feedback)
    }

    /// The sounding meets the frame's own paths, and all of `channel` but the faults of a stream.
    pub fn emulated(
        settings: Settings,
        frames: Schedule,
        (channel, changes): (&Channel, &mut Prompter<Channel>),
        seed: u64,
        feedback: Feedback,
    ) -> Self {
        let grid = frames.grid;
        // The gap pushes the whole sounding through, so its estimate is there for this frame.
        let gap_samples = channel.ringing() + 2 * grid.symbol_len();
        let sounder =
            Sounder::new(settings, Schedule { lead_in_samples: 0, gap_samples, ..frames });
        let conditions = channel.conditions.without_stream_faults();
        let level = conditions.front_end.map_or(1.0, |it| it.level) / channel.gain().sqrt();
        let snr_db = settings.sounding_snr_db.or(channel.snr_db);
        let channel = Channel { conditions, snr_db, ..channel.with_outlet(Outlet::Sounding) };

        let mut path = Chain::default();
        path.push(Ifft::new(grid));
        path.push(InsertPrefix::new(grid));
        path.push(Framer::new(sounder.schedule));
        let fixed = &mut Prompter::default();
        let changes = if settings.sounding_snr_db.is_some() { fixed } else { changes };
        channel.add_blocks(&mut path, signal_density(grid), seed, changes);
        let expected = Expected { grid, scheme: Scheme::Focused(settings.back_off), antennas: 1 };
        path.push(expected.front_end(false));
        path.push(Sync::new(expected, Blind::new(expected, true)));
        path.push(RemovePrefix(grid));
        path.push(Fft::new(grid));
        path.push(Listen::new(settings, grid, Some(feedback.clone())));

        let route = Route::Emulated {
            path: Siding::new(path).into(),
            age: settings.sounding_age + sounder.schedule.frame_samples() / 2,
            level: level as f32,
        };
        Self::new(settings, sounder, route, feedback)
    }

    /// Sends one sounding, and says whether an estimate has come since the last.
    fn sound(&mut self, onset: Onset, out: &mut Output) -> Result<bool> {
        self.feedback.counts.sent.fetch_add(1, Relaxed);
        match &mut self.route {
            Route::Emulated { path, age, .. } => {
                let onset = Onset { position: onset.position.wrapping_sub(*age), ..onset };
                self.sounder.send(Some(onset), |batch| path.push(batch))?;
            }
            Route::Air { .. } => self.sounder.send(None, |batch| out.send(batch))?,
        }
        if !self.feedback.fetch(&mut self.estimate) {
            return Ok(false);
        }
        self.level = match &mut self.route {
            Route::Emulated { level, .. } => *level,
            Route::Air { mean_power, heard, .. } => {
                *heard = (*heard + 1.0).min(GAIN_MEMORY);
                let power = vector::energy(&self.estimate) / self.estimate.len() as f32;
                *mean_power += (power - *mean_power) / *heard;
                mean_power.sqrt().max(1e-15)
            }
        };
        Ok(true)
    }
}

impl Precoder for Sounded {
    fn prepare(&mut self, onset: Onset, out: &mut Output) -> Result<()> {
        while !self.sound(onset, out)?
            && let Route::Air { patience: patience @ 1.., heard: 0.0, .. } = &mut self.route
            && !out.stopping()
        {
            let period = self.sounder.schedule.period();
            *patience = patience.saturating_sub(period);
            self.feedback.counts.waited.fetch_add(period, Relaxed);
        }
        Ok(())
    }

    fn weights(&mut self, _: Onset, weights: &mut Vec<Complex32>) {
        conjugate(&self.estimate, self.size / self.level, weights);
    }
}
