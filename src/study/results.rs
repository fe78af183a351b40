//! A sweep's results as a table. Each row holds all that is needed to go on with its point.

use super::point::{Curve, Progress};
use super::sums::Sums;
use super::table::{Row, Table};
use super::variants::{self, MOST_POINTS, Variant};
use super::{Goal, Method, Point, Rate, Shard, Stopped};
use crate::dsp::db_from_power;
use crate::error::{Error, Result};
use crate::flowgraph::Flowgraph;
use std::sync::Arc;

/// The version of the table, of the runs' sizes and of their seeds.
const FORMAT: u8 = 1;
pub const MOST_TRIALS: u64 = 1_000_000_000_000;

/// The columns before those of the varied keys, and after them.
const FIRST: [&str; 11] = [
    "snr_db", "ber", "ber_low", "ber_high", "ser", "fer", "nmse_db", "trials", "stopped", "method",
    "label",
];
const LAST: [&str; 26] = [
    "diversity",
    "ser_low",
    "ser_high",
    "fer_low",
    "fer_high",
    "nmse_db_low",
    "nmse_db_high",
    "raw_ber",
    "code_rate",
    "ebn0_db",
    "throughput_bps",
    "throughput_bps_low",
    "throughput_bps_high",
    "bits",
    "bit_errors",
    "frames_lost",
    "precision",
    "trial_limit",
    "seed",
    "shard",
    "receiver_revision",
    "version",
    "format",
    "name",
    "flowgraph",
    "state",
];

/// Whether `column` is one that every sweep has.
pub fn is_fixed(column: &str) -> bool {
    FIRST.contains(&column) || LAST.contains(&column)
}

/// `−log(rate)/log(SNR)` (37), which means nothing at 0 dB and below.
pub fn diversity(rate: f64, snr_db: f64) -> Option<f64> {
    (rate > 0.0 && snr_db > 0.0).then(|| -10.0 * rate.log10() / snr_db)
}

pub fn columns(points: &[Point]) -> Vec<String> {
    let keys = points.iter().take(1).flat_map(|point| &point.curve.variant.values);
    FIRST
        .into_iter()
        .chain(keys.map(|(key, _)| key.as_str()))
        .chain(LAST)
        .map(String::from)
        .collect()
}

pub fn scientific(value: f64) -> String {
    if value == 0.0 { "0".into() } else { format!("{value:.5e}") }
}

pub fn cells(point: &Point) -> Vec<String> {
    let (curve, sums, [ber, ser, fer]) = (&*point.curve, point.sums(), point.rates());
    let parts = |rate: Option<Rate>| {
        rate.map(|it| [it.value, it.low, it.high].map(scientific)).unwrap_or_default()
    };
    let diversity = ber.and_then(|ber| diversity(ber.value, point.snr_db));
    let ([ber, ber_low, ber_high], [ser, ser_low, ser_high]) = (parts(ber), parts(ser));
    let [fer, fer_low, fer_high] = parts(fer);
    let decibels = |error: f64| {
        if error > 0.0 { format!("{:.4}", db_from_power(error)) } else { String::new() }
    };
    let squared = point.squared_error().filter(|it| it.value > 0.0);
    let [nmse_db, nmse_db_low, nmse_db_high] =
        squared.map(|it| [it.value, it.low, it.high].map(decibels)).unwrap_or_default();
    let [throughput, throughput_low, throughput_high] = parts(point.throughput());
    let bits = sums.errors.moments[0];
    let [bits, bit_errors, frames_lost] = [bits.b, bits.e, sums.errors.frames_lost as f64]
        .map(|count| if curve.method.is_theory() { String::new() } else { count.to_string() });
    let first: [_; FIRST.len()] = [
        point.snr_db.to_string(),
        ber,
        ber_low,
        ber_high,
        ser,
        fer,
        nmse_db,
        sums.trials.to_string(),
        Stopped::name(point.stopped()).into(),
        curve.method.name().into(),
        curve.label.clone(),
    ];
    let last: [_; LAST.len()] = [
        diversity.map(|it| format!("{it:.4}")).unwrap_or_default(),
        ser_low,
        ser_high,
        fer_low,
        fer_high,
        nmse_db_low,
        nmse_db_high,
        point.raw_ber().map(|rate| scientific(rate.value)).unwrap_or_default(),
        format!("{:.6}", curve.variant.flowgraph.code_rate()),
        format!("{:.4}", point.ebn0_db()),
        throughput,
        throughput_low,
        throughput_high,
        bits,
        bit_errors,
        frames_lost,
        point.goal.precision.map(|it| it.to_string()).unwrap_or_default(),
        point.goal.trials.to_string(),
        curve.seed.to_string(),
        if curve.shard == Shard::WHOLE { String::new() } else { curve.shard.to_string() },
        point.progress.revision.map(|it| it.to_string()).unwrap_or_default(),
        env!("CARGO_PKG_VERSION").into(),
        FORMAT.to_string(),
        curve.variant.flowgraph.name.clone(),
        curve.variant.flowgraph.text.clone(),
        state(&point.progress, curve.variant.flowgraph.waveform.has_squared_error()),
    ];
    let values = curve.variant.values.iter().map(|(_, value)| value.clone());
    first.into_iter().chain(values).chain(last).collect()
}

/// The points that have a result, final or not.
pub fn table(points: &[Point]) -> Table {
    let begun = points.iter().filter(|point| point.stopped().is_some() || point.trials() > 0);
    Table::new(columns(points), begun.map(cells))
}

