//! Whole links, through the library's public interface.

mod air_format;
mod determinism;
mod error_rates;
mod field;
mod shapes;
mod support;
mod user_blocks;
