//! Places a figure's axes, curves and legend.

use super::figure::{Curve, Figure, Sample, Style};
use super::font;
use super::legend::Legend;
use super::pen::Pen;
use super::scale::{Scale, Tick};
use super::shapes::{Anchor, Area, BLACK, Drawing, Path, Spot, Stroke, Text};
use crate::error::Result;

/// Shrunk to a journal's column, the lettering is still about 6 points.
const WIDTH: f32 = 600.0;
const WINDOW_HEIGHT: f32 = 370.0;
const TICK_SIZE: f32 = 14.0;
const LABEL_SIZE: f32 = 15.0;
const MARGIN: f32 = 10.0;

pub fn draw(figure: &Figure) -> Result<Drawing> {
    let samples = || figure.curves.iter().flat_map(|curve| &curve.samples);
    let has_stems = figure.methods.iter().any(|method| method.1 == Style::Stems);
    // An arrow hangs below its bound, and stems stand on zero.
    let heights = samples().flat_map(|it| [it.y, if it.is_bound { it.y / 2.0 } else { it.y }]);
    let heights = heights.chain((has_stems && !figure.is_logarithmic).then_some(0.0));
    let x = Scale::new(samples().map(|sample| sample.x), None, false)?;
    let y = Scale::new(heights, figure.y_min, figure.is_logarithmic)?;
    let mut drawing = frame(figure, &x.ticks(), &y.ticks());
    let (window, behind) = (drawing.window, drawing.paths.len());
    let spot = |across: f64, up: f64| window.at(x.place(across), y.place(up));
    for style in [Style::Line, Style::Stems, Style::Markers] {
        for curve in figure.curves.iter().filter(|curve| figure.methods[curve.method].1 == style) {
            trace(figure, curve, &spot, &mut drawing);
        }
    }
    if let Some(legend) = Legend::new(figure, window.width) {
        let corner = free_corner(&legend, window, &drawing.paths[behind..]).unwrap_or_else(|| {
            drawing.size[1] += legend.height + MARGIN;
            [window.left, drawing.size[1] - legend.height - MARGIN]
        });
        legend.draw(corner, &mut drawing);
    }
    Ok(drawing)
}

/// The title, the axes and their grid.
fn frame(figure: &Figure, across: &[Tick], up: &[Tick]) -> Drawing {
    let widest = |ticks: &[Tick]| {
        let labels = ticks.iter().flat_map(|tick| &tick.label);
        labels
            .map(|(words, exponent)| font::width(&format!("{words}{exponent}"), TICK_SIZE))
            .fold(0.0, f32::max)
    };
    let left = MARGIN + LABEL_SIZE + 12.0 + widest(up);
    let width = WIDTH - left - MARGIN - widest(across) / 2.0;
    let title = font::wrap(&figure.title, LABEL_SIZE, width, 3);
    let top = MARGIN + 5.0 + 20.0 * title.len() as f32;
    let window = Area { left, top, width, height: WINDOW_HEIGHT };
    let ([centre, middle], bottom) = (window.at(0.5, 0.5), top + WINDOW_HEIGHT);
    let label = |words: &str, at| Text::new(words, LABEL_SIZE, at, Anchor::Middle);
    let cut = |words: &str, room| font::wrap(words, LABEL_SIZE, room, 1).concat();
    let mut texts = vec![
        label(&cut(&figure.x_label, width), [centre, bottom + 42.0]),
        Text {
            is_turned: true,
            ..label(&cut(&figure.y_label, WINDOW_HEIGHT), [MARGIN + 11.0, middle])
        },
    ];
    let lines = title.iter().zip(0u8..);
    texts.extend(
        lines.map(|(line, row)| label(line, [centre, MARGIN + 12.0 + 20.0 * f32::from(row)])),
    );
    let mut paths = Vec::new();
    // Wide labels would touch, so every other one is left out.
    let stride = 1 + usize::from(widest(across) * across.len() as f32 / 2.0 > 0.85 * width);
    for (is_major, stroke) in
        [(false, Stroke::solid([0xEE; 3], 0.7)), (true, Stroke::solid([0xD2; 3], 0.8))]
    {
        let of_kind = |tick: &&Tick| tick.label.is_some() == is_major;
        for (index, Tick { place, label }) in across.iter().filter(of_kind).enumerate() {
            let [x, y] = window.at(*place, 0.0);
            paths.push(Path::line(vec![[x, y], [x, top]], stroke));
            let label = label.iter().filter(|_| index % stride == 0);
            texts.extend(label.map(|label| tick_label(label, [x, y + 19.0], Anchor::Middle)));
        }
        for Tick { place, label } in up.iter().filter(of_kind) {
            let [x, y] = window.at(0.0, *place);
            paths.push(Path::line(vec![[x, y], [x + width, y]], stroke));
            texts.extend(
                label.iter().map(|label| tick_label(label, [x - 7.0, y + 5.0], Anchor::End)),
            );
        }
    }
    paths.push(Path::outline(window.corners(), Stroke::solid(BLACK, 1.0)));
    Drawing { size: [WIDTH, bottom + 44.0 + MARGIN], window, paths, texts }
}

