//! The waveforms: one folder each, with its settings and its transmit and receive blocks.

pub mod dft_s_ofdm;
