//! The paper's second stage.
//!
//! For each path it subtracts what the first stage's decisions say of all other paths, and it
//! combines what is left at the maximal ratio. Added up over the paths, that is the decisions plus
//! the matched filter's output for `y − H·x̂`, which two transforms give however long the channel
//! is.

use super::Settings;
use crate::dsp::constellation::Constellation;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, equalizer};
use crate::error::Result;
use crate::link::layout::check_size;
use crate::link::receiver::Receiver;
use crate::link::sync::Reception;
use crate::runtime::{Batch, Block, Output};
use crate::waveform::dft_s_ofdm::{Canceller, Guess};
use num_complex::Complex32;

pub struct Cancel {
    receiver: Receiver,
    canceller: Canceller,
    constellations: Vec<Constellation>,
    labels: Vec<u8>,
    /// The decided block with its zeros, and its subcarriers.
    decided: Vec<Complex32>,
    carriers: Vec<Complex32>,
}

impl Cancel {
    pub fn new(settings: Settings, grid: Grid, receiver: Receiver) -> Self {
        let width = grid.subcarriers;
        Self {
            receiver,
            canceller: Canceller::new(width),
            constellations: Constellation::all(),
            labels: vec![0; settings.points(grid)],
            decided: vec![ZERO; width],
            carriers: vec![ZERO; width],
        }
    }
}

impl Block for Cancel {
    fn name(&self) -> &str {
        "cancel"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.receiver.follow(batch);
        let (points, width) = (self.labels.len(), self.decided.len());
        let tags = Reception::of(batch, width)?.filter(|_| self.receiver.cancels());
        let Some((segment, reception)) = tags else { return out.send(batch) };
        check_size(batch.side.len(), 2 * batch.samples.len(), "subcarriers")?;
        let constellation = &self.constellations[segment.header.modulation as usize];
        let noise = reception.noise_variance.max(equalizer::TINY);
        let (channel, received) = batch.side.split_at(batch.samples.len());
        let seen = channel.chunks_exact(width).zip(received.chunks_exact(width));
        let blocks = batch.samples.chunks_exact_mut(width).zip(batch.soft.chunks_exact_mut(width));
        for ((block, variances), (h, y)) in blocks.zip(seen) {
            constellation.decide(&block[..points], &mut self.labels);
            constellation.map(&self.labels, &mut self.decided[..points]);
            self.canceller.spread(&self.decided, &mut self.carriers);
            let guess = Guess { points: &self.decided, carriers: &self.carriers, doubt: 0.0 };
            let (variance, misfit) = self.canceller.equalize([y, h], guess, noise, block);
            // Wrong decisions leave interference, and show as a misfit.
            variances.fill(variance * misfit.max(1.0));
        }
        out.send(batch)
    }
}
