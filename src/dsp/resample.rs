//! Band-limited interpolation at a rate close to the input's, as two sample clocks differ.

use super::ZERO;
use super::fir::windowed_sinc;
use super::simd::{Cx, for_spans, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// Input samples used on each side of an output.
const HALF: usize = 16;
const TAPS: usize = 2 * HALF;
/// The kernel is tabulated at 2^PHASE_BITS offsets, and interpolated between them.
const PHASE_BITS: u32 = 7;
/// Time is kept in units of 2⁻⁴⁸ sample, so it is exact however the stream is cut.
const TIME_BITS: u32 = 48;

/// Output `n` is the input at time `n·step`. Errors stay below −60 dB up to 0.43 of the rate.
pub struct Resampler {
    /// Each coefficient is held twice, once for each part of a sample.
    kernels: Vec<[Complex32; TAPS]>,
    step: u64,
    /// How far the next output lies past `held[HALF - 1]`.
    time: u64,
    held: Vec<Complex32>,
}

impl Resampler {
    /// `step` must lie between 0.5 and 2.
    pub fn new(step: f64) -> Self {
        let kernel = |phase: u32| {
            let offset = f64::from(phase) / f64::from(1 << PHASE_BITS);
            std::array::from_fn(|tap| {
                let value = windowed_sinc(tap as f64 - (HALF - 1) as f64 - offset, HALF) as f32;
                Complex32::new(value, value)
            })
        };
        Self {
            kernels: (0..=1 << PHASE_BITS).map(kernel).collect(),
            step: (step * (1u64 << TIME_BITS) as f64).round() as u64,
            time: 0,
            held: vec![ZERO; HALF - 1],
        }
    }

    /// Replaces `samples` by every output that the input so far determines.
    pub fn process(&mut self, samples: &mut Vec<Complex32>) {
        const FINE_BITS: u32 = TIME_BITS - PHASE_BITS;
        self.held.append(samples);
        let (held, kernels, step) = (&self.held[..], &self.kernels[..], u128::from(self.step));
        let (start, end) =
            (u128::from(self.time), (held.len().saturating_sub(TAPS - 1) as u128) << TIME_BITS);
        samples.resize(end.saturating_sub(start).div_ceil(step) as usize, ZERO);
        let time = vectorized!(simd => {
            let mut time = start;
            for sample in samples.iter_mut() {
                let window = &held[(time >> TIME_BITS) as usize..][..TAPS];
                let phase = (time >> FINE_BITS) as usize % (1 << PHASE_BITS);
                let between =
                    (time as i64 & ((1 << FINE_BITS) - 1)) as f32 / (1u64 << FINE_BITS) as f32;
                let (below, above) = (&kernels[phase], &kernels[phase + 1]);
                let mut sum = Cx::zero(simd);
                for_spans!(span in TAPS => {
                    let below = span.load(simd, below).0;
                    let kernel = (span.load(simd, above).0 - below).mul_add(between, below);
                    sum.0 = span.load(simd, window).0.mul_add(kernel, sum.0);
                });
                *sample = sum.sum();
                time += step;
            }
            time
        });
        self.held.drain(..(time >> TIME_BITS) as usize);
        self.time = time as u64 % (1 << TIME_BITS);
    }

    /// Fills `samples` with the outputs that were still waiting for input.
    pub fn flush(&mut self, samples: &mut Vec<Complex32>) {
        samples.clear();
        samples.resize(HALF, ZERO);
        self.process(samples);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, cis, on_each_level};
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(24))]
        #[test]
        fn a_tone_comes_out_at_the_scaled_frequency_in_any_pieces(
            frequency in -0.43..0.43, step in 0.99..1.01, piece in 1usize..300,
        ) {
            let tone: Vec<_> = (0..1000).map(|n| cis(frequency * f64::from(n))).collect();
            let run = |piece: usize| {
                let (mut resampler, mut out) = (Resampler::new(step), Vec::new());
                for mut samples in tone.chunks(piece).map(<[_]>::to_vec) {
                    resampler.process(&mut samples);
                    out.append(&mut samples);
                }
                let mut rest = Vec::new();
                resampler.flush(&mut rest);
                [out, rest].concat()
            };
            let expected: Vec<_> = (0..950).map(|n| cis(frequency * step * f64::from(n))).collect();
            on_each_level(|| {
                let whole = run(1000);
                assert_eq!(whole.len(), (1000.0 / step).ceil() as usize);
                assert_close(&whole[20..950], &expected[20..], 1e-3);
                assert_eq!(run(piece), whole);
            });
        }
    }
}
