//! Valid flowgraphs with unlikely settings, which spoilt text would hardly ever reach.

use super::{finish, is_quick, one_thread};
use crate::Result;
use crate::flowgraph::keys::{CHANNEL, FRAME, HOP, RECEIVER, REPEATER, STATION, WAVEFORM};
use crate::flowgraph::{Flowgraph, Link};
use crate::study::analysis::Analysis;
use crate::study::sweep::Sweep;
use crate::study::{Method, Shard, engine, results, variants};

const BASES: [&str; 6] =
    ["repeater", "field", "cooperative", "time-reversal", "relay", "reflector"];
const TABLES: [(&str, &[&str]); 9] = [
    ("waveform", WAVEFORM),
    ("frame", FRAME),
    ("receiver", RECEIVER),
    ("channel", CHANNEL),
    ("channel.direct", HOP),
    ("channel.repeaters.0", REPEATER),
    ("channel.repeaters.1.inbound", HOP),
    ("channel.stations.0", STATION),
    ("channel.stations.2", STATION),
];
/// `#` and `@` stand for two numbers from the input.
const VALUES: &str = "# # # # # #0 #00 -# #.@ 0.# #e-@ #e@ -#e@ true false none [] [#,@,1] [0,#,@] \
    [[#,0],[0,@]] [[0,0]] {taps=#} {order=#,bandwidth_hz=@e4} {level_db=#,offset_hz=@e3} \
    {every=#00,delete_samples=@} {every=#00,insert_samples=@} {every=#00,samples=@} \
    [{level_db=#,offset_hz=@e3}] {level_db=#,bandwidth_hz=@e3} {level_db=#,every=@0} \
    {fft_size=#,subcarriers=@} bpsk pi2-bpsk qpsk 8psk 16psk 64psk 16qam 64qam 128qam 256qam \
    ldpc-1/3 ldpc-1/2 ldpc-2/3 ldpc-3/4 ldpc-5/6 mmse zf iterative two-stage alamouti perfect soft \
    epa eva etu flat independent uniform-phase haar delay antenna-selection centralized single \
    total elsewhere ideal quantised random";

fn pick<T>(mut options: impl Iterator<Item = T> + Clone, byte: u8) -> T {
    let index = usize::from(byte) % options.clone().count();
    options.nth(index).expect("the index is below the count")
}

/// The first byte picks a link and the second a job. Each four after them set a key, unless that
/// is refused.
pub fn feed(data: &[u8]) -> Result<()> {
    let Some((&[base, job], edits)) = data.split_first_chunk() else { return Ok(()) };
    let mut flowgraph = Flowgraph::load(pick(BASES.iter(), base), &["frame.payload_bytes=40"])?;
    for &[key, value, first, second] in edits.as_chunks().0.iter().take(10) {
        let keys = TABLES.iter().flat_map(|(table, keys)| keys.iter().map(move |key| (table, key)));
        let (table, key) = pick(keys, key);
        let value = pick(VALUES.split_whitespace(), value).replace('#', &first.to_string());
        let edit = format!("{table}.{key}={}", value.replace('@', &second.to_string()));

        flowgraph = flowgraph.with(&[edit]).unwrap_or(flowgraph);
    }
    if !is_quick(&flowgraph) {
        return Ok(());
    }
    match job % 4 {
        0 => run(&flowgraph, false),
        1 => run(&flowgraph.with(&["channel=none".into()])?, true),
        2 => sweep(&flowgraph, pick(Method::NAMES.iter(), job / 4).1, f64::from(base) / 2.0 - 30.0),
        _ => analyse(&flowgraph, job / 4),
    }
}

/// Every frame is accounted for, and on a bare cable every frame arrives.
fn run(flowgraph: &Flowgraph, is_cabled: bool) -> Result<()> {
    let report = finish(Link::run(flowgraph, &one_thread().frames(2))?);
    assert_eq!(report.frames_received + report.frames_lost, 2, "{}", flowgraph.text);
    let is_joined = !report.warnings.iter().any(|warning| warning.starts_with("no cable"));
    assert!(!(is_cabled && is_joined) || report.frames_ok == 2, "{}", flowgraph.text);
    Ok(())
}

/// What a sweep writes, it reads again.
fn sweep(flowgraph: &Flowgraph, method: Method, snr_db: f64) -> Result<()> {
    let sweep = Sweep {
        variants: variants::variants(|_| Ok(flowgraph.clone()), &[])?,
        methods: vec![method],
        snrs_db: vec![snr_db],
        precision: None,
        trials: Some(2),
        label: String::new(),
        seed: 1,
        shard: Shard::WHOLE,
    };
    let mut points = sweep.points()?;
    let outcome = engine::run(&mut points, 1, &mut |_| Ok(()));
    let read = outcome.and_then(|()| results::read(&results::table(&points)));
    assert!(read.is_ok(), "{:?} for {method:?} at {snr_db} dB of {}", read.err(), flowgraph.text);
    Ok(())
}

fn analyse(flowgraph: &Flowgraph, which: u8) -> Result<()> {
    let analyses =
        [Analysis::DelayProfile, Analysis::Correlation, Analysis::Papr { symbols: 9, seed: 1 }];
    let table =
        pick(analyses.iter(), which).table(&variants::variants(|_| Ok(flowgraph.clone()), &[])?)?;
    assert!(!table.to_csv().contains("NaN"), "{}", flowgraph.text);
    Ok(())
}
