//! The block that separates the streams on each subcarrier.

use crate::dsp::ZERO;
use crate::dsp::mimo::Mixture;
use crate::error::Result;
use crate::link::layout::check_size;
use crate::link::receiver::Receiver;
use crate::link::sync::{Expected, Reception};
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// Sends points by symbol, stream and subcarrier, and beside them their variances.
pub struct Equalize {
    expected: Expected,
    receiver: Receiver,
    points: Vec<Complex32>,
}

impl Equalize {
    pub fn new(expected: Expected, receiver: Receiver) -> Self {
        Self { expected, receiver, points: Vec::new() }
    }
}

impl Block for Equalize {
    fn name(&self) -> &str {
        "equalize"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.receiver.follow(batch);
        let (Expected { grid, scheme, antennas }, len) =
            (self.expected, self.expected.channel_len());
        if let Some((segment, Reception { noise_variance, .. })) = Reception::of(batch, len)? {
            let (streams, stride) = (scheme.ports(), segment.symbols * grid.subcarriers);
            check_size(batch.side.len(), antennas * stride, "subcarriers")?;
            self.points.resize(streams * stride, ZERO);
            batch.soft.resize(streams * stride, 0.0);
            let width = streams * grid.subcarriers;
            let rows = self.points.chunks_exact_mut(width).zip(batch.soft.chunks_exact_mut(width));
            for (symbol, (points, variances)) in rows.enumerate() {
                let channel = &batch.samples[symbol * len..][..len];
                let received = &batch.side[symbol * grid.subcarriers..];
                let mixture =
                    Mixture { streams, antennas, channel, received, stride, noise_variance };
                self.receiver.equalizer.separate(mixture, points, variances);
            }
            return out.send_instead(batch, &mut self.points);
        }
        out.send(batch)
    }
}
