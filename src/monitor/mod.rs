//! Showing a link to people and to scripts.

pub mod radios;
pub mod terminal;
pub mod text;
