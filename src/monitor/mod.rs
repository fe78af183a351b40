//! Showing a link to people and to scripts.

pub mod description;
pub mod plans;
pub mod progress;
pub mod radios;
pub mod studies;
pub mod terminal;
pub mod text;
pub mod web;
