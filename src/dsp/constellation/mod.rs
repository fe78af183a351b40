//! Gray-labelled constellations of unit mean energy: mapping, and hard and soft decisions.
//!
//! Every method on symbols takes one OFDM symbol's worth, because π/2-BPSK counts from its start.

mod labels;
mod regions;
mod slicer;
mod soft;
#[cfg(test)]
mod tests;

pub use labels::{pack, unpack};
pub use regions::{Disturbed, Regions, sharpness};
pub use slicer::PHASE_MEMORY;
pub use soft::{Evidence, SoftDemapper};

use num_complex::Complex32;
use std::f32::consts::{PI, TAU};

/// The discriminant is the modulation's number in the frame header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modulation {
    Bpsk = 0,
    Pi2Bpsk = 1,
    Qpsk = 2,
    Psk8 = 3,
    Psk16 = 4,
    Psk64 = 5,
    Qam16 = 6,
    Qam64 = 7,
    Qam128 = 8,
    Qam256 = 9,
}

impl Modulation {
    /// In the order of their numbers.
    pub const NAMES: [(&str, Self); 10] = [
        ("bpsk", Self::Bpsk),
        ("pi2-bpsk", Self::Pi2Bpsk),
        ("qpsk", Self::Qpsk),
        ("8psk", Self::Psk8),
        ("16psk", Self::Psk16),
        ("64psk", Self::Psk64),
        ("16qam", Self::Qam16),
        ("64qam", Self::Qam64),
        ("128qam", Self::Qam128),
        ("256qam", Self::Qam256),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Bits in a symbol.
    pub fn bits(self) -> usize {
        match self {
            Self::Bpsk | Self::Pi2Bpsk => 1,
            Self::Qpsk => 2,
            Self::Psk8 => 3,
            Self::Psk16 | Self::Qam16 => 4,
            Self::Psk64 | Self::Qam64 => 6,
            Self::Qam128 => 7,
            Self::Qam256 => 8,
        }
    }

    /// Which bit of a label is the safest, the next safest, and so on.
    pub fn bit_of_rank(self, rank: usize) -> usize {
        match self.shape() {
            Shape::Square | Shape::Cross => {
                [self.bits().div_ceil(2), self.bits()][rank % 2] - 1 - rank / 2
            }
            _ => self.bits() - 1 - rank,
        }
    }

    fn shape(self) -> Shape {
        match self {
            Self::Bpsk => Shape::Binary { alternating: false },
            Self::Pi2Bpsk => Shape::Binary { alternating: true },
            Self::Psk8 | Self::Psk16 | Self::Psk64 => Shape::Circle,
            Self::Qpsk | Self::Qam16 | Self::Qam64 | Self::Qam256 => Shape::Square,
            Self::Qam128 => Shape::Cross,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// Two points; if `alternating`, every other symbol is turned a quarter turn.
    Binary {
        alternating: bool,
    },
    Circle,
    Square,
    /// A 12 by 12 square without the four points of each corner.
    Cross,
}

const CROSS_SIDE: usize = 12;

pub struct Constellation {
    shape: Shape,
    bits: usize,
    /// Indexed by label.
    points: [Complex32; 256],
    /// Half the distance between neighbouring points.
    half_spacing: f32,
    /// The label of each cell of the cross, counted from the corner with the highest I and Q.
    cross_labels: [u8; 256],
}

fn gray(index: usize) -> usize {
    index ^ (index >> 1)
}

/// The odd amplitude that carries the Gray code `label` on an axis of `2^bits` levels.
fn level(label: usize, bits: usize) -> f32 {
    let index = (0..bits).fold(0, |index, shift| index ^ ((label % (1 << bits)) >> shift));
    ((1 << bits) - 1 - 2 * index as i32) as f32
}

/// A 16 by 8 Gray rectangle with its outer columns folded above and below. No cross has a perfect
/// Gray code; in this one a step to a neighbour changes 1.07 bits on average.
fn cross_point(label: usize) -> Complex32 {
    let (i, q) = (level(label, 4), level(label >> 4, 3));
    let (across, up) = match (i.abs(), q.abs()) {
        (i, q) if i < 12.0 => (i, q),
        (i, q) if q > 4.0 => (i - 8.0, 16.0 - q),
        (i, q) => (16.0 - i, q + 8.0),
    };
    Complex32::new(across.copysign(i), up.copysign(q))
}

impl Constellation {
    /// One for each modulation, indexed by its number.
    pub fn all() -> Vec<Self> {
        Modulation::NAMES.iter().map(|&(_, modulation)| Self::new(modulation)).collect()
    }

    pub fn new(modulation: Modulation) -> Self {
        let (shape, bits) = (modulation.shape(), modulation.bits());
        let count = 1 << bits;
        let mut points = [Complex32::ZERO; 256];
        let mut cross_labels = [0; 256];
        for index in 0..count {
            match shape {
                Shape::Binary { .. } => points[index] = level(index, 1).into(),
                Shape::Circle => {
                    points[gray(index)] = Complex32::cis(TAU * index as f32 / count as f32);
                }
                Shape::Square => {
                    let axis = bits / 2;
                    points[index] = Complex32::new(level(index, axis), level(index >> axis, axis));
                }
                Shape::Cross => {
                    let point = cross_point(index);
                    let cell = |part: f32| (CROSS_SIDE as f32 - 1.0 - part) as usize / 2;
                    cross_labels[cell(point.re) | cell(point.im) << 4] = index as u8;
                    points[index] = point;
                }
            }
        }
        let scale = (count as f32 / points.iter().map(Complex32::norm_sqr).sum::<f32>()).sqrt();
        let half_spacing = if shape == Shape::Circle { (PI / count as f32).sin() } else { scale };
        Self { shape, bits, points: points.map(|point| point * scale), half_spacing, cross_labels }
    }

    pub fn map(&self, labels: &[u8], symbols: &mut [Complex32]) {
        for (symbol, &label) in symbols.iter_mut().zip(labels) {
            *symbol = self.points[usize::from(label)];
        }
        if self.shape == (Shape::Binary { alternating: true }) {
            symbols.iter_mut().skip(1).step_by(2).for_each(|symbol| *symbol *= Complex32::I);
        }
    }
}
