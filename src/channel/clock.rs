//! What the emulator's SFO does to the subcarriers at the edges of the sampled band.
//!
//! The resampler's low-pass filter `G` has its transition band around half the sample rate. It
//! passes a subcarrier at `f` there together with its image at `f ∓ 1`, and both fall into the same
//! FFT bin. With `μ` the offset between the two sample grids, the subcarrier's gain is
//! `G(f) + G(1 − |f|)·exp(∓j·2π·μ)`, where the two values of `G` add up to one.

use crate::dsp::ZERO;
use crate::dsp::ofdm::Grid;
use crate::dsp::resample::{Edges, Resampler};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// The resampler's kernel reaches no further than so many samples each way.
const KERNEL_REACH: usize = 64;

pub struct ClockResponse {
    clock_offset: f64,
    width: usize,
    /// Each subcarrier in the transition band: its number, the gain of its image, and whether it
    /// lies above the carrier.
    edges: Vec<(usize, f32, bool)>,
}

impl ClockResponse {
    /// `None` if there is no SFO, or the resampler is flat over the whole grid.
    pub fn new(grid: Grid, clock_offset: f64) -> Option<Self> {
        let frequency = |k: usize| (k as f64 - grid.centre() as f64) / grid.fft_size as f64;
        let is_edge = |k: &usize| frequency(*k).abs() > Edges::WHOLE_BAND.pass;
        if clock_offset == 0.0 || !is_edge(&0) {
            return None;
        }
        // The impulse response at two samples for each one resolves the transition band.
        let (mut impulse, mut kernel) = ([ZERO; 2 * KERNEL_REACH], Vec::new());
        impulse[KERNEL_REACH] = Complex32::ONE;
        Resampler::new(0.5, Edges::WHOLE_BAND).process(&impulse, &mut kernel);
        let gain = |frequency: f64| -> f64 {
            let phase = |index: usize| TAU * frequency * (index as f64 / 2.0 - KERNEL_REACH as f64);
            kernel.iter().enumerate().map(|(n, tap)| f64::from(tap.re) / 2.0 * phase(n).cos()).sum()
        };
        let edge = |k| (k, gain(1.0 - frequency(k).abs()) as f32, frequency(k) > 0.0);
        let edges = (0..grid.subcarriers).filter(is_edge).map(edge).collect();
        Some(Self { clock_offset, width: grid.subcarriers, edges })
    }

    /// Applies it to `rows` of subcarriers, for the FFT window whose middle is at `position` in the
    /// transmitter's stream.
    pub fn apply(&self, position: f64, rows: &mut [Complex32]) {
        let offset = (position * self.clock_offset / (1.0 + self.clock_offset)).fract();
        let below = Complex32::cis((TAU * offset) as f32);
        for row in rows.chunks_exact_mut(self.width) {
            for &(k, image, is_above) in &self.edges {
                row[k] *= 1.0 - image + image * if is_above { below.conj() } else { below };
            }
        }
    }
}
