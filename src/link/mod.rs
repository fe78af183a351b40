//! What all waveforms share: the frame, synchronisation, channel estimation and error counting.
//!
//! - The frame, which `docs/air-format.md` specifies: `header`, `scheme`, `layout`, `columns`,
//!   `training` and `pattern`.
//! - A transmitter, in order: `source`, `coding`, `map`, `precode`, `ofdm` and `framer`.
//! - A receiver, in order: `clipping`, `swap`, `bystander`, `front_end`, `sync`, `retune`, `ofdm`,
//!   `estimate`, `doppler`, `phase`, `demap` and `coding`. Its settings are in `receiver`.
//! - Measuring a live link: `meter`, `tally`, `loss`, `interval`, `latency` and `scope`.
//! - For studies: `score`, `distortion` and `theory`.

pub mod buffer;
pub mod bystander;
pub mod clipping;
pub mod coding;
pub mod columns;
pub mod demap;
pub mod distortion;
pub mod doppler;
pub mod estimate;
pub mod framer;
pub mod front_end;
pub mod header;
pub mod interval;
pub mod latency;
pub mod layout;
pub mod loss;
pub mod map;
pub mod meter;
pub mod ofdm;
pub mod pattern;
pub mod phase;
pub mod precode;
pub mod quantiles;
pub mod receiver;
pub mod retune;
pub mod scheme;
pub mod scope;
pub mod score;
mod slow_fading;
pub mod source;
pub mod swap;
pub mod sync;
pub mod tally;
pub mod theory;
pub mod training;

use crate::dsp::ofdm::Grid;

/// The root-mean-square amplitude of transmitted samples: 14 dB below full scale, which leaves
/// room for the peaks of plain OFDM.
pub const AMPLITUDE: f32 = 0.2;
pub const SIGNAL_POWER: f64 = AMPLITUDE as f64 * AMPLITUDE as f64;

/// The signal's mean power, divided by the share of the band that it occupies.
pub fn signal_density(grid: Grid) -> f64 {
    SIGNAL_POWER * grid.fft_size as f64 / grid.subcarriers as f64
}

/// The gain after an inverse DFT that gives unit-power subcarriers the transmit amplitude.
pub fn transmit_gain(grid: Grid) -> f32 {
    AMPLITUDE / (grid.subcarriers as f32).sqrt()
}

/// The further gain on data and pilots that shares that power among the ports.
pub fn port_gain(scheme: scheme::Scheme) -> f32 {
    (scheme.ports() as f32).sqrt().recip()
}
