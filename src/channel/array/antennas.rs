//! The block that applies an array.

use super::{Array, ORIGIN, Outlet};
use crate::channel::convolver::Convolver;
use crate::channel::forwarded::Forwarded;
use crate::channel::steered::Retune;
use crate::channel::{Channel, FrameStart};
use crate::dsp::random::{self, Purpose};
use crate::dsp::rotate::rotate_stream;
use crate::dsp::{ZERO, vector};
use crate::error::{Error, Result};
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

/// The paths from one antenna to one place.
struct Pair {
    input: usize,
    output: usize,
    convolver: Convolver,
    /// A relay's noise.
    forwarded: Option<Forwarded>,
}

pub struct Antennas {
    array: Array,
    signal_density: f64,
    seed: u64,
    pairs: Vec<Pair>,
    /// Where the latest frames lie in the stream. Between them a relay listens, and sends nothing.
    frames: VecDeque<Range<u64>>,
    filtered: Vec<Complex32>,
    sums: Vec<Complex32>,
    consumed: u64,
}

impl Antennas {
    pub fn new(array: &Array, signal_density: f64, seed: u64) -> Self {
        let (pairs, filtered, sums, consumed) = Default::default();
        let (array, frames) = (array.clone(), VecDeque::with_capacity(64));
        let blank = Self { array, signal_density, seed, pairs, frames, filtered, sums, consumed };
        Self { pairs: blank.pairs(), ..blank }
    }

    fn pairs(&self) -> Vec<Pair> {
        let (array, mut pairs) = (&self.array, Vec::new());
        for input in 0..array.inputs() {
            let paths = &array.paths[input / array.antennas_per_station];
            for place in 0..array.places() {
                let Some(seed) = array.pair(self.seed, input, place) else { continue };
                let convolver = |routes| {
                    let mut convolver = Convolver::new(&paths.fading, Arc::clone(routes), seed);
                    convolver.seek(ORIGIN);
                    convolver
                };
                let forwarded = paths.noises.first().map(|(noise, routes)| {
                    let station = &array.stations[input / array.antennas_per_station];
                    let level = self.signal_density * f64::from(array.amplitude(station)).powi(2);
                    let seed = random::subseed(seed, Purpose::RelayNoise, self.consumed);
                    Forwarded::new(seed, level * noise.to_signal(0.0), convolver(routes))
                });
                let output = if array.is_apart() { input } else { place };
                pairs.push(Pair { input, output, convolver: convolver(&paths.signal), forwarded });
            }
        }
        pairs
    }

    /// Fills `sums` with every output, those that are not let out too.
    fn filter(&mut self, batch: &Batch) {
        let (array, len) = (&self.array, batch.samples_per_antenna());
        let (is_held, now) = (array.outlet == Outlet::Apart { is_held: true }, self.consumed);
        let frames = || batch.tags.iter::<FrameStart>().filter(|_| !is_held);
        let starts = || frames().map(|(at, frame)| (at, frame.number));
        self.frames.retain(|frame| frame.end > now);
        if array.outlet != Outlet::Sounding {
            self.frames.extend(frames().map(|(at, it)| now + at as u64..it.end()));
        }
        let jump = frames().next().filter(|_| array.outlet == Outlet::Sounding);
        self.sums.clear();
        self.sums.resize(array.places().max(array.outputs()) * len, ZERO);
        for Pair { input, output, convolver, forwarded } in &mut self.pairs {
            if let Some((offset, frame)) = jump {
                convolver.seek(ORIGIN.wrapping_add(frame.preamble) - offset as u64);
            }
            let station = &array.stations[*input / array.antennas_per_station];
            self.filtered.clear();
            self.filtered.extend_from_slice(batch.antenna(*input));
            vector::scale(&mut self.filtered, array.amplitude(station).into());
            convolver.filter(&mut self.filtered, starts());
            if let Some(forwarded) = forwarded {
                let place = |position: u64| position.saturating_sub(now).min(len as u64) as usize;
                let sending =
                    self.frames.iter().map(|it| place(it.start.min(it.end))..place(it.end));
                forwarded.add(&mut self.filtered, sending, starts());
            }
            if station.carrier_offset != 0.0 {
                rotate_stream(&mut self.filtered, station.carrier().skip(self.consumed));
            }
            let sum = &mut self.sums[*output * len..][..len];
            vector::add_scaled(sum, &self.filtered, Complex32::ONE);
        }
        array.correlate(&mut self.sums, array.places());
    }
}

impl Retune for Antennas {
    /// Stations may have been switched on or off, and a relay or a surface changed. What has been
    /// sent rings on.
    fn retune(&mut self, channel: &Channel, _: &mut Output) -> Result<()> {
        let Some(changed) = channel.array.as_deref() else { return Ok(()) };
        self.array = Array { outlet: self.array.outlet, ..changed.clone() };
        let mut pairs = self.pairs();
        for (pair, earlier) in pairs.iter_mut().zip(&mut self.pairs) {
            match (&mut pair.forwarded, &mut earlier.forwarded) {
                (Some(noise), Some(earlier)) => noise.inherit(earlier),
                (Some(noise), None) => noise.onward.succeed(&earlier.convolver),
                _ => {}
            }
            pair.convolver.inherit(&mut earlier.convolver);
        }
        self.pairs = pairs;
        Ok(())
    }
}

impl Block for Antennas {
    fn name(&self) -> &str {
        "antennas"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (len, inputs) = (batch.samples_per_antenna(), self.array.inputs());
        if len > 0 && batch.antennas() != inputs {
            let got = batch.antennas();
            return Err(Error::failed(format!("it got {got} antennas where {inputs} belong")));
        }
        self.filter(batch);
        let outputs = self.array.outputs();
        self.sums.drain(..self.sums.len() - outputs * len);
        batch.samples.clear();
        batch.samples.extend_from_slice(&self.sums);
        batch.set_antennas(outputs);
        batch.drop_latency(self.array.paths[0].latency, self.consumed);
        self.consumed += len as u64;
        out.send(batch)
    }

    /// Runs on until the last sample has arrived by the earliest path.
    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let (mut silence, inputs) = (Batch::default(), self.array.inputs());
        silence.reuse(inputs * (self.array.paths[0].latency + self.array.least_delay));
        silence.set_antennas(inputs);
        self.process(&mut silence, out)
    }
}
