//! From symbols to a frame's bits.

use crate::dsp::constellation::{self, Constellation};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::layout::Segment;
use crate::link::meter::ErrorVector;
use crate::runtime::{Batch, Block, Output};

/// Gathers a frame's segments, and sends its bits, or their log-likelihood ratios, as one batch.
pub struct Demap {
    width: usize,
    soft: bool,
    constellations: Vec<Constellation>,
    labels: Vec<u8>,
    llrs: Vec<f32>,
    error_energy: f64,
}

impl Demap {
    pub fn new(grid: Grid, soft: bool) -> Self {
        let constellations = Constellation::all();
        Self {
            width: grid.subcarriers,
            soft,
            constellations,
            labels: Vec::new(),
            llrs: Vec::new(),
            error_energy: 0.0,
        }
    }
}

impl Block for Demap {
    fn name(&self) -> &str {
        "demap"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let width = self.width;
        let Some(segment) = Segment::of(batch, width)? else { return out.send(batch) };
        let header = segment.header;
        let (constellation, bits) =
            (&self.constellations[header.modulation as usize], header.modulation.bits());
        if segment.first == 0 {
            self.error_energy = 0.0;
        }
        self.labels.resize(segment.total * width, 0);
        self.llrs.resize(if self.soft { self.labels.len() * bits } else { 0 }, 0.0);
        let rows = batch.samples.chunks_exact(width).zip(batch.soft.chunks_exact(width));
        for ((symbols, variances), start) in rows.zip((segment.first * width..).step_by(width)) {
            self.error_energy +=
                f64::from(constellation.decide(symbols, &mut self.labels[start..]));
            if self.soft {
                constellation.soft_decide(symbols, variances, &mut self.llrs[start * bits..]);
            }
        }
        if !segment.is_last() {
            return Ok(());
        }
        batch.samples.clear();
        batch.soft.clear();
        if self.soft {
            batch.soft.extend_from_slice(&self.llrs[..8 * header.coded_bytes()]);
        } else {
            constellation::pack(&self.labels, bits, &mut batch.bytes);
            batch.bytes.truncate(header.coded_bytes());
        }
        batch.tags.add(0, header);
        batch.tags.add(0, ErrorVector((self.error_energy / self.labels.len() as f64) as f32));
        out.send(batch)
    }
}
