//! From a frame's bits to constellation points.

use super::header::Header;
use super::layout::{self, Segment};
use crate::dsp::constellation::{self, Constellation};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};

/// Sends each frame on as one batch for each segment.
pub struct Map {
    grid: Grid,
    constellations: Vec<Constellation>,
    labels: Vec<u8>,
    mapped: Batch,
}

impl Map {
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            constellations: Constellation::all(),
            labels: Vec::new(),
            mapped: Batch::default(),
        }
    }
}

impl Block for Map {
    fn name(&self) -> &str {
        "map"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(header) = batch.tags.first::<Header>() else { return Ok(()) };
        let width = layout::symbol_points(self.grid, header.scheme);
        let symbols = layout::data_symbols(self.grid, header);
        let constellation = &self.constellations[header.modulation as usize];
        constellation::unpack(
            &batch.bytes,
            header.modulation.bits(),
            symbols * width,
            &mut self.labels,
        );
        for segment in Segment::all(self.grid, header) {
            let rows = self.mapped.reuse(segment.symbols * width).chunks_exact_mut(width);
            for (symbols, labels) in
                rows.zip(self.labels[segment.first * width..].chunks_exact(width))
            {
                constellation.map(labels, symbols);
            }
            self.mapped.tags.add(0, segment);
            out.send(&mut self.mapped)?;
        }
        Ok(())
    }
}
