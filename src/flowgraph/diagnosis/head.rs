//! Takes one frame's preamble and header apart: into the channel, its change, and the rest.

use super::statistics::mean;
use super::trial::Frame;
use crate::dsp::ofdm::{Demodulator, Grid, Modulator};
use crate::dsp::rotate::{Ramp, rotate};
use crate::dsp::window::hann;
use crate::dsp::{ZERO, vector};
use crate::link::layout::{self, PREAMBLE_SYMBOLS};
use crate::link::sync::Aligner;
use crate::link::training::{self, HeaderCodec};
use num_complex::Complex32;
use std::f64::consts::TAU;
use std::ops::Range;

/// The samples within which a symbol's delay is sought, unless it clearly lies further off.
const USUAL_REACH: f64 = 4.0;

/// Powers are those on one subcarrier, at the level of the input.
pub struct Head {
    /// Where its first FFT window begins, and its CFO in cycles per sample.
    pub start: usize,
    pub carrier_offset: f64,
    /// What all subcarriers of each symbol have in common: in radians, nepers and samples.
    pub phases: Vec<f64>,
    pub log_amplitudes: Vec<f64>,
    pub delays: Vec<f64>,
    /// The samples that hold nine tenths of the channel's impulse response.
    pub delay_span: usize,
    /// Those of the channel, of its change in a symbol, and of what neither explains.
    pub power: f64,
    pub slope_power: f64,
    pub disturbance: f64,
    /// The disturbance in each bin of the FFT, with the carrier in the middle.
    pub spectrum: Vec<f64>,
    /// Its samples from `start` on, with zeros between the FFT windows.
    pub residual: Vec<Complex32>,
}

pub struct HeadAnalyser<'a> {
    grid: Grid,
    /// Before and after the front end, whose filter would hide the noise beside the signal.
    samples: [&'a [Complex32]; 2],
    whole: Demodulator,
    modulator: Modulator,
    aligner: Aligner,
}

/// `Σ x[k + 1]·conj(x[k])`. A channel's neighbouring subcarriers are alike, and noise's are not.
fn neighbours(row: &[Complex32]) -> Complex32 {
    vector::dot(&row[1..], &row[..row.len() - 1])
}

