//! Decodes the header, then uses it as further training: channel, noise and a finer lock.

use super::align::{Aligner, clock_range};
use super::lock::{Drift, Lock};
use super::symbols::{SymbolReader, strip};
use super::{Expected, NOISE_FLOOR};
use crate::dsp::denoise::Denoiser;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::link::buffer::Buffer;
use crate::link::header::{Header, Rejected};
use crate::link::layout::{self, PREAMBLE_SYMBOLS};
use crate::link::training::{self, HeaderCodec};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// Bounds the carrier offsets that are tried on each side of the estimate.
const MOST_STEPS: i32 = 8;
/// A header's phase is followed by decisions only if the noise is below this share of the signal.
const DECIDABLE: f32 = 0.3;
/// The symbols' common phases are taken out once they vary this many times more than noise explains.
const PHASE_SIGNIFICANCE: f32 = 4.0;

/// What a frame's head tells.
#[derive(Clone, Copy)]
pub struct Head {
    pub header: Header,
    /// Counts from the middle of the head, which the measured response belongs to.
    pub lock: Lock,
    /// On one subcarrier.
    pub signal_power: f32,
    pub noise_variance: f32,
    /// An unbiased estimate of the variance of the phase's step between symbols, in square radians.
    pub jitter: f32,
    /// The samples by which the window has been moved from where the delay profile put it.
    pub window_shift: i64,
}

impl Head {
    /// Its lock, counting from its first symbol.
    pub fn start(&self, grid: Grid) -> Lock {
        self.lock.after(-layout::head_middle(grid))
    }
}

pub struct HeadReader {
    grid: Grid,
    reader: SymbolReader,
    codec: HeaderCodec,
    denoiser: Denoiser,
    aligner: Aligner,
    /// The head's symbols as they were sent, and as they arrived on each antenna.
    sent: Vec<Complex32>,
    received: Vec<Complex32>,
    matched: Vec<Complex32>,
    /// Each as long as one symbol of `received`.
    response: Vec<Complex32>,
    other: Vec<Complex32>,
    slope: Vec<Complex32>,
    /// The common phase of each symbol.
    phases: Vec<f32>,
}

/// The mean of the rows of `rows`, as at their middle, when each is `turns` ahead of the last.
fn average(rows: &[Complex32], turns: f64, out: &mut [Complex32]) {
    let count = (rows.len() / out.len()) as f32;
    let step = (TAU * turns) as f32;
    let (mut weight, turn) =
        (Complex32::cis(step * (count - 1.0) / 2.0) / count, Complex32::cis(-step));
    out.fill(ZERO);
    for row in rows.chunks_exact(out.len()) {
        vector::add_scaled(out, row, weight);
        weight *= turn;
    }
}

/// The sum of the squared distances of so many symbols from their middle.
fn spread(symbols: usize) -> f32 {
    (symbols * (symbols * symbols - 1)) as f32 / 12.0
}

/// Fits a `slope` to `rows`, each as long as that.
fn fit_slope(rows: &[Complex32], slope: &mut [Complex32]) {
    let count = rows.len() / slope.len();
    let (middle, spread) = ((count - 1) as f32 / 2.0, spread(count));
    slope.fill(ZERO);
    for (symbol, row) in rows.chunks_exact(slope.len()).enumerate() {
        vector::add_scaled(slope, row, ((symbol as f32 - middle) / spread).into());
    }
}

/// Takes the linear trend about their middle out of `rows`, each as long as `slope`.
pub fn remove_trend(rows: &mut [Complex32], slope: &mut [Complex32]) {
    fit_slope(rows, slope);
    let middle = (rows.len() / slope.len() - 1) as f32 / 2.0;
    for (symbol, row) in rows.chunks_exact_mut(slope.len()).enumerate() {
        vector::add_scaled(row, slope, (middle - symbol as f32).into());
    }
}

