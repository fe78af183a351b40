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
use crate::link::scheme::Scheme;
use crate::link::training::{self, HeaderCodec};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// Bounds the carrier offsets that are tried on each side of the estimate.
const MOST_STEPS: i32 = 8;

/// What a frame's head tells.
#[derive(Clone, Copy)]
pub struct Head {
    pub header: Header,
    /// Counts from the middle of the head, which the measured response belongs to.
    pub lock: Lock,
    /// On one subcarrier.
    pub signal_power: f32,
    pub noise_variance: f32,
}

pub struct HeadReader {
    grid: Grid,
    /// Streams may come from several transmitters, whose carriers turn against each other.
    allows_trend: bool,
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

/// Takes the linear trend about their middle out of `rows`, each as long as `slope`.
pub fn remove_trend(rows: &mut [Complex32], slope: &mut [Complex32]) {
    let count = (rows.len() / slope.len()) as f32;
    let (middle, spread) = ((count - 1.0) / 2.0, count * (count * count - 1.0) / 12.0);
    slope.fill(ZERO);
    for (symbol, row) in rows.chunks_exact(slope.len()).enumerate() {
        vector::add_scaled(slope, row, ((symbol as f32 - middle) / spread).into());
    }
    for (symbol, row) in rows.chunks_exact_mut(slope.len()).enumerate() {
        vector::add_scaled(row, slope, (middle - symbol as f32).into());
    }
}

impl HeadReader {
    pub fn new(expected: Expected) -> Self {
        let (grid, row) = (expected.grid, vec![ZERO; expected.symbol_len()]);
        let (symbols, width) = (layout::head_symbols(grid), grid.subcarriers);
        let mut sent = training::preamble_symbols(grid);
        sent.resize(symbols * width, ZERO);
        Self {
            grid,
            allows_trend: matches!(expected.scheme, Scheme::Streams(_)),
            reader: SymbolReader::new(expected, symbols),
            codec: HeaderCodec::new(grid, expected.scheme),
            denoiser: Denoiser::new(grid),
            aligner: Aligner::new(grid),
            received: row.repeat(symbols),
            sent,
            matched: vec![ZERO; layout::header_symbols(grid) * width],
            response: row.clone(),
            other: row,
        }
    }

    /// The channel as last measured, not denoised.
    pub fn response(&self) -> &[Complex32] {
        &self.response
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
        Err(Rejected::Corrupt)
    }

    /// The variance of the head's symbols about their mean or, if one is allowed, their trend.
    fn scatter(&mut self) -> f32 {
        let (width, symbols) = (self.response.len(), layout::head_symbols(self.grid));
        if self.allows_trend {
            remove_trend(&mut self.received, &mut self.other);
        }
        let rows = self.received.chunks_exact(width);
        let total: f32 = rows.map(|row| vector::distance(row, &self.response)).sum();
        total / ((symbols - 1 - usize::from(self.allows_trend)) * width) as f32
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

        let middle = (symbols - 1) as f64 / 2.0;
        for (symbol, row) in self.received.chunks_exact_mut(width).enumerate() {
            drift.times((symbol as f64 - middle) / apart).undo(grid, row);
        }
        average(&self.received, 0.0, &mut self.response);
        let power = vector::energy(&self.response) / width as f32;
        let noise_variance = self.scatter().max(NOISE_FLOOR * power).max(1e-30);
        let signal_power = (power - noise_variance / symbols as f32).max(0.0);
        Head { header, lock: lock.after(middle).bent(drift, apart), signal_power, noise_variance }
    }
}
