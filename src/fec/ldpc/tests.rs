use super::graph::{Base, Graph, lifting};
use super::*;
use crate::dsp::constellation::Modulation;
use crate::dsp::testing::{cases, gaussian, on_each_level};
use crate::fec::Code;
use crate::fec::sequence::Sequence;
use clap::ValueEnum;
use ldpc_toolbox::codes::nr5g::{BaseGraph, LiftingSize};
use proptest::prelude::*;

#[test]
fn every_graph_and_its_codewords_match_ldpc_toolbox() {
    assert_eq!(LiftingSize::value_variants().len(), 51);
    for (base, theirs) in [(Base::One, BaseGraph::BG1), (Base::Two, BaseGraph::BG2)] {
        for &size in LiftingSize::value_variants() {
            let (h, z) = (theirs.h(size), usize::from(size));
            let graph = Graph { base, z, rows: base.rows() };
            assert_eq!((lifting(z).0, graph.bits()), (z, h.num_cols()));
            let signs = Sequence::TestPattern.signs(z as u32, base.message_columns() * z);
            let message: Vec<u8> = signs.iter().map(|sign| u8::from(*sign < 0.0)).collect();
            on_each_level(|| {
                let mut codeword = message.clone();
                codeword.resize(graph.bits(), 0);
                Encoder::new(graph).encode(&mut codeword);
                let sum = |row| h.iter_row(row).fold(0, |sum, &bit| sum ^ codeword[bit]);
                assert!((0..h.num_rows()).all(|row| sum(row) == 0), "{graph:?}");
                assert!(codeword.starts_with(&message));
            });
        }
    }
}

/// A frame's data, and its bits in planes as +1 and −1.
fn frame(layout: Layout, seed: u32) -> (Vec<u8>, Vec<f32>) {
    let (mut data, mut signs) =
        (vec![0; layout.blocks * layout.block_bytes], vec![0.0; layout.bits()]);
    Sequence::TestPattern.apply(seed, &mut data);
    let mut codec = Codec::new(layout);
    for (block, data) in data.chunks(layout.block_bytes).enumerate() {
        codec.encode(block, data, |run, bits| {
            for (sign, bit) in signs[layout.in_planes(run)].iter_mut().zip(bits) {
                *sign += 1.0 - 2.0 * f32::from(*bit);
            }
        });
    }
    (data, signs)
}

#[test]
fn a_block_of_erasures_fails_its_crc() {
    let layout = Layout::new(2000, (1, 2), Modulation::Qpsk, 17_000);
    let (planes, data) = (&vec![0; layout.bits()], &mut vec![0; layout.block_bytes]);
    assert!(!Codec::new(layout).decode(0, planes, 3, data, |_| true));
}

#[test]
fn a_failed_block_still_improves_its_bits_and_alike_on_every_level() {
    // Lifting sizes below, between and above the widths of the vectors.
    for bytes in [12, 60, 130, 700] {
        let layout = Layout::new(bytes, (1, 2), Modulation::Bpsk, 16 * bytes);
        let (signs, noise) = (frame(layout, 1).1, gaussian(2, layout.bits()));
        let llrs: Vec<_> = signs.iter().zip(noise).map(|(sign, n)| 4.0 * (sign + n.re)).collect();
        let (mut ratios, mut results) = (vec![0; llrs.len()], Vec::new());
        on_each_level(|| {
            let (mut codec, mut told) = (Codec::new(layout), vec![0.0; llrs.len()]);
            quantize(&llrs, &mut ratios);
            assert!(!codec.decode(0, &ratios, 3, &mut vec![0; bytes], |_| false));
            codec.explain(0, &mut told);
            results.push(told);
        });
        assert!(results.iter().all(|told| *told == results[0]), "{bytes} bytes");
        let wrong = |share: f32| {
            (0..llrs.len()).filter(|&n| (llrs[n] + share * results[0][n]) * signs[n] < 0.0).count()
        };
        assert!(2 * wrong(1.0) < wrong(0.0), "{bytes} bytes: {} of {}", wrong(1.0), wrong(0.0));
    }
}

proptest! {
    #![proptest_config(cases(600))]
    #[test]
    fn every_layout_fills_its_points_and_decodes_without_noise(
        bytes in prop_oneof![5usize..100, 5usize..1200, 1050usize..4000],
        code in 1usize..6,
        modulation in 0usize..10,
        spare in prop_oneof![Just(0usize), 0usize..2000],
    ) {
        let rate = Code::NAMES[code].1.rate().unwrap();
        let modulation = Modulation::NAMES[modulation].1;
        let points = Layout::least_bits(bytes, rate).div_ceil(modulation.bits()) + spare;
        let layout = Layout::new(bytes, rate, modulation, points);
        let (data, signs) = frame(layout, bytes as u32);
        assert!(data.len() >= bytes && signs.iter().all(|sign| sign.abs() == 1.0));
        let ratios: Vec<i8> = signs.iter().map(|&sign| sign as i8 * STRONGEST).collect();
        let (mut codec, mut guess) = (Codec::new(layout), vec![0; layout.block_bytes]);
        for (block, data) in data.chunks(layout.block_bytes).enumerate() {
            let is_right = codec.decode(block, &ratios, 5, &mut guess, |guess| guess == data);
            assert!(is_right && guess == data, "{layout:?}");
        }
    }
}

proptest! {
    #![proptest_config(cases(64))]
    #[test]
    fn steps_and_wrong_signs_match_naive_loops(
        llrs in prop::collection::vec(prop_oneof![-9f32..9.0, -1e7f32..1e7, -1e30f32..1e30], 0..200),
    ) {
        let step = |llr: &f32| (f64::from(*llr) * 6.0).round_ties_even().clamp(-47.0, 47.0) as i8;
        let expected: Vec<i8> = llrs.iter().map(step).collect();
        let bits: Vec<u8> = llrs.iter().map(|llr| (llr.to_bits() >> 9) as u8 % 2).collect();
        let pairs = expected.iter().zip(&bits);
        let wrong = pairs.filter(|(ratio, bit)| u8::from(**ratio < 0) != **bit).count() as u64;
        on_each_level(|| {
            let mut ratios = vec![0; llrs.len()];
            quantize(&llrs, &mut ratios);
            assert_eq!((wrong_signs(&ratios, &bits), &ratios), (wrong, &expected));
        });
    }
}
