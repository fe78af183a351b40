//! The channel estimate for each data symbol, from the frame's head and its pilots.

use super::doppler::Interpolator;
use super::layout::check_size;
use super::sync::{Expected, Knowledge, Movement, Reception};
use super::training;
use crate::dsp::denoise::Denoiser;

use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// A frequency response as it was measured, and its projection onto the delays inside the prefix.
#[derive(Clone)]
struct Response {
    raw: Vec<Complex32>,
    smooth: Vec<Complex32>,
}

impl Response {
    fn measure(&mut self, denoiser: &mut Denoiser, raw: &[Complex32]) {
        self.raw.copy_from_slice(raw);
        denoiser.apply(raw, &mut self.smooth);
    }

    fn mix(&mut self, from: &Self, towards: &Self, share: f32) {
        vector::blend(&mut self.raw, &from.raw, &towards.raw, share);
        vector::blend(&mut self.smooth, &from.smooth, &towards.smooth, share);
    }

    /// The projection, plus as much of the rest as noise of this `variance` cannot explain.
    /// So an echo beyond the prefix is still equalised, and a clean channel is exact.
    fn best(&self, variance: f32, noise_gain: f32, out: &mut [Complex32]) {
        let dimensions = (1.0 - noise_gain) * out.len() as f32;
        let rest = vector::distance(&self.raw, &self.smooth);
        let share = (1.0 - variance * (dimensions + 2.0 * dimensions.sqrt()) / rest).max(0.0);
        vector::blend(out, &self.smooth, &self.raw, share);
    }
}

/// Sends the channel as its samples, by symbol, port, antenna and subcarrier, and the received
/// subcarriers beside them.
///
/// It is a Kalman filter from pilot to pilot. While a pilot differs from the estimate by no more
/// than noise, it is averaged in; a larger difference is taken as movement and interpolated. A
/// channel that clearly moves is left to the Wiener [`Interpolator`].
pub struct Estimate {
    /// Those that each antenna has for a symbol.
    values: usize,
    /// Those of all ports and antennas.
    width: usize,
    denoiser: Denoiser,
    /// The channel at the last anchor, and its error variance on each subcarrier before projection.
    state: Response,
    variance: f32,
    pilot: Response,
    mixed: Response,
    /// The channel at the anchors before and after the segment.
    ends: [Vec<Complex32>; 2],
    ports: usize,
    /// What the change of one port's channel in a symbol adds to the measurement of another's.
    leaks: Vec<Complex32>,
    interpolator: Interpolator,
    rows: Vec<Complex32>,
}

impl Estimate {
    pub fn new(expected: Expected) -> Self {
        let (grid, row) = (expected.grid, vec![ZERO; expected.channel_len()]);
        let ports = expected.scheme.ports();
        let leak = |(into, from): (usize, usize)| {
            let cover = |port, symbol| training::cover(ports, port, symbol);
            let since_middle = |symbol| symbol as f32 - (ports - 1) as f32 / 2.0;
            let term =
                |symbol| cover(into, symbol).conj() * cover(from, symbol) * since_middle(symbol);
            (0..ports).map(term).sum::<Complex32>() / ports as f32
        };
        let has_sets = ports > 1 && !expected.scheme.is_fbmc();
        let response = Response { raw: row.clone(), smooth: row.clone() };
        Self {
            values: expected.symbol_values(),
            width: row.len(),
            denoiser: Denoiser::new(grid),
            state: response.clone(),
            variance: 0.0,
            pilot: response.clone(),
            mixed: response,
            ends: [row.clone(), row],
            interpolator: Interpolator::new(grid),
            rows: Vec::new(),
            ports,
            leaks: (0..ports * ports)
                .filter(|_| has_sets)
                .map(|index| leak((index / ports, index % ports)))
                .collect(),
        }
    }

    /// A set's symbols tell the ports apart only while the channel keeps still. Its slope across
    /// the segment's `rows` shows what has leaked.
    fn remove_leaks(&mut self) {
        let (width, len) = (self.width, self.width / self.ports);
        let (change, leaked) = (&mut self.mixed.raw, &mut self.mixed.smooth);
        change.copy_from_slice(&self.rows[self.rows.len() - width..]);
        vector::add_scaled(change, &self.rows, (-1.0).into());
        let span = (self.rows.len() / width - 1).max(1) as f32;
        leaked.fill(ZERO);
        for (into, leaks) in leaked.chunks_exact_mut(len).zip(self.leaks.chunks(self.ports)) {
            let others = change.chunks_exact(len).zip(leaks).filter(|it| it.1.norm_sqr() > 1e-6);
            others.for_each(|(from, leak)| vector::add_scaled(into, from, leak / span));
        }
        for row in self.rows.chunks_exact_mut(width) {
            vector::add_scaled(row, leaked, (-1.0).into());
        }
    }

