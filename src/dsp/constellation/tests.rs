use super::*;
use crate::dsp::testing::{assert_close, cases, gaussian, on_each_level};
use proptest::prelude::*;

/// The points that the symbol at `position` can take, indexed by label.
fn points_at(constellation: &Constellation, position: usize) -> Vec<Complex32> {
    let point = |label: usize| {
        let mut pair = [Complex32::ZERO; 2];
        constellation.map(&[label as u8; 2], &mut pair);
        pair[position % 2]
    };
    (0..1 << constellation.bits).map(point).collect()
}

#[test]
fn constellations_have_unit_energy_and_gray_neighbours() {
    for (name, modulation) in Modulation::NAMES {
        assert_eq!(modulation.name(), name);
        let constellation = Constellation::new(modulation);
        let points = points_at(&constellation, 0);
        let energy = points.iter().map(Complex32::norm_sqr).sum::<f32>() / points.len() as f32;
        assert!((energy - 1.0).abs() < 1e-5, "{name}");
        let mut changed = Vec::new();
        for a in 0..points.len() {
            for b in 0..a {
                let spacings = (points[a] - points[b]).norm() / (2.0 * constellation.half_spacing);
                assert!(spacings > 0.999, "{name}: {a} and {b} are too close");
                changed.extend((spacings < 1.001).then_some((a ^ b).count_ones()));
            }
        }
        let mean = changed.iter().sum::<u32>() as f32 / changed.len() as f32;
        let expected = if modulation == Modulation::Qam128 { 1.07 } else { 1.0 };
        assert!((mean - expected).abs() < 0.003, "{name}: {mean} bits per step");
    }
}

#[test]
fn a_small_turn_is_found_and_taken_back() {
    for constellation in Constellation::all() {
        let labels: Vec<u8> = (0..261).map(|n| (n % (1 << constellation.bits)) as u8).collect();
        let mut symbols = vec![Complex32::ZERO; labels.len()];
        constellation.map(&labels, &mut symbols);
        on_each_level(|| {
            let turned = |angle| symbols.iter().map(move |symbol| symbol * Complex32::cis(angle));
            let (mut rows, mut turns) =
                (turned(0.02).chain(turned(0.03)).collect::<Vec<_>>(), vec![]);
            constellation.remove_phase(&mut rows, symbols.len(), 1, &mut |turn| turns.push(turn));
            assert_close(&turns, &[-0.02, -0.03].map(Complex32::cis), 5e-4);
            assert_close(&rows, &symbols.repeat(2), 1e-3);
        });
    }
}

proptest! {
    #![proptest_config(cases(48))]
    #[test]
    fn decisions_match_a_search_of_all_points(seed: u64, len in 1usize..40) {
        let symbols = gaussian(seed, len);
        let variances: Vec<f32> = (0..len).map(|n| 0.5 + n as f32).collect();
        for constellation in Constellation::all() {
            let bits = constellation.bits;
            on_each_level(|| {
                let (mut labels, mut llrs) = (vec![0; len], vec![0.0; len * bits]);
                let mut error = constellation.decide(&symbols, &mut labels);
                let evidence =
                    Evidence { symbols: &symbols, variances: &variances, priors: &[], stride: len };
                SoftDemapper::default().ratios(&constellation, evidence, &mut llrs);
                for (n, symbol) in symbols.iter().enumerate() {
                    let points = points_at(&constellation, n);
                    let least = |keep: &dyn Fn(usize) -> bool| {
                        let kept = (0..points.len()).filter(|&label| keep(label));
                        kept.map(|label| (symbol - points[label]).norm_sqr())
                            .fold(f32::MAX, f32::min)
                    };
                    let chosen = least(&|label| label == usize::from(labels[n]));
                    assert!(chosen - least(&|_| true) < 1e-5);
                    error -= chosen;
                    for bit in 0..bits {
                        let margin = least(&|l| l >> bit & 1 == 1) - least(&|l| l >> bit & 1 == 0);
                        assert!((llrs[bit * len + n] - margin / variances[n]).abs() < 1e-4);
                    }
                }
                assert!(error.abs() < 1e-3);
            });
        }
    }

    #[test]
    fn priors_and_means_match_a_sum_over_all_points(seed: u64, len in 1usize..40) {
        let (symbols, variances) = (&gaussian(seed, len)[..], &vec![0.2; len][..]);
        let stride = len + 3;
        let priors: &Vec<f32> = &gaussian(!seed, 8 * stride).iter().map(|x| 4.0 * x.re).collect();
        let evidence = Evidence { symbols, variances, priors, stride };
        for constellation in Constellation::all() {
            let (bits, mut demapper) = (constellation.bits, SoftDemapper::default());
            on_each_level(|| {
                let (mut llrs, mut means) = (vec![0.0; bits * stride], vec![Complex32::ZERO; len]);
                demapper.ratios(&constellation, evidence, &mut llrs);
                let mut doubt = demapper.means(&constellation, evidence, &mut means);
                for (n, symbol) in symbols.iter().enumerate() {
                    let points = points_at(&constellation, n);
                    let ones = |label: usize| (0..bits).filter(move |bit| label >> bit & 1 == 1);
                    let cost = |label: usize| {
                        let prior: f32 = ones(label).map(|bit| priors[bit * stride + n]).sum();
                        (symbol - points[label]).norm_sqr() / 0.2 + prior
                    };
                    let least = |bit: usize, value: usize| {
                        let labels = (0..points.len()).filter(|label| label >> bit & 1 == value);
                        labels.map(cost).fold(f32::MAX, f32::min)
                    };
                    for (bit, place) in (0..bits).map(|bit| (bit, bit * stride + n)) {
                        let expected = least(bit, 1) - least(bit, 0) - priors[place];
                        assert!((llrs[place] - expected).abs() < 1e-3);
                    }
                    let best = least(0, 0).min(least(0, 1));
                    let weights: Vec<_> =
                        (0..points.len()).map(|l| (best - cost(l)).exp()).collect();
                    let total: f32 = weights.iter().sum();
                    let terms = || points.iter().zip(&weights).map(|(x, w)| (x, w / total));
                    let mean: Complex32 = terms().map(|(x, w)| x * w).sum();
                    assert!((means[n] - mean).norm() < 3e-4);
                    let variance: f32 = terms().map(|(x, w)| (x - mean).norm_sqr() * w).sum();
                    doubt -= variance / len as f32;
                }
                assert!(doubt.abs() < 3e-4);
            });
        }
    }

    #[test]
    fn labels_hold_the_bits_lowest_first(bytes: Vec<u8>, bits in 1usize..=8, spare in 0usize..20) {
        let count = (8 * bytes.len()).div_ceil(bits) + spare;
        let bit = |n: usize| bytes.get(n / 8).map_or(0, |byte| byte >> (n % 8) & 1);
        let expected: Vec<u8> =
            (0..count).map(|n| (0..bits).map(|b| bit(n * bits + b) << b).sum()).collect();
        let (mut labels, mut back) = (vec![9; 3], vec![9; 500]);
        unpack(&bytes, bits, count, &mut labels);
        assert_eq!(labels, expected);
        pack(&labels, bits, &mut back);
        let mut padded = bytes.clone();
        padded.resize((count * bits).div_ceil(8), 0);
        assert_eq!(back, padded);
    }
}