fn tick_label((words, exponent): &(String, String), at: Spot, anchor: Anchor) -> Text {
    Text { exponent: exponent.clone(), ..Text::new(words, TICK_SIZE, at, anchor) }
}

/// A line has its interval as a band, and a marker as a bar.
fn trace(figure: &Figure, curve: &Curve, spot: &dyn Fn(f64, f64) -> Spot, drawing: &mut Drawing) {
    let pen = Pen::new(figure, Some(curve.setup), Some(curve.method));
    let (paths, window) = (&mut drawing.paths, drawing.window);
    let (bounds, values): (Vec<&Sample>, Vec<_>) = curve.samples.iter().partition(|it| it.is_bound);
    let centre = |sample: &&Sample| spot(sample.x, sample.y);
    let end = |sample: &&Sample, side: usize| {
        spot(sample.x, sample.interval.map_or(sample.y, |it| it[side]))
    };
    let shows = |at: &Spot| window.is_within(1.0, *at);
    paths.extend(bounds.iter().map(centre).filter(shows).map(|at| pen.bound(at)));
    let style = figure.methods[curve.method].1;
    if style == Style::Line && values.len() > 1 {
        let spots =
            values.iter().map(|it| end(it, 0)).chain(values.iter().rev().map(|it| end(it, 1)));
        let band =
            Path { spots: spots.collect(), fill: Some((pen.colour, 0.2)), ..Path::default() };
        paths.push(Path { is_closed: true, ..band }.clipped());
        paths.push(pen.line(values.iter().map(centre).collect()).clipped());
        return;
    }
    // With no theory to follow, the eye needs help from marker to marker.
    if values.len() > 1 && figure.methods.iter().all(|method| method.1 == Style::Markers) {
        paths.push(pen.thin(values.iter().map(centre).collect()).clipped());
    }
    for sample in &values {
        let (at, [x, low], [_, high]) = (centre(sample), end(sample, 0), end(sample, 1));
        if style == Style::Stems {
            paths.push(pen.thin(vec![spot(sample.x, 0.0), at]).clipped());
        } else if sample.interval.is_some() {
            let cap = |y| [[x, y], [x - 2.5, y], [x + 2.5, y], [x, y]];
            paths.push(pen.thin([cap(low), cap(high)].concat()).clipped());
        }
        // A line of one point shows as a solid marker.
        let fill = (style == Style::Line).then_some((pen.colour, 1.0));
        paths.extend(shows(&at).then(|| Path { fill, ..pen.marker(at) }));
    }
}

/// Where in the `window` the legend covers none of the `paths`.
fn free_corner(legend: &Legend, window: Area, paths: &[Path]) -> Option<Spot> {
    let room = Area {
        left: window.left + MARGIN,
        top: window.top + MARGIN,
        width: window.width - legend.width - 2.0 * MARGIN,
        height: window.height - legend.height - 2.0 * MARGIN,
    };
    let along = |ends: &[Spot]| {
        let (from, to) = (ends[0], ends[1]);
        let steps = ((to[0] - from[0]).hypot(to[1] - from[1]) / 6.0).ceil().clamp(1.0, 4000.0);
        (0..=steps as u16).map(move |step| {
            [0, 1].map(|at| from[at] + (to[at] - from[at]) * f32::from(step) / steps)
        })
    };
    let is_free = |corner: &Spot| {
        let mut spots = paths.iter().flat_map(|path| path.spots.windows(2)).flat_map(along);
        !spots.any(|spot| legend.area(*corner).is_within(4.0, spot))
    };
    // The corners first, then along the edges.
    let shares = [0.0, 1.0, 0.5, 0.1, 0.9, 0.2, 0.8, 0.3, 0.7, 0.4, 0.6].into_iter();
    let places = shares.flat_map(|it| [(it, 0.0), (1.0 - it, 1.0), (0.0, 1.0 - it), (1.0, it)]);
    let corners = places.map(|(across, up)| room.at(across, up));
    corners.filter(|_| room.width >= 0.0 && room.height >= 0.0).find(is_free)
}
