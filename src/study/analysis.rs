//! The figures of a link that need no receiver. Equation numbers are Iimori and Hama's.

use super::results::scientific;
use super::spectrum;
use super::table::Table;
use super::variants::Variant;
use crate::dsp::{db_from_power, power_from_db, vector};
use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Part};
use crate::link::header::Header;
use crate::link::quantiles::student_t;
use crate::link::scheme::Scheme;
use crate::link::{SIGNAL_POWER, layout};
use crate::runtime::{Batch, Block, Output};
use crossbeam_channel::Sender;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Peaks lie between samples, and four times the rate finds them to a few tenths of a decibel.
const OVERSAMPLING: usize = 4;
const PAPR_STEP_DB: f64 = 0.1;
/// With the built-in `repeater`, this many take some minutes.
const MOST_SYMBOLS: u64 = 100_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Analysis {
    DelayProfile,
    Correlation,
    /// Of so many symbols, from this seed.
    Papr {
        symbols: u64,
        seed: u64,
    },
    Spectrum {
        seed: u64,
    },
    /// SNRs are compared at this squared error.
    Gains {
        nmse_db: f64,
        seed: u64,
    },
}

impl Analysis {
    pub fn table(self, variants: &[Variant]) -> Result<Table> {
        let mut own: &[&str] = match self {
            Self::DelayProfile => &["delay_samples", "power"],
            Self::Correlation => {
                &["subcarriers_apart", "correlation", "correlation_re", "correlation_im"]
            }
            Self::Papr { .. } => {
                &["papr_db", "ccdf", "ccdf_low", "ccdf_high", "trials", "label", "measured"]
            }
            Self::Spectrum { .. } => &["frequency_khz", "density_db", "label"],
            Self::Gains { .. } => &[],
        };

        let mut all = Vec::new();
        for Variant { flowgraph, values } in variants {
            let rows = match self {
                Self::DelayProfile => delay_profile(flowgraph),
                Self::Correlation => correlation(flowgraph),
                Self::Papr { symbols, seed } => papr(flowgraph, symbols, seed)?,
                Self::Spectrum { seed } => spectrum::rows(flowgraph, seed)?,
                Self::Gains { nmse_db, seed } => {
                    let gains = flowgraph.gains(power_from_db(nmse_db), seed)?;
                    if !own.is_empty() && own != gains.names {
                        return Err(Error::input(
                            "--vary: each waveform has gains of its own; take one",
                        ));
                    }
                    own = gains.names;
                    gains.rows.into_iter().map(gains_row).collect()
                }
            };
            let shared = || values.iter().map(|(_, value)| value).chain([&flowgraph.name]).cloned();
            all.extend(rows.into_iter().map(|row| row.into_iter().chain(shared()).collect()));
        }
        let method = matches!(self, Self::Gains { .. }).then_some("method");
        let keys = variants[0].values.iter().map(|(key, _)| key.as_str());
        let columns = own.iter().copied().chain(method).chain(keys).chain(["name"]);
        Ok(Table::new(columns.map(String::from).collect(), all))
    }
}

fn gains_row((method, values): (&str, Vec<Option<f64>>)) -> Vec<String> {
    // Adding zero turns a rounded −0 into 0.
    let cell = |value: f64| match value < 1e12 {
        true => ((value * 100.0).round() / 100.0 + 0.0).to_string(),
        false => scientific(value),
    };
    let cells = values.into_iter().map(|value| value.map(cell).unwrap_or_default());
    cells.chain([method.into()]).collect()
}

/// Equation 11, on the taps that the emulator applies.
fn delay_profile(flowgraph: &Flowgraph) -> Vec<Vec<String>> {
    let taps = flowgraph.channel.multipath.delay_profile().into_iter();
    taps.map(|(delay, power)| vec![delay.to_string(), scientific(power)]).collect()
}

/// `R[Δk] = Σ p[l]·exp(−j·2π·Δk·l/N)` (13).
fn correlation(flowgraph: &Flowgraph) -> Vec<Vec<String>> {
    let (grid, profile) = (flowgraph.schedule.grid, flowgraph.channel.multipath.delay_profile());
    let total: f64 = profile.iter().map(|tap| tap.1).sum();
    let row = |apart: usize| {
        let turn = -TAU * apart as f64 / grid.fft_size as f64;
        let terms =
            profile.iter().map(|(delay, power)| power / total * Complex64::cis(turn * delay));
        let sum: Complex64 = terms.sum();
        let parts = [sum.norm(), sum.re, sum.im].map(|part| format!("{part:.6}"));
        [apart.to_string()].into_iter().chain(parts).collect()
    };
    (0..grid.subcarriers).map(row).collect()
}