impl<'a> HeadAnalyser<'a> {
    pub fn new(grid: Grid, samples: [&'a [Complex32]; 2]) -> Self {
        let whole = Demodulator::new(Grid { subcarriers: grid.fft_size, ..grid });
        Self { grid, samples, whole, modulator: Modulator::new(grid), aligner: Aligner::new(grid) }
    }

    /// The bins of the occupied subcarriers.
    fn occupied(&self) -> Range<usize> {
        let first = self.grid.fft_size / 2 - self.grid.centre();
        first..first + self.grid.subcarriers
    }

    /// The subcarriers of a frame's head, as they were sent.
    fn sent(&self, frame: &Frame) -> Vec<Complex32> {
        let (grid, mut sent) = (self.grid, training::preamble_symbols(self.grid));
        sent.resize(layout::head_symbols(grid) * grid.subcarriers, ZERO);
        let header = &mut sent[PREAMBLE_SYMBOLS * grid.subcarriers..];
        HeaderCodec::new(grid, frame.header.scheme).encode(frame.header, header);
        sent
    }

    /// All bins of each symbol of the head whose first window begins at `start`.
    fn bins(&mut self, samples: &[Complex32], start: usize, offset: f64) -> Option<Vec<Complex32>> {
        let (grid, symbols) = (self.grid, layout::head_symbols(self.grid));
        let len = (symbols - 1) * grid.symbol_len() + grid.fft_size;
        let mut mixed = samples.get(start..start + len)?.to_vec();
        rotate(&mut mixed, Ramp::new(0.0, -offset));
        let windows = mixed.chunks(grid.symbol_len()).flat_map(|symbol| &symbol[..grid.fft_size]);
        let mut time: Vec<_> = windows.copied().collect();
        let mut bins = vec![ZERO; time.len()];
        self.whole.demodulate(&mut time, &mut bins);
        Some(bins)
    }

    /// The channel as each symbol shows it.
    fn measure(&mut self, sent: &[Complex32], start: usize, offset: f64) -> Option<Vec<Complex32>> {
        let bins = self.bins(self.samples[1], start, offset)?;
        let rows = bins.chunks_exact(self.grid.fft_size).flat_map(|all| &all[self.occupied()]);
        Some(rows.zip(sent).map(|(received, sent)| received * sent.conj()).collect())
    }

    /// Aligns `row` with `reference`. Returns its delay in samples, and its phase lead in cycles.
    fn align(&mut self, row: &mut [Complex32], reference: &[Complex32]) -> (f64, f64) {
        let (grid, energies) =
            (self.grid, vector::energy(row).sqrt() * vector::energy(reference).sqrt());
        let [near, far] = [USUAL_REACH, grid.fft_size as f64 / 2.0].map(|reach| {
            let (drift, mut turned) = (self.aligner.drift(row, reference, reach), row.to_vec());
            drift.undo(grid, &mut turned);
            ((vector::dot(&turned, reference) / energies).norm_sqr(), drift)
        });
        // Noise alone matches by about one part in the subcarriers at each delay.
        let is_far = far.0 > 2.0 * near.0 + 12.0 / grid.subcarriers as f32;
        let drift = if is_far { far.1 } else { near.1 };
        drift.undo(grid, row);
        (drift.samples, drift.turns)
    }

    fn delay_span(&mut self, response: &[Complex32]) -> usize {
        let (size, mut tapered) = (self.grid.fft_size, response.to_vec());
        vector::multiply_conj(&mut tapered, &hann(response.len()));
        let mut taps = vec![ZERO; size];
        self.modulator.modulate(&tapered, 1.0, &mut taps);
        // The impulse response is cyclic, so the running sum of its energy goes round twice.
        let add = |sum: &mut f64, tap: &Complex32| {
            *sum += f64::from(tap.norm_sqr());
            Some(*sum)
        };
        let sums: Vec<f64> = taps.iter().chain(&taps).scan(0.0, add).collect();
        let wanted = 0.9 * sums[size - 1];
        let span = |from: usize| sums[from..].partition_point(|sum| sum - sums[from] < wanted);
        (0..size).map(span).min().unwrap_or(0)
    }

    /// `usual_offset` stands in for the CFO of a frame that was cut short.
    pub fn head(&mut self, frame: &Frame, usual_offset: f64) -> Option<Head> {
        let (grid, width, sent) = (self.grid, self.grid.subcarriers, self.sent(frame));
        let start = frame.extent?.start + grid.cyclic_prefix as f64 / 2.0;
        let start = usize::try_from(start.round() as i64).ok()?;
        // The frame's CFO is a mean, and under strong phase noise it can be off by a pilot's alias.
        let mut carrier_offset = frame.carrier_offset.unwrap_or(usual_offset);
        let rows = self.measure(&sent, start, carrier_offset)?;
        let advance = vector::dot(&rows[width..], &rows[..rows.len() - width]).arg();
        carrier_offset += f64::from(advance) / TAU / grid.symbol_len() as f64;
        let mut rows = self.measure(&sent, start, carrier_offset)?;

        // Each subcarrier's straight line through the symbols, once those are aligned.
        let (symbols, reference) = (rows.len() / width, rows[width..2 * width].to_vec());
        let times = || (0..symbols).map(|at| at as f32 - (symbols - 1) as f32 / 2.0);
        let spread: f32 = times().map(|time| time * time).sum();
        let (mut response, mut slope, mut drifts) = (vec![ZERO; width], vec![ZERO; width], vec![]);
        for (row, time) in rows.chunks_exact_mut(width).zip(times()) {
            drifts.push(self.align(row, &reference));
            vector::add_scaled(&mut response, row, (symbols as f32).recip().into());
            vector::add_scaled(&mut slope, row, (time / spread).into());
        }
        let energy = vector::energy(&response);
        let gains = rows.chunks_exact(width).map(|row| vector::dot(row, &response) / energy);
        let log_amplitudes = gains.map(|gain| f64::from(gain.norm()).ln()).collect();

        let unfiltered = self.bins(self.samples[0], start, carrier_offset)?;
        let column = |bin: usize| unfiltered[bin..].iter().step_by(grid.fft_size);
        let mut spectrum: Vec<f64> =
            (0..grid.fft_size).map(|bin| mean(column(bin).map(|x| x.norm_sqr().into()))).collect();
        spectrum[self.occupied()].fill(0.0);
        let mut residual = vec![ZERO; symbols * grid.symbol_len() - grid.cyclic_prefix];
        let parts = rows.chunks_exact_mut(width).zip(residual.chunks_mut(grid.symbol_len()));
        for (symbol, ((row, window), time)) in parts.zip(times()).enumerate() {
            vector::add_scaled(row, &response, (-1.0).into());
            vector::add_scaled(row, &slope, (-time).into());
            for (sum, error) in spectrum[self.occupied()].iter_mut().zip(&*row) {
                *sum += f64::from(error.norm_sqr()) / (symbols - 2) as f64;
            }
            rotate(row, grid.advance(-drifts[symbol].0, drifts[symbol].1));
            row.iter_mut().zip(&sent[symbol * width..]).for_each(|(error, sent)| *error *= sent);
            let gain = (grid.fft_size as f32).recip();
            self.modulator.modulate(row, gain, &mut window[..grid.fft_size]);
        }

        let disturbance = mean(spectrum[self.occupied()].iter().copied());
        let power = f64::from(energy) / width as f64 - disturbance / symbols as f64;
        // A distortion differs between preamble and header, which looks like a slope too. But only
        // the channel's slope is as smooth over the subcarriers as the channel is.
        let slope_power = power * f64::from(neighbours(&slope).fdiv(neighbours(&response)).re);
        let (delays, phases) =
            drifts.iter().map(|&(samples, turns)| (samples, TAU * turns)).unzip();
        (power > 0.0 && (power + slope_power).is_finite()).then_some(Head {
            start,
            carrier_offset,
            phases,
            log_amplitudes,
            delays,
            delay_span: self.delay_span(&response),
            power,
            slope_power,
            disturbance,
            spectrum,
            residual,
        })
    }
}
