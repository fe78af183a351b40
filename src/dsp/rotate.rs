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

/// `x[n] ← x[n]·exp(j·ramp[n])`.
pub fn rotate(x: &mut [Complex32], ramp: Ramp) {
    vectorized!(simd => {
        let (mut phase, advance) = ramp.phases(simd);
        for_spans!(span in x.len() => {
            span.store(Cx::cis(phase) * span.load(simd, x), x);
            phase += advance;
        });
    })
}

/// `out[n] ← gain·(input[n] − dc)·exp(j·ramp[n])`.
pub fn mix_down(out: &mut [Complex32], input: &[Complex32], dc: Complex32, gain: f32, ramp: Ramp) {
    let input = &input[..out.len()];
    vectorized!(simd => {
        let (mut phase, advance) = ramp.phases(simd);
        let offset = Cx::splat(simd, -dc * gain).0;
        for_spans!(span in out.len() => {
            let level = Cx(span.load(simd, input).0.mul_add(gain, offset));
            span.store(Cx::cis(phase) * level, out);
            phase += advance;
        });
    })
}

/// `Σ kᵖ·x[n]·exp(j·ramp[n])` for p = 0, 1, 2, where `k = n − origin`.
pub fn moments(x: &[Complex32], ramp: Ramp, origin: usize) -> [Complex32; 3] {
    vectorized!(simd => {
        let (mut phase, advance) = ramp.phases(simd);
        let mut k = Cx::indices(simd).0 - origin as f32;
        let mut sums = [Cx::zero(simd); 3];
        for_spans!(span in x.len() => {
            let term = (Cx::cis(phase) * span.load(simd, x)).0;
            sums[0].0 += term;
            sums[1].0 = term.mul_add(k, sums[1].0);
            sums[2].0 = term.mul_add(k * k, sums[2].0);
            phase += advance;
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
            seed: u64, len in 1usize..100, start in -9.0..9.0, step in -0.5..0.5,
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
                rotate(&mut out, ramp);
                assert_close(&out, &expected, 3e-6);
                mix_down(&mut out, &x, dc, 2.0, ramp);
                assert_close(&out, &mixed, 6e-6);
                for (p, sum) in (0..).zip(moments(&x, ramp, 3)) {
                    assert_close(&[sum], &[moment(p)], 1e-4 * (len as f32 + 3.0).powi(p));
                }
            });
        }
    }

    #[test]
    fn phase_is_exact_after_a_trillion_samples() {
        let mut x = [Complex32::ONE];
        rotate(&mut x, Ramp::new(0.0, 3.0 / 64.0).skip(1_000_000_000_005));
        assert_close(&x, &[cis(15.0 / 64.0)], 1e-6);
    }
}
