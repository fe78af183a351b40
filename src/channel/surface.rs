//! A surface whose elements each turn what they reflect, after Patra and Mahapatro's equations 6
//! to 10. An element has one Rayleigh path from the antenna, and a hop to the receiver.
//!
//! One phase cannot align every path of a hop. So each element aligns the strongest tap that the
//! band resolves: `z = Σ sinc(B·(τ − τ₀))·b(τ)`, at the delay `τ₀` where its mean power is
//! greatest.

use super::hop::{Hop, Path};
use crate::dsp::ZERO;
use crate::dsp::window::sinc;
use num_complex::Complex32;
use std::f64::consts::FRAC_PI_4;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phases {
    Ideal,
    /// The nearest of `2^bits` evenly spaced ones.
    Quantised {
        bits: u32,
    },
    Random,
}

#[derive(Debug, PartialEq)]
pub struct Surface {
    elements: usize,
    phases: Phases,
    /// For each path's source: its weight in `z`, and in the path's gain.
    weights: Vec<[f32; 2]>,
}

impl Surface {
    /// The hop that so many `elements` make together, at unit mean power within a `band` that is
    /// this share of the sample rate; and their power gain, which that leaves out.
    pub fn join(elements: usize, phases: Phases, each: &Hop, band: f64) -> (Hop, f64) {
        let paths = || each.paths.iter().map(|path| (path.delay, f64::from(path.scatter)));
        let tap = |at: f64| paths().map(move |(delay, size)| size * sinc(band * (delay - at)));
        let size = |at: f64| tap(at).map(|part| part * part).sum::<f64>().sqrt();
        let delays = paths().map(|(delay, _)| (delay, size(delay)));
        let (at, norm) = delays.fold((0.0, 0.0), |best, it| if it.1 > best.1 { it } else { best });
        // The means of two Rayleigh magnitudes, times that of the cosine of the phase's error.
        let aligned = FRAC_PI_4
            * match phases {
                Phases::Ideal => 1.0,
                Phases::Quantised { bits } => sinc(0.5f64.powi(bits as i32)),
                Phases::Random => 0.0,
            };
        let count = elements as f64;
        let coherent = aligned * (count * (count - 1.0)).sqrt() / norm;
        let steady: Vec<_> =
            paths().zip(tap(at)).map(|((delay, size), z)| (delay, coherent * size * z)).collect();
        let pairs = steady.iter().flat_map(|a| steady.iter().map(move |b| (a, b)));
        let gain = count + pairs.map(|(a, b)| a.1 * b.1 * sinc(band * (a.0 - b.0))).sum::<f64>();

        // Paths with the same second moments stand for it wherever only those matter.
        let moments = paths().zip(&steady).map(|((delay, size), steady)| Path {
            delay,
            steady: ((steady.1 / gain.sqrt()) as f32).into(),
            scatter: (size * (count / gain).sqrt()) as f32,
        });
        let weights = paths().zip(tap(at)).map(|((_, size), z)| [z, size / gain.sqrt()]);
        let weights = weights.map(|pair| pair.map(|weight| weight as f32)).collect();
        let surface = Some(Arc::new(Self { elements, phases, weights }));
        (Hop { paths: moments.collect(), surface, ..each.clone() }, gain)
    }

    /// Each source's Doppler shift: those of the hops, then those from the antenna, which are
    /// still.
    pub(super) fn shifts(&self, doppler: f64) -> Vec<f64> {
        [vec![doppler; self.elements * self.weights.len()], vec![0.0; self.elements]].concat()
    }

    /// Writes the paths' gains, given circular Gaussian `sources` of unit power.
    pub(super) fn gains(&self, sources: &[Complex32], gains: &mut [Complex32]) {
        let (hops, inbound) = sources.split_at(self.elements * self.weights.len());
        let gains = &mut gains[..self.weights.len()];
        gains.fill(ZERO);
        for (hop, inbound) in hops.chunks_exact(self.weights.len()).zip(inbound) {
            let parts = || hop.iter().zip(&self.weights);
            let tap = inbound * parts().map(|(source, [z, _])| source * z).sum::<Complex32>();
            let turn = match self.phases {
                Phases::Ideal => tap.conj() / (tap.norm_sqr() + 1e-30).sqrt(),
                Phases::Quantised { bits } => {
                    let step = std::f32::consts::TAU / (1 << bits) as f32;
                    Complex32::cis(-(tap.arg() / step).round() * step)
                }
                // The path from the antenna already has a random phase.
                Phases::Random => Complex32::ONE,
            };
            for (gain, (source, [_, weight])) in gains.iter_mut().zip(parts()) {
                *gain += inbound * turn * source * weight;
            }
        }
    }
}
