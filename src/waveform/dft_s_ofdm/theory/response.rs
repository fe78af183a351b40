//! The channel and noise on each subcarrier, and what an equaliser makes of them.

use crate::dsp::equalizer::Equalizer;
use crate::dsp::equalizer::TINY;
use crate::dsp::simd::{Cx, for_spans, vectorized};
use crate::dsp::tails::exp;
use fearless_simd::prelude::*;
use num_complex::Complex32;

pub struct Response {
    pub channel: Vec<Complex32>,
    /// The variances, in the real parts.
    pub noise: Vec<Complex32>,
    pub mean_noise: f32,
}

/// A despread symbol, with its gain normalised.
pub struct Output {
    /// What the equaliser adds to `|h|²` (14).
    loading: f32,
    /// `g` (16), and `1 − g`, which keeps its precision where `g` is close to one.
    gain: f32,
    shortfall: f32,
    /// The variances of the noise (21) and of the interference.
    pub noise: f32,
    pub interference: f32,
}

impl Response {
    /// As the modem's, the equaliser knows only the mean of the noise.
    pub fn equalized(&self, equalizer: Equalizer, noise_scale: f32) -> Output {
        let is_mmse = equalizer == Equalizer::Mmse;
        let loading = if is_mmse { (noise_scale * self.mean_noise).max(TINY) } else { TINY };
        let (channel, noise) = (&self.channel[..], &self.noise[..self.channel.len()]);
        let sums = vectorized!(simd => {
            let mut sums = [Cx::zero(simd).0; 4];
            for_spans!(span in channel.len() => {
                let power = span.load(simd, channel).norm_sqr();
                let inverse = span.trim(Cx((power + loading).recip())).0;
                let (d, shortfall) = (power * inverse, inverse * loading);
                sums[0] += d;
                sums[1] += shortfall;
                sums[2] = shortfall.mul_add(shortfall, sums[2]);
                sums[3] = (d * inverse).mul_add(span.load(simd, noise).0, sums[3]);
            });
            // All but the last hold every subcarrier twice.
            let twice = [sums[0].reduce_sum(), sums[1].reduce_sum(), sums[2].reduce_sum()];
            [0.5 * twice[0], 0.5 * twice[1], 0.5 * twice[2], sums[3].reduce_sum()]
        });
        let [gain, shortfall, squared, noise] = sums.map(|sum| sum / channel.len() as f32);
        let gain = gain.max(TINY);
        Output {
            loading,
            gain,
            shortfall,
            noise: (noise_scale * noise / gain / gain).max(TINY),
            interference: (squared - shortfall * shortfall).max(0.0) / gain / gain,
        }
    }

    /// Writes `d/g − 1`, whose inverse DFT is `c` without its first element (19).
    pub fn ripple(&self, output: &Output, ripple: &mut [f32]) {
        let Output { loading, gain, shortfall, .. } = *output;
        vectorized!(_ => for (ripple, h) in ripple.iter_mut().zip(&self.channel) {
            let (power, inverse) = (h.norm_sqr(), (h.norm_sqr() + loading).recip());
            let excess =
                if gain < 0.5 { power * inverse - gain } else { shortfall - loading * inverse };
            *ripple = excess / gain;
        })
    }

    pub fn snrs(&self) -> impl Iterator<Item = f32> {
        self.channel.iter().zip(&self.noise).map(|(h, noise)| h.norm_sqr() / noise.re)
    }

    pub fn mean_snr(&self) -> f32 {
        let (channel, noise) = (&self.channel[..], &self.noise[..self.channel.len()]);
        vectorized!(simd => {
            let mut sum = Cx::zero(simd).0;
            for_spans!(span in channel.len() => {
                let h = span.load(simd, channel).0;
                sum += h * h / span.load(simd, noise).re().max(TINY);
            });
            sum.reduce_sum() / channel.len() as f32
        })
    }

    /// `−ln mean exp(−scale·snr)` over the subcarriers.
    pub fn soft_least_snr(&self, scale: f32) -> f32 {
        let (channel, noise) = (&self.channel[..], &self.noise[..self.channel.len()]);
        let least = self.snrs().fold(f32::MAX, f32::min);
        let sum = vectorized!(simd => {
            let mut sum = Cx::zero(simd).0;
            for_spans!(span in channel.len() => {
                let snr = span.load(simd, channel).norm_sqr() / span.load(simd, noise).re().max(TINY);
                sum += span.trim(Cx(exp(((snr - least) * -scale).min(0.0)))).0;
            });
            sum.reduce_sum()
        });
        (scale * least - (sum.max(2.0) / (2 * channel.len()) as f32).ln()).max(0.0)
    }
}