/// The angle by which QPSK points lie off their diagonals, between ±π/4.
fn qpsk_phase(points: &[Complex32]) -> f32 {
    let fourth = |point: &Complex32| point.powu(4) / (point.norm_sqr() * point.norm() + 1e-30);
    (-points.iter().map(fourth).sum::<Complex32>()).arg() / 4.0
}

impl HeadReader {
    pub fn new(expected: Expected) -> Self {
        let (grid, row) = (expected.grid, vec![ZERO; expected.symbol_len()]);
        let (symbols, width) = (layout::head_symbols(grid), grid.subcarriers);
        let mut sent = training::preamble_symbols(grid);
        sent.resize(symbols * width, ZERO);
        Self {
            grid,
            reader: SymbolReader::new(expected, symbols),
            codec: HeaderCodec::new(grid, expected.scheme),
            denoiser: Denoiser::new(grid),
            aligner: Aligner::new(grid),
            received: row.repeat(symbols),
            sent,
            matched: vec![ZERO; layout::header_symbols(grid) * width],
            response: row.clone(),
            slope: row.clone(),
            other: row,
            phases: vec![0.0; symbols],
        }
    }

    /// The channel as last measured, not denoised.
    pub fn response(&self) -> &[Complex32] {
        &self.response
    }

    /// Adds `change` to one value of that channel.
    pub fn correct_response(&mut self, index: usize, change: Complex32) {
        self.response[index] += change;
    }

    /// The change of that channel from one symbol to the next.
    pub fn slope(&self) -> &[Complex32] {
        &self.slope
    }

    /// The subcarriers of the last head, as they were sent.
    pub fn sent(&self) -> &[Complex32] {
        &self.sent
    }

    /// The channel as each symbol of that head shows it, by symbol, antenna and subcarrier.
    pub fn measurements(&self) -> &[Complex32] {
        &self.received
    }

    /// Measures a `head` that has been decoded again, with a `lock` that counts from its start.
    pub fn read_again(&mut self, buffers: &[Buffer], lock: Lock, head: Head) -> Head {
        self.read_preamble(buffers, lock);
        let header = &mut self.received[PREAMBLE_SYMBOLS * self.response.len()..];
        self.reader.read(buffers, lock.after(PREAMBLE_SYMBOLS as f64), header);
        self.train(head.header, lock, 0.0, head.noise_variance / (head.signal_power + 1e-30))
    }

    /// Measures the channel on the preamble, which is where `lock` counts from.
    pub fn read_preamble(&mut self, buffers: &[Buffer], lock: Lock) {
        let preamble = &mut self.received[..PREAMBLE_SYMBOLS * self.response.len()];
        self.reader.read(buffers, lock, preamble);
        strip(self.grid, preamble, &self.sent[..PREAMBLE_SYMBOLS * self.grid.subcarriers]);
        average(preamble, 0.0, &mut self.response);
    }

    /// Gives what [`Self::read_preamble`] would, were the window of `lock` so many `samples` later.
    /// Both windows must hold every path. Returns that later lock.
    pub fn move_preamble(&mut self, lock: Lock, samples: f64) -> Lock {
        let (grid, drift) = (self.grid, Drift { samples, turns: 0.0 });
        let preamble = &mut self.received[..PREAMBLE_SYMBOLS * self.response.len()];
        drift.undo(grid, preamble);
        average(preamble, 0.0, &mut self.response);
        lock.after(samples / lock.timing.spacing)
    }

