//! The block that surrounds data symbols with lead-in, preamble, header, pilots and gap.

use super::columns::head_edge;
use super::layout::{self, Schedule, Segment, check_size};
use super::precode::Weights;
use super::scheme::Scheme;
use super::training::{self, HeaderCodec, PREAMBLE_SIGNS};
use super::{port_gain, transmit_gain};
use crate::channel::FrameStart;
use crate::dsp::ZERO;
use crate::dsp::ofdm::{Grid, Modulator, add_prefixes, cross_fade, rising};
use crate::error::Result;
use crate::fec::sequence::Sequence;
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Onset, Output};
use num_complex::Complex32;

/// Symbols that carry no data: their subcarriers, by symbol and port, and their samples.
struct Training {
    carriers: Vec<Complex32>,
    ports: usize,
    gain: f32,
    samples: Batch,
}

/// Turns training into samples, on each antenna if there are weights.
struct Synthesis {
    grid: Grid,
    modulator: Modulator,
    precoded: Vec<Complex32>,
    bodies: Vec<Complex32>,
}

impl Synthesis {
    fn make(&mut self, training: &mut Training, weights: Option<Weights>) {
        let (grid, mut carriers) = (self.grid, &training.carriers);
        if let Some(weights) = weights {
            weights.apply(carriers, training.ports, &mut self.precoded);
            carriers = &self.precoded;
        }
        self.bodies.resize(carriers.len() / grid.subcarriers * grid.fft_size, ZERO);
        self.modulator.modulate(carriers, training.gain, &mut self.bodies);
        training.samples.set_antennas(weights.map_or(1, Weights::antennas));
        add_prefixes(grid, &self.bodies, &mut training.samples.samples);
    }
}

/// A frame whose first segment has [`Weights`] beside it gets them on its training too. One that is
/// tagged with an [`Onset`] takes that for its number and its preamble's place.
pub struct Framer {
    schedule: Schedule,
    /// The lead-in's whole symbols, and the preamble.
    opening: Training,
    header: Training,
    pilots: Training,
    codec: HeaderCodec,
    synthesis: Synthesis,
    /// With a pair of antennas, their weights in the head.
    head_weights: Option<Vec<Complex32>>,
    /// With FBMC, what the head's symbols fade into each other by, and room for that.
    ramp: Vec<f32>,
    faded: Batch,
    framed: Batch,
    /// The frames so far, and their samples.
    frames: u64,
    position: u64,
}

impl Framer {
    pub fn new(schedule: Schedule) -> Self {
        let (grid, scheme) = (schedule.grid, schedule.header.scheme);
        let (width, ports, gain) = (grid.subcarriers, scheme.ports(), transmit_gain(grid));
        let lead_in_symbols = schedule.lead_in_samples.div_ceil(grid.symbol_len());
        let mut opening = training::qpsk(Sequence::LeadIn, 0, lead_in_symbols * width);
        opening.extend(training::preamble_symbols(grid));
        let mut pilots = Vec::new();
        for (symbol, shared) in training::pilots(grid, ports).chunks_exact(width).enumerate() {
            for cover in (0..ports).map(|port| training::cover(ports, port, symbol)) {
                pilots.extend(shared.iter().map(|value| value * cover));
            }
        }
        let training =
            |carriers, ports, gain| Training { carriers, ports, gain, samples: Batch::default() };
        let (precoded, bodies, faded, mut unmixed) = Default::default();
        let head_weights = scheme.is_paired().then(|| {
            let (one, unused) = (vec![Complex32::ONE; width], vec![ZERO; width]);
            let weights = [one, unused.clone(), training::head_factors(grid), unused].concat();
            weights.into_iter().map(|weight| weight * port_gain(scheme)).collect::<Vec<_>>()
        });
        let mut framer = Self {
            schedule: Schedule { sounding_samples: 0, ..schedule },
            opening: training(opening, 1, gain),
            header: training(vec![ZERO; layout::header_symbols(grid) * width], 1, gain),
            pilots: training(pilots, ports, gain * port_gain(scheme)),
            codec: HeaderCodec::new(grid, scheme),
            synthesis: Synthesis { grid, modulator: Modulator::new(grid), precoded, bodies },
            head_weights,
            ramp: rising(if scheme.is_fbmc() { 2 * head_edge(grid) } else { 0 }),
            faded,
            framed: Batch::default(),
            frames: 0,
            position: 0,
        };
        let head = framer.head_weights.as_deref().map(|values| Weights::new(grid, scheme, values));
        framer.synthesis.make(&mut framer.opening, head);
        Weights::unmixed(width, ports, &mut unmixed);
        framer
            .synthesis
            .make(&mut framer.pilots, head.map(|_| Weights::new(grid, scheme, &unmixed)));
        if scheme.is_fbmc() {
            // Its pilots are among its columns.
            framer.pilots.samples.keep(0..0);
        }
        framer
    }

