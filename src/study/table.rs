//! Tables of text as CSV: written so that no cell is a formula, and read as spreadsheets save them.

use crate::error::{Error, Result};
use crate::io::files;
use crate::text::{Encoding, decode, excerpt, printable};
use std::io::Read;
use std::path::Path;

const LARGEST_FILE: u64 = 256 << 20;

#[derive(Clone, Default)]
pub struct Table {
    /// What messages call it.
    pub name: String,
    pub columns: Vec<String>,
    /// Each with its line in the file.
    pub rows: Vec<(u64, Vec<String>)>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    table: &'a Table,
    line: u64,
    pub cells: &'a [String],
}

/// Whether a spreadsheet would run `text`. An apostrophe in front keeps it text.
fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.trim_start().starts_with(['=', '+', '-', '@']) && bare.parse::<f64>().is_err()
}

/// One line of CSV.
pub fn line(cells: &[String]) -> String {
    let guard = |cell: &String| if needs_guard(cell) { format!("'{cell}") } else { cell.clone() };
    let mut writer = csv::WriterBuilder::new().buffer_capacity(1024).from_writer(Vec::new());
    // Writing to memory cannot fail.
    let _ = writer.write_record(cells.iter().map(guard));
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

impl Table {
    pub fn new(columns: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self { name: "the result".into(), columns, rows: (2..).zip(rows).collect() }
    }

    /// Reads a file, or standard input for `-`.
    pub fn load(path: &Path) -> Result<Self> {
        let (mut input, mut bytes) = (files::open_input(path)?.take(LARGEST_FILE + 1), Vec::new());
        while let Err(error) = input.read_to_end(&mut bytes) {
            if error.kind() != std::io::ErrorKind::TimedOut {
                return Err(files::refuse("read", path, error));
            }
        }
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(files::refuse("read", path, "it is over 256 MiB, the limit for a table"));
        }
        // A code page cannot be told from its bytes, and a guess would garble the labels.
        if let (Encoding::Utf8, Err(error)) = (Encoding::sniff(&bytes).0, str::from_utf8(&bytes)) {
            let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
            let reason = format!("line {line} is not UTF-8 text; save the table as CSV in UTF-8");
            return Err(files::refuse("read", path, reason));
        }
        Self::parse(&printable(path.display()), &decode(&bytes))
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let is_header = |line: &&str| {
            !line.starts_with(['#', '\0'])
                && !line.starts_with("sep=")
                && line.split([',', ';', '\t']).filter(|cell| !cell.trim().is_empty()).count() > 1
        };
        let lines = || text.split_inclusive(['\n', '\r']);
        let title: usize = lines().take_while(|line| !is_header(line)).map(str::len).sum();
        let Some(header) = lines().find(is_header).filter(|_| !text.contains('\0')) else {
            return Err(Error::input(format!(
                "{name}: it holds no CSV table; is this the right file?"
            )));
        };
        let count = |mark: &u8| header.bytes().filter(|byte| byte == mark).count();
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(b"\t;,".iter().copied().max_by_key(count).unwrap_or(b','))
            .has_headers(false)
            .flexible(true)
            .from_reader(&text.as_bytes()[title..]);
        let mut table = Self { name: name.into(), ..Self::default() };
        let skipped = text[..title].matches('\n').count() as u64;
        for record in reader.records() {
            let record = record.map_err(|error| Error::input(format!("{name}: {error}")))?;
            let line = skipped + record.position().map_or(0, csv::Position::line);
            let plain = |cell: &str| {
                cell.strip_prefix('\'')
                    .filter(|rest| needs_guard(rest))
                    .unwrap_or(cell)
                    .trim()
                    .to_owned()
            };
            let mut cells: Vec<String> = record.iter().map(plain).collect();
            let used = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            if table.columns.is_empty() {
                table.columns = cells[..used]
                    .iter()
                    .map(|name| name.to_lowercase().replace(' ', "_"))
                    .collect();
            } else if used > table.columns.len() || (2..table.columns.len()).contains(&cells.len())
            {
                return Err(Error::input(format!(
                    "{name}, line {line}: it has {} cells, but the header has {}; is the file whole?",
                    cells.len(),
                    table.columns.len()
                )));
            } else if used > 0 && !cells[0].starts_with('#') {
                cells.resize(table.columns.len(), String::new());
                table.rows.push((line, cells));
            }
        }
        // Files that were joined end to end repeat their header.
        table.rows.retain(|(_, cells)| *cells != table.columns);
        Ok(table)
    }

    pub fn to_csv(&self) -> String {
        std::iter::once(&self.columns)
            .chain(self.rows.iter().map(|row| &row.1))
            .map(|cells| line(cells))
            .collect()
    }

    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|known| known == column)
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, cells)| Row { table: self, line: *line, cells })
    }
}

impl<'a> Row<'a> {
    /// Empty if there is no such column.
    pub fn text(self, column: &str) -> &'a str {
        let place = self.table.columns.iter().position(|known| known == column);
        place.map_or("", |place| &self.cells[place])
    }

    pub fn error(self, column: &str, wanted: &str) -> Error {
        let (name, found) = (&self.table.name, excerpt(self.text(column)));
        Error::input(format!(
            "{name}, line {}: {column} is `{found}`, but it must be {wanted}",
            self.line
        ))
    }

    /// `None` for an empty cell. No cell marks its thousands, so a comma is a decimal one.
    pub fn number(self, column: &str) -> Result<Option<f64>> {
        let text = self.text(column).replacen(',', ".", 1).replace('−', "-");
        match text.parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(Some(number)),
            _ if text.is_empty() => Ok(None),
            _ => Err(self.error(column, "a number")),
        }
    }
}
