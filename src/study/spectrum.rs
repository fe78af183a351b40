//! The power spectrum of what a transmitter sends, by Welch's method.

use crate::dsp::ofdm::Transform;
use crate::dsp::window::blackman_harris;
use crate::dsp::{db_from_power, vector};
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Part};
use crate::runtime::{Batch, Block, Output};
use crossbeam_channel::Sender;
use num_complex::Complex32;

/// A transform spans about so many symbols, and so many transforms are averaged.
const SYMBOLS: usize = 8;
const TRANSFORMS: usize = 256;
const ROWS: usize = 512;

/// Frequency, level against the band's mean, and the curve's label.
pub fn rows(flowgraph: &Flowgraph, seed: u64) -> Result<Vec<Vec<String>>> {
    let (grid, mut rows) = (flowgraph.schedule.grid, Vec::new());
    let len = (SYMBOLS * grid.fft_size).next_power_of_two().max(ROWS);
    let own = |part: &str| format!("{}, {part}", flowgraph.waveform.kind());
    let parts = [
        (Part::Frames, own("whole frames")),
        (Part::Data, own("without the head")),
        (Part::Ofdm, "plain OFDM".into()),
    ];
    for (part, label) in parts {
        let (result, powers) = crossbeam_channel::bounded(1);
        flowgraph.probe_samples(
            part,
            seed,
            (len * TRANSFORMS / 2) as u64,
            Welch::new(len, result),
        )?;
        let powers = powers.try_recv().map_err(Error::failed)?;
        let band = len * grid.subcarriers / grid.fft_size;
        let level = powers[(len - band) / 2..][..band].iter().sum::<f64>() / band as f64;
        for (index, run) in powers.chunks(len / ROWS).enumerate() {
            let middle = (index * run.len()) as f64 + (run.len() - 1) as f64 / 2.0;
            let frequency = (middle / len as f64 - 0.5) * flowgraph.sample_rate / 1e3;
            let db = db_from_power((run.iter().sum::<f64>() / run.len() as f64 / level).max(1e-20));
            rows.push(vec![format!("{frequency:.6}"), format!("{db:.2}"), label.clone()]);
        }
    }
    Ok(rows)
}

/// Adds up the first antenna's periodograms, each half over the last.
struct Welch {
    transform: Transform,
    window: Vec<Complex32>,
    waiting: Vec<Complex32>,
    /// From the lowest frequency up.
    powers: Vec<f64>,
    result: Sender<Vec<f64>>,
}

impl Welch {
    fn new(len: usize, result: Sender<Vec<f64>>) -> Self {
        let (transform, window) = (Transform::forward(len), blackman_harris(len));
        Self { transform, window, waiting: Vec::new(), powers: vec![0.0; len], result }
    }
}

impl Block for Welch {
    fn name(&self) -> &str {
        "spectrum"
    }

    fn process(&mut self, batch: &mut Batch, _: &mut Output) -> Result<()> {
        let (len, mut done) = (self.window.len(), 0);
        self.waiting.extend_from_slice(batch.antenna(0));
        while let Some(stretch) = self.waiting.get(done..done + len) {
            let bins = batch.reuse(len);
            bins.copy_from_slice(stretch);
            vector::multiply_conj(bins, &self.window);
            self.transform.apply(bins);
            bins.rotate_left(len / 2);
            self.powers
                .iter_mut()
                .zip(bins)
                .for_each(|(sum, bin)| *sum += f64::from(bin.norm_sqr()));
            done += len / 2;
        }
        self.waiting.drain(..done);
        Ok(())
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.result.send(std::mem::take(&mut self.powers)).map_err(Error::failed)
    }
}
