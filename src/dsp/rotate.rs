//! Frequency shifts in time, and their twin, delays applied across subcarriers.

use super::simd::{Cx, LANES, for_spans, vectorized};
use fearless_simd::prelude::*;
use fearless_simd::u32x16;
use num_complex::Complex32;

/// A phase that advances evenly from element to element.
///
/// Phases are in units of 2⁻³² turn and wrap exactly, so no error builds up however long it runs.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    phase: u32,
    step: u32,
}

/// Turns in units of 2⁻³², modulo one turn.
fn fixed(turns: f64) -> u32 {
    let units = (turns - turns as i64 as f64) * 4_294_967_296.0;
    (units + 0.5f64.copysign(units)) as i64 as u32
}

impl Ramp {
    /// Element `n` has the phase `start + n·step`, in turns.
    pub fn new(start: f64, step: f64) -> Self {
        Self { phase: fixed(start), step: fixed(step) }
    }

    /// The same ramp, starting `count` elements later.
    pub fn skip(self, count: u64) -> Self {
        Self { phase: self.phase.wrapping_add(self.step.wrapping_mul(count as u32)), ..self }
    }

    /// The first element's phase, in turns.
    pub fn start(self) -> f64 {
        f64::from(self.phase) / 4_294_967_296.0
    }

    /// The step as it was rounded, in turns.
    pub fn step(self) -> f64 {
        f64::from(self.step as i32) / 4_294_967_296.0
    }

    /// The phases of the first vector, and what each further vector adds.
    #[inline(always)]
    fn phases<S: Simd>(self, simd: S) -> (u32x16<S>, u32) {
        let lanes = u32x16::load_array(simd, [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7]);
        (lanes * self.step + self.phase, self.step.wrapping_mul(LANES as u32))
    }
}

/// `exp(j·ramp)`, one vector after another.
///
/// Each is an earlier one times a step, which is cheaper than a sine. Two such chains take turns
/// to hide the multiplier's latency, and start afresh often enough to keep errors near 1e-5.
struct Phasors<S: Simd> {
    simd: S,
    ramp: Ramp,
    step: Cx<S>,
    coming: [Cx<S>; 2],
    given: usize,
}

impl<S: Simd> Phasors<S> {
    #[inline(always)]
    fn new(simd: S, ramp: Ramp) -> Self {
        let step = Cx::cis(u32x16::splat(simd, ramp.step.wrapping_mul(2 * LANES as u32)));
        Self { simd, ramp, step, coming: [step; 2], given: 0 }
    }

    #[inline(always)]
    fn next(&mut self) -> Cx<S> {
        if self.given.is_multiple_of(64) {
            let (phase, advance) = self.ramp.skip((self.given * LANES) as u64).phases(self.simd);
            self.coming = [Cx::cis(phase), Cx::cis(phase + advance)];
        }
        let [now, next] = self.coming;
        self.coming = [next, self.step * now];
        self.given += 1;
        now
    }
}

/// `x[n] ← x[n]·exp(j·ramp[n])`.
pub fn rotate(x: &mut [Complex32], ramp: Ramp) {
    vectorized!(simd => {
        let mut phasors = Phasors::new(simd, ramp);
        for_spans!(span in x.len() => { span.store(span.load(simd, x) * phasors.next(), x); });
    })
}

/// Rotates each row of `width` elements: row `r` by `first` plus `r` times `per_row`.
pub fn rotate_rows(rows: &mut [Complex32], width: usize, first: Ramp, per_row: Ramp) {
    vectorized!(simd => {
        let mut phasors = Phasors::new(simd, first);
        let (mut change, advance) = per_row.phases(simd);
        let is_steady = (per_row.phase, per_row.step) == (0, 0);
        for_spans!(span in width => {
            let (mut phasor, mut span) = (phasors.next(), span);
            let step = if is_steady { phasor } else { Cx::cis(change) };
            while span.start < rows.len() {
                span.store(span.load(simd, rows) * phasor, rows);
                if !is_steady {
                    phasor = phasor * step;
                }
                span.start += width;
            }
            change += advance;
        });
    })
}

/// As [`rotate`], but each result depends on its own phase alone, so a stream can be cut anywhere.
pub fn rotate_stream(x: &mut [Complex32], ramp: Ramp) {
    vectorized!(simd => {
        let (mut phase, advance) = ramp.phases(simd);
        for_spans!(span in x.len() => {
            span.store(Cx::cis(phase) * span.load(simd, x), x);
            phase += advance;
        });
    })
}

