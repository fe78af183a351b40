//! The receiver's digital front end, which removes interference ahead of the synchroniser.
//!
//! ```text
//! input → impulse blanker → spur canceller → channel-select filter → output
//!                │                ↑                  ↑
//!                └──→ spectrum snapshots ────────────┘
//! ```
//!
//! Each stage engages only when the samples call for it. Until one does, the output is the input,
//! bit for bit. Every decision is tied to a position in the stream, so the output does not depend
//! on how the input is cut into batches. Nothing here knows of a frame format.

mod blanker;
mod filter;
mod findings;
mod iq;
mod path;
mod spectrum;
mod spurs;
#[cfg(test)]
mod tests;
mod tone;

pub use findings::{Findings, Image, Neighbour, Removed};
pub use iq::BlindIq;

use super::layout::check_size;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Output};
use num_complex::Complex32;
use path::Path;
use spectrum::{SNAPSHOT, Spectrum};

/// The stages update their estimates once in every cell of this many samples.
const CELL: usize = 256;

/// Where the wanted signal lies. Frequencies are in cycles per sample.
#[derive(Clone, Copy)]
pub struct Band {
    pub grid: Grid,
    /// The largest CFO that the synchroniser acquires.
    pub cfo_range: f64,
}

impl Band {
    /// Half the signal's bandwidth.
    fn edge(self) -> f64 {
        self.grid.subcarriers as f64 / self.grid.fft_size as f64 / 2.0
    }

    /// How far from the centre the signal can reach with the largest CFO.
    fn reach(self) -> f64 {
        self.edge() + self.cfo_range
    }

    /// The share of the power at `frequency` that the rectangular FFT window leaks into
    /// subcarriers that end at `edge`. It is the sum of their sinc² sidelobes.
    fn leakage(self, frequency: f64, edge: f64) -> f64 {
        let beyond = (frequency.abs() - edge) * self.grid.fft_size as f64;
        if beyond > 0.0 { (0.05 / beyond).min(1.0) } else { 1.0 }
    }
}

pub struct FrontEnd {
    /// One for each antenna, or none if the front end is switched off.
    paths: Vec<Path>,
    spectrum: Spectrum,
    output: Vec<Complex32>,
    sent: i64,
}

impl FrontEnd {
    pub const NAME: &str = "rx-front-end";

    /// With `looks_ahead`, the samples at the start of the stream, and after a jump in power, wait
    /// until a snapshot of them has been analysed. So the very first frame is cleaned too.
    pub fn new(band: Band, antennas: usize, looks_ahead: bool) -> Self {
        Self {
            paths: (0..antennas).map(|_| Path::new(band, looks_ahead)).collect(),
            spectrum: Spectrum::new(band),
            output: Vec::with_capacity(antennas * (SNAPSHOT + 4 * BATCH_SAMPLES)),
            sent: 0,
        }
    }

    /// Sends what all antennas have ready, in place of the samples of `batch`.
    fn send(&mut self, batch: &mut Batch, is_changed: bool, out: &mut Output) -> Result<()> {
        let ready = self.paths.iter().map(Path::ready).min().unwrap_or(self.sent);
        let (start, end) = (std::mem::replace(&mut self.sent, ready), self.paths[0].received());
        let waited = (end - start) as usize - batch.samples_per_antenna();
        if waited > 0 {
            batch.tags.remap(|offset| offset + waited);
        }
        let mut findings = Findings::default();
        self.paths.iter().for_each(|path| findings.merge(&path.findings));
        batch.tags.add(0, findings);
        if !is_changed && waited == 0 && ready == end && self.paths.iter().all(Path::is_transparent)
        {
            self.paths.iter_mut().for_each(|path| path.release(ready));
            return out.send_last(batch);
        }
        self.output.clear();
        self.paths.iter_mut().for_each(|path| path.take(start..ready, &mut self.output));
        batch.set_antennas(self.paths.len());
        out.send_instead(batch, &mut self.output)
    }
}

impl Block for FrontEnd {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if self.paths.is_empty() {
            return out.pass(batch);
        }
        let mut is_changed = false;
        if !batch.samples.is_empty() {
            check_size(batch.antennas().min(self.paths.len()), self.paths.len(), "antennas")?;
            for (antenna, path) in self.paths.iter_mut().enumerate() {
                is_changed |= path.push(batch.antenna(antenna), &mut self.spectrum);
            }
        }
        self.send(batch, is_changed, out)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        self.paths.iter_mut().for_each(Path::close);
        if self.paths.is_empty() { Ok(()) } else { self.send(&mut Batch::default(), true, out) }
    }
}
