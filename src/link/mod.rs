//! What all waveforms share: the frame, synchronisation, channel estimation and error counting.
//!
//! `docs/air-format.md` specifies the frame.

pub mod clipping;
pub mod coding;
pub mod estimate;
pub mod framer;
pub mod header;
pub mod interval;
pub mod layout;
pub mod loss;
pub mod meter;
pub mod ofdm;
pub mod pattern;
pub mod retune;
pub mod scope;
pub mod score;
pub mod source;
pub mod sync;
pub mod theory;
pub mod training;

/// The root-mean-square amplitude of transmitted samples: 14 dB below full scale, which leaves
/// room for the peaks of plain OFDM.
pub const AMPLITUDE: f32 = 0.2;
pub const SIGNAL_POWER: f64 = AMPLITUDE as f64 * AMPLITUDE as f64;

/// The gain after an inverse DFT that gives unit-power subcarriers the transmit amplitude.
pub fn transmit_gain(grid: crate::dsp::ofdm::Grid) -> f32 {
    AMPLITUDE / (grid.subcarriers as f32).sqrt()
}
