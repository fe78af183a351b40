//! Band-limited interpolation from one sample rate to any other.

use super::ZERO;
use super::fir::windowed_sinc;
use super::simd::{Cx, LANES, Span, vectorized};
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// Taps times the width of the transition band, for the window of [`windowed_sinc`].
const TAPS_BY_TRANSITION: f64 = 4.4;
/// Taps are summed in groups of two vectors, which hides the multiplier's latency.
const GROUP: usize = 2 * LANES;
/// A kernel that passes the whole band is tabulated at 2⁷ offsets, and interpolated between them.
/// A narrower one is smoother and needs fewer.
const PHASE_BITS: u32 = 7;
/// Time is kept in units of 2⁻⁴⁸ sample, so it is exact however the stream is cut.
const TIME_BITS: u32 = 48;

/// The edges of a low-pass filter, in cycles per input sample. Errors stay below −60 dB outside
/// the band between them.
#[derive(Clone, Copy, Debug)]
pub struct Edges {
    pub pass: f64,
    pub stop: f64,
}

impl Edges {
    /// For two rates that hardly differ.
    pub const WHOLE_BAND: Self = Self { pass: 0.43, stop: 0.57 };
}

/// Output `n` is the low-pass filtered input at time `n·step`.
#[derive(Clone)]
pub struct Resampler {
    taps: usize,
    phase_bits: u32,
    /// `taps` for each phase. Each coefficient is held twice, once for each part of a sample.
    kernels: Vec<Complex32>,
    step: u64,
    /// How far the next output lies past `held[taps/2 − 1]`.
    time: u64,
    held: Vec<Complex32>,
}

impl Resampler {
    /// The filter must be narrow enough for the output's rate, and `step` below 2¹⁵.
    pub fn new(step: f64, Edges { pass, stop }: Edges) -> Self {
        let taps = ((TAPS_BY_TRANSITION / (stop - pass)) as usize).next_multiple_of(GROUP);
        let (half, width) = (taps / 2, pass + stop);
        let phase_bits = PHASE_BITS.saturating_sub(-width.log2() as u32);
        let kernel = |phase: u32| {
            let offset = (half - 1) as f64 + f64::from(phase) / f64::from(1 << phase_bits);
            (0..taps).map(move |tap| {
                let value =
                    width * windowed_sinc((tap as f64 - offset) * width, half as f64 * width);
                Complex32::new(value as f32, value as f32)
            })
        };
        Self {
            taps,
            phase_bits,
            kernels: (0..=1 << phase_bits).flat_map(kernel).collect(),
            step: (step * (1u64 << TIME_BITS) as f64).round() as u64,
            time: 0,
            held: vec![ZERO; half - 1],
        }
    }

    /// Appends to `out` every output that the input so far determines.
    pub fn process(&mut self, input: &[Complex32], out: &mut Vec<Complex32>) {
        self.held.extend_from_slice(input);
        let (held, kernels, taps) = (&self.held[..], &self.kernels[..], self.taps);
        let (step, fine_bits) = (self.step, TIME_BITS - self.phase_bits);
        let fine_unit = ((1u64 << fine_bits) as f32).recip();
        let end = (held.len().saturating_sub(taps - 1) as u128) << TIME_BITS;
        let (old, new) = (out.len(), end.saturating_sub(self.time.into()).div_ceil(step.into()));
        out.resize(old + new as usize, ZERO);
        let (out, mut time) = (&mut out[old..], self.time);
        let spent;
        (spent, self.time) = vectorized!(simd => {
            let mut index = 0;
            for sample in out.iter_mut() {
                let window = held[index..][..taps].as_chunks::<GROUP>().0;
                let between = (time as i64 & ((1 << fine_bits) - 1)) as f32 * fine_unit;
                let pair = &kernels[(time >> fine_bits) as usize * taps..][..2 * taps];
                let (below, above) = pair.as_chunks::<GROUP>().0.split_at(taps / GROUP);
                let mut sums = [Cx::zero(simd); 2];
                for ((window, below), above) in window.iter().zip(below).zip(above) {
                    for (sum, start) in sums.iter_mut().zip([0, LANES]) {
                        let span = Span { start, len: LANES };
                        let below = span.load(simd, below).0;
                        let kernel = (span.load(simd, above).0 - below).mul_add(between, below);
                        sum.0 = span.load(simd, window).0.mul_add(kernel, sum.0);
                    }
                }
                *sample = (sums[0] + sums[1]).sum();
                time += step;
                index += (time >> TIME_BITS) as usize;
                time %= 1 << TIME_BITS;
            }
            (index, time)
        });
        self.held.drain(..spent);
    }

    /// Appends the outputs that were still waiting for input.
    pub fn flush(&mut self, out: &mut Vec<Complex32>) {
        self.held.resize(self.held.len() + self.taps / 2, ZERO);
        self.process(&[], out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{assert_close, cases, cis, on_each_level};
    use proptest::prelude::*;

    /// A tone of `frequency`, long enough for 1000 outputs, resampled in pieces.
    fn resampled(frequency: f64, step: f64, edges: Edges, piece: usize) -> Vec<Complex32> {
        let len = (1000.0 * step) as u32;
        let tone: Vec<_> = (0..len).map(|n| cis(frequency * f64::from(n))).collect();
        let (mut resampler, mut out) = (Resampler::new(step, edges), Vec::new());
        tone.chunks(piece).for_each(|samples| resampler.process(samples, &mut out));
        resampler.flush(&mut out);
        assert_eq!(out.len(), (f64::from(len) / step).ceil() as usize);
        out
    }

    proptest! {
        #![proptest_config(cases(24))]
        #[test]
        fn a_tone_comes_out_at_the_scaled_frequency_in_any_pieces(
            frequency in -0.43..0.43, step in 0.99..1.01, piece in 1usize..300,
        ) {
            let expected: Vec<_> = (0..950).map(|n| cis(frequency * step * f64::from(n))).collect();
            on_each_level(|| {
                let whole = resampled(frequency, step, Edges::WHOLE_BAND, usize::MAX);
                assert_close(&whole[20..950], &expected[20..], 1e-3);
                assert_eq!(resampled(frequency, step, Edges::WHOLE_BAND, piece), whole);
            });
        }

        #[test]
        fn at_any_ratio_the_pass_band_is_kept_and_the_stop_band_is_not(
            share in -1.0..1.0f64, octaves in -3.0..7.0f64, piece in 1usize..300,
        ) {
            let step = octaves.exp2();
            let lower_rate = step.recip().min(1.0);
            let edges = Edges { pass: 0.35 * lower_rate, stop: 0.48 * lower_rate };
            let (kept, stopped) = (share * edges.pass, 0.5 - share.abs() * (0.5 - edges.stop));
            let expected: Vec<_> = (200..800).map(|n| cis(kept * step * f64::from(n))).collect();
            on_each_level(|| {
                assert_close(&resampled(kept, step, edges, piece)[200..800], &expected, 1e-3);
                assert_close(&resampled(stopped, step, edges, piece)[200..800], &[ZERO; 600], 1e-3);
            });
        }
    }
}
