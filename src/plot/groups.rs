//! Sorts the rows of tables into the curves of a figure, and names them.

use super::figure::Style;
use crate::error::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::study::table::{Row, Table};
use crate::study::{Method, results};
use std::path::Path;

const MOST_CURVES: usize = 200;

/// The rows of one curve.
pub struct Group<'a> {
    pub table: &'a Table,
    /// The columns that tell set-ups apart, with its values.
    keys: Vec<(&'a str, &'a str)>,
    pub rows: Vec<Row<'a>>,
}

pub fn is_flowgraph_key(column: &str) -> bool {
    let top = column.split('.').next().unwrap_or_default();
    ["sample_rate", "waveform", "frame", "receiver", "channel"].contains(&top)
}

/// In a table from elsewhere, the columns before x tell its curves apart.
pub fn groups<'a>(tables: &'a [Table], x: &str) -> Result<Vec<Group<'a>>> {
    let mut groups: Vec<Group> = Vec::new();
    for table in tables {
        let before_x = table.columns.iter().position(|column| column == x).unwrap_or(0);
        // What the x axis follows from changes along a curve too.
        let source = match x {
            "ebn0_db" | "throughput_bps" => "snr_db",
            "code_rate" => "frame.code",
            _ => x,
        };
        let is_key = |(place, column): &(usize, &String)| {
            let is_foreign = *place < before_x && !results::is_fixed(column) && !table.has("name");
            ![x, source].contains(&column.as_str())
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
    pub fn method(&self, x: &str) -> (String, Style) {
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
pub fn names(groups: &[Group]) -> Vec<String> {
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
