//! The block that surrounds data symbols with lead-in, preamble, header, pilots and gap.

use super::layout::{self, Schedule, Segment};
use super::training::{self, HeaderCodec, PREAMBLE_SIGNS};
use super::transmit_gain;
use crate::channel::FrameStart;
use crate::dsp::ZERO;
use crate::dsp::ofdm::{Grid, Modulator, add_prefixes};
use crate::error::Result;
use crate::fec::sequence::Sequence;
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Output};
use num_complex::Complex32;

pub struct Framer {
    schedule: Schedule,
    /// The lead-in and the preamble.
    opening: Vec<Complex32>,
    pilot: Vec<Complex32>,
    codec: HeaderCodec,
    modulator: Modulator,
    header_carriers: Vec<Complex32>,
    header_samples: Vec<Complex32>,
    framed: Batch,
    /// The frames so far, and their samples.
    frames: u64,
    position: u64,
}

/// The samples, with prefixes, of the symbols that have these subcarrier values.
fn symbols(grid: Grid, carriers: &[Complex32]) -> Vec<Complex32> {
    let mut bodies = vec![ZERO; carriers.len() / grid.subcarriers * grid.fft_size];
    Modulator::new(grid).modulate(carriers, transmit_gain(grid), &mut bodies);
    let mut samples = Vec::new();
    add_prefixes(grid, &bodies, &mut samples);
    samples
}

impl Framer {
    pub fn new(schedule: Schedule) -> Self {
        let grid = schedule.grid;
        let lead_in_symbols = schedule.lead_in_samples.div_ceil(grid.symbol_len());
        let mut opening =
            symbols(grid, &training::qpsk(Sequence::LeadIn, 0, lead_in_symbols * grid.subcarriers));
        opening.drain(..opening.len() - schedule.lead_in_samples);
        let preamble = symbols(grid, &training::preamble(grid));
        opening.extend(
            PREAMBLE_SIGNS.iter().flat_map(|sign| preamble.iter().map(move |sample| sample * sign)),
        );
        let header_symbols = layout::header_symbols(grid);
        Self {
            schedule,
            opening,
            pilot: symbols(grid, &training::pilot(grid)),
            codec: HeaderCodec::new(grid),
            modulator: Modulator::new(grid),
            header_carriers: vec![ZERO; header_symbols * grid.subcarriers],
            header_samples: vec![ZERO; header_symbols * grid.fft_size],
            framed: Batch::default(),
            frames: 0,
            position: 0,
        }
    }

    fn open_frame(&mut self, segment: Segment, out: &mut Output) -> Result<()> {
        let grid = self.schedule.grid;
        self.schedule.header = segment.header;
        let preamble = self.position + self.schedule.lead_in_samples as u64;
        let samples = self.schedule.frame_samples();
        self.framed.tags.add(0, FrameStart { number: self.frames, preamble, samples });
        self.frames += 1;
        self.position += self.schedule.period();
        for piece in self.opening.chunks(BATCH_SAMPLES) {
            if !self.framed.samples.is_empty() {
                out.send(&mut self.framed)?;
                self.framed.clear();
            }
            self.framed.samples.extend_from_slice(piece);
        }
        self.codec.encode(segment.header, &mut self.header_carriers);
        self.modulator.modulate(
            &self.header_carriers,
            transmit_gain(grid),
            &mut self.header_samples,
        );
        add_prefixes(grid, &self.header_samples, &mut self.framed.samples);
        Ok(())
    }
}

impl Block for Framer {
    fn name(&self) -> &str {
        "frame"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = Segment::of(batch, self.schedule.grid.symbol_len())? else {
            return Ok(());
        };
        self.framed.clear();
        if segment.first == 0 {
            self.open_frame(segment, out)?;
        }
        self.framed.samples.extend_from_slice(&batch.samples);
        self.framed.samples.extend_from_slice(&self.pilot);
        out.send(&mut self.framed)?;
        let gap = if segment.is_last() { self.schedule.gap_samples } else { 0 };
        out.send_zeros(&mut self.framed, gap)
    }
}

/// Marks where each frame starts, and adds nothing. Only a receiver that is told all can follow.
#[derive(Default)]
pub struct BareFramer {
    frames: u64,
}

impl Block for BareFramer {
    fn name(&self) -> &str {
        "frame"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(segment @ Segment { first: 0, .. }) = batch.tags.first() {
            let samples = (batch.samples.len() / segment.symbols * segment.total) as u64;
            batch
                .tags
                .add(0, FrameStart { number: self.frames, preamble: batch.position(), samples });
            self.frames += 1;
        }
        out.send(batch)
    }
}
