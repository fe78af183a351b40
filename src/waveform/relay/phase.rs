//! Decision-directed tracking of phase noise between the relay's pilots.
//!
//! Alamouti's combiner turns a phase error into interference between the blocks of a pair, so the
//! error is removed before it. Each pass decides both blocks, rebuilds what they would have arrived
//! as, and rotates each received block onto that.

use super::Settings;
use crate::dsp::constellation::{Constellation, Modulation, PHASE_MEMORY};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, equalizer, vector};
use crate::waveform::dft_s_ofdm::{Canceller, Guess};
use num_complex::Complex32;

/// Wrong decisions hide part of the error from the first pass.
pub const PASSES: usize = 2;

pub struct PhaseTracker {
    canceller: Canceller,
    constellations: Vec<Constellation>,
    labels: Vec<u8>,
    block: Vec<Complex32>,
    zeros: Vec<Complex32>,
    /// The subcarriers of both decided blocks.
    decided: Vec<Complex32>,
    /// The phase that has been taken out of the latest block, in radians.
    angle: f32,
}

impl PhaseTracker {
    pub fn new(settings: Settings, grid: Grid) -> Self {
        let row = vec![ZERO; grid.subcarriers];
        Self {
            canceller: Canceller::new(grid.subcarriers),
            constellations: Constellation::all(),
            labels: vec![0; settings.points(grid)],
            decided: row.repeat(2),
            block: row.clone(),
            zeros: row,
            angle: 0.0,
        }
    }

    /// Starts at a pilot, where the phase is known.
    pub fn restart(&mut self) {
        self.angle = 0.0;
    }

    /// Takes the phase of the last pair out of the next `received` one.
    pub fn predict(&mut self, received: &mut [Complex32]) {
        self.angle *= PHASE_MEMORY;
        vector::scale(received, Complex32::cis(-self.angle));
    }

    /// Decides both `separated` blocks, which came through the real channel `gains`.
    pub fn decide(
        &mut self,
        separated: &[Complex32],
        gains: &[Complex32],
        modulation: Modulation,
        noise_variance: f32,
    ) {
        let (constellation, width) = (&self.constellations[modulation as usize], gains.len());
        for (y, decided) in separated.chunks_exact(width).zip(self.decided.chunks_exact_mut(width))
        {
            let nothing = Guess { points: &self.zeros, carriers: &self.zeros, doubt: 1.0 };
            let noise = noise_variance.max(equalizer::TINY);
            self.canceller.equalize([y, gains], nothing, noise, &mut self.block);
            let (points, padding) = self.block.split_at_mut(self.labels.len());
            constellation.decide(points, &mut self.labels);
            constellation.map(&self.labels, points);
            padding.fill(ZERO);
            self.canceller.spread(&self.block, decided);
        }
    }

    /// Rotates each `received` block onto the decided ones, as sent through both `channels`.
    /// `reversal` is the factor on a second block.
    pub fn correct(
        &mut self,
        received: &mut [Complex32],
        [h1, h2]: [&[Complex32]; 2],
        reversal: &[Complex32],
    ) {
        let ((y1, y2), (x1, x2)) =
            (received.split_at_mut(reversal.len()), self.decided.split_at(reversal.len()));
        let (mut first, mut second) = (ZERO, ZERO);
        for (k, reversal) in reversal.iter().enumerate() {
            first += y1[k] * (h1[k] * x1[k] + h2[k] * x2[k]).conj();
            second += y2[k] * (reversal * (h2[k] * x1[k].conj() - h1[k] * x2[k].conj())).conj();
        }
        vector::scale(y1, Complex32::cis(-first.arg()));
        vector::scale(y2, Complex32::cis(-second.arg()));
        self.angle += second.arg();
    }
}
