//! The frequency-domain equaliser block.

use super::spread::unitary;
use crate::dsp::equalizer::{self, SpreadEqualizer};
use crate::dsp::ofdm::Grid;
use crate::dsp::vector;
use crate::error::Result;
use crate::link::receiver::Receiver;
use crate::link::sync::Reception;
use crate::runtime::{Batch, Block, Output};

/// Sends equalised subcarriers, and beside them the variance that each symbol will have.
/// For further passes it leaves the received subcarriers behind the channel.
pub struct Equalize {
    width: usize,
    receiver: Receiver,
    spread: SpreadEqualizer,
    variances: Vec<f32>,
}

impl Equalize {
    pub fn new(grid: Grid, receiver: Receiver) -> Self {
        let width = grid.subcarriers;
        Self {
            width,
            receiver,
            spread: SpreadEqualizer::new(width, unitary(width)),
            variances: Vec::new(),
        }
    }
}

impl Block for Equalize {
    fn name(&self) -> &str {
        "equalize"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.receiver.follow(batch);
        let (width, linear) = (self.width, self.receiver.equalizer);
        let Some((segment, Reception { noise_variance, .. })) = Reception::of(batch, width)? else {
            return out.pass(batch);
        };
        let Batch { samples: y, side: h, .. } = batch;
        std::mem::swap(y, h);
        if self.receiver.iterates() || self.receiver.cancels() {
            vector::append(h, y);
        }
        let variances = &mut self.variances;
        variances.resize(y.len(), 0.0);
        match segment.header.scheme.is_spread() {
            true => self.spread.apply(linear, (y, h), noise_variance, variances),
            false => equalizer::per_subcarrier(y, h, noise_variance, variances),
        }
        out.send_with(batch, |batch| &mut batch.soft, variances)
    }
}
