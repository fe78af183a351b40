//! Spreading by `S`, despreading by `Sᴴ` (1), and the one-tap equaliser.

use super::Settings;
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, equalizer, vector};
use crate::error::Result;
use crate::fec::sequence::Sequence;
use crate::link::layout::Segment;
use crate::link::meter::Coherence;
use crate::link::sync::{Aligner, Reception};
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::mem::swap;

/// Each subcarrier's sign.
fn chips(grid: Grid) -> Vec<Complex32> {
    Sequence::Chips.signs(0, grid.subcarriers).into_iter().map(Complex32::from).collect()
}

/// Point `n` of a symbol goes to the subcarriers `n + u·width`.
pub struct Spread {
    width: usize,
    chips: Vec<Complex32>,
    spare: Vec<Complex32>,
}

impl Spread {
    pub fn new(settings: Settings, grid: Grid) -> Self {
        let chips = chips(grid).into_iter().map(|chip| chip * settings.chip()).collect();
        Self { width: grid.subcarriers / settings.back_off, chips, spare: Vec::new() }
    }
}

impl Block for Spread {
    fn name(&self) -> &str {
        "spread"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if Segment::of(batch, self.width)?.is_some() {
            self.spare.clear();
            for points in batch.samples.chunks_exact(self.width) {
                let start = self.spare.len();
                (0..self.chips.len() / self.width)
                    .for_each(|_| self.spare.extend_from_slice(points));
                vector::multiply_conj(&mut self.spare[start..], &self.chips);
            }
            return out.send_instead(batch, &mut self.spare);
        }
        out.send(batch)
    }
}

/// Sends each point's gain `G` as its samples, and the despread points beside them.
///
/// A point's subcarriers add up only if the timing is right to a small part of a sample. So that
/// is first moved to where the channel's subcarriers add up best, which is the focus.
pub struct Despread {
    grid: Grid,
    width: usize,
    chip: f32,
    chips: Vec<Complex32>,
    /// `None` where the timing is known.
    aligner: Option<Aligner>,
    /// The focus, in samples from the middle of the prefix.
    delay: f64,
    /// The factors on the channel's subcarriers, and on the received ones.
    factors: [Vec<Complex32>; 2],
    spare: Vec<Complex32>,
}

impl Despread {
    pub fn new(settings: Settings, grid: Grid, aligns: bool) -> Self {
        let mut despread = Self {
            grid,
            width: grid.subcarriers / settings.back_off,
            chip: settings.chip(),
            chips: chips(grid),
            aligner: (aligns && settings.back_off > 1).then(|| Aligner::new(grid)),
            delay: 0.0,
            factors: [(); 2].map(|()| vec![ZERO; grid.subcarriers]),
            spare: Vec::new(),
        };
        despread.set_factors();
        despread
    }

    fn set_factors(&mut self) {
        let [channel, received] = &mut self.factors;
        channel.fill((self.width as f32 / self.grid.subcarriers as f32).sqrt().into());
        rotate(channel, self.grid.advance(self.delay, 0.0));
        received.copy_from_slice(channel);
        vector::multiply_conj(received, &self.chips);
        vector::scale(channel, self.chip.into());
    }

    /// A frame's first segment looks through the whole prefix, and later ones only nearby.
    fn align(&mut self, segment: Segment, channel: &[Complex32]) {
        let Some(aligner) = &mut self.aligner else { return };
        let Grid { fft_size, subcarriers, cyclic_prefix } = self.grid;
        let mut reach = fft_size as f64 / subcarriers as f64;
        if segment.first == 0 {
            (self.delay, reach) = (0.0, reach.max(cyclic_prefix as f64 / 2.0));
        }
        let focus = &mut self.factors[0];
        focus.fill(Complex32::ONE);
        rotate(focus, self.grid.advance(-self.delay, 0.0));
        self.delay += aligner.drift(channel, focus, reach).samples;
        self.set_factors();
    }
}

impl Block for Despread {
    fn name(&self) -> &str {
        "despread"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (len, width) = (self.grid.subcarriers, self.width);
        let Some(segment) = Segment::of(batch, len)? else { return out.send(batch) };
        let middle = segment.symbols / 2;
        self.align(segment, &batch.samples[middle * len..][..len]);
        let power = vector::energy(&batch.samples[middle * len..][..len]) * self.chip.powi(2);
        for (rows, factors) in [&mut batch.samples, &mut batch.side].into_iter().zip(&self.factors)
        {
            self.spare.resize(segment.symbols * width, ZERO);
            for (sums, row) in self.spare.chunks_exact_mut(width).zip(rows.chunks_exact(len)) {
                vector::sum_products(sums, row, factors);
            }
            swap(rows, &mut self.spare);
        }
        let focused = vector::energy(&batch.samples[middle * width..][..width]);
        batch.tags.add(0, Coherence(focused / (power + 1e-30)));
        out.send(batch)
    }
}

/// For symbols of so many points. MMSE's tap `G*/(|G|² + σ²)` shrinks a point by `1/(1 + σ²/|G|²)`.
/// Decisions need that undone, so this sends `y/G`, and `σ²/|G|²` beside it.
pub struct Equalize(pub usize);

impl Block for Equalize {
    fn name(&self) -> &str {
        "equalize"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some((_, Reception { noise_variance, .. })) = Reception::of(batch, self.0)? {
            swap(&mut batch.samples, &mut batch.side);
            batch.soft.resize(batch.samples.len(), 0.0);
            equalizer::per_subcarrier(
                &mut batch.samples,
                &batch.side,
                noise_variance,
                &mut batch.soft,
            );
        }
        out.send(batch)
    }
}
