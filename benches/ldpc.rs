//! The LDPC decoder beside those of `ldpc-toolbox`, on one core: 8,448-bit blocks at rate 1/2, for
//! a fixed 10 iterations.

use ldpc_toolbox::codes::nr5g::{BaseGraph, LiftingSize};
use ldpc_toolbox::decoder::factory::{DecoderFactory, DecoderImplementation};
use ldpc_toolbox::sparse::SparseMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::process::Command;
use std::time::Instant;

const Z: usize = 384;
const ROUNDS: usize = 7;

/// In bits per second, as `echomodem bench` measures it.
fn ours() -> f64 {
    let mut bench = Command::new(env!("CARGO_BIN_EXE_echomodem"));
    let output = bench.args(["bench", "wire", "--seconds", "0.4", "--json"]).output().unwrap();
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    result["decoder"]["bits_per_second"].as_f64().unwrap()
}

fn main() {
    let mut h = SparseMatrix::new(24 * Z, 46 * Z);
    for (row, column) in BaseGraph::BG1.h(LiftingSize::Z384).iter_all() {
        if row < h.num_rows() {
            h.insert(row, column);
        }
    }
    // Noise is no codeword, so the decoder cannot stop early.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let llrs: Vec<f64> = (0..h.num_cols()).map(|_| rng.random_range(-4.0..4.0)).collect();
    let mut peer = DecoderImplementation::HLAminstari8.build_decoder(h);
    let mut round = || {
        let started = Instant::now();
        (0..20).for_each(|_| assert_eq!(peer.decode(&llrs, 10).unwrap_err().iterations, 10));
        let theirs = (20 * 22 * Z) as f64 / started.elapsed().as_secs_f64();
        let ours = ours();
        [ours / 1e6, theirs / 1e6, ours / theirs]
    };
    let rounds: Vec<[f64; 3]> = (0..ROUNDS).map(|_| round()).collect();
    let [ours, theirs, ratio] = [0, 1, 2].map(|column| {
        let mut values: Vec<f64> = rounds.iter().map(|round| round[column]).collect();
        values.sort_by(f64::total_cmp);
        values[ROUNDS / 2]
    });
    println!("echomodem {ours:.1} Mb/s, ldpc-toolbox {theirs:.2} Mb/s, ratio {ratio:.0}");
}