    /// Fills `rows` for a channel that moves. Returns the variance of their error.
    fn follow(&mut self, movement: &Movement, responses: &mut [Complex32]) -> f32 {
        let noise_gain = self.denoiser.noise_gain();
        for (anchor, response) in movement.anchors().iter().zip(responses.chunks_mut(self.width)) {
            self.pilot.measure(&mut self.denoiser, response);
            self.pilot.best(anchor.variance, noise_gain, response);
        }
        self.interpolator.interpolate(movement, responses, noise_gain, &mut self.rows)
    }

    /// Takes in a pilot and sets both `ends`.
    fn update(&mut self, pilot: &[Complex32], noise: f32) {
        self.pilot.measure(&mut self.denoiser, pilot);
        let noise_gain = self.denoiser.noise_gain();
        let dimensions = noise_gain * self.width as f32;
        let change = vector::distance(&self.pilot.smooth, &self.state.smooth) / dimensions;
        let expected = self.variance + noise;
        let moved = change > expected * (1.0 + 2.5 / dimensions.sqrt());
        // The floor keeps old pilots from outvoting a drift too slow to be seen in one step.
        let movement = if moved { change - expected } else { 0.01 * noise };
        let shares =
            [self.variance, self.variance + movement].map(|part| part / (expected + movement));
        let variances = [self.variance * (1.0 - shares[0]), noise * shares[1]];
        for ((end, share), variance) in self.ends.iter_mut().zip(shares).zip(variances) {
            self.mixed.mix(&self.state, &self.pilot, share);
            self.mixed.best(variance, noise_gain, end);
        }
        std::mem::swap(&mut self.state, &mut self.mixed);
        self.variance = variances[1];
    }
}

impl Block for Estimate {
    fn name(&self) -> &str {
        "estimate"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some((segment, reception)) = Reception::of(batch, self.values)? else {
            return out.send(batch);
        };
        self.rows.resize(segment.symbols * self.width, ZERO);
        if let Knowledge::Moving(movement) = &reception.knowledge {
            check_size(batch.side.len(), movement.anchors().len() * self.width, "subcarriers")?;
            // The estimate's error disturbs the data as noise does.
            let error = self.follow(movement, &mut batch.side) * self.ports as f32;
            let noise_variance = reception.noise_variance + error;
            batch.tags.replace(Reception { noise_variance, ..reception });
        } else if let Knowledge::Measured { head_variance, pilot_variance, lead, span } =
            reception.knowledge
        {
            let mut observations = batch.side.chunks_exact(self.width);
            if segment.first == 0
                && let Some(head) = observations.next()
            {
                self.state.measure(&mut self.denoiser, head);
                self.variance = head_variance;
            }
            match observations.next() {
                Some(pilot) => self.update(pilot, pilot_variance),
                None => {
                    for end in &mut self.ends {
                        self.state.best(self.variance, self.denoiser.noise_gain(), end);
                    }
                }
            }
            let ends = self.ends.each_ref().map(Vec::as_slice);
            vector::blend_rows(&mut self.rows, ends, lead / span, span.recip());
        }
        if !self.leaks.is_empty() {
            self.remove_leaks();
        }
        std::mem::swap(&mut batch.side, &mut self.rows);
        std::mem::swap(&mut batch.samples, &mut batch.side);
        batch.set_antennas(1);
        out.send_last(batch)?;
        // What comes back is as long as the next rows will be.
        std::mem::swap(&mut batch.side, &mut self.rows);
        Ok(())
    }
}

/// Stands in for [`Estimate`] where the true channel already lies beside the subcarriers.
pub struct KnownChannel(pub Expected);

impl Block for KnownChannel {
    fn name(&self) -> &str {
        "estimate"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if Reception::of(batch, self.0.symbol_values())?.is_some() {
            std::mem::swap(&mut batch.samples, &mut batch.side);
            batch.set_antennas(1);
        }
        out.send_last(batch)
    }
}
