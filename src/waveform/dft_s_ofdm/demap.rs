//! From symbols to a frame's bits.

use crate::dsp::constellation::{self, Constellation};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::layout::Segment;
use crate::link::meter::ErrorVector;
use crate::runtime::{Batch, Block, Output};

/// Sends hard bits a frame at a time, or log-likelihood ratios a segment at a time. A frame's last
/// batch is tagged with its header.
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
        Self {
            width: grid.subcarriers,
            soft,
            constellations: Constellation::all(),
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
        let (header, bits) = (segment.header, segment.header.modulation.bits());
        let constellation = &self.constellations[header.modulation as usize];
        if segment.first == 0 {
            self.error_energy = 0.0;
        }
        self.labels.resize(segment.total * width, 0);
        let labels = self.labels[segment.first * width..].chunks_exact_mut(width);
        for (symbols, labels) in batch.samples.chunks_exact(width).zip(labels) {
            self.error_energy += f64::from(constellation.decide(symbols, labels));
        }
        if self.soft {
            self.llrs.resize(batch.samples.len() * bits, 0.0);
            let rows = batch.samples.chunks_exact(width).zip(batch.soft.chunks_exact(width));
            for ((symbols, variances), llrs) in rows.zip(self.llrs.chunks_exact_mut(width * bits)) {
                constellation.soft_decide(symbols, variances, llrs);
            }
            std::mem::swap(&mut batch.soft, &mut self.llrs);
            batch.soft.truncate(8 * header.coded_bytes() - segment.first * width * bits);
        } else if segment.is_last() {
            batch.soft.clear();
            constellation::pack(&self.labels, bits, &mut batch.bytes);
            batch.bytes.truncate(header.coded_bytes());
        } else {
            return Ok(());
        }
        batch.samples.clear();
        if segment.is_last() {
            batch.tags.add(0, header);
            batch.tags.add(0, ErrorVector((self.error_energy / self.labels.len() as f64) as f32));
        }
        out.send(batch)
    }
}
