//! What a figure shows, apart from where anything goes.

pub struct Figure {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub is_logarithmic: bool,
    /// The bottom of the y axis, if not the lowest value.
    pub y_min: Option<f64>,
    /// The names of the set-ups, each with its own colour, and of the methods.
    pub setups: Vec<String>,
    pub methods: Vec<(String, Style)>,
    pub curves: Vec<Curve>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    Markers,
    Line,
    Stems,
}

pub struct Curve {
    pub setup: usize,
    pub method: usize,
    /// In the order of x.
    pub samples: Vec<Sample>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub x: f64,
    pub y: f64,
    pub interval: Option<[f64; 2]>,
    /// No error was seen, and `y` is the upper limit.
    pub is_bound: bool,
}
