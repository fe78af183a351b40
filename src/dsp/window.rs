//! Windows that are sums of cosines, and the sinc function.

use num_complex::Complex32;
use std::f64::consts::{PI, TAU};

/// `sin(πx)/(πx)`.
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// Hann's. Its mean is a half, and its mean square three eighths.
pub fn hann(len: usize) -> Vec<Complex32> {
    cosines(&[0.5, -0.5], len, 0.0)
}

/// Hamming's, symmetric about the middle of a band.
pub fn hamming(len: usize) -> Vec<Complex32> {
    cosines(&[0.54, -0.46], len, 0.5)
}

/// The four-term window of Blackman and Harris. Its side lobes are below −92 dB.
pub fn blackman_harris(len: usize) -> Vec<Complex32> {
    cosines(&[0.358_75, -0.488_29, 0.141_28, -0.011_68], len, 0.0)
}

fn cosines(weights: &[f64], len: usize, first: f64) -> Vec<Complex32> {
    let value = |index: usize| {
        let angle = TAU * (first + index as f64) / len as f64;
        let terms =
            weights.iter().zip(0..).map(|(weight, k)| weight * (f64::from(k) * angle).cos());
        Complex32::from(terms.sum::<f64>() as f32)
    };
    (0..len).map(value).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::db_from_power;
    use crate::dsp::ofdm::Transform;

    /// The levels are those of Harris, "On the Use of Windows for Harmonic Analysis with the
    /// Discrete Fourier Transform", whose table rounds them to a decibel.
    #[test]
    fn the_highest_side_lobes_are_the_published_ones() {
        let windows =
            [(hann(256), 2, -32.0), (hamming(256), 2, -43.0), (blackman_harris(256), 4, -92.0)];
        for (mut bins, main_lobe, expected) in windows {
            bins.resize(16 * 256, Complex32::ZERO);
            Transform::forward(bins.len()).apply(&mut bins);
            let highest =
                bins[16 * main_lobe..2048].iter().map(Complex32::norm_sqr).fold(0.0, f32::max);
            let db = db_from_power(f64::from(highest / bins[0].norm_sqr()));
            assert!((db - expected).abs() < 0.6, "{db}");
        }
    }
}
