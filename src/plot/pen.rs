//! How each curve looks. Set-ups differ in more than colour, so a figure can be printed in grey.

use super::figure::{Figure, Style};
use super::shapes::{BLACK, Colour, Path, Spot, Stroke};
use std::f32::consts::TAU;

/// Okabe and Ito's palette, which the colour-blind can tell apart, without its yellow.
const COLOURS: [Colour; 7] = [
    [0x00, 0x72, 0xB2],
    [0xD5, 0x5E, 0x00],
    [0x00, 0x9E, 0x73],
    [0xCC, 0x79, 0xA7],
    [0xE6, 0x9F, 0x00],
    [0x56, 0xB4, 0xE9],
    [0x55, 0x55, 0x55],
];
const DASHES: [&[f32]; 5] = [&[], &[7.0, 3.0], &[1.6, 2.4], &[8.0, 2.5, 1.6, 2.5], &[3.5, 3.5]];
/// Regular polygons: their corners, their radius, and the turn to the first corner from the top.
const MARKERS: [(u8, f32, f32); 6] =
    [(24, 4.0, 0.0), (4, 4.9, 0.125), (3, 5.2, 0.0), (4, 5.0, 0.0), (5, 4.5, 0.0), (3, 5.2, 0.25)];

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    dashes: usize,
    marker: usize,
}

impl Pen {
    /// Without a `setup` it is black. Where methods share a style, dashes or markers tell them
    /// apart; otherwise those follow the set-up.
    pub fn new(figure: &Figure, setup: Option<usize>, method: Option<usize>) -> Self {
        let pattern = |style| {
            let sharing =
                |methods: &[(String, Style)]| methods.iter().filter(|it| it.1 == style).count();
            match sharing(&figure.methods) {
                0 | 1 => setup.unwrap_or(0),
                _ => sharing(&figure.methods[..method.unwrap_or(0)]),
            }
        };
        let colour = setup.map_or(BLACK, |setup| COLOURS[setup % COLOURS.len()]);
        // Markers tell set-ups apart well enough, where there are any.
        let has_markers = figure.methods.iter().any(|method| method.1 == Style::Markers);
        let is_one_line = figure.methods.iter().filter(|it| it.1 == Style::Line).count() == 1;
        let dashes = if has_markers && is_one_line { 0 } else { pattern(Style::Line) };
        Self { colour, dashes, marker: pattern(Style::Markers) }
    }

    pub fn line(self, spots: Vec<Spot>) -> Path {
        Path::line(
            spots,
            Stroke { colour: self.colour, width: 1.6, dashes: DASHES[self.dashes % DASHES.len()] },
        )
    }

    pub fn thin(self, spots: Vec<Spot>) -> Path {
        Path::line(spots, Stroke::solid(self.colour, 1.1))
    }

    pub fn marker(self, [x, y]: Spot) -> Path {
        let (corners, radius, first) = MARKERS[self.marker % MARKERS.len()];
        let corner = |index| {
            let (sin, cos) = (TAU * (first + f32::from(index) / f32::from(corners))).sin_cos();
            [x + radius * sin, y - radius * cos]
        };
        Path::outline((0..corners).map(corner).collect(), Stroke::solid(self.colour, 1.4))
    }

    /// A bar with an arrow down from it: the value lies below here.
    pub fn bound(self, [x, y]: Spot) -> Path {
        let steps = [
            [-4.5, 0.0],
            [4.5, 0.0],
            [0.0, 0.0],
            [0.0, 11.0],
            [-3.0, 6.5],
            [0.0, 11.0],
            [3.0, 6.5],
        ];
        self.thin(steps.map(|[right, down]| [x + right, y + down]).into())
    }
}
