//! Which symbol of a frame is what.
//!
//! ```text
//! lead-in | preamble | header | data … | pilot | data … | pilot | gap
//!         |       head        |    segment     |    segment     |
//! ```
//!
//! With several ports each pilot is a set of as many symbols, and one more set follows the header.

use super::header::{Header, Scheme};
use crate::dsp::ofdm::Grid;
use crate::error::{Error, Result};
use crate::fec::ldpc;
use crate::runtime::Batch;

pub const PREAMBLE_SYMBOLS: usize = 3;
/// The header fills whole symbols, and at least this many subcarriers in all.
const HEADER_SUBCARRIERS: usize = 288;

pub fn header_symbols(grid: Grid) -> usize {
    HEADER_SUBCARRIERS.div_ceil(grid.subcarriers)
}

/// The preamble and the header.
pub fn head_symbols(grid: Grid) -> usize {
    PREAMBLE_SYMBOLS + header_symbols(grid)
}

/// Symbols from the preamble's first to the first of data.
pub fn symbols_before_data(grid: Grid, scheme: Scheme) -> usize {
    head_symbols(grid) + if scheme.ports() > 1 { scheme.ports() } else { 0 }
}

/// The constellation points in one data symbol.
pub fn symbol_points(grid: Grid, scheme: Scheme) -> usize {
    match scheme {
        Scheme::Focused(back_off) => grid.subcarriers / back_off,
        _ => grid.subcarriers * scheme.ports(),
    }
}

pub fn data_symbols(grid: Grid, header: Header) -> usize {
    if header.scheme == Scheme::Sounding {
        return header.payload_bytes;
    }
    let bytes = header.coded_bytes();
    let bits = header.code.rate().map_or(8 * bytes, |rate| ldpc::Layout::least_bits(bytes, rate));
    bits.div_ceil(header.modulation.bits() * symbol_points(grid, header.scheme))
}

/// The constellation points in all data symbols.
pub fn data_points(grid: Grid, header: Header) -> usize {
    data_symbols(grid, header) * symbol_points(grid, header.scheme)
}

/// How a coded frame's blocks fill its data symbols.
pub fn code(grid: Grid, header: Header) -> Option<ldpc::Layout> {
    let (rate, points) = (header.code.rate()?, data_points(grid, header));
    Some(ldpc::Layout::new(header.coded_bytes(), rate, header.modulation, points))
}

/// So many `data` symbols, and the pilots that follow them.
pub fn with_pilots(header: Header, data: usize) -> usize {
    data + header.scheme.ports() * data.div_ceil(header.pilot_interval)
}

/// Symbols from the preamble's first to the last pilot.
pub fn frame_symbols(grid: Grid, header: Header) -> usize {
    let data = data_symbols(grid, header);
    symbols_before_data(grid, header.scheme) + with_pilots(header, data)
}

/// What a transmitter sends: its frames, and what surrounds each.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub grid: Grid,
    /// The first frame's header; later ones differ only in their sequence numbers.
    pub header: Header,
    pub lead_in_samples: usize,
    pub gap_samples: usize,
    /// Those of a sounding that goes before each frame, with its own lead-in and gap.
    pub sounding_samples: u64,
}

impl Schedule {
    /// Frames back to back.
    pub fn tight(grid: Grid, header: Header) -> Self {
        Self { grid, header, lead_in_samples: 0, gap_samples: 0, sounding_samples: 0 }
    }

    /// Samples from a frame's preamble to the end of its last pilot.
    pub fn frame_samples(self) -> u64 {
        frame_symbols(self.grid, self.header) as u64 * self.grid.symbol_len() as u64
    }

    /// Samples from the start of one frame to the start of the next.
    pub fn period(self) -> u64 {
        self.frame_samples()
            + (self.lead_in_samples + self.gap_samples) as u64
            + self.sounding_samples
    }
}

/// The data symbols before one pilot. Between the mapper and the framer, and between the
/// synchroniser and the demapper, a batch is one segment and carries this as a tag.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub header: Header,
    /// The number of its first symbol among the frame's data symbols.
    pub first: usize,
    pub symbols: usize,
    /// Data symbols in the whole frame.
    pub total: usize,
}

impl Segment {
    pub fn first_of(grid: Grid, header: Header) -> Self {
        let total = data_symbols(grid, header);
        Self { header, first: 0, symbols: total.min(header.pilot_interval), total }
    }

    pub fn is_last(self) -> bool {
        self.first + self.symbols == self.total
    }

    pub fn next(self) -> Option<Self> {
        let first = self.first + self.symbols;
        (!self.is_last()).then(|| Self {
            first,
            symbols: self.symbols.min(self.total - first),
            ..self
        })
    }

    /// The segment that `batch` holds, if any. Each antenna must have `width` samples a symbol.
    pub fn of(batch: &Batch, width: usize) -> Result<Option<Self>> {
        let Some(segment) = batch.tags.first::<Self>() else { return Ok(None) };
        check_size(batch.samples.len(), batch.antennas() * segment.symbols * width, "samples")?;
        Ok(Some(segment))
    }
}

/// Fails if a user's block has changed the size of a batch that is part of a frame.
pub fn check_size(got: usize, expected: usize, unit: &str) -> Result<()> {
    if got == expected {
        return Ok(());
    }
    Err(Error::failed(format!(
        "it got {got} {unit} where {expected} belong; a block placed before it must \
         keep each batch's size"
    )))
}
