//! Sorts the rows of tables into the curves of a figure, and names them.

use super::figure::{Curve, Figure, Sample, Style};
use crate::error::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::study::table::{Row, Table};
use crate::study::{FLOOR, Method, results};
use crate::text::excerpt;
use std::collections::HashSet;
use std::path::Path;

const MOST_CURVES: usize = 200;

/// Columns, what an axis calls them, and whether a y axis of them is logarithmic.
const QUANTITIES: [(&str, &str, bool); 19] = [
    ("ber", "Bit error rate", true),
    ("ser", "Symbol error rate", true),
    ("fer", "Frame error rate", true),
    ("trials", "Trials", true),
    ("ccdf", "Share of symbols above this PAPR", true),
    ("snr_db", "SNR (dB)", false),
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

/// The rows of one curve.
struct Group<'a> {
    table: &'a Table,
    /// The columns that tell set-ups apart, with its values.
    keys: Vec<(&'a str, &'a str)>,
    rows: Vec<Row<'a>>,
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

fn is_flowgraph_key(column: &str) -> bool {
    let top = column.split('.').next().unwrap_or_default();
    ["sample_rate", "waveform", "frame", "receiver", "channel"].contains(&top)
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

/// In a table from elsewhere, the columns before x tell its curves apart.
fn groups<'a>(tables: &'a [Table], x: &str) -> Result<Vec<Group<'a>>> {
    let mut groups: Vec<Group> = Vec::new();
    for table in tables {
        let before_x = table.columns.iter().position(|column| column == x).unwrap_or(0);
        let is_key = |(place, column): &(usize, &String)| {
            let is_foreign = *place < before_x && !results::is_fixed(column) && !table.has("name");
            *column != x
                && (is_foreign
                    || is_flowgraph_key(column)
                    || ["label", "name", "snr_db"].contains(&column.as_str()))
        };
        let columns: Vec<&String> =
            table.columns.iter().enumerate().filter(is_key).map(|it| it.1).collect();
        let start = groups.len();
        for row in table.iter() {
            let keys: Vec<_> =
                columns.iter().map(|column| (column.as_str(), row.text(column))).collect();
            let is_its = |group: &&mut Group| {
                group.keys == keys && group.rows[0].text("method") == row.text("method")
            };
            match groups[start..].iter_mut().find(is_its) {
                Some(group) => group.rows.push(row),
                None => groups.push(Group { table, keys, rows: vec![row] }),
            }
            if groups.len() > MOST_CURVES {
                return Err(Error::input(format!(
                    "a figure holds up to {MOST_CURVES} curves; draw fewer, or put a varied key \
                     along the axis with `plot --x KEY`"
                )));
            }
        }
    }
    Ok(groups)
}

impl Group<'_> {
    fn method(&self, x: &str) -> (String, Style) {
        let name = self.rows[0].text("method");
        match Method::named(name) {
            Ok(Method::Waveform) => ("waveform simulation".into(), Style::Markers),
            Ok(Method::MatchedFilter) => ("matched-filter bound".into(), Style::Line),
            Ok(Method::Bound) => ("upper bound".into(), Style::Line),
            Ok(Method::ClosedForm) => ("closed form".into(), Style::Line),
            Ok(Method::HighSnr) => ("high-SNR form".into(), Style::Line),
            Ok(Method::LowSnr) => ("low-SNR form".into(), Style::Line),
            Ok(Method::Exact) => ("exact integral".into(), Style::Line),
            Ok(method) => (format!("{} theory", method.name()), Style::Line),
            Err(_) if x == "delay_samples" => (name.into(), Style::Stems),
            Err(_) if self.table.has("name") => (name.into(), Style::Line),
            Err(_) => (if name.is_empty() { "other data" } else { name }.into(), Style::Markers),
        }
    }

    /// Its settings, but for those in which theory and simulation may well differ.
    fn link(&self) -> String {
        let text = self.rows[0].text("flowgraph");
        let flowgraph =
            Flowgraph::parse("", text, &["receiver.csi=perfect", "frame.payload_bytes=1"]);
        flowgraph.map_or_else(|_| text.into(), |flowgraph| format!("{flowgraph:?}"))
    }
}

/// Names each group by what sets it apart. Groups that differ only in method share a name.
fn names(groups: &[Group]) -> Vec<String> {
    let name = |group: &Group| {
        let has_label = group.keys.iter().any(|&(key, value)| key == "label" && !value.is_empty());
        let is_telling = |pair: &&(&str, &str)| match pair.0 {
            _ if pair.1.is_empty() => false,
            "name" if has_label => false,
            key => key == "label" || groups.iter().any(|other| !other.keys.contains(pair)),
        };
        let parts = group.keys.iter().filter(is_telling).map(|&(key, value)| match key {
            "label" | "name" => value.into(),
            "snr_db" => format!("{value} dB"),
            _ => format!("{} = {value}", key.split_once('.').map_or(key, |parts| parts.1)),
        });
        parts.collect::<Vec<String>>().join(", ")
    };
    let names: Vec<String> = groups.iter().map(name).collect();
    let links: Vec<String> = groups.iter().map(Group::link).collect();
    let clash = |a: usize, b: usize| {
        let [first, second] = [a, b].map(|at| &groups[at]);
        let same_method = first.rows[0].text("method") == second.rows[0].text("method");
        names[a] == names[b]
            && first.table.name != second.table.name
            && (same_method || links[a] != links[b])
    };
    let stem = |table: &Table| Path::new(&table.name).with_extension("").display().to_string();
    let full_name = |(at, group): (usize, &Group)| match &*names[at] {
        name if !(0..groups.len()).any(|other| clash(at, other)) => name.to_owned(),
        "" => stem(group.table),
        name => format!("{}: {name}", stem(group.table)),
    };
    groups.iter().enumerate().map(full_name).collect()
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
