//! The columns that follow an FBMC frame's header. They lie half an FFT apart, two for each symbol.
//!
//! ```text
//! pilot | 3 empty | data … | 4 empty | pilot | 3 empty | data … | 4 empty | pilot
//! ```
//!
//! FBMC is orthogonal only in the real parts, and a channel estimate needs both. So empty columns
//! keep the data away from a pilot, and within it the two antennas take turns on every other
//! subcarrier. What is left of the intrinsic interference is below −45 dB.

use super::layout::{Segment, Spacing, head_symbols};
use crate::dsp::filter_bank::OVERLAP;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, comb};
use crate::fec::sequence::Sequence;
use num_complex::Complex32;

/// The empty columns before a segment's data, and after it. One more there keeps the pilots and
/// the segments on even columns.
pub const GUARDS: [usize; 2] = [3, 4];
/// The columns that a pulse goes on for after the next one has begun.
pub const TAIL: usize = 2 * OVERLAP - 1;
/// A pilot has four times the energy of a column of data.
pub const PILOT_POWER: f32 = 8.0;

/// The samples on each side of a boundary in which the head's symbols fade into each other.
pub fn head_edge(grid: Grid) -> usize {
    grid.cyclic_prefix / 4
}

/// The first antenna's pilot. The second one's is its mirror, like that of the data.
pub fn pilot(grid: Grid) -> Vec<Complex32> {
    let signs = Sequence::Pilot.signs(0, grid.subcarriers).into_iter().enumerate();
    let tooth = |sign: f32| Complex32::I * sign * PILOT_POWER.sqrt();
    signs.map(|(k, sign)| if k % comb::PITCH == 1 { tooth(sign) } else { ZERO }).collect()
}

/// Those from a segment's guard to its pilot, with a frame's first pilot and its last one's tail.
pub fn sent_with(segment: Segment) -> usize {
    let ends = usize::from(segment.first == 0) + if segment.is_last() { TAIL } else { 0 };
    GUARDS[0] + 2 * segment.symbols + GUARDS[1] + 1 + ends
}

/// From the end of the header to the end of the last pulse.
pub fn samples(grid: Grid, symbols: usize, segments: usize) -> u64 {
    let columns = 1 + segments * (GUARDS[0] + GUARDS[1] + 1) + 2 * symbols + TAIL;
    head_edge(grid) as u64 + columns as u64 * (grid.fft_size / 2) as u64
}

pub fn spacing(grid: Grid) -> Spacing {
    let (len, size) = (grid.symbol_len() as f64, grid.fft_size);
    let (column, first) = (size as f64 / 2.0 / len, head_edge(grid) + OVERLAP * size / 2);
    Spacing {
        opening: head_symbols(grid) as f64 - 0.5 + first as f64 / len,
        lead: (GUARDS[0] as f64 + 1.5) * column,
        pitch: 2.0 * column,
        trail: (GUARDS[1] as f64 + 1.5) * column,
        half_set: 0.0,
        tail: (OVERLAP - 1) * size / 2,
    }
}
