//! What SVG and PNG both draw. Lengths are in pixels of the SVG, and y runs downwards.

pub type Spot = [f32; 2];
pub type Colour = [u8; 3];

pub const BLACK: Colour = [0x20; 3];
pub const WHITE: Colour = [0xFF; 3];

/// An exponent's size, and how far it is raised, over the size of its text.
pub const EXPONENT_SIZE: f32 = 0.72;
pub const EXPONENT_RISE: f32 = 0.42;

#[derive(Clone, Copy)]
pub struct Area {
    pub left: f32,
    pub top: f32,
    pub width: f32,
    pub height: f32,
}

impl Area {
    /// The spot at these shares of the width from the left, and of the height from the bottom.
    pub fn at(self, across: f32, up: f32) -> Spot {
        [self.left + across * self.width, self.top + (1.0 - up) * self.height]
    }

    pub fn corners(self) -> Vec<Spot> {
        vec![self.at(0.0, 0.0), self.at(1.0, 0.0), self.at(1.0, 1.0), self.at(0.0, 1.0)]
    }

    pub fn is_within(self, margin: f32, [x, y]: Spot) -> bool {
        (-margin..self.width + margin).contains(&(x - self.left))
            && (-margin..self.height + margin).contains(&(y - self.top))
    }
}

#[derive(Clone, Copy)]
pub struct Stroke {
    pub colour: Colour,
    pub width: f32,
    /// The lengths of dashes and gaps; none for a solid line.
    pub dashes: &'static [f32],
}

impl Stroke {
    pub const fn solid(colour: Colour, width: f32) -> Self {
        Self { colour, width, dashes: &[] }
    }
}

#[derive(Clone, Default)]
pub struct Path {
    pub spots: Vec<Spot>,
    pub is_closed: bool,
    pub stroke: Option<Stroke>,
    /// A colour and its opacity.
    pub fill: Option<(Colour, f32)>,
    /// Only what lies within the drawing's `window` shows.
    pub is_clipped: bool,
}

impl Path {
    pub fn line(spots: Vec<Spot>, stroke: Stroke) -> Self {
        Self { spots, stroke: Some(stroke), ..Self::default() }
    }

    pub fn outline(spots: Vec<Spot>, stroke: Stroke) -> Self {
        Self { is_closed: true, ..Self::line(spots, stroke) }
    }

    pub fn clipped(self) -> Self {
        Self { is_clipped: true, ..self }
    }
}

#[derive(Clone, Copy, Default)]
pub enum Anchor {
    #[default]
    Start,
    Middle,
    End,
}

#[derive(Clone, Default)]
pub struct Text {
    pub words: String,
    pub exponent: String,
    pub size: f32,
    /// On the baseline.
    pub at: Spot,
    pub anchor: Anchor,
    /// It reads upwards.
    pub is_turned: bool,
}

impl Text {
    /// Control characters, which XML forbids, become spaces.
    pub fn new(words: &str, size: f32, at: Spot, anchor: Anchor) -> Self {
        let words =
            words.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), " ");
        Self { words, size, at, anchor, ..Self::default() }
    }
}

/// Paths from back to front, and text over them.
pub struct Drawing {
    pub size: [f32; 2],
    pub window: Area,
    pub paths: Vec<Path>,
    pub texts: Vec<Text>,
}
