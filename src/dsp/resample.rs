//! Band-limited interpolation from one sample rate to any other.

use super::ZERO;
use super::fir::windowed_sinc;
use super::simd::{Cx, LANES, for_spans, sum_each, vectorized};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;

/// Taps times the width of the transition band, for the window of [`windowed_sinc`].
const TAPS_BY_TRANSITION: f64 = 4.4;
/// The taps in one vector.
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

/// A group of taps at one phase, and what each gains up to the next phase.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Taps {
    values: [f32; GROUP],
    slopes: [f32; GROUP],
}

/// Output `n` is the low-pass filtered input at time `n·step`.
///
/// Real and imaginary parts are held apart, so that a vector of taps serves both.
#[derive(Clone)]
pub struct Resampler {
    /// `kernels` has so many groups for each phase.
    groups: usize,
    phase_bits: u32,
    kernels: Vec<Taps>,
    step: u64,
    /// How far the next output lies past the held sample before the kernel's middle.
    time: u64,
    held: [Vec<f32>; 2],
}

impl Resampler {
    /// The filter must be narrow enough for the output's rate, and `step` below 2¹⁵.
    pub fn new(step: f64, Edges { pass, stop }: Edges) -> Self {
        let groups = ((TAPS_BY_TRANSITION / (stop - pass)) as usize).div_ceil(GROUP);
        let (half, width) = (groups * GROUP / 2, pass + stop);
        let phase_bits = PHASE_BITS.saturating_sub(-width.log2() as u32);
        let value = |tap: usize, phase: usize| {
            let time = tap as f64 - (half - 1) as f64 - phase as f64 / f64::from(1 << phase_bits);
            (width * windowed_sinc(time * width, half as f64 * width)) as f32
        };
        let taps = |index: usize| {
            let (first, phase) = (index % groups * GROUP, index / groups);
            let values = std::array::from_fn(|tap| value(first + tap, phase));
            let slopes = std::array::from_fn(|tap| value(first + tap, phase + 1) - values[tap]);
            Taps { values, slopes }
        };
        Self {
            groups,
            phase_bits,
            kernels: (0..groups << phase_bits).map(taps).collect(),
            step: (step * (1u64 << TIME_BITS) as f64).round() as u64,
            time: 0,
            held: [vec![0.0; half - 1], vec![0.0; half - 1]],
        }
    }

    /// Appends to `out` every output that the input so far determines.
    pub fn process(&mut self, input: &[Complex32], out: &mut Vec<Complex32>) {
        let [re, im] = &mut self.held;
        vectorized!(_simd => {
            re.extend(input.iter().map(|sample| sample.re));
            im.extend(input.iter().map(|sample| sample.im));
        });
        let windows = self.held[0].len().saturating_sub(self.groups * GROUP - 1);
        let span = ((windows as u128) << TIME_BITS).saturating_sub(self.time.into());
        let old = out.len();
        out.resize(old + span.div_ceil(self.step.into()) as usize, ZERO);
        // With the count known, the usual short kernels are unrolled.
        let spent = match self.groups {
            2 => self.filter::<2>(&mut out[old..]),
            3 => self.filter::<3>(&mut out[old..]),
            4 => self.filter::<4>(&mut out[old..]),
            5 => self.filter::<5>(&mut out[old..]),
            _ => self.filter::<0>(&mut out[old..]),
        };
        self.held.iter_mut().for_each(|parts| drop(parts.drain(..spent)));
    }

    /// Fills `out`, and returns how many held samples that uses up. `GROUPS` is zero if unknown.
    fn filter<const GROUPS: usize>(&mut self, out: &mut [Complex32]) -> usize {
        let (re, im, kernels) = (&self.held[0][..], &self.held[1][..], &self.kernels[..]);
        let (step, fine_bits, mut time) = (self.step, TIME_BITS - self.phase_bits, self.time);
        let (fine_unit, any_groups) = (((1u64 << fine_bits) as f32).recip(), self.groups);
        let spent;
        (spent, self.time) = vectorized!(simd => {
            let groups = if GROUPS > 0 { GROUPS } else { any_groups };
            let (mut index, zero) = (0, f32x16::splat(simd, 0.0));
            let mut sums = [zero; 2 * LANES];
            for_spans!(span in out.len() => {
                for sums in sums.as_chunks_mut::<2>().0.iter_mut().take(span.len) {
                    let re = re[index..][..groups * GROUP].as_chunks::<GROUP>().0;
                    let im = im[index..][..groups * GROUP].as_chunks::<GROUP>().0;
                    let kernel = &kernels[(time >> fine_bits) as usize * groups..][..groups];
                    let between = (time as i64 & ((1 << fine_bits) - 1)) as f32 * fine_unit;
                    let (mut sum_re, mut sum_im) = (zero, zero);
                    for group in 0..groups {
                        let values = f32x16::load_array(simd, kernel[group].values);
                        let slopes = f32x16::load_array(simd, kernel[group].slopes);
                        let taps = slopes.mul_add(between, values);
                        sum_re = f32x16::load_array(simd, re[group]).mul_add(taps, sum_re);
                        sum_im = f32x16::load_array(simd, im[group]).mul_add(taps, sum_im);
                    }
                    *sums = [sum_re, sum_im];
                    time += step;
                    index += (time >> TIME_BITS) as usize;
                    time %= 1 << TIME_BITS;
                }
                span.store(Cx(sum_each(sums)), out);
            });
            (index, time)
        });
        spent
    }

    /// Appends the outputs that were still waiting for input.
    pub fn flush(&mut self, out: &mut Vec<Complex32>) {
        self.process(&vec![ZERO; self.groups * GROUP / 2], out);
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