/// The share of symbols whose peak lies above each level, with and without spreading: among
/// the data symbols, and among all symbols of whole frames.
fn papr(flowgraph: &Flowgraph, symbols: u64, seed: u64) -> Result<Vec<Vec<String>>> {
    if symbols > MOST_SYMBOLS {
        return Err(Error::input("--trials: the limit for `papr` is 1e8 symbols"));
    } else if flowgraph.channel.array.is_some() {
        return Err(Error::input(format!(
            "{}: `papr` covers only waveform.kind = dft-s-ofdm",
            flowgraph.name
        )));
    }
    let (grid, mut rows) = (flowgraph.schedule.grid, Vec::new());
    let curves = [Part::Data, Part::Frames].into_iter().flat_map(|part| {
        [(Scheme::Spread, "DFT-s-OFDM", part), (Scheme::Plain, "plain OFDM", part)]
    });
    for (scheme, name, part) in curves {
        let header = Header { scheme, ..flowgraph.header_for(seed) };
        let (label, measured, symbols, frames) = if part == Part::Frames {
            let each = layout::frame_samples(grid, header) / grid.symbol_len() as u64;
            let frames = symbols.div_ceil(each);
            (format!("{name}, whole frames"), "all symbols", frames * each, frames)
        } else {
            let frames = symbols.div_ceil(layout::data_symbols(grid, header) as u64);
            (name.into(), "data symbols", symbols, frames)
        };
        let (result, counts) = crossbeam_channel::bounded(1);
        let probe = Peaks {
            width: OVERSAMPLING * grid.fft_size,
            left: symbols,
            begun: (0, 0.0),
            counts: Vec::new(),
            result,
        };
        flowgraph.probe_symbols((header, part), frames, OVERSAMPLING, probe)?;
        let mut above = symbols;
        for (step, count) in counts.try_recv().map_err(Error::failed)?.into_iter().enumerate() {
            let shares = wilson(above as f64, symbols as f64).map(scientific);
            let level = [format!("{:.1}", step as f64 * PAPR_STEP_DB)].into_iter();
            let rest = [symbols.to_string(), label.clone(), measured.into()];
            rows.push(level.chain(shares).chain(rest).collect());
            above -= count;
        }
    }
    Ok(rows)
}

/// A share, and Wilson's 95 % limits on it.
fn wilson(count: f64, trials: f64) -> [f64; 3] {
    let z2 = student_t(f64::INFINITY).powi(2);
    let reach = (z2 * (count * (trials - count) / trials + z2 / 4.0)).sqrt();
    let limit = |reach: f64| ((count + z2 / 2.0 + reach) / (trials + z2)).clamp(0.0, 1.0);
    [count / trials, limit(-reach), limit(reach)]
}

/// Counts symbols by their peak power over the transmitter's mean.
struct Peaks {
    width: usize,
    left: u64,
    /// The samples so far of the present symbol, and their peak power.
    begun: (usize, f32),
    counts: Vec<u64>,
    result: Sender<Vec<u64>>,
}

impl Block for Peaks {
    fn name(&self) -> &str {
        "peaks"
    }

    fn process(&mut self, batch: &mut Batch, _: &mut Output) -> Result<()> {
        let mut rest = &batch.samples[..];
        while self.left > 0 && !rest.is_empty() {
            let (seen, peak) = self.begun;
            let (piece, later) = rest.split_at(rest.len().min(self.width - seen));
            rest = later;
            self.begun = (seen + piece.len(), peak.max(vector::peak_power(piece)));
            if self.begun.0 < self.width {
                break;
            }
            let peak = f64::from(std::mem::take(&mut self.begun).1);
            let step = (db_from_power(peak / SIGNAL_POWER) / PAPR_STEP_DB) as usize;
            self.counts.resize(self.counts.len().max(step + 1), 0);
            self.counts[step] += 1;
            self.left -= 1;
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.result.send(std::mem::take(&mut self.counts)).map_err(Error::failed)
    }
}
