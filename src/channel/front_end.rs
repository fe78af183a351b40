//! A receiver's analog path and converter: IQ imbalance, DC, level, quantisation and clipping.

use crate::dsp::simd::{Cx, for_spans, vectorized};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use fearless_simd::prelude::*;
use num_complex::Complex32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FrontEnd {
    /// The amplitude of I over that of Q.
    pub iq_gain: f64,
    /// How far Q is turned towards I, in radians.
    pub iq_phase: f64,
    pub dc: Complex32,
    /// The amplitude gain before the converter.
    pub level: f64,
    /// The converter's resolution. Its full scale is one.
    pub bits: Option<u32>,
}

impl FrontEnd {
    pub const IDEAL: Self =
        Self { iq_gain: 1.0, iq_phase: 0.0, dc: Complex32::ZERO, level: 1.0, bits: None };

    /// `I ← level·(√g·I + Re dc)` and `Q ← level·((Q·cos φ + I·sin φ)/√g + Im dc)`, then rounded to
    /// the converter's steps and held within its range.
    fn apply(self, samples: &mut [Complex32]) {
        let steps = self.bits.map_or(1.0, |bits| (1u32 << (bits - 1)) as f32);
        let (gain, split) = (self.level as f32 * steps, self.iq_gain.sqrt() as f32);
        let (sin, cos) = (self.iq_phase as f32).sin_cos();
        vectorized!(simd => {
            let straight = Cx::pairs(simd, gain * split, gain * cos / split).0;
            let crossed = Cx::pairs(simd, 0.0, gain * sin / split).0;
            let dc = Cx::splat(simd, self.dc * gain).0;
            for_spans!(span in samples.len() => {
                let x = span.load(simd, samples);
                let mut y = x.0.mul_add(straight, x.swap().0.mul_add(crossed, dc));
                if self.bits.is_some() {
                    y = y.round_ties_even().max(-steps).min(steps - 1.0) * steps.recip();
                }
                span.store(Cx(y), samples);
            });
        })
    }
}

impl Block for FrontEnd {
    fn name(&self) -> &str {
        "front-end"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.apply(&mut batch.samples);
        out.send(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cis, gaussian, on_each_level};
    use crate::dsp::vector::{dot, mean};

    #[test]
    fn imbalance_gives_the_textbook_image_and_dc_is_added() {
        let (g, phase, dc) = (10f64.powf(0.5 / 20.0), 3f64.to_radians(), Complex32::new(0.1, -0.2));
        let tone =
            |sign: f64| (0..640).map(|n| cis(sign * f64::from(n) / 16.0)).collect::<Vec<_>>();
        on_each_level(|| {
            let mut x = tone(1.0);
            FrontEnd { iq_gain: g, iq_phase: phase, dc, level: 0.5, bits: None }.apply(&mut x);
            let image = dot(&x, &tone(-1.0)).norm_sqr() / dot(&x, &tone(1.0)).norm_sqr();
            let cross = 2.0 * g * phase.cos();
            let expected = (1.0 + g * g - cross) / (1.0 + g * g + cross);
            assert!((f64::from(image) / expected - 1.0).abs() < 1e-3, "{image}");
            assert_close(&[mean(&x)], &[dc * 0.5], 1e-6);
        });
    }

    #[test]
    fn the_converter_rounds_and_clips() {
        let input = gaussian(1, 101);
        let step = |x: f32| (x * 128.0).round().clamp(-128.0, 127.0) / 128.0;
        let expected: Vec<_> =
            input.iter().map(|x| Complex32::new(step(x.re), step(x.im))).collect();
        on_each_level(|| {
            let mut x = input.clone();
            FrontEnd { bits: Some(8), ..FrontEnd::IDEAL }.apply(&mut x);
            assert_eq!(x, expected);
        });
    }
}
