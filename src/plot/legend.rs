//! The legend: one entry for each set-up, then one for each method.

use super::figure::{Figure, Style};
use super::font;
use super::pen::Pen;
use super::shapes::{Anchor, Area, Drawing, Path, Spot, Stroke, Text, WHITE};

const SIZE: f32 = 13.0;
const LINE: f32 = 18.0;
const PADDING: f32 = 7.0;
/// The width of the sample beside each name, and of the gap after it.
const SAMPLE: f32 = 30.0;
const GAP: f32 = 7.0;

struct Entry {
    lines: Vec<String>,
    pen: Pen,
    /// None for the arrow of an upper bound.
    styles: Vec<Style>,
}

pub struct Legend {
    entries: Vec<Entry>,
    pub width: f32,
    pub height: f32,
}

impl Legend {
    /// A legend up to `room` wide, if the figure has anything to name.
    pub fn new(figure: &Figure, room: f32) -> Option<Self> {
        let margins = 2.0 * PADDING + SAMPLE + GAP;
        let entry = |name: &str, pen, styles| Entry {
            lines: font::wrap(name, SIZE, room - margins - SIZE, 4),
            pen,
            styles,
        };
        let setups = figure.setups.iter().enumerate().map(|(setup, name)| {
            let curves = figure.curves.iter().filter(|curve| curve.setup == setup);
            let styles = curves.map(|curve| figure.methods[curve.method].1).collect();
            entry(name, Pen::new(figure, Some(setup), None), styles)
        });
        let unnamed = figure.setups.iter().position(String::is_empty);
        let only_setup = unnamed.filter(|_| figure.setups.len() == 1);
        let methods = figure.methods.iter().enumerate().map(|(method, (name, style))| {
            // A set-up without a name has no entry, so its colour has to show here.
            let mut curves = figure.curves.iter().filter(|curve| curve.method == method);
            let own = unnamed.filter(|&setup| curves.all(|curve| curve.setup == setup));
            entry(name, Pen::new(figure, own, Some(method)), vec![*style])
        });
        let has_bound = figure.curves.iter().flat_map(|curve| &curve.samples).any(|it| it.is_bound);
        let bound = entry("no errors: upper limit", Pen::new(figure, only_setup, None), Vec::new());
        let mut entries: Vec<Entry> =
            setups.chain(methods).chain(has_bound.then_some(bound)).collect();
        entries.retain(|entry| !entry.lines.is_empty());
        let lines = || entries.iter().flat_map(|entry| &entry.lines);
        let width = margins + lines().map(|line| font::width(line, SIZE)).reduce(f32::max)?;
        let height = 2.0 * PADDING + LINE * lines().count() as f32;
        Some(Self { entries, width, height })
    }

    pub fn area(&self, [left, top]: Spot) -> Area {
        Area { left, top, width: self.width, height: self.height }
    }

    pub fn draw(&self, corner: Spot, drawing: &mut Drawing) {
        let frame = Path::outline(self.area(corner).corners(), Stroke::solid([0xB0; 3], 0.8));
        drawing.paths.push(Path { fill: Some((WHITE, 1.0)), ..frame });
        let (left, mut y) = (corner[0] + PADDING, corner[1] + PADDING + LINE / 2.0);
        for Entry { lines, pen, styles } in &self.entries {
            let middle = left + SAMPLE / 2.0;
            if styles.contains(&Style::Line) {
                drawing.paths.push(pen.line(vec![[left, y], [left + SAMPLE, y]]));
            }
            if styles.iter().any(|&style| style != Style::Line) {
                drawing.paths.push(pen.marker([middle, y]));
            } else if styles.is_empty() {
                drawing.paths.push(pen.bound([middle, y - 5.0]));
            }
            for line in lines {
                let at = [left + SAMPLE + GAP, y + 0.35 * SIZE];
                drawing.texts.push(Text::new(line, SIZE, at, Anchor::Start));
                y += LINE;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::shapes::BLACK;
    use crate::plot::{Choices, curves};
    use crate::study::table::Table;

    #[test]
    fn a_curve_that_only_its_method_names_has_its_colour_in_the_legend() {
        let text = "label,method,snr_db,ber\nMMSE,waveform,1,0.1\n,matched-filter,1,0.01\n";
        let figure =
            curves::figure(&[Table::parse("a", text).unwrap()], &Choices::default()).unwrap();
        let entries = Legend::new(&figure, 500.0).unwrap().entries;
        let colours: Vec<_> = entries.iter().map(|entry| entry.pen.colour).collect();
        let [named, unnamed] = [0, 1].map(|setup| Pen::new(&figure, Some(setup), None).colour);
        assert_eq!(colours, [named, BLACK, unnamed]);
    }
}
