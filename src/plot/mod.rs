//! Tables of results as figures: from rows to curves, from curves to shapes, and from shapes to SVG
//! or PNG.

mod curves;
mod figure;
mod font;
mod groups;
mod layout;
mod legend;
mod pen;
mod png;
mod scale;
mod shapes;
mod svg;
#[cfg(test)]
mod tests;

pub use curves::{Choices, check};

use crate::error::Result;
use crate::io::files;
use crate::study::table::Table;
use std::io::Read;
use std::path::Path;

/// Stands near the start of each file.
const SIGNATURE: &str = "Drawn by echomodem";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Svg,
    Png,
}

impl Format {
    /// The format that a file's name asks for. Standard output takes SVG.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|it| it.to_ascii_lowercase()) {
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            Some(extension) if extension == "png" => Ok(Self::Png),
            _ if files::is_standard(path) => Ok(Self::Svg),
            _ => Err(files::refuse("draw", path, "end its name in .svg or .png")),
        }
    }
}

/// Draws `tables` as one figure in each of `paths`. Call [`files::check_outputs`] first.
pub fn save(tables: &[Table], choices: &Choices, paths: &[&Path]) -> Result<()> {
    let formats = paths.iter().map(|path| Format::of(path)).collect::<Result<Vec<_>>>()?;
    let figures = render(tables, choices, &formats)?;
    paths.iter().zip(figures).try_for_each(|(path, bytes)| files::write_whole(path, &bytes))
}

/// The figure in each of `formats`, laid out once.
pub fn render(tables: &[Table], choices: &Choices, formats: &[Format]) -> Result<Vec<Vec<u8>>> {
    if formats.is_empty() {
        return Ok(Vec::new());
    }
    let drawing = layout::draw(&curves::figure(tables, choices)?)?;
    let encode = |format: &Format| match format {
        Format::Svg => Ok(svg::write(&drawing).into_bytes()),
        Format::Png => png::write(&drawing),
    };
    formats.iter().map(encode).collect()
}

/// Whether `path` is a figure that echomodem drew.
pub fn is_own(path: &Path) -> bool {
    let mut head = Vec::new();
    let read = |file: std::fs::File| file.take(400).read_to_end(&mut head);
    path.is_file()
        && std::fs::File::open(path).and_then(read).is_ok()
        && String::from_utf8_lossy(&head).contains(SIGNATURE)
}
