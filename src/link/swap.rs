//! The block that exchanges I and Q, for an input whose spectrum is mirrored.

use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

pub struct SwapIq;

impl Block for SwapIq {
    fn name(&self) -> &str {
        "swap-iq"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        batch.samples.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
        out.send(batch)
    }
}
