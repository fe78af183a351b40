//! The OFDM grid and its transforms.

use super::ZERO;
use super::rotate::Ramp;
use super::simd::{Cx, LANES, Span, vectorized};
use fearless_simd::Simd;
use num_complex::Complex32;
use rustfft::{Fft, FftDirection, FftPlanner};
use std::f32::consts::FRAC_PI_2;
use std::sync::Arc;

/// The sizes of an OFDM symbol.
///
/// The subcarriers are contiguous: number `k` lies `k − ⌊subcarriers/2⌋` bins from the carrier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub fft_size: usize,
    pub subcarriers: usize,
    pub cyclic_prefix: usize,
}

impl Grid {
    /// Samples in a symbol with its prefix.
    pub fn symbol_len(self) -> usize {
        self.fft_size + self.cyclic_prefix
    }

    /// The number of the subcarrier that lies on the carrier.
    pub fn centre(self) -> usize {
        self.subcarriers / 2
    }

    /// The ramp across subcarriers that moves a symbol `samples` earlier and turns it by `turns`.
    pub fn advance(self, samples: f64, turns: f64) -> Ramp {
        let step = samples / self.fft_size as f64;
        Ramp::new(turns - step * self.centre() as f64, step)
    }
}

/// An unnormalised DFT of one size and direction, with its scratch space.
pub struct Transform {
    plan: Arc<dyn Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Transform {
    pub fn forward(len: usize) -> Self {
        Self::new(len, FftDirection::Forward)
    }

    pub fn inverse(len: usize) -> Self {
        Self::new(len, FftDirection::Inverse)
    }

    fn new(len: usize, direction: FftDirection) -> Self {
        let plan = FftPlanner::new().plan_fft(len, direction);
        Self { scratch: vec![ZERO; plan.get_inplace_scratch_len()], plan }
    }

    /// Transforms each whole block of `blocks` in place.
    pub fn apply(&mut self, blocks: &mut [Complex32]) {
        self.plan.process_with_scratch(blocks, &mut self.scratch);
    }
}

/// Subcarrier values to time samples, without prefixes.
pub struct Modulator {
    grid: Grid,
    transform: Transform,
}

impl Modulator {
    pub fn new(grid: Grid) -> Self {
        Self { grid, transform: Transform::inverse(grid.fft_size) }
    }

    /// `time[n] ← gain·Σₖ carriers[k]·exp(j·2π·(k − centre)·n/N)` for each symbol.
    pub fn modulate(&mut self, carriers: &[Complex32], gain: f32, time: &mut [Complex32]) {
        let Grid { fft_size, subcarriers, .. } = self.grid;
        let (centre, symbols) = (self.grid.centre(), &mut *time);
        vectorized!(simd => {
            let rows = carriers.chunks_exact(subcarriers);
            for (bins, row) in symbols.chunks_exact_mut(fft_size).zip(rows) {
                let (below, above) = row.split_at(centre);
                let (low, high) = bins.split_at_mut(fft_size - centre);
                low[above.len()..].fill(ZERO);
                scaled_copy(simd, low, above, gain);
                scaled_copy(simd, high, below, gain);
            }
        });
        self.transform.apply(time);
    }
}

/// `to ← gain·from`. A last vector that overlaps the one before is quicker than a short one.
#[inline(always)]
fn scaled_copy<S: Simd>(simd: S, to: &mut [Complex32], from: &[Complex32], gain: f32) {
    let Some(last) = from.len().checked_sub(LANES) else {
        return to.iter_mut().zip(from).for_each(|(to, from)| *to = from * gain);
    };
    for span in (0..from.len() / LANES).map(|vector| Span::whole(vector, from.len())) {
        span.store(Cx(span.load(simd, from).0 * gain), to);
    }
    let span = Span::first(LANES);
    span.store(Cx(span.load(simd, &from[last..]).0 * gain), &mut to[last..]);
}

/// Time samples, without prefixes, to subcarrier values.
pub struct Demodulator {
    grid: Grid,
    transform: Transform,
}

impl Demodulator {
    pub fn new(grid: Grid) -> Self {
        Self { grid, transform: Transform::forward(grid.fft_size) }
    }

