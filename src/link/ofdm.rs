//! The blocks between subcarrier values and time samples.

use super::layout::Segment;
use super::sync::Reception;
use super::{port_gain, transmit_gain};
use crate::dsp::ZERO;
use crate::dsp::ofdm::{Demodulator, Grid, Modulator, add_prefixes};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// Subcarrier mapping and the inverse transform.
pub struct Ifft {
    grid: Grid,
    modulator: Modulator,
    spare: Vec<Complex32>,
}

impl Ifft {
    pub fn new(grid: Grid) -> Self {
        Self { grid, modulator: Modulator::new(grid), spare: Vec::new() }
    }
}

impl Block for Ifft {
    fn name(&self) -> &str {
        "ifft"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = Segment::of(batch, self.grid.subcarriers)? else {
            return out.send(batch);
        };
        let gain = transmit_gain(self.grid) * port_gain(segment.header.scheme);
        self.spare.resize(batch.antennas() * segment.symbols * self.grid.fft_size, ZERO);
        self.modulator.modulate(&batch.samples, gain, &mut self.spare);
        out.send_instead(batch, &mut self.spare)
    }
}

pub struct InsertPrefix {
    grid: Grid,
    spare: Vec<Complex32>,
}

impl InsertPrefix {
    pub fn new(grid: Grid) -> Self {
        Self { grid, spare: Vec::new() }
    }
}

impl Block for InsertPrefix {
    fn name(&self) -> &str {
        "cp-insert"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if Segment::of(batch, self.grid.fft_size)?.is_none() {
            return out.send(batch);
        }
        add_prefixes(self.grid, &batch.samples, &mut self.spare);
        out.send_instead(batch, &mut self.spare)
    }
}

pub struct RemovePrefix(pub Grid);

impl Block for RemovePrefix {
    fn name(&self) -> &str {
        "cp-remove"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (len, Grid { fft_size, cyclic_prefix, .. }) = (self.0.symbol_len(), self.0);
        if let Some(segment) = Segment::of(batch, len)? {
            let symbols = batch.antennas() * segment.symbols;
            for symbol in 0..symbols {
                batch.samples.copy_within(
                    symbol * len + cyclic_prefix..(symbol + 1) * len,
                    symbol * fft_size,
                );
            }
            batch.samples.truncate(symbols * fft_size);
        }
        out.send_last(batch)
    }
}

/// The transform, subcarrier demapping, and the part of the timing that is less than a sample.
pub struct Fft {
    grid: Grid,
    demodulator: Demodulator,
    spare: Vec<Complex32>,
}

impl Fft {
    pub fn new(grid: Grid) -> Self {
        Self { grid, demodulator: Demodulator::new(grid), spare: Vec::new() }
    }
}

impl Block for Fft {
    fn name(&self) -> &str {
        "fft"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some((segment, reception)) = Reception::of(batch, self.grid.fft_size)? else {
            return out.send(batch);
        };
        self.spare.resize(batch.antennas() * segment.symbols * self.grid.subcarriers, ZERO);
        self.demodulator.demodulate(&mut batch.samples, &mut self.spare);
        let antennas = self.spare.chunks_exact_mut(segment.symbols * self.grid.subcarriers);
        antennas.for_each(|rows| reception.timing.centre_delays(self.grid, rows));
        out.send_instead(batch, &mut self.spare)
    }
}
