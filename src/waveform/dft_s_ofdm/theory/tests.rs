use super::*;
use crate::channel::{Branch, Hop, Multipath};
use crate::dsp::constellation::Modulation;
use crate::dsp::random::{self, Purpose};
use crate::dsp::testing::{accepting, gaussian, on_each_level, q};
use crate::fec::Code;
use crate::link::scheme::Scheme;
use num_complex::Complex64;
use proptest::prelude::*;
use std::f64::consts::TAU;

const GRID: Grid = Grid { fft_size: 16, subcarriers: 8, cyclic_prefix: 4 };

fn theory(grid: Grid, taps: &[Complex32], snr_db: f64, modulation: Modulation) -> Theory {
    let multipath = Multipath::new(vec![Branch::direct(Hop::fixed(taps))], 0.0).unwrap();
    let channel = Channel { multipath: multipath.into(), snr_db: Some(snr_db), ..Channel::wire() };
    let header = Header {
        content: crate::link::header::Content::Test,
        scheme: Scheme::Spread,
        modulation,
        code: Code::None,
        pilot_interval: 14,
        payload_bytes: 1,
        sequence: 0,
    };
    Theory::new(grid, header, Equalizer::Mmse, &channel, Ideal::Linear).unwrap()
}

/// The mean of many estimates of the BER, and its deviation.
fn average(theory: &mut Theory, sampling: Sampling, count: usize) -> (f64, f64) {
    let mut rng = random::stream(1, Purpose::Symbols, 0);
    let rates: Vec<f64> =
        (0..count).map(|_| theory.error_rates(&[], sampling, &mut rng)[0]).collect();
    let mean = rates.iter().sum::<f64>() / count as f64;
    (mean, rates.iter().map(|rate| (rate - mean).powi(2)).sum::<f64>().sqrt() / count as f64)
}

/// Equations 14 to 35 for QPSK as they are written, over every choice of the other symbols.
fn exhaustive(taps: &[Complex32], snr_db: f64) -> f64 {
    let (m, noise) = (GRID.subcarriers, 10f64.powf(-snr_db / 10.0));
    let energy: f64 = taps.iter().map(|tap| f64::from(tap.norm_sqr())).sum();
    let power = |k: usize| {
        let turn = |l: usize| Complex64::cis(-TAU * (k as f64 - 4.0) * l as f64 / 16.0);
        let tap = |l: usize| Complex64::new(taps[l].re.into(), taps[l].im.into()) * turn(l);
        (0..taps.len()).map(tap).sum::<Complex64>().norm_sqr() / energy
    };
    let d = |k| power(k) / (power(k) + noise);
    let g = (0..m).map(d).sum::<f64>() / m as f64;
    let weights = (0..m).map(|k| power(k) / (power(k) + noise).powi(2)).sum::<f64>() / m as f64;
    let deviation = (noise * weights / (g * g) / 2.0).sqrt();
    let c = |lag: usize| {
        let term = |k: usize| d(k) / g * Complex64::cis(TAU * (k * lag) as f64 / m as f64);
        (0..m).map(term).sum::<Complex64>() / m as f64
    };
    let parts: Vec<f64> = (1..m).map(c).flat_map(|c| [c.re, c.im]).collect();
    let wrong = |signs: usize| {
        let signed =
            parts.iter().enumerate().map(|(n, c)| if signs >> n & 1 == 0 { *c } else { -c });
        q((1.0 + signed.sum::<f64>()) / 2f64.sqrt() / deviation)
    };
    (0..1 << parts.len()).map(wrong).sum::<f64>() / f64::from(1 << parts.len())
}

#[test]
fn both_samplers_give_the_exhaustive_sum_however_small() {
    let inputs = (any::<u64>(), 0f64..24.0);
    accepting(24, 0.3, inputs, |(seed, snr_db)| {
        let taps = gaussian(seed, 3);
        let expected = exhaustive(&taps, snr_db);
        on_each_level(|| {
            let samplers = [(Sampling::Plain, 1e-4, 20_000), (Sampling::Tilted, 1e-30, 2000)];
            for (sampling, least, count) in samplers {
                let theory = &mut theory(GRID, &taps, snr_db, Modulation::Qpsk);
                let (mean, deviation) = average(theory, sampling, count);
                // Four and a half deviations, and single precision.
                let is_close = (mean - expected).abs() < 4.5 * deviation + 2e-4 * expected;
                let is_tight = deviation < 0.05 * expected;
                assert!(expected < least || is_close && is_tight, "{mean:e} for {expected:e}");
            }
        });
        expected >= 1e-4
    });
}

#[test]
fn tilting_changes_no_modulations_mean() {
    let (grid, null) =
        (Grid { fft_size: 64, subcarriers: 32, ..GRID }, [Complex32::ONE, -Complex32::ONE]);
    for (modulation, snr_db) in [
        (Modulation::Bpsk, 16.0),
        (Modulation::Psk8, 32.0),
        (Modulation::Qam16, 35.0),
        (Modulation::Psk16, 50.0),
    ] {
        let theory = &mut theory(grid, &null, snr_db, modulation);
        let (plain, plain_deviation) = average(theory, Sampling::Plain, 40_000);
        let (tilted, deviation) = average(theory, Sampling::Tilted, 4000);
        assert!(
            theory.symbols[0].weight[0] != theory.symbols[0].weight[1],
            "{modulation:?} is not tilted"
        );
        // Four deviations, which come to under a tenth.
        let tolerance = 4.0 * plain_deviation.hypot(deviation);
        assert!((tilted - plain).abs() < tolerance && tolerance < 0.1 * plain, "{modulation:?}");
    }
}
