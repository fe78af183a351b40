//! The frequency-domain equaliser block.

use super::spread::unitary;
use crate::dsp::equalizer;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::link::receiver::Receiver;
use crate::link::sync::Reception;
use crate::runtime::{Batch, Block, Output};

/// Sends equalised subcarriers, and beside them the variance that each symbol will have.
/// For further passes it leaves the received subcarriers behind the channel.
pub struct Equalize {
    width: usize,
    receiver: Receiver,
}

impl Equalize {
    pub fn new(grid: Grid, receiver: Receiver) -> Self {
        Self { width: grid.subcarriers, receiver }
    }
}

impl Block for Equalize {
    fn name(&self) -> &str {
        "equalize"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.receiver.follow(batch);
        let (width, linear) = (self.width, self.receiver.equalizer);
        if let Some((segment, Reception { noise_variance, .. })) = Reception::of(batch, width)? {
            std::mem::swap(&mut batch.samples, &mut batch.side);
            if self.receiver.iterates() || self.receiver.cancels() {
                batch.side.extend_from_slice(&batch.samples);
            }
            batch.soft.clear();
            if segment.header.scheme.is_spread() {
                for (y, h) in
                    batch.samples.chunks_exact_mut(width).zip(batch.side.chunks_exact(width))
                {
                    let variance = linear.spread(y, h, noise_variance, unitary(width));
                    batch.soft.resize(batch.soft.len() + width, variance);
                }
            } else {
                batch.soft.resize(batch.samples.len(), 0.0);
                equalizer::per_subcarrier(
                    &mut batch.samples,
                    &batch.side,
                    noise_variance,
                    &mut batch.soft,
                );
            }
        }
        out.send_last(batch)
    }
}