    /// `carriers[k] ← Σₙ time[n]·exp(−j·2π·(k − centre)·n/N)` for each symbol. Overwrites `time`.
    pub fn demodulate(&mut self, time: &mut [Complex32], carriers: &mut [Complex32]) {
        let Grid { fft_size, subcarriers, .. } = self.grid;
        self.transform.apply(time);
        for (bins, row) in time.chunks_exact(fft_size).zip(carriers.chunks_exact_mut(subcarriers)) {
            let (below, above) = row.split_at_mut(self.grid.centre());
            above.copy_from_slice(&bins[..above.len()]);
            below.copy_from_slice(&bins[fft_size - below.len()..]);
        }
    }
}

/// A raised cosine that rises from zero to one over `len` samples.
pub fn rising(len: usize) -> Vec<f32> {
    (0..len).map(|n| (FRAC_PI_2 * (n as f32 + 0.5) / len as f32).sin().powi(2)).collect()
}

/// Fades each symbol into the next, over a `ramp` that is centred on their boundary. `samples` are
/// symbols with their prefixes, then room for the last one's half of the ramp.
pub fn cross_fade(grid: Grid, ramp: &[f32], samples: &mut [Complex32]) {
    let (edge, size) = (ramp.len() / 2, grid.fft_size);
    for boundary in (grid.symbol_len()..samples.len()).step_by(grid.symbol_len()) {
        let is_last = boundary + edge == samples.len();
        for (at, weight) in (boundary - edge..).zip(ramp) {
            let (earlier, later) = if at < boundary { (at, at + size) } else { (at - size, at) };
            let later = if is_last { ZERO } else { samples[later] };
            samples[at] = samples[earlier] + (later - samples[earlier]) * weight;
        }
    }
}

/// Replaces `out` by each of the `symbols`, its last `cyclic_prefix` samples first.
pub fn add_prefixes(grid: Grid, symbols: &[Complex32], out: &mut Vec<Complex32>) {
    out.resize(symbols.len() / grid.fft_size * grid.symbol_len(), ZERO);
    let places = out.chunks_exact_mut(grid.symbol_len());
    for (symbol, place) in symbols.chunks_exact(grid.fft_size).zip(places) {
        let (prefix, body) = place.split_at_mut(grid.cyclic_prefix);
        prefix.copy_from_slice(&symbol[grid.fft_size - grid.cyclic_prefix..]);
        body.copy_from_slice(symbol);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::rotate::rotate;
    use crate::dsp::testing::{assert_close, cases, cis, gaussian};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(32))]
        #[test]
        fn transforms_match_their_equations(seed: u64, subcarriers in 1usize..50,
            spare in 0usize..30) {
            let n = subcarriers + spare;
            let grid = Grid { fft_size: n, subcarriers, cyclic_prefix: 0 };
            let carriers = gaussian(seed, subcarriers);
            let at = |t: f64| -> Complex32 {
                let bin = |j: usize| j as f64 - (subcarriers / 2) as f64;
                (0..subcarriers).map(|j| carriers[j] * cis(bin(j) * t / n as f64) / n as f32).sum()
            };
            let mut time = vec![Complex32::ONE; n];
            Modulator::new(grid).modulate(&carriers, 1.0 / n as f32, &mut time);
            assert_close(&time, &(0..n).map(|t| at(t as f64)).collect::<Vec<_>>(), 1e-5);

            let mut late: Vec<_> = (0..n).map(|t| at(t as f64 - 1.3)).collect();
            let mut back = vec![ZERO; subcarriers];
            Demodulator::new(grid).demodulate(&mut late, &mut back);
            rotate(&mut back, grid.advance(1.3, 0.0));
            assert_close(&back, &carriers, 2e-5);
        }
    }
}
