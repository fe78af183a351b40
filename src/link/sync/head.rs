//! Decodes the header, then uses it as further training: channel, noise and a finer lock.

use super::NOISE_FLOOR;
use super::align::{Aligner, CLOCK_RANGE};
use super::buffer::Buffer;
use super::lock::{Lock, SymbolReader};
use crate::dsp::denoise::Denoiser;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::link::header::{Header, Rejected};
use crate::link::layout::{self, PREAMBLE_SYMBOLS};
use crate::link::training::{self, HeaderCodec, PREAMBLE_SIGNS};
use num_complex::Complex32;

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
    reader: SymbolReader,
    codec: HeaderCodec,
    denoiser: Denoiser,
    aligner: Aligner,
    /// The head's symbols as they were sent, and as they arrived.
    sent: Vec<Complex32>,
    received: Vec<Complex32>,
    matched: Vec<Complex32>,
    response: Vec<Complex32>,
    other: Vec<Complex32>,
}

/// The mean of the rows of `rows`.
fn average(rows: &[Complex32], out: &mut [Complex32]) {
    let weight = out.len() as f32 / rows.len() as f32;
    out.fill(ZERO);
    rows.chunks_exact(out.len()).for_each(|row| vector::add_scaled(out, row, weight.into()));
}

impl HeadReader {
    pub fn new(grid: Grid) -> Self {
        let (symbols, width) = (layout::head_symbols(grid), grid.subcarriers);
        let preamble = training::preamble(grid);
        let mut sent: Vec<_> =
            PREAMBLE_SIGNS.iter().flat_map(|sign| preamble.iter().map(move |x| x * sign)).collect();
        sent.resize(symbols * width, ZERO);
        Self {
            grid,
            reader: SymbolReader::new(grid, symbols),
            codec: HeaderCodec::new(grid),
            denoiser: Denoiser::new(grid),
            aligner: Aligner::new(grid),
            received: sent.clone(),
            sent,
            matched: vec![ZERO; layout::header_symbols(grid) * width],
            response: vec![ZERO; width],
            other: vec![ZERO; width],
        }
    }

    /// The channel as last measured, not denoised.
    pub fn response(&self) -> &[Complex32] {
        &self.response
    }

    /// Measures the channel on the preamble, which is where `lock` counts from.
    pub fn read_preamble(&mut self, buffer: &Buffer, lock: Lock) {
        let preamble = &mut self.received[..PREAMBLE_SYMBOLS * self.grid.subcarriers];
        self.reader.read(buffer, lock, preamble);
        vector::multiply_conj(preamble, &self.sent);
        average(preamble, &mut self.response);
    }

    /// Reads on after [`Self::read_preamble`] with the same lock.
    pub fn read_header(&mut self, buffer: &Buffer, lock: Lock) -> Result<Head, Rejected> {
        let split = PREAMBLE_SYMBOLS * self.grid.subcarriers;
        self.reader.read(buffer, lock.after(PREAMBLE_SYMBOLS as f64), &mut self.received[split..]);
        self.denoiser.apply(&self.response, &mut self.other);
        // In heavy noise the carrier offset is rough; these are about ±1.5 σ of it at the threshold.
        let mut header = Err(Rejected::Corrupt);
        for radians_per_symbol in [0.0, 0.2, -0.2] {
            self.matched.copy_from_slice(&self.received[split..]);
            for (symbol, row) in self.matched.chunks_exact_mut(self.grid.subcarriers).enumerate() {
                vector::multiply_conj(row, &self.other);
                if radians_per_symbol != 0.0 {
                    vector::scale(row, Complex32::cis(radians_per_symbol * (symbol + 2) as f32));
                }
            }
            header = self.codec.decode(&self.matched);
            if header != Err(Rejected::Corrupt) {
                break;
            }
        }
        Ok(self.train(header?, lock))
    }

    fn train(&mut self, header: Header, lock: Lock) -> Head {
        let (grid, width) = (self.grid, self.grid.subcarriers);
        let (split, symbols) = (PREAMBLE_SYMBOLS * width, layout::head_symbols(grid));
        self.codec.encode(header, &mut self.sent[split..]);
        vector::multiply_conj(&mut self.received[split..], &self.sent[split..]);
        average(&self.received[split..], &mut self.other);

        let apart = symbols as f64 / 2.0;
        let reach = CLOCK_RANGE * apart * lock.timing.spacing;
        let mut drift = self.aligner.drift(&self.other, &self.response, reach);
        // So short a baseline shows a clock offset only on a wide band; the rest is noise.
        let mismatch = vector::distance(&self.received[..width], &self.received[width..])
            / vector::energy(&self.response);
        let prior = (reach / 4.0).powi(2);
        drift.samples *=
            prior / (prior + self.aligner.delay_variance(mismatch / 3.0)).max(f64::MIN_POSITIVE);

        let middle = (symbols - 1) as f64 / 2.0;
        for (symbol, row) in self.received.chunks_exact_mut(width).enumerate() {
            drift.times((symbol as f64 - middle) / apart).undo(grid, row);
        }
        average(&self.received, &mut self.response);
        let scatter: f32 = self
            .received
            .chunks_exact(width)
            .map(|row| vector::distance(row, &self.response))
            .sum();
        let power = vector::energy(&self.response) / width as f32;
        let noise_variance =
            (scatter / ((symbols - 1) * width) as f32).max(NOISE_FLOOR * power).max(1e-30);
        let signal_power = (power - noise_variance / symbols as f32).max(0.0);
        Head { header, lock: lock.after(middle).bent(drift, apart), signal_power, noise_variance }
    }
}
