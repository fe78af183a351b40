use super::bound::psi;
use super::rules::Randomiser;
use super::*;
use crate::dsp::vector;
use num_complex::Complex32;
use statrs::function::factorial::{binomial, factorial};
use std::f64::consts::PI;

const PAPER: Settings = Settings {
    rule: Rule::Gaussian,
    stations: 3,
    antennas_per_station: 4,
    streams: 2,
    sought_antennas: 28,
    most_delay: 4,
    station: None,
    weights_seed: None,
    receive_antennas: 2,
    path_loss_exponent: 3.0,
};

fn drawn(settings: Settings, station: usize, frame: u64) -> Randomiser {
    let mut randomiser = Randomiser::new(settings);
    randomiser.draw(station, 1, frame);
    randomiser
}

#[test]
fn each_rule_gives_a_station_unit_mean_power() {
    for (name, rule) in Rule::NAMES {
        let power = |frame| vector::energy(&drawn(Settings { rule, ..PAPER }, 1, frame).product);
        let mean = (0..2000).map(power).sum::<f32>() / 2000.0;
        // A sum of eight exponentials scatters by 0.35, so this mean by 0.008.
        let is_exact = !matches!(rule, Rule::Gaussian | Rule::UniformPhase);
        assert!((mean - 1.0).abs() < if is_exact { 1e-4 } else { 0.03 }, "{name}: {mean}");
    }
}

#[test]
fn each_rule_has_its_own_kind_of_matrix() {
    let matrix = |rule, station, frame| drawn(Settings { rule, ..PAPER }, station, frame).matrix;
    assert!(matrix(Rule::UniformPhase, 0, 0).iter().all(|it| (it.norm() - 0.5).abs() < 1e-6));

    let haar = matrix(Rule::Haar, 0, 0);
    let rows: Vec<&[Complex32]> = haar.chunks(28).collect();
    for (a, b) in (0..16).map(|pair| (pair / 4, pair % 4)) {
        let share = vector::dot(rows[a], rows[b]) / vector::energy(rows[0]);
        assert!((share - f32::from(a == b)).norm() < 1e-5);
    }

    let places = |matrix: Vec<Complex32>| -> Vec<usize> {
        (0..matrix.len()).filter(|&place| matrix[place].norm() > 0.0).collect()
    };
    assert_eq!(places(matrix(Rule::Centralized, 2, 0)), [8, 12 + 9, 24 + 10, 36 + 11]);
    let mut chosen: Vec<usize> =
        (0..100).map(|frame| places(matrix(Rule::AntennaSelection, 0, frame))[0]).collect();
    let mut delays: Vec<usize> = (0..100)
        .map(|frame| drawn(Settings { rule: Rule::Delay, ..PAPER }, 0, frame).delay)
        .collect();
    for list in [&mut chosen, &mut delays] {
        list.sort_unstable();
        list.dedup();
    }
    assert_eq!((chosen, delays), (vec![0, 4, 8, 12, 16, 20, 24], vec![0, 1, 2, 3, 4]));
}

#[test]
fn weights_differ_between_stations_and_frames_unless_they_are_fixed() {
    let product = |settings, station, frame| drawn(settings, station, frame).product;
    assert_ne!(product(PAPER, 0, 0), product(PAPER, 1, 0));
    assert_ne!(product(PAPER, 0, 0), product(PAPER, 0, 1));
    let fixed = Settings { weights_seed: Some(5), ..PAPER };
    assert_eq!(product(fixed, 0, 0), product(fixed, 0, 1));
    assert_ne!(product(fixed, 0, 0), product(fixed, 1, 0));
}

/// Equation 25 as it is printed, with `Θ` by the midpoint rule.
fn printed_psi(rx: i32, n: i32, q: f64) -> f64 {
    let theta = |a: i32| {
        (0..2000).map(|k| (PI * (f64::from(k) + 0.5) / 4000.0).sin().powi(2 * a)).sum::<f64>()
            / 2000.0
    };
    let (a, sign) = (2.0 * (q - 1.0) / 3.0, |power: i32| (-1f64).powi(power));
    let mut sum = 0.0;
    for i1 in 0..=n - 2 {
        let shared = binomial(n as u64 - 2, i1 as u64) / factorial((rx - i1) as u64);
        for i2 in 1..=rx - i1 {
            let size = factorial(i2 as u64 - 1) * a.powi(i1 + i2 - rx) * theta(i1 + i2 - n + 1);
            sum += shared * sign(i2 + n - rx - 2) * size;
        }
        sum += sign(n - rx - 2) * shared * theta(i1 - n + 2) * a.powi(i1 + 1 - rx);
    }
    binomial(rx as u64, n as u64 - 1) * f64::from(n - 1) / theta(rx - n + 1) * sum
}

#[test]
fn psi_is_the_papers_wherever_that_is_a_bound() {
    let own = |rx, n, q: f64| psi(rx, n, |k| (1.5 / (q - 1.0)).powi(k as i32));
    for (rx, n, q) in
        [(2, 2, 4.0), (4, 2, 4.0), (4, 2, 16.0), (6, 2, 64.0), (3, 3, 4.0), (5, 3, 4.0)]
    {
        let printed = printed_psi(rx as i32, n as i32, q);
        let expected = if printed > 0.0 { printed.min(1.0) } else { 1.0 };
        assert!((own(rx, n, q) - expected).abs() < 1e-6, "{rx}, {n}, {q}: {printed}");
    }
    assert!(own(4, 2, 4.0) < 0.9);
    assert_eq!([own(3, 2, 4.0), own(4, 4, 4.0), own(2, 1, 4.0)], [1.0; 3]);
}
