mod accuracy;
mod analyses;
mod cooperative;
mod figures;
mod intervals;
mod reflector;
mod relay;
mod tables;
mod time_reversal;

use super::analysis::Analysis;
use super::sweep::Sweep;
use super::{Method, Point, Rate, Shard, engine, variants};
use crate::flowgraph::Flowgraph;

const ONE_REPEATER: &str = "channel.repeaters=[{inbound={taps=6},outbound={taps=6},delay=8}]";
/// The three channels of the paper's figures.
const CHANNELS: [&str; 3] = ["channel.repeaters=[]", ONE_REPEATER, ""];
/// One tap of Rayleigh fading.
const FLAT: &str = "channel.repeaters=[] channel.direct.taps=1";

/// A link with perfect knowledge and short frames. `words` are overrides separated by spaces,
/// after the name of a built-in flowgraph if that is not `repeater`.
fn link(words: &str) -> Flowgraph {
    let mut words = words.split_whitespace().peekable();
    let name = words.next_if(|word| !word.contains('=')).unwrap_or("repeater");
    let usual = ["receiver.csi=perfect", "frame.payload_bytes=14"].into_iter();
    Flowgraph::load(name, &usual.chain(words).collect::<Vec<_>>()).unwrap()
}

fn varied(words: &str, axes: &[String]) -> Vec<variants::Variant> {
    let base = link(words);
    variants::variants(|overrides| base.with(overrides), axes).unwrap()
}

/// One column of `analyze gains`.
fn gains(words: &str, column: &str) -> Vec<Option<f64>> {
    let variants = varied(words, &[]);
    let table = Analysis::Gains { nmse_db: -10.0, seed: 1 }.table(&variants).unwrap();
    table.iter().map(|row| row.number(column).unwrap()).collect()
}

/// The point after exactly so many `trials`.
fn after(words: &str, method: Method, snr_db: f64, trials: u64) -> Point {
    finish(&Sweep { precision: None, trials: Some(trials), ..sweep(words, method, snr_db, 0.0) })
}

fn sweep(words: &str, method: Method, snr_db: f64, precision: f64) -> Sweep {
    Sweep {
        variants: varied(words, &[]),
        methods: vec![method],
        snrs_db: vec![snr_db],
        precision: Some(precision),
        trials: Some(100_000_000),
        label: String::new(),
        seed: 1,
        shard: Shard::WHOLE,
    }
}

/// Tests run side by side, so each takes one thread.
fn finish(sweep: &Sweep) -> Point {
    let mut points = sweep.points().unwrap();
    engine::run(&mut points, 1, &mut |_| Ok(())).unwrap();
    points.remove(0)
}

fn ber(words: &str, method: Method, snr_db: f64, precision: f64) -> Rate {
    finish(&sweep(words, method, snr_db, precision)).ber().unwrap()
}

/// QPSK over so many independent Rayleigh branches of equal power, combined at their best
/// (Proakis, "Digital Communications").
fn rayleigh(snr_db: f64, branches: i32) -> f64 {
    let per_branch = 10f64.powf(snr_db / 10.0) / 2.0 / f64::from(branches);
    let p = (1.0 - (per_branch / (1.0 + per_branch)).sqrt()) / 2.0;
    let ways =
        |k: i32| (1..=k).map(|i| f64::from(branches - 1 + i) / f64::from(i)).product::<f64>();
    p.powi(branches) * (0..branches).map(|k| ways(k) * (1.0 - p).powi(k)).sum::<f64>()
}

/// Intervals that overlap. By chance, two honest ones fail to about once in 200 times.
#[track_caller]
fn assert_agree(a: Rate, b: Rate, case: &str) {
    assert!(a.low <= b.high && b.low <= a.high, "{case}: {a:?} and {b:?}");
}

/// Within 1.7 half-intervals, or 3.3 deviations, of a value that is itself known to `error`.
#[track_caller]
fn assert_near(rate: Rate, known: f64, error: f64, case: &str) {
    let allowed = (1.7 * (rate.high - rate.low) / 2.0).hypot(3.3 * error);
    assert!((rate.value - known).abs() <= allowed, "{case}: {rate:?}, not {known:e}");
}
