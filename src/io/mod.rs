//! Radios, files, pipes and network interfaces. Nothing here knows of waveforms.

pub mod conversion;
pub mod files;
pub mod format;
pub mod gaps;
pub mod health;
pub mod input;
pub mod output;
pub mod pipes;
#[cfg_attr(not(feature = "soapy"), allow(dead_code))]
pub mod radio;
pub mod read;
pub mod sigmf;
pub mod tun;
pub mod write;
