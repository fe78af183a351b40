//! Samples to and from files and pipes. Nothing here knows of waveforms.

pub mod files;
pub mod stream;