/// The runs, then the sums of the whole runs and of one that was cut short, with every digit.
fn state(progress: &Progress, has_squared_error: bool) -> String {
    let numbers =
        [progress.whole, progress.cut].into_iter().flat_map(|it| it.to_numbers(has_squared_error));
    let exact = |n: f64| if n.fract() == 0.0 { format!(" {n}") } else { format!(" {n:e}") };
    progress.runs.to_string() + &numbers.map(exact).collect::<String>()
}

fn read_state(text: &str) -> Option<Progress> {
    let (runs, rest) = text.split_once(' ')?;
    let number = |word: &str| word.parse().ok().filter(|n: &f64| (0.0..1e100).contains(n));
    let numbers: Vec<f64> = rest.split(' ').map(number).collect::<Option<_>>()?;
    let (whole, cut) = numbers.split_at(numbers.len() / 2);
    let runs = runs.parse().ok().filter(|&runs| runs <= MOST_TRIALS)?;
    let (whole, cut) = (Sums::from_numbers(whole)?, Sums::from_numbers(cut)?);
    Some(Progress { runs, whole, cut, revision: None })
}

fn read_progress(row: Row, curve: &Curve) -> Result<Progress> {
    let state = read_state(row.text("state"));
    let progress = state.ok_or_else(|| row.error("state", "as `sweep` wrote it"))?;
    if curve.revision().is_none() || progress.whole.trials + progress.cut.trials == 0 {
        return Ok(progress);
    }
    // The first receiver's tables have no such column.
    let revision = match row.text("receiver_revision") {
        "" => 1,
        text => text.parse().map_err(|_| row.error("receiver_revision", "a whole number"))?,
    };
    Ok(Progress { revision: Some(revision), ..progress })
}

/// Fails if a later echomodem wrote `table`.
pub fn check_format(table: &Table) -> Result<()> {
    let is_sweep = table.has("format") && table.has("state");
    let is_later = |row: &Row| matches!(row.number("format"), Ok(Some(it)) if it > FORMAT.into());
    let other = table.iter().filter(|_| is_sweep).find(is_later);
    let wanted = format!("{FORMAT} for this echomodem; upgrade it");
    other.map_or(Ok(()), |row| Err(row.error("format", &wanted)))
}

/// The points that `table` holds.
pub fn read(table: &Table) -> Result<Vec<Point>> {
    let refuse = |reason: String| Err(Error::input(format!("{}: {reason}", table.name)));
    let needed =
        ["format", "snr_db", "method", "trial_limit", "seed", "shard", "flowgraph", "state"];
    check_format(table)?;
    if let Some(column) = needed.iter().find(|column| !table.has(column)) {
        return refuse(format!("it has no column `{column}`, so it is not the result of a sweep"));
    } else if table.rows.len() > MOST_POINTS {
        return refuse(format!("it has over {MOST_POINTS} rows, the limit for a sweep"));
    }
    let keys: Vec<&String> = table.columns.iter().filter(|column| !is_fixed(column)).collect();
    let shared = ["flowgraph", "method", "seed", "shard", "label", "name"].into_iter();
    let shared: Vec<&str> = shared.chain(keys.iter().map(|key| key.as_str())).collect();
    let (rows, mut points) = (table.iter().collect::<Vec<_>>(), Vec::new());
    for alike in rows.chunk_by(|a, b| shared.iter().all(|column| a.text(column) == b.text(column)))
    {
        let curve = Arc::new(read_curve(alike[0], &keys, &table.name)?);
        let runs = curve.method.runs(&curve.variant.flowgraph);
        for &row in alike {
            let snr_db = row.number("snr_db")?.and_then(|snr| variants::snr(&snr.to_string()).ok());
            let trials =
                row.number("trial_limit")?.filter(|n| (1.0..=MOST_TRIALS as f64).contains(n));
            let goal = Goal {
                precision: row.number("precision")?,
                trials: trials.ok_or_else(|| row.error("trial_limit", "a count"))? as u64,
            };
            let snr_db = snr_db.ok_or_else(|| row.error("snr_db", "an SNR"))?;
            let mut point = Point::new(curve.clone(), runs, snr_db, goal);
            point.aim(goal, read_progress(row, &curve)?);
            points.push(point);
        }
    }
    Ok(points)
}

/// A sweep's `table` with every column that sweeps have today. Any other table stays as it is.
pub fn with_all_columns(table: Table) -> Table {
    match read(&table) {
        Ok(points) if !points.is_empty() => Table { name: table.name, ..self::table(&points) },
        _ => table,
    }
}

fn read_curve(row: Row, keys: &[&String], file: &str) -> Result<Curve> {
    if !row.text("flowgraph").starts_with('{') {
        return Err(row.error("flowgraph", "as `sweep` wrote it"));
    }
    let flowgraph = Flowgraph::parse(row.text("name"), row.text("flowgraph"), &[]);
    let flowgraph = flowgraph.and_then(|it| it.for_study()).map_err(|error| error.within(file))?;
    let values = keys.iter().map(|&key| (key.clone(), row.text(key).into())).collect();
    Ok(Curve {
        variant: Variant { flowgraph, values },
        label: row.text("label").into(),
        method: Method::named(row.text("method")).map_err(|_| row.error("method", "a method"))?,
        seed: row.text("seed").parse().map_err(|_| row.error("seed", "a whole number"))?,
        shard: match row.text("shard") {
            "" => Shard::WHOLE,
            text => text.parse().map_err(|_| row.error("shard", "empty, or as in 2 of 8"))?,
        },
    })
}
