//! From tables to a figure: its axes, and the samples of each curve.

use super::figure::{Curve, Figure, Sample};
use super::groups::{groups, is_flowgraph_key, names};
use crate::error::{Error, Result};
use crate::study::table::{Row, Table};
use crate::study::{FLOOR, results};
use crate::text::excerpt;
use std::collections::HashSet;

/// Columns, what an axis calls them, and whether a y axis of them is logarithmic.
const QUANTITIES: [(&str, &str, bool); 22] = [
    ("ber", "Bit error rate", true),
    ("ser", "Symbol error rate", true),
    ("fer", "Frame error rate", true),
    ("trials", "Trials", true),
    ("ccdf", "Share of symbols above this PAPR", true),
    ("snr_db", "SNR (dB)", false),
    ("ebn0_db", "Eb/N0 (dB)", false),
    ("code_rate", "True code rate", false),
    ("throughput_bps", "Throughput (b/s)", false),
    ("nmse_db", "NMSE (dB)", false),
    ("snr_gain_db", "SNR gain (dB)", false),
    ("coding_gain_db", "Coding gain (dB)", false),
    ("below_centralized_db", "Below the centralised code (dB)", false),
    ("coverage_percent", "Coverage expansion (%)", false),
    ("diversity", "Diversity, −log BER / log SNR", false),
    ("papr_db", "PAPR (dB)", false),
    ("delay_samples", "Delay (samples)", false),
    ("power", "Mean power", false),
    ("subcarriers_apart", "Distance (subcarriers)", false),
    ("correlation", "Correlation", false),
    ("frequency_khz", "Frequency (kHz)", false),
    ("density_db", "Power density (dB)", false),
];

#[derive(Clone, Default)]
pub struct Choices {
    pub x: Option<String>,
    pub y: Option<String>,
    pub x_label: Option<String>,
    pub y_min: Option<f64>,
    pub title: String,
}

/// Fails if the rows that `table` will have are too many curves for a figure.
pub fn check(table: &Table) -> Result<()> {
    let tables = std::slice::from_ref(table);
    groups(tables, &axes(tables, &Choices::default())?.0).map(drop)
}

pub fn figure(tables: &[Table], choices: &Choices) -> Result<Figure> {
    let (x, y) = axes(tables, choices)?;
    let quantity = |column: &str| QUANTITIES.iter().find(|known| known.0 == column);
    let label = |column: &str| quantity(column).map_or(column, |known| known.1).to_owned();
    let is_rate = y.split('_').any(|word| ["ber", "ser", "fer", "bler"].contains(&word));
    let is_logarithmic = quantity(&y).map_or(is_rate, |known| known.2);
    let (groups, mut curves) = (groups(tables, &x)?, Vec::new());
    let (mut setups, mut methods) = (Vec::new(), Vec::new());
    let places = || tables.iter().flat_map(Table::iter).filter_map(|row| row.number(&x).ok()?);
    let ends = [places().reduce(f64::min), places().reduce(f64::max)];
    for (group, name) in groups.iter().zip(names(&groups)) {
        let mut samples = Vec::new();
        for &row in &group.rows {
            // A sweep that did not vary the key is a level to compare with, from end to end.
            let places = if group.table.has(&x) { [row.number(&x)?, None] } else { ends };
            for place in places.into_iter().flatten() {
                samples.extend(sample(row, place, &y, is_logarithmic)?);
            }
        }
        samples.sort_by(|a, b| a.x.total_cmp(&b.x));
        if !samples.is_empty() {
            let (setup, method) = (place(&mut setups, name), place(&mut methods, group.method(&x)));
            curves.push(Curve { setup, method, samples });
        }
    }
    if curves.is_empty() {
        return Err(Error::input(format!(
            "{}: no row has a {} to draw",
            tables[0].name,
            excerpt(&y)
        )));
    } else if is_logarithmic && choices.y_min.is_some_and(|least| least <= 0.0) {
        return Err(Error::input("--y-min must be above 0 on a logarithmic axis"));
    }
    Ok(Figure {
        title: choices.title.clone(),
        x_label: choices.x_label.clone().unwrap_or_else(|| label(&x)),
        y_label: label(&y),
        is_logarithmic,
        y_min: choices.y_min,
        setups,
        methods,
        curves,
    })
}

/// Where `item` is in `list`, which gets it if it is new.
fn place<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The columns for x and y. With a single SNR, x is a varied key whose values are numbers.
fn axes(tables: &[Table], choices: &Choices) -> Result<(String, String)> {
    let (first, rows) = (&tables[0], || tables.iter().flat_map(Table::iter));
    let has_one_snr = rows().map(|row| row.text("snr_db")).collect::<HashSet<_>>().len() == 1;
    let is_numeric = |column: &&String| rows().all(|row| row.number(column).is_ok());
    let varied = tables
        .iter()
        .flat_map(|table| &table.columns)
        .filter(|column| is_flowgraph_key(column) && has_one_snr);
    let usual = |wanted: &str, place: usize| {
        first.columns.iter().find(|column| *column == wanted).or(first.columns.get(place))
    };
    let usual_x = varied.filter(|_| first.has("snr_db")).rfind(is_numeric).or(usual("snr_db", 0));
    let after_x =
        first.columns.iter().position(|column| Some(column) == usual_x).map_or(1, |at| at + 1);
    let chosen = |choice: &Option<String>, usual: Option<&String>| {
        choice.as_ref().or(usual).map(|column| column.to_lowercase()).unwrap_or_default()
    };
    let lacks_ber = rows().any(|row| row.text("ber").is_empty() && !row.text("nmse_db").is_empty());
    let usual_y = usual(if lacks_ber { "nmse_db" } else { "ber" }, after_x);
    let (x, y) = (chosen(&choices.x, usual_x), chosen(&choices.y, usual_y));
    let source = if y == "diversity" { "ber" } else { &y };
    let is_varied = is_flowgraph_key(&x) && tables.iter().any(|table| table.has(&x));
    for (table, column) in tables.iter().flat_map(|table| [(table, &*x), (table, source)]) {
        if !(table.has(column) || is_varied && column == x) {
            let (name, known) = (&table.name, excerpt(&table.columns.join(", ")));
            return Err(Error::input(format!(
                "{name}: it has no column `{}`; give --x and --y from {known}",
                excerpt(column)
            )));
        }
    }
    Ok((x, y))
}

fn sample(row: Row, x: f64, y: &str, is_logarithmic: bool) -> Result<Option<Sample>> {
    let source = if y == "diversity" { "ber" } else { y };
    let Some(value) = row.number(source)? else { return Ok(None) };
    let [low, high] = ["low", "high"].map(|end| row.number(&format!("{source}_{end}")));
    let (low, high) = (low?, high?);
    let sample = |y, interval, is_bound| Sample { x, y, interval, is_bound };
    Ok(if y == "diversity" {
        let snr_db = row.number("snr_db")?.unwrap_or(0.0);
        let of = |rate: f64| results::diversity(rate.max(FLOOR), snr_db);
        let interval = high.and_then(of).zip(low.and_then(of)).map(Into::into);
        of(value).filter(|_| value > 0.0).map(|y| sample(y, interval, false))
    } else if is_logarithmic && value <= 0.0 {
        high.filter(|&high| high > FLOOR).map(|high| sample(high, None, true))
    } else {
        Some(sample(value, low.zip(high).filter(|(low, high)| low != high).map(Into::into), false))
    })
}
