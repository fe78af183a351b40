//! The results of studies on standard output: a table for people, CSV or JSON for programs.

use super::terminal::{json_line, print};
use crate::dsp::db_from_power;
use crate::error::Result;
use crate::study::table::{self, Table};
use crate::study::{Point, Rate, Stopped, results};
use crate::text::excerpt;
use crate::text::units::grouped;
use serde_json::{Map, Value};
use std::io::IsTerminal;

/// The columns that are text, whatever they look like.
const WORDS: [&str; 4] = ["label", "name", "version", "shard"];

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Json,
    Csv,
    Aligned,
}

/// Prints a sweep's points in order, each once it and those before it have stopped.
pub struct Printer {
    style: Style,
    printed: usize,
}

impl Printer {
    /// A terminal gets CSV only if it is asked for.
    pub fn new(json: bool, csv: bool) -> Self {
        let plain =
            if csv || !std::io::stdout().is_terminal() { Style::Csv } else { Style::Aligned };
        Self { style: if json { Style::Json } else { plain }, printed: 0 }
    }

    pub fn has_news(&self, points: &[Point]) -> bool {
        points.get(self.printed).is_some_and(|point| point.stopped().is_some())
    }

    pub fn catch_up(&mut self, points: &[Point]) -> Result<()> {
        while self.has_news(points) {
            self.next(points)?;
        }
        Ok(())
    }

    /// Prints what an interrupted sweep has of its other points.
    pub fn finish(&mut self, points: &[Point]) -> Result<()> {
        while self.printed < points.len() {
            self.next(points)?;
        }
        Ok(())
    }

    fn next(&mut self, points: &[Point]) -> Result<()> {
        let (point, before) = (&points[self.printed], points[..self.printed].last());
        self.printed += 1;
        if self.style == Style::Csv && before.is_none() {
            print(&table::line(&results::columns(points)))?;
        }
        if point.stopped().is_none() && point.trials() == 0 {
            return Ok(());
        }
        print(&match self.style {
            Style::Json => object(&results::columns(points), &results::cells(point))?,
            Style::Csv => table::line(&results::cells(point)),
            Style::Aligned => aligned(point, before),
        })
    }
}

/// Prints any table as CSV or JSON.
pub fn print_table(table: &Table, json: bool) -> Result<()> {
    match json {
        true => table.iter().try_for_each(|row| print(&object(&table.columns, row.cells)?)),
        false => print(&table.to_csv()),
    }
}

fn object(columns: &[String], cells: &[String]) -> Result<String> {
    let field = |(column, cell): (&String, &String)| {
        let number = cell.parse().ok().filter(|_| !WORDS.contains(&column.as_str()));
        let text = || if cell.is_empty() { Value::Null } else { cell.as_str().into() };
        (column.clone(), number.map_or_else(text, Value::Number))
    };
    let fields = columns.iter().zip(cells).filter(|(column, _)| *column != "state");
    json_line(&fields.map(field).collect::<Map<_, _>>())
}

/// A line, under a heading if it starts a curve.
fn aligned(point: &Point, before: Option<&Point>) -> String {
    let squared = point.squared_error().map(|error| db_from_power(error.value));
    let line = |[snr, ber, interval, ser, fer, nmse, trials, stopped]: [&str; 8]| {
        let nmse = squared.map(|_| format!("  {nmse:>8}")).unwrap_or_default();
        format!(
            "{snr:>8}  {ber:<8}  {interval:<21} {ser:<8}  {fer:<8}{nmse} {trials:>11}  {stopped}\n"
        )
    };
    let mut text = String::new();
    if before.is_none_or(|before| !before.shares_curve(point)) {
        let (curve, gap) = (&point.curve, if before.is_some() { "\n" } else { "" });
        let values =
            curve.variant.values.iter().map(|(key, value)| format!(", {key} = {}", excerpt(value)));
        let name =
            if curve.label.is_empty() { &curve.variant.flowgraph.name } else { &curve.label };
        text = format!(
            "{gap}{}{}: {}\n",
            excerpt(name),
            values.collect::<String>(),
            curve.method.name()
        );
        text += &line([
            "SNR, dB",
            "BER",
            "95 % interval",
            "SER",
            "FER",
            "NMSE, dB",
            "Trials",
            "Stopped by",
        ]);
    }
    let [ber, ser, fer] = point.rates().map(|rate| rate.map_or("-".into(), |it| short(it.value)));
    let (snr, interval) = (point.snr_db.to_string(), point.ber().map(interval).unwrap_or_default());
    text + &line([
        &snr,
        &ber,
        &interval,
        &ser,
        &fer,
        &format!("{:.2}", squared.unwrap_or_default()),
        &grouped(point.trials()),
        Stopped::name(point.stopped()),
    ])
}

pub(super) fn short(rate: f64) -> String {
    if rate == 0.0 { "0".into() } else { format!("{rate:.2e}") }
}

pub(super) fn interval(rate: Rate) -> String {
    match rate.value {
        0.0 => format!("below {}", short(rate.high)),
        _ => format!("{} to {}", short(rate.low), short(rate.high)),
    }
}