    /// Reads on after [`Self::read_preamble`] with the same lock.
    pub fn read_header(&mut self, buffers: &[Buffer], lock: Lock) -> Result<Head, Rejected> {
        let (width, split) = (self.response.len(), PREAMBLE_SYMBOLS * self.response.len());
        let (preamble, header) = self.received.split_at_mut(split);
        self.reader.read(buffers, lock.after(PREAMBLE_SYMBOLS as f64), header);
        self.denoiser.apply(&self.response, &mut self.other);

        // What is left of the carrier offset, in radians a symbol, and its standard deviation.
        let (first, last) = (&preamble[..width], &preamble[split - width..]);
        let rate =
            (vector::dot(last, &self.other) * vector::dot(first, &self.other).conj()).arg() / 2.0;
        let noise_to_signal =
            vector::distance(first, last) / 2.0 / (vector::energy(&self.other) + 1e-30);
        let deviation = (noise_to_signal / (4 * width) as f32).sqrt();
        // Where that could turn the header's end too far, its neighbours are tried as well.
        let step = 0.7 / (header.len() / width + 1) as f32;
        let steps = ((3.0 * deviation / step).round() as i32).min(MOST_STEPS);
        for tried in (0..=steps).flat_map(|index| [index, -index]).skip(1) {
            let rate = rate + tried as f32 * step;
            let turn = Complex32::cis(-rate);
            // The response belongs to the preamble's middle symbol, two before the header's first.
            let mut back = turn * turn;
            let sums = self.matched.chunks_exact_mut(self.grid.subcarriers);
            for (sum, row) in sums.zip(header.chunks_exact(width)) {
                vector::sum_matches(sum, row, &self.other, back);
                back *= turn;
            }
            match self.codec.decode(&self.matched) {
                Err(Rejected::Corrupt) => {}
                decoded => {
                    return Ok(self.train(decoded?, lock, f64::from(rate) / TAU, noise_to_signal));
                }
            }
        }
        let (header, turns) = self.decode_through_phase_noise()?;
        Ok(self.train(header, lock, turns, noise_to_signal))
    }

    /// Decodes the header with each symbol's phase taken from its own QPSK points. Returns it, and
    /// roughly how far the carrier still advances in a symbol.
    fn decode_through_phase_noise(&mut self) -> Result<(Header, f64), Rejected> {
        let (width, split) = (self.response.len(), PREAMBLE_SYMBOLS * self.response.len());
        let (preamble, header) = self.received.split_at(split);
        let (last, energy) = (&preamble[split - width..], vector::energy(&self.other) + 1e-30);
        let along = vector::dot(last, &self.other);
        if along.norm_sqr() / energy < vector::energy(last) / (1.0 + DECIDABLE) {
            return Err(Rejected::Corrupt);
        }
        let (mut phase, mut total) = (along.arg(), 0.0);
        let sums = self.matched.chunks_exact_mut(self.grid.subcarriers);
        for (sum, row) in sums.zip(header.chunks_exact(width)) {
            vector::sum_matches(sum, row, &self.other, Complex32::cis(-phase));
            let step = qpsk_phase(sum);
            vector::scale(sum, Complex32::cis(-step));
            phase += step;
            total += phase;
        }
        let (symbols, apart) = (header.len() / width, self.phases.len() as f64 / 2.0);
        // The first step may have slipped by a quarter of a turn, either way.
        for (slip, factor) in
            [(0.0, Complex32::ONE), (0.25, -Complex32::I), (-0.25, -Complex32::ONE)]
        {
            vector::scale(&mut self.matched, factor);
            match self.codec.decode(&self.matched) {
                Err(Rejected::Corrupt) => {}
                decoded => {
                    let turns = f64::from(total) / symbols as f64 / TAU + slip;
                    return Ok((decoded?, turns / apart));
                }
            }
        }
        Err(Rejected::Corrupt)
    }

    /// The energy of the head's symbols about their mean.
    fn scatter(&self) -> f32 {
        let rows = self.received.chunks_exact(self.response.len());
        rows.map(|row| vector::distance(row, &self.response)).sum()
    }

