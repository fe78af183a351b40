//! The commands that give tables and figures without trials of their own: `merge`, `plot` and
//! `analyze`; and the files that they and `sweep` write.

use super::study_flags::{
    AnalyzeFlags, MergeFlags, PlotFlags, Quantity, ResultFlags, warn_of_each,
};
use crate::error::{Error, Result};
use crate::flowgraph::Flowgraph;
use crate::io::files;
use crate::io::identity::check_unlocked;
use crate::monitor::studies::{Printer, print_table};
use crate::monitor::terminal::note;
use crate::plot::{self, Choices, Format};
use crate::study::analysis::Analysis;
use crate::study::merge::Merger;
use crate::study::results;
use crate::study::table::Table;
use crate::text::printable;
use std::path::{Path, PathBuf};

fn borrowed(paths: &[PathBuf]) -> Vec<&Path> {
    paths.iter().map(PathBuf::as_path).collect()
}

impl ResultFlags {
    /// A sweep that `resumes` checks its own table, and may redraw a figure of echomodem's.
    pub fn check(&self, inputs: &[PathBuf], resumes: bool) -> Result<()> {
        let (out, plots, inputs) = (self.out.as_deref(), borrowed(&self.plot), &borrowed(inputs));
        plots.iter().try_for_each(|plot| Format::of(plot).map(drop))?;
        if let Some(out) = out.filter(|out| !files::is_standard(out) && Format::of(out).is_ok()) {
            return Err(files::refuse("write", out, "--out takes CSV; give a figure as --plot"));
        }
        files::check_outputs(&[out.as_slice(), &plots].concat(), inputs, true)?;
        let has_results =
            resumes && out.is_some_and(|out| out.metadata().is_ok_and(|it| it.len() > 0));
        let new_plots = plots.into_iter().filter(|plot| !(has_results && plot::is_own(plot)));
        let new: Vec<&Path> = out.filter(|_| !resumes).into_iter().chain(new_plots).collect();
        files::check_outputs(&new, inputs, self.force)
    }

    /// None if a figure takes standard output.
    pub fn printer(&self, json: bool) -> Option<Printer> {
        let is_free = !self.plot.iter().any(|plot| files::is_standard(plot));
        is_free.then(|| Printer::new(json, self.out.as_deref().is_some_and(files::is_standard)))
    }

    pub fn write(&self, table: Table) -> Result<()> {
        if let Some(out) = self.out.as_deref().filter(|out| !files::is_standard(out)) {
            files::write_whole(out, table.to_csv().as_bytes())?;
        }
        self.draw(table)
    }

    pub fn draw(&self, table: Table) -> Result<()> {
        draw(&[table], &Choices::default(), &borrowed(&self.plot))
    }
}

fn draw(tables: &[Table], choices: &Choices, paths: &[&Path]) -> Result<()> {
    let verbs: Vec<_> =
        paths.iter().map(|path| if path.exists() { "Redrew" } else { "Drew" }).collect();
    plot::save(tables, choices, paths)?;
    for (path, verb) in paths.iter().zip(verbs).filter(|(path, _)| !files::is_stream(path)) {
        note(&format!("{verb} {}.\n", printable(path.display())));
    }
    Ok(())
}

pub fn merge(flags: &MergeFlags) -> Result<()> {
    flags.results.check(&flags.shards, false)?;
    // Its file lacks the points that a running sweep has not begun, and so can look finished.
    flags.shards.iter().try_for_each(|shard| check_unlocked("merge", shard))?;
    let mut merger = Merger::default();
    flags.shards.iter().try_for_each(|shard| merger.add(&Table::load(shard)?))?;
    let points = merger.finish()?;
    flags.results.write(results::table(&points))?;
    flags.results.printer(flags.json).map_or(Ok(()), |mut printer| printer.finish(&points))
}

pub fn plot(flags: PlotFlags) -> Result<()> {
    let is_figure = |path: &PathBuf| !files::is_standard(path) && Format::of(path).is_ok();
    let (mut figures, inputs): (Vec<_>, Vec<_>) = flags.files.into_iter().partition(is_figure);
    figures.extend(flags.out);
    let first = inputs.first().ok_or_else(|| Error::input("name the CSV files to draw"))?;
    if figures.is_empty() {
        figures.push(if files::is_stream(first) {
            "-".into()
        } else {
            first.with_extension("svg")
        });
    }
    figures.iter().try_for_each(|figure| Format::of(figure).map(drop))?;
    files::check_outputs(&borrowed(&figures), &borrowed(&inputs), flags.force)?;
    let load = |input: &PathBuf| {
        let table = Table::load(input)?;
        let is_missing = |column: &String| results::is_fixed(column) && !table.has(column);
        let is_older = flags.x.iter().chain(&flags.y).any(is_missing);
        Ok(if is_older { results::with_all_columns(table) } else { table })
    };
    let tables: Vec<Table> = inputs.iter().map(load).collect::<Result<_>>()?;
    for table in &tables {
        results::check_format(table)?;
        if table.iter().any(|row| row.text("stopped") == "unfinished") {
            log::warn!("{}: its sweep has not finished", table.name);
        }
    }
    let PlotFlags { x, y, x_label, y_min, title, .. } = flags;
    let choices = Choices { x, y, x_label, y_min, title: title.unwrap_or_default() };
    draw(&tables, &choices, &borrowed(&figures))
}

pub fn analyze(flags: &AnalyzeFlags) -> Result<()> {
    let (_, variants) = flags.study.load_varied(&flags.vary)?;
    let outputs = &flags.results;
    outputs.check(&Flowgraph::files(&flags.study.flowgraph), false)?;
    let analysis = match flags.quantity {
        Quantity::DelayProfile => Analysis::DelayProfile,
        Quantity::Correlation => Analysis::Correlation,
        Quantity::Spectrum => Analysis::Spectrum { seed: flags.study.seed() },
        Quantity::Gains => Analysis::Gains { nmse_db: flags.nmse, seed: flags.study.seed() },
        Quantity::Papr => Analysis::Papr { symbols: flags.trials, seed: flags.study.seed() },
    };
    let (table, json) = (analysis.table(&variants)?, flags.study.common.json);
    match analysis {
        Analysis::Papr { .. } => note(
            "PAPR is a symbol's peak power, at four times the sample rate, over the mean power. \
             The curves of whole frames count the preamble, the header and the pilots too; the \
             others count only data symbols.\n",
        ),
        Analysis::Gains { .. } => {
            warn_of_each(variants.iter().flat_map(|it| it.flowgraph.caveats_of_gains()));
        }
        _ => {}
    }
    outputs.write(table.clone())?;
    let is_asked_for =
        json || outputs.out.as_deref().map_or(outputs.plot.is_empty(), files::is_standard);
    if is_asked_for && outputs.printer(json).is_some() { print_table(&table, json) } else { Ok(()) }
}
