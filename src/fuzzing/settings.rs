//! Valid flowgraphs with unlikely settings, which spoilt text would hardly ever reach.

use super::{audited, is_quick, one_thread};
use crate::flowgraph::keys::{CHANNEL, FRAME, HOP, RECEIVER, REPEATER, STATION, WAVEFORM};
use crate::flowgraph::{Flowgraph, Link};
use crate::study::analysis::Analysis;
use crate::study::sweep::Sweep;
use crate::study::{Method, Shard, engine, results, variants};
use crate::{Error, Report, Result};

const BASES: [&str; 6] =
    ["repeater", "field", "cooperative", "time-reversal", "relay", "reflector"];
const SHORT: &str = "frame.payload_bytes=40";
const ANALYSES: [(&str, Analysis); 3] = [
    ("delay-profile", Analysis::DelayProfile),
    ("correlation", Analysis::Correlation),
    ("papr", Analysis::Papr { symbols: 9, seed: 1 }),
];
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
/// is refused. An input counts as passed through only if it has set a key.
pub fn feed(data: &[u8]) -> Result<bool> {
    let Some((&[base, job], edits)) = data.split_first_chunk() else { return Ok(false) };
    let name = pick(BASES.iter(), base);
    let (mut flowgraph, mut taken) = (Flowgraph::load(name, &[SHORT])?, Vec::new());
    for &[key, value, first, second] in edits.as_chunks().0.iter().take(10) {
        let keys = TABLES.iter().flat_map(|(table, keys)| keys.iter().map(move |key| (table, key)));
        let (table, key) = pick(keys, key);
        let value = pick(VALUES.split_whitespace(), value).replace('#', &first.to_string());
        let edit = format!("{table}.{key}={}", value.replace('@', &second.to_string()));
        if let Ok(edited) = flowgraph.with(std::slice::from_ref(&edit)) {
            flowgraph = edited;
            taken.push(edit);
        }
    }
    let (method, snr_db) = (pick(Method::NAMES.iter(), job / 4).0, f64::from(base) / 2.0 - 30.0);
    let job = match job % 4 {
        0 => "run".into(),
        1 => "cabled".into(),
        2 => format!("sweep:{method}:{snr_db}"),
        _ => format!("analyze:{}", pick(ANALYSES.iter(), job / 4).0),
    };
    // This is the case in the words that `replay` reads.
    if cfg!(test) || std::env::var_os("FUZZ_EXPLAIN").is_some() {
        eprintln!("{name} {job} {}", taken.join(" "));
    }
    let outcome = is_quick(&flowgraph).then(|| work(&flowgraph, &job)).transpose()?;
    let is_through = |report: Option<Report>| report.is_none_or(|it| it.frames_ok > 0);
    Ok(!taken.is_empty() && outcome.is_some_and(is_through))
}

/// Runs a case that is given in words: a link, a job, and the keys to set. Unlike bytes, words keep
/// their meaning as keys and values are added. A key that is refused is an error.
#[cfg(test)]
pub fn replay(case: &str) -> Result<Option<Report>> {
    let words: Vec<&str> = case.split_whitespace().collect();
    work(&Flowgraph::load(words[0], &[&[SHORT], &words[2..]].concat())?, words[1])
}

/// Does a job, and returns the report of one that runs a link.
fn work(flowgraph: &Flowgraph, job: &str) -> Result<Option<Report>> {
    match job.split(':').collect::<Vec<_>>()[..] {
        ["run"] => run(flowgraph, false).map(Some),
        ["cabled"] => run(&flowgraph.with(&["channel=none".into()])?, true).map(Some),
        ["sweep", method, snr_db] => {
            let method = Method::named(method).map_err(Error::input)?;
            sweep(flowgraph, method, snr_db.parse().map_err(Error::input)?).map(|()| None)
        }
        ["analyze", name] => analyse(flowgraph, name).map(|()| None),
        _ => Err(Error::input(format!("`{job}` is no job"))),
    }
}

/// The report is true to the frames that come out, and on a bare cable every frame arrives.
fn run(flowgraph: &Flowgraph, is_cabled: bool) -> Result<Report> {
    let report = audited(Link::run(flowgraph, &one_thread().frames(2))?, 2, &flowgraph.text);
    let is_joined = !report.warnings.iter().any(|warning| warning.starts_with("no cable"));
    assert!(!(is_cabled && is_joined) || report.frames_ok == 2, "{}", flowgraph.text);
    Ok(report)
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

fn analyse(flowgraph: &Flowgraph, name: &str) -> Result<()> {
    let found = ANALYSES.iter().find(|it| it.0 == name);
    let (_, analysis) = found.ok_or_else(|| Error::input(format!("`{name}` is no analysis")))?;
    let table = analysis.table(&variants::variants(|_| Ok(flowgraph.clone()), &[])?)?;
    assert!(!table.to_csv().contains("NaN"), "{}", flowgraph.text);
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_saved_uncabled_station_still_has_no_cable() {
        let case = include_str!("../../tests/fuzz/settings-uncabled-station");
        let report = super::replay(case).unwrap().unwrap();
        assert!(report.frames_ok == 0 && report.warnings[0].starts_with("no cable"), "{report:?}");
    }
}
