//! The impulse response of a digital Butterworth low-pass filter.

use num_complex::Complex64;
use std::f64::consts::PI;

/// The share of the response's energy that may be cut off its end.
const DROPPED: f64 = 1e-7;

/// The taps of a filter that has gain one at DC, and is 3 dB down at `cutoff` cycles per sample:
/// `|H(f)|² = 1/(1 + (tan πf / tan π·cutoff)^(2·order))`.
pub fn impulse_response(order: usize, cutoff: f64) -> Vec<f64> {
    let warped = (PI * cutoff).tan();
    let pole = |index: usize| {
        let s = warped * Complex64::cis(PI * (2 * index + order + 1) as f64 / (2 * order) as f64);
        (1.0 + s) / (1.0 - s)
    };
    let slowest = (0..order).map(|index| pole(index).norm()).fold(0.5, f64::max);
    let mut taps = vec![Complex64::ZERO; order + (1.5 * DROPPED.ln() / slowest.ln()) as usize];
    taps[0] = Complex64::ONE;
    for pole in (0..order).map(pole) {
        let (mut input, mut output) = (Complex64::ZERO, Complex64::ZERO);
        for tap in &mut taps {
            output = (*tap + input) * (1.0 - pole) / 2.0 + pole * output;
            input = std::mem::replace(tap, output);
        }
    }
    let mut taps: Vec<f64> = taps.iter().map(|tap| tap.re).collect();
    taps.truncate(energy_quantile(&taps, 1.0 - DROPPED) + 1);
    taps
}

/// The first tap by which this `share` of the energy has arrived.
pub fn energy_quantile(taps: &[f64], share: f64) -> usize {
    let mut left = share * taps.iter().map(|tap| tap * tap).sum::<f64>();
    let before = taps.iter().take_while(|&tap| {
        left -= tap * tap;
        left > 0.0
    });
    before.count().min(taps.len() - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cases;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn gain_and_group_delay_are_butterworths(order in 1usize..=12, cutoff in 0.005f64..0.48) {
            let taps = impulse_response(order, cutoff);
            let at = |f: f64| -> Complex64 {
                taps.iter().zip(0..).map(|(tap, n)| tap * Complex64::cis(-2.0 * PI * f * n as f64))
                    .sum()
            };
            let warped = (PI * cutoff).tan();
            for f in [0.0, 0.5 * cutoff, cutoff, 0.49] {
                let ratio = (PI * f).tan() / warped;
                let gain = (1.0 + ratio.powi(2 * order as i32)).powf(-0.5);
                assert!((at(f).norm() - gain).abs() < 3e-3, "{} for {gain}", at(f).norm());
            }
            // The analogue filter's delay at DC is 1/(ω·sin(π/2n)).
            let delay = 1.0 / (2.0 * warped * (PI / (2 * order) as f64).sin());
            let step = cutoff / 20.0;
            let measured = -at(step).arg() / (2.0 * PI * step);
            assert!((measured - delay).abs() < 0.02 * delay + 0.01, "{measured} for {delay}");
        }
    }
}