/// `out[n] ← gain·(input[n] − dc)·exp(j·ramp[n])`.
///
/// The gain should bring a signal to about unit power or less. Parts are then limited to 80 dB
/// above that, so that no spike can overflow what follows.
pub fn mix_down(out: &mut [Complex32], input: &[Complex32], dc: Complex32, gain: f32, ramp: Ramp) {
    let input = &input[..out.len()];
    vectorized!(simd => {
        let offset = Cx::splat(simd, -dc * gain);
        if (ramp.phase, ramp.step) == (0, 0) {
            for_spans!(span in out.len() => {
                span.store(levelled(span.load(simd, input), gain, offset), out);
            });
            return;
        }
        let mut phasors = Phasors::new(simd, ramp);
        for_spans!(span in out.len() => {
            span.store(levelled(span.load(simd, input), gain, offset) * phasors.next(), out);
        });
    })
}

#[inline(always)]
fn levelled<S: Simd>(x: Cx<S>, gain: f32, offset: Cx<S>) -> Cx<S> {
    Cx(x.0.mul_add(gain, offset.0).max(-1e4).min(1e4))
}

/// `Σ kᵖ·x[n]·exp(j·ramp[n])` for p = 0, 1, 2, where `k = n − origin`.
pub fn moments(x: &[Complex32], ramp: Ramp, origin: usize) -> [Complex32; 3] {
    vectorized!(simd => {
        let mut k = Cx::indices(simd).0 - origin as f32;
        let mut sums = [Cx::zero(simd); 3];
        let mut phasors = Phasors::new(simd, ramp);
        for_spans!(span in x.len() => {
            let term = (span.load(simd, x) * phasors.next()).0;
            sums[0].0 += term;
            sums[1].0 = term.mul_add(k, sums[1].0);
            sums[2].0 = term.mul_add(k * k, sums[2].0);
            k += LANES as f32;
        });
        [sums[0].sum(), sums[1].sum(), sums[2].sum()]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, cis, gaussian, on_each_level};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn rotations_match_double_precision(
            seed: u64, len in 1usize..600, start in -9.0..9.0, step in -0.5..0.5,
        ) {
            let x = gaussian(seed, len);
            let ramp = Ramp::new(start, step);
            let turned = |n: usize, x: Complex32| x * cis(start + step * n as f64);
            let expected: Vec<_> = (0..len).map(|n| turned(n, x[n])).collect();
            let dc = Complex32::new(0.5, -0.25);
            let mixed: Vec<_> = (0..len).map(|n| turned(n, (x[n] - dc) * 2.0)).collect();
            let moment = |p| (0..len).map(|n| expected[n] * (n as f32 - 3.0).powi(p)).sum();
            on_each_level(|| {
                let mut out = x.clone();
                rotate_stream(&mut out, ramp);
                assert_close(&out, &expected, 3e-6);
                out.copy_from_slice(&x);
                rotate(&mut out, ramp);
                assert_close(&out, &expected, 4e-5);
                let mut rows = x.repeat(3);
                rotate_rows(&mut rows, len, ramp, Ramp::new(0.1, 0.01));
                let last: Vec<_> =
                    (0..len).map(|n| expected[n] * cis(0.2 + 0.02 * n as f64)).collect();
                assert_close(&rows[2 * len..], &last, 1e-5);
                mix_down(&mut out, &x, dc, 2.0, ramp);
                assert_close(&out, &mixed, 8e-5);
                mix_down(&mut out, &x, dc, 2.0, Ramp::new(0.0, 0.0));
                assert_close(&out, &x.iter().map(|x| 2.0 * (x - dc)).collect::<Vec<_>>(), 1e-5);
                for (p, sum) in (0..).zip(moments(&x, ramp, 3)) {
                    assert_close(&[sum], &[moment(p)], 3e-4 * (len as f32 + 3.0).powi(p));
                }
            });
        }
    }

    #[test]
    fn phase_is_exact_after_a_trillion_samples() {
        let mut x = [Complex32::ONE];
        rotate_stream(&mut x, Ramp::new(0.0, 3.0 / 64.0).skip(1_000_000_000_005));
        assert_close(&x, &[cis(15.0 / 64.0)], 1e-6);
    }
}
