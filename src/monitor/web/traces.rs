//! From snapshots of the link's signals to the curves and points that the page draws.

use super::board::TICK;
use super::delays::Delays;
use crate::dsp::limits;
use crate::dsp::ofdm::Transform;
use crate::dsp::window::hann;
use crate::dsp::{db_from_power, vector};
use crate::flowgraph::{Flowgraph, STREAM_SNAPSHOT, Views};
use crate::link::scheme::Scheme;
use num_complex::Complex32;
use serde::Serialize;
use std::time::Duration;

/// The most values that show a frequency response, and the most responses.
const RESPONSE_POINTS: usize = 400;
const RESPONSES: usize = 4;
const MOST_SYMBOLS: usize = 1536;

/// Levels are in tenths of a decibel.
pub fn level(power: f32) -> i16 {
    (10.0 * db_from_power(f64::from(power).max(1e-20))).round() as i16
}

#[derive(Default, Serialize)]
struct Signals {
    /// From the lowest frequency up, against a full-scale tone, and how many there have been.
    spectrum: Vec<i16>,
    spectra: u64,
    /// I and Q in turn, in thousandths.
    symbols: Vec<i16>,
    /// Those of the last few frames, newest last, each against its own mean.
    responses: Vec<Vec<i16>>,
    delays: Option<super::delays::Profile>,
}

pub struct Traces {
    signals: Signals,
    transform: Transform,
    window: Vec<Complex32>,
    delays: Delays,
    /// The link's own emulator makes the echoes.
    is_emulated: bool,
    /// The looks since the last frame.
    idle: u32,
}

impl Traces {
    pub fn new(flowgraph: &Flowgraph, is_emulated: bool) -> Self {
        let to_unit_sum = |weight| weight * 2.0 / STREAM_SNAPSHOT as f32;
        let mut traces = Self {
            signals: Signals::default(),
            transform: Transform::forward(STREAM_SNAPSHOT),
            window: hann(STREAM_SNAPSHOT).into_iter().map(to_unit_sum).collect(),
            delays: Delays::new(flowgraph.schedule.grid),
            is_emulated,
            idle: 0,
        };
        traces.delays.is_focused = matches!(flowgraph.schedule.header.scheme, Scheme::Focused(_));
        traces.restart(flowgraph);
        traces
    }

    /// Forgets the frames so far.
    pub fn restart(&mut self, flowgraph: &Flowgraph) {
        self.delays.expect_spread(self.is_emulated.then(|| flowgraph.summary().delay_spread));
        self.delays.clear();
        self.signals.symbols.clear();
    }

    /// The frames' signals are forgotten after `patience` without a frame.
    pub fn look(&mut self, views: &Views, changes: u64, patience: Duration) {
        self.look_at_spectrum(views);
        let Self { signals, delays, idle, .. } = self;
        *idle = idle.saturating_add(1);
        views.symbols.each(|snapshot| {
            if snapshot.changes.is_none_or(|own| own == changes) {
                let parts = snapshot.samples.iter().flat_map(|symbol| [symbol.re, symbol.im]);
                signals.symbols.extend(parts.map(|part| (1000.0 * part) as i16));
                *idle = 0;
            }
        });
        signals.symbols.drain(..signals.symbols.len().saturating_sub(2 * MOST_SYMBOLS));
        let mut taken = 0;
        views.channel.each(|snapshot| {
            if snapshot.changes == Some(changes) {
                delays.add(&snapshot.samples);
                taken += 1;
                signals.responses.extend((taken <= RESPONSES).then(|| response(&snapshot.samples)));
            }
        });
        signals.responses.drain(..signals.responses.len().saturating_sub(RESPONSES));
        if TICK * self.idle > patience {
            self.delays.clear();
            self.signals.symbols.clear();
            self.signals.responses.clear();
        }
        self.signals.delays = self.delays.profile();
    }

    fn look_at_spectrum(&mut self, views: &Views) {
        let (mut powers, mut count, mut bins) = ([0.0f32; STREAM_SNAPSHOT], 0.0, Vec::new());
        views.stream.each(|snapshot| {
            bins.resize(STREAM_SNAPSHOT, Complex32::ZERO);
            limits::copy_valid(&mut bins, &snapshot.samples, limits::LARGEST);
            vector::multiply_conj(&mut bins, &self.window);
            self.transform.apply(&mut bins);
            powers.iter_mut().zip(&bins).for_each(|(power, bin)| *power += bin.norm_sqr());
            count += 1.0;
        });
        if count > 0.0 {
            powers.rotate_left(STREAM_SNAPSHOT / 2);
            self.signals.spectrum = powers.iter().map(|power| level(power / count)).collect();
            self.signals.spectra += 1;
        }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.signals).unwrap_or_default()
    }
}

fn response(channel: &[Complex32]) -> Vec<i16> {
    let mean = vector::energy(channel) / channel.len() as f32;
    let step = channel.len().div_ceil(RESPONSE_POINTS);
    channel.iter().step_by(step).map(|value| level(value.norm_sqr() / mean)).collect()
}
