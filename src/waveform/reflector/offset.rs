//! The block that turns points into both antennas' columns, with the pilots and their guards.

use super::Settings;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, alamouti};
use crate::error::Result;
use crate::link::columns::{self, GUARDS};
use crate::link::layout::{self, Segment};
use crate::link::scheme::Scheme;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// On an even subcarrier a point's real part goes first, and its imaginary part a column later. On
/// an odd one it is the other way round.
pub struct Offset {
    block: usize,
    points: usize,
    pilot: Vec<Complex32>,
    columns: Vec<Complex32>,
}

impl Offset {
    pub fn new(Settings { block, .. }: Settings, grid: Grid) -> Self {
        let points = layout::symbol_points(grid, Scheme::Mirrored(block));
        Self { block, points, pilot: columns::pilot(grid), columns: Vec::new() }
    }
}

fn stagger(block: usize, points: &[Complex32], [first, second]: [&mut [Complex32]; 2]) {
    let halves = first.chunks_exact_mut(block / 2).zip(second.chunks_exact_mut(block / 2));
    for ((first, second), points) in halves.zip(points.chunks_exact(block / 2 - 1)) {
        let places = first[1..].iter_mut().zip(&mut second[1..]);
        for (index, ((first, second), point)) in places.zip(points).enumerate() {
            let parts = (point.re.into(), Complex32::new(0.0, point.im));
            (*first, *second) = if index % 2 == 1 { parts } else { (parts.1, parts.0) };
        }
    }
}

impl Block for Offset {
    fn name(&self) -> &str {
        "oqam"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = Segment::of(batch, self.points)? else { return out.send(batch) };
        let (width, opening) = (self.pilot.len(), usize::from(segment.first == 0));
        let len = columns::sent_with(segment) * width;
        self.columns.clear();
        self.columns.resize(2 * len, ZERO);
        let (own, mirrored) = self.columns.split_at_mut(len);
        own[..opening * width].copy_from_slice(&self.pilot[..opening * width]);
        let data = &mut own[(opening + GUARDS[0]) * width..];
        for (pair, points) in data.chunks_mut(2 * width).zip(batch.samples.chunks(self.points)) {
            stagger(self.block, points, pair.split_at_mut(width).into());
        }
        data[(2 * segment.symbols + GUARDS[1]) * width..][..width].copy_from_slice(&self.pilot);
        alamouti::mirror(self.block, -1.0, own, mirrored);
        batch.set_antennas(2);
        out.send_instead(batch, &mut self.columns)
    }
}
