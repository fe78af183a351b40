//! From symbols to a frame's bits.

use super::layout::Segment;
use super::meter::ErrorVector;
use super::receiver::Receiver;
use crate::dsp::constellation::{self, Constellation, Evidence, SoftDemapper};
use crate::error::Result;
use crate::fec::Code;
use crate::runtime::{Batch, Block, Output};

/// Sends hard bits a frame at a time, or log-likelihood ratios a segment at a time: those of a
/// coded frame in planes, the others in the order of their bits. A frame's last batch is tagged
/// with its header.
pub struct Demap {
    width: usize,
    receiver: Receiver,
    constellations: Vec<Constellation>,
    demapper: SoftDemapper,
    labels: Vec<u8>,
    planes: Vec<f32>,
    llrs: Vec<f32>,
    error_energy: f64,
}

impl Demap {
    /// A symbol has `width` points.
    pub fn new(width: usize, receiver: Receiver) -> Self {
        Self {
            width,
            receiver,
            constellations: Constellation::all(),
            demapper: SoftDemapper::default(),
            labels: Vec::new(),
            planes: Vec::new(),
            llrs: Vec::new(),
            error_energy: 0.0,
        }
    }

    fn decide(&mut self, segment: Segment, batch: &mut Batch) {
        let (width, header) = (self.width, segment.header);
        let constellation = &self.constellations[header.modulation as usize];
        if segment.first == 0 {
            self.error_energy = 0.0;
        }
        self.labels.resize(segment.total * width, 0);
        // The equaliser knows nothing of distortion, and a decoder must not be too sure.
        let checks_variance = header.code != Code::None && header.scheme.is_spread();
        // π/2-BPSK counts from each symbol's start, which an even width keeps in step.
        let run = if checks_variance || width % 2 == 1 { width } else { batch.samples.len() };
        let labels = self.labels[segment.first * width..].chunks_exact_mut(run);
        let runs = batch.samples.chunks_exact(run).zip(batch.soft.chunks_exact_mut(run));
        for ((symbols, variances), labels) in runs.zip(labels) {
            let error = constellation.decide(symbols, labels);
            self.error_energy += f64::from(error);
            if checks_variance && variances[0] < error / width as f32 {
                variances.fill(error / width as f32);
            }
        }
    }

    /// Fills `llrs`, from the symbols and the variances beside them.
    fn soften(&mut self, segment: Segment, batch: &Batch) {
        let (width, header, stride) = (self.width, segment.header, batch.samples.len());
        let (constellation, bits) =
            (&self.constellations[header.modulation as usize], header.modulation.bits());
        let planes = if header.code == Code::None { &mut self.planes } else { &mut self.llrs };
        planes.resize(stride * bits, 0.0);
        let rows = batch.samples.chunks_exact(width).zip(batch.soft.chunks_exact(width));
        for (row, (symbols, variances)) in rows.enumerate() {
            let evidence = Evidence { symbols, variances, priors: &[], stride };
            self.demapper.ratios(constellation, evidence, &mut planes[row * width..]);
        }
        if header.code == Code::None {
            self.llrs.resize(stride * bits, 0.0);
            for (bit, plane) in self.planes.chunks_exact(stride).enumerate() {
                self.llrs
                    .chunks_exact_mut(bits)
                    .zip(plane)
                    .for_each(|(llrs, llr)| llrs[bit] = *llr);
            }
            self.llrs.truncate(8 * header.coded_bytes() - segment.first * width * bits);
        }
    }
}

impl Block for Demap {
    fn name(&self) -> &str {
        "demap"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = Segment::of(batch, self.width)? else { return out.send(batch) };
        let header = segment.header;
        self.decide(segment, batch);
        self.receiver.follow(batch);
        if self.receiver.soft_decisions || header.code != Code::None {
            self.soften(segment, batch);
        } else if segment.is_last() {
            self.llrs.clear();
            constellation::pack(&self.labels, header.modulation.bits(), &mut batch.bytes);
            batch.bytes.truncate(header.coded_bytes());
        } else if self.receiver.iterates() {
            self.llrs.clear();
        } else {
            return Ok(());
        }
        if segment.is_last() {
            batch.tags.add(0, header);
            batch.tags.add(0, ErrorVector((self.error_energy / self.labels.len() as f64) as f32));
        }
        let symbols = std::mem::take(&mut batch.samples);
        let outcome = out.send_with(batch, |batch| &mut batch.soft, &mut self.llrs);
        batch.samples = symbols;
        outcome
    }
}
