//! Frequency shifts in time, and their twin, delays applied across subcarriers.

use super::simd::{Cx, LANES, clamp, for_spans, vectorized};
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
    /// Adding it leaves the nearest whole number of those units in the lowest bits.
    const ROUNDER: f64 = (3 << 19) as f64;
    let near = if turns.abs() < ROUNDER / 4.0 { turns } else { turns.fract() };
    (near + ROUNDER).to_bits() as u32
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

/// Rotates each row of `width` elements by the same `ramp`.
pub fn rotate_rows(rows: &mut [Complex32], width: usize, ramp: Ramp) {
    vectorized!(simd => {
        let mut phasors = Phasors::new(simd, ramp);
        for_spans!(span in width => {
            let (phasor, mut rest) = (phasors.next(), &mut *rows);
            while let Some((row, later)) = rest.split_at_mut_checked(width) {
                span.store(span.load(simd, row) * phasor, row);
                rest = later;
            }
        });
    })
}

/// Rotates each of a few rows of `width` elements: row `r` by `first` plus `r` times `per_row`.
///
/// A phasor follows from the two before it, as `p·2·cos θ − p′`. The error of that grows with the
/// square of the rows, to 5e-5 after 28.
pub fn rotate_drifting(rows: &mut [Complex32], width: usize, first: Ramp, per_row: Ramp) {
    vectorized!(simd => {
        let mut phasors = Phasors::new(simd, first);
        let (mut change, advance) = per_row.phases(simd);
        for_spans!(span in width => {
            let (half, mut rest) = (Cx::cis(change >> 1), &mut *rows);
            let (mut phasor, twice_cosine) = (phasors.next(), (half.im() * -4.0).mul_add(half.im(), 2.0));
            let mut before = phasor.mul_conj(half * half);
            while let Some((row, later)) = rest.split_at_mut_checked(width) {
                span.store(span.load(simd, row) * phasor, row);
                (before, phasor) = (phasor, Cx(phasor.0.mul_sub(twice_cosine, before.0)));
                rest = later;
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

/// As [`mix_down`], but each `x = gain·(input[n] − dc)` becomes `x − image·conj(x)` before it is
/// rotated. That undoes an IQ imbalance.
pub fn mix_down_without_image(
    out: &mut [Complex32],
    input: &[Complex32],
    [dc, image]: [Complex32; 2],
    gain: f32,
    ramp: Ramp,
) {
    let input = &input[..out.len()];
    vectorized!(simd => {
        let (offset, mut phasors) = (Cx::splat(simd, -dc * gain), Phasors::new(simd, ramp));
        let straight = Cx::pairs(simd, 1.0 - image.re, 1.0 + image.re).0;
        for_spans!(span in out.len() => {
            let x = levelled(span.load(simd, input), gain, offset);
            span.store(Cx(x.0.mul_add(straight, x.swap().0 * -image.im)) * phasors.next(), out);
        });
    })
}

#[inline(always)]
fn levelled<S: Simd>(x: Cx<S>, gain: f32, offset: Cx<S>) -> Cx<S> {
    Cx(clamp(x.0.mul_add(gain, offset.0), 1e4))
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
                rotate_drifting(&mut rows, len, ramp, Ramp::new(0.1, 0.01));
                let last: Vec<_> =
                    (0..len).map(|n| expected[n] * cis(0.2 + 0.02 * n as f64)).collect();
                assert_close(&rows[2 * len..], &last, 1e-5);
                let mut rows = x.repeat(28);
                rotate_rows(&mut rows, len, ramp);
                assert_close(&rows[27 * len..], &expected, 4e-5);
                for turn in [0.0, 1e-6, -2e-4, 0.01] {
                    let mut rows = vec![Complex32::ONE; 28 * len];
                    rotate_drifting(&mut rows, len, ramp, Ramp::new(-9.0 * turn, turn));
                    let phase = |n: usize| start + step * n as f64 + 27.0 * turn * (n as f64 - 9.0);
                    let last: Vec<_> = (0..len).map(|n| cis(phase(n))).collect();
                    assert_close(&rows[27 * len..], &last, if turn < 1e-3 { 1e-4 } else { 1e-3 });
                }
                mix_down(&mut out, &x, dc, 2.0, ramp);
                assert_close(&out, &mixed, 8e-5);
                let (image, mut whole) = (Complex32::new(0.1, -0.2), out.clone());
                let balanced: Vec<_> = x.iter().map(|x| x - image * (x - dc).conj()).collect();
                mix_down(&mut whole, &balanced, dc, 2.0, ramp);
                mix_down_without_image(&mut out, &x, [dc, image], 2.0, ramp);
                assert_close(&out, &whole, 1e-5);
                mix_down(&mut out, &x, dc, 2.0, Ramp::new(0.0, 0.0));
                assert_close(&out, &x.iter().map(|x| 2.0 * (x - dc)).collect::<Vec<_>>(), 1e-5);
                for (p, sum) in (0..).zip(moments(&x, ramp, 3)) {
                    assert_close(&[sum], &[moment(p)], 3e-4 * (len as f32 + 3.0).powi(p));
                }
            });
        }
    }

    #[test]
    fn spikes_are_held_at_the_limit_with_their_signs() {
        let x = [(1e12, -3.0), (-1e12, 1e4), (2.0, -1.1e4)].map(|(re, im)| Complex32::new(re, im));
        let held = x.map(|x| Complex32::new(x.re.clamp(-1e4, 1e4), x.im.clamp(-1e4, 1e4)));
        on_each_level(|| {
            let mut out = x;
            mix_down(&mut out, &x, Complex32::ZERO, 1.0, Ramp::new(0.0, 0.0));
            assert_eq!(out, held);
        });
    }

    #[test]
    fn whole_turns_change_no_phase() {
        for turns in [0.0, -3.0, 393_215.0, -393_217.0, 1e9, -1e12] {
            assert_eq!([fixed(turns + 0.25), fixed(turns - 0.25)], [1 << 30, 3 << 30], "{turns}");
        }
    }

    #[test]
    fn phase_is_exact_after_a_trillion_samples() {
        let mut x = [Complex32::ONE];
        rotate_stream(&mut x, Ramp::new(0.0, 3.0 / 64.0).skip(1_000_000_000_005));
        assert_close(&x, &[cis(15.0 / 64.0)], 1e-6);
    }
}