    /// Joins the opening and the header with soft edges, so that they leak little out of the band.
    fn fade_head(&mut self, start: usize) {
        self.faded.clear();
        self.faded.append_all(&self.opening.samples);
        self.faded.append_all(&self.header.samples);
        self.faded.grow(self.ramp.len() / 2).for_each(drop);
        for samples in self.faded.each_antenna() {
            cross_fade(self.schedule.grid, &self.ramp, samples);
            samples[start..]
                .iter_mut()
                .zip(&self.ramp)
                .for_each(|(sample, weight)| *sample *= weight);
        }
    }

    fn open_frame(&mut self, segment: Segment, batch: &Batch, out: &mut Output) -> Result<()> {
        let (grid, scheme) = (self.schedule.grid, segment.header.scheme);
        self.schedule.header = segment.header;
        let position = self.position + self.schedule.lead_in_samples as u64;
        let onset = batch.tags.first().unwrap_or(Onset { frame: self.frames, position });
        let samples = self.schedule.frame_samples();
        let start = FrameStart { number: onset.frame, preamble: onset.position, samples };
        self.framed.tags.add(0, start);
        self.frames += u64::from(scheme != Scheme::Sounding);
        self.position += self.schedule.period();

        let weights = (!batch.side.is_empty()).then(|| Weights::new(grid, scheme, &batch.side));
        if weights.is_some() {
            self.synthesis.make(&mut self.opening, weights);
            self.synthesis.make(&mut self.pilots, weights);
        }
        self.codec.encode(segment.header, &mut self.header.carriers);
        let own = self.head_weights.as_deref().map(|values| Weights::new(grid, scheme, values));
        self.synthesis.make(&mut self.header, weights.or(own));
        let len = self.schedule.lead_in_samples + PREAMBLE_SIGNS.len() * grid.symbol_len();
        let first = self.opening.samples.samples_per_antenna() - len;
        if scheme.is_fbmc() {
            self.fade_head(first);
        }
        let opening = if scheme.is_fbmc() { &self.faded } else { &self.opening.samples };
        let end = opening.samples_per_antenna();
        for start in (first..end).step_by(BATCH_SAMPLES) {
            if !self.framed.samples.is_empty() {
                out.send(&mut self.framed)?;
                self.framed.clear();
            }
            self.framed.append(opening, start..end.min(start + BATCH_SAMPLES));
        }
        if !scheme.is_fbmc() {
            self.framed.append_all(&self.header.samples);
        }
        if scheme.ports() > 1 {
            self.framed.append_all(&self.pilots.samples);
        }
        Ok(())
    }
}

impl Block for Framer {
    fn name(&self) -> &str {
        "frame"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = batch.tags.first::<Segment>() else { return Ok(()) };
        let expected = segment.samples(self.schedule.grid);
        check_size(batch.samples.len(), batch.antennas() * expected, "samples")?;
        self.framed.clear();
        if segment.first == 0 {
            self.open_frame(segment, batch, out)?;
        }
        let antennas = self.pilots.samples.antennas();
        check_size(batch.antennas(), antennas, "antennas")?;
        if segment.first == 0 {
            self.framed.append_all(batch);
        } else {
            std::mem::swap(&mut self.framed.samples, &mut batch.samples);
            self.framed.set_antennas(antennas);
        }
        self.framed.append_all(&self.pilots.samples);
        out.send(&mut self.framed)?;
        let gap = if segment.is_last() { self.schedule.silence() as usize } else { 0 };
        out.send_zeros(&mut self.framed, antennas, gap)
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
            let samples = (batch.samples_per_antenna() / segment.symbols * segment.total) as u64;
            batch
                .tags
                .add(0, FrameStart { number: self.frames, preamble: batch.position(), samples });
            self.frames += 1;
        }
        out.send(batch)
    }
}