    /// Measures each symbol's common phase, and takes it out if phase noise has moved it. Returns
    /// the `scatter` that is left, and the phase of the last symbol that was taken out.
    fn remove_phase_noise(&mut self, scatter: f32) -> (f32, f32) {
        let (width, energy) = (self.response.len(), vector::energy(&self.response) + 1e-30);
        for (phase, row) in self.phases.iter_mut().zip(self.received.chunks_exact(width)) {
            *phase = vector::dot(row, &self.response).im / energy;
        }
        // The phase is one of a symbol's 2·width real dimensions.
        let along = energy * self.phases.iter().map(|phase| phase * phase).sum::<f32>();
        if along * (2 * width - 1) as f32 <= PHASE_SIGNIFICANCE * (scatter - along) {
            return (scatter, 0.0);
        }
        for (phase, row) in self.phases.iter_mut().zip(self.received.chunks_exact_mut(width)) {
            *phase = vector::dot(row, &self.response).arg();
            vector::scale(row, Complex32::cis(-*phase));
        }
        average(&self.received, 0.0, &mut self.response);
        (self.scatter(), self.phases[self.phases.len() - 1])
    }

    /// The variance of the head's symbols about their mean or, if the channel moves, their trend.
    fn noise_variance(&mut self, scatter: f32) -> f32 {
        let (width, symbols) = (self.response.len(), self.phases.len());
        fit_slope(&self.received, &mut self.slope);
        let trend = spread(symbols) * vector::energy(&self.slope);
        let by_chance = (1.0 + 3.0 / (width as f32).sqrt()) / (symbols - 2) as f32;
        if trend <= by_chance * (scatter - trend) {
            return scatter / ((symbols - 1) * width) as f32;
        }
        remove_trend(&mut self.received, &mut self.slope);
        self.scatter() / ((symbols - 2) * width) as f32
    }

    /// The variance of the steps between the symbols' phases, less what `noise_to_signal` explains.
    fn jitter(&self, noise_to_signal: f32) -> f32 {
        let steps = self.phases.windows(2).map(|pair| pair[1] - pair[0]);
        let count = (self.phases.len() - 1) as f32;
        let mean = steps.clone().sum::<f32>() / count;
        let variance = steps.map(|step| (step - mean).powi(2)).sum::<f32>() / (count - 1.0);
        variance - noise_to_signal / self.response.len() as f32 * (count + 1.0) / count
    }

    /// `turns` is roughly how far the carrier still advances in a symbol.
    fn train(&mut self, header: Header, lock: Lock, turns: f64, noise_to_signal: f32) -> Head {
        let (grid, width) = (self.grid, self.response.len());
        let (split, symbols) = (PREAMBLE_SYMBOLS * width, layout::head_symbols(grid));
        let sent = &mut self.sent[PREAMBLE_SYMBOLS * grid.subcarriers..];
        self.codec.encode(header, sent);
        strip(grid, &mut self.received[split..], sent);
        average(&self.received[split..], turns, &mut self.other);

        // From the preamble's middle to the header's.
        let apart = symbols as f64 / 2.0;
        let reach = clock_range(grid) * apart * lock.timing.spacing;
        let mut drift = self.aligner.drift(&self.other, &self.response, reach);
        drift.turns += (turns * apart - drift.turns).round();
        // So short a baseline shows a clock offset only on a wide band; the rest is noise.
        let prior = (reach / 4.0).powi(2);
        drift.samples *= prior / (prior + self.aligner.delay_variance(noise_to_signal * 2.0 / 3.0));

        let middle = layout::head_middle(grid);
        for (symbol, row) in self.received.chunks_exact_mut(width).enumerate() {
            drift.times((symbol as f64 - middle) / apart).undo(grid, row);
        }
        average(&self.received, 0.0, &mut self.response);
        let (scatter, last_phase) = self.remove_phase_noise(self.scatter());
        let power = vector::energy(&self.response) / width as f32;
        let noise_variance = self.noise_variance(scatter).max(NOISE_FLOOR * power).max(1e-30);
        let signal_power = (power - noise_variance / symbols as f32).max(0.0);
        let jitter = self.jitter(noise_variance / (power + 1e-30));
        // The data goes on from the phase of the head's last symbol.
        let mut lock = lock.after(middle).bent(drift, apart);
        lock.phase += f64::from(last_phase) / TAU;
        Head { header, lock, signal_power, noise_variance, jitter, window_shift: 0 }
    }
}
