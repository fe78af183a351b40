//! The block that applies an array.

use super::{Array, ORIGIN, Outlet};
use crate::channel::convolver::Convolver;
use crate::channel::steered::Retune;
use crate::channel::{Channel, FrameStart};
use crate::dsp::rotate::rotate_stream;
use crate::dsp::{ZERO, vector};
use crate::error::{Error, Result};
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// The paths from one antenna to one place.
struct Pair {
    input: usize,
    output: usize,
    convolver: Convolver,
}

pub struct Antennas {
    array: Array,
    pairs: Vec<Pair>,
    filtered: Vec<Complex32>,
    sums: Vec<Complex32>,
    consumed: u64,
}

impl Antennas {
    pub fn new(array: &Array, seed: u64) -> Self {
        let mut pairs = Vec::new();
        for input in 0..array.inputs() {
            let paths = &array.paths[input / array.antennas_per_station];
            for place in 0..array.places() {
                let Some(seed) = array.pair(seed, input, place) else { continue };
                let mut convolver = Convolver::new(&paths.fading, paths.signal.clone(), seed);
                convolver.seek(ORIGIN);
                let output = if array.outlet == Outlet::Apart { input } else { place };
                pairs.push(Pair { input, output, convolver });
            }
        }
        Self { array: array.clone(), pairs, filtered: Vec::new(), sums: Vec::new(), consumed: 0 }
    }

    /// Fills `sums` with every output, those that are not let out too.
    fn filter(&mut self, batch: &Batch) {
        let (array, len) = (&self.array, batch.samples_per_antenna());
        let frames = || batch.tags.iter::<FrameStart>().filter(|_| array.outlet != Outlet::Apart);
        let jump = frames().next().filter(|_| array.outlet == Outlet::Sounding);
        self.sums.clear();
        self.sums.resize(array.places().max(array.outputs()) * len, ZERO);
        for Pair { input, output, convolver } in &mut self.pairs {
            if let Some((offset, frame)) = jump {
                convolver.seek(ORIGIN.wrapping_add(frame.preamble) - offset as u64);
            }
            let station = &array.stations[*input / array.antennas_per_station];
            self.filtered.clear();
            self.filtered.extend_from_slice(batch.antenna(*input));
            vector::scale(&mut self.filtered, array.amplitude(station).into());
            convolver.filter(&mut self.filtered, frames().map(|(at, frame)| (at, frame.number)));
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
    /// Stations may have been switched on or off. What they have sent rings on.
    fn retune(&mut self, channel: &Channel, _: &mut Output) -> Result<()> {
        let changed = channel.array.iter().flat_map(|array| &array.stations);
        self.array.stations.iter_mut().zip(changed).for_each(|(own, new)| own.is_on = new.is_on);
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
        // The latency is dropped from the stream's start, so output lines up with input.
        let latency = self.array.paths[0].latency as u64;
        let held_back = latency.min(self.consumed) as usize;
        self.consumed += len as u64;
        batch.keep(latency.min(self.consumed) as usize - held_back..len);
        batch.tags.remap(|offset| offset + held_back);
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
