//! Radios, files, pipes and network interfaces. Nothing here knows of waveforms.

pub mod captures;
pub mod conversion;
pub mod files;
pub mod format;
pub mod headers;
pub mod health;
pub mod identity;
pub mod input;
mod lookahead;
pub mod output;
pub mod pipes;
#[cfg_attr(not(feature = "soapy"), allow(dead_code))]
pub mod radio;
pub mod read;
pub mod sigmf;
pub mod signals;
pub mod tun;
pub mod tuning;
pub mod write;
