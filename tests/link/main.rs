//! Whole links, through the library's public interface.

mod air_format;
mod antennas;
mod causes;
mod codes;
mod conditions;
mod determinism;
mod diagnosis;
mod error_rates;
mod estimation;
mod field;
mod front_end;
mod iterative;
mod layers;
mod losses;
mod pairs;
mod shapes;
mod support;
mod user_blocks;
