//! Decision-directed tracking of phase noise between the reflector's pilots.
//!
//! A phase error lets in FBMC's intrinsic interference and the mirrored subcarrier, so no rotation
//! of the combined points undoes it. The combiner is linear over the reals, though. If it makes `a`
//! of a symbol and `b` of that symbol times `−j`, it makes `a·cos θ + b·sin θ` of the symbol turned
//! back by `θ`. Newton's method finds the `θ` that brings this closest to the constellation.

use crate::dsp::constellation::{Constellation, Modulation, PHASE_MEMORY};
use crate::dsp::{ZERO, vector};
use num_complex::Complex32;

/// Wrong decisions hide part of the error from each step.
const STEPS: usize = 3;

pub struct PhaseTracker {
    constellations: Vec<Constellation>,
    labels: Vec<u8>,
    turned: Vec<Complex32>,
    decided: Vec<Complex32>,
    /// The phase that has been taken out of the latest symbol, in radians.
    angle: f32,
}

impl PhaseTracker {
    pub fn new() -> Self {
        let (labels, turned, decided) = Default::default();
        Self { constellations: Constellation::all(), labels, turned, decided, angle: 0.0 }
    }

    /// Starts at a pilot, where the phase is known.
    pub fn restart(&mut self) {
        self.angle = 0.0;
    }

    fn turn(&mut self, a: &[Complex32], b: &[Complex32]) {
        self.turned.clear();
        self.turned.resize(a.len(), ZERO);
        vector::add_scaled(&mut self.turned, a, self.angle.cos().into());
        vector::add_scaled(&mut self.turned, b, self.angle.sin().into());
    }

    /// Takes a symbol's phase error out of its points `a`, whose errors have these `variances`.
    pub fn correct(
        &mut self,
        a: &mut [Complex32],
        b: &[Complex32],
        variances: &[f32],
        modulation: Modulation,
    ) {
        self.labels.resize(a.len(), 0);
        self.decided.resize(a.len(), ZERO);
        self.angle *= PHASE_MEMORY;
        for _ in 0..STEPS {
            self.turn(a, b);
            let constellation = &self.constellations[modulation as usize];
            constellation.decide(&self.turned, &mut self.labels);
            constellation.map(&self.labels, &mut self.decided);
            let ((sin, cos), mut along, mut energy) = (self.angle.sin_cos(), 0.0, 1e-30);
            for (k, variance) in variances.iter().enumerate() {
                let slope = b[k] * cos - a[k] * sin;
                along += ((self.decided[k] - self.turned[k]) * slope.conj()).re / variance;
                energy += slope.norm_sqr() / variance;
            }
            self.angle += Some(along / energy).filter(|step| step.is_finite()).unwrap_or(0.0);
        }
        self.turn(a, b);
        a.copy_from_slice(&self.turned);
    }
}
