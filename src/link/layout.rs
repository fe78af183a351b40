//! Which symbol of a frame is what.
//!
//! ```text
//! lead-in | preamble | header | data … | pilot | data … | pilot | gap
//!         |       head        |    segment     |    segment     |
//! ```
//!
//! With several ports each pilot is a set of as many symbols, and one more set follows the header.
//! With FBMC all that follows the header is one run of columns: see [`columns`].

use super::columns;
use super::header::Header;
use super::scheme::Scheme;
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

/// Symbols from the preamble's first to the middle of the head.
pub fn head_middle(grid: Grid) -> f64 {
    (head_symbols(grid) - 1) as f64 / 2.0
}

/// With a pair of antennas, the samples by which the second one's head is cyclically delayed.
pub fn head_delay(grid: Grid) -> usize {
    grid.fft_size.div_ceil(grid.subcarriers)
}

/// The delays that the paths may span, in samples.
pub fn delay_budget(grid: Grid, scheme: Scheme) -> usize {
    match scheme {
        Scheme::Mirrored(_) => grid.cyclic_prefix - 2 * columns::head_edge(grid),
        Scheme::Relayed(padding) => padding * grid.fft_size / grid.subcarriers,
        _ => grid.cyclic_prefix,
    }
}

/// Where the middles of pilots and data symbols lie. The unit is a symbol with its prefix.
#[derive(Clone, Copy)]
pub struct Spacing {
    /// From the preamble's first symbol to the pilot that follows the header or, with one port,
    /// to the header's last symbol.
    pub opening: f64,
    /// From a pilot to a segment's first symbol, from that to its next, and from its last to the
    /// next pilot.
    pub lead: f64,
    pub pitch: f64,
    pub trail: f64,
    /// From the middle of a pilot set to its last symbol.
    pub half_set: f64,
    /// The samples that a pilot's pulse goes on for after its FFT window.
    pub tail: usize,
}

impl Spacing {
    pub fn of(grid: Grid, scheme: Scheme) -> Self {
        if scheme.is_fbmc() {
            return columns::spacing(grid);
        }
        let (half_set, head) = ((scheme.ports() - 1) as f64 / 2.0, head_symbols(grid) as f64);
        let opening = if scheme.ports() > 1 { head + half_set } else { head - 1.0 };
        Self { opening, lead: 1.0 + half_set, pitch: 1.0, trail: 1.0 + half_set, half_set, tail: 0 }
    }

    /// From a segment's first symbol to its last.
    pub fn across(self, segment: Segment) -> f64 {
        (segment.symbols - 1) as f64 * self.pitch
    }
}

/// The constellation points in one data symbol.
pub fn symbol_points(grid: Grid, scheme: Scheme) -> usize {
    match scheme {
        Scheme::Focused(back_off) => grid.subcarriers / back_off,
        Scheme::Relayed(padding) => grid.subcarriers - padding,
        Scheme::Mirrored(block) => grid.subcarriers / block * (block - 2),
        _ => grid.subcarriers * scheme.ports(),
    }
}

pub fn data_symbols(grid: Grid, header: Header) -> usize {
    if header.scheme == Scheme::Sounding {
        return header.payload_bytes;
    }
    let bytes = header.coded_bytes();
    let bits = header.code.rate().map_or(8 * bytes, |rate| ldpc::Layout::least_bits(bytes, rate));
    let symbols = bits.div_ceil(header.modulation.bits() * symbol_points(grid, header.scheme));
    symbols.next_multiple_of(header.group())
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

/// Samples from the preamble to the end of the last pilot.
pub fn frame_samples(grid: Grid, header: Header) -> u64 {
    let (data, ports) = (data_symbols(grid, header), header.scheme.ports());
    let segments = data.div_ceil(header.segment_symbols());
    let (symbols, rest) = match header.scheme.is_fbmc() {
        true => (0, columns::samples(grid, data, segments)),
        false => (data + ports * (segments + usize::from(ports > 1)), 0),
    };
    (head_symbols(grid) + symbols) as u64 * grid.symbol_len() as u64 + rest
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
    /// After each frame, a relay listens to the next for as long again.
    pub is_half_duplex: bool,
}

impl Schedule {
    /// Frames back to back. FBMC's head needs a few samples to fade in.
    pub fn tight(grid: Grid, header: Header) -> Self {
        let lead_in_samples = if header.scheme.is_fbmc() { columns::head_edge(grid) } else { 0 };
        let (gap_samples, sounding_samples, is_half_duplex) = Default::default();
        Self { grid, header, lead_in_samples, gap_samples, sounding_samples, is_half_duplex }
    }

    /// Samples from a frame's preamble to the end of its last pilot.
    pub fn frame_samples(self) -> u64 {
        frame_samples(self.grid, self.header)
    }

    /// The zeros that follow a frame.
    pub fn silence(self) -> u64 {
        let slot = if self.is_half_duplex {
            self.lead_in_samples as u64 + self.frame_samples()
        } else {
            0
        };
        self.gap_samples as u64 + slot
    }

    /// Samples from the start of one frame to the start of the next.
    pub fn period(self) -> u64 {
        self.lead_in_samples as u64 + self.frame_samples() + self.silence() + self.sounding_samples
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
    /// A frame's, in order.
    pub fn all(grid: Grid, header: Header) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(Self::first_of(grid, header)), |segment| segment.next())
    }

    pub fn first_of(grid: Grid, header: Header) -> Self {
        let total = data_symbols(grid, header);
        Self { header, first: 0, symbols: total.min(header.segment_symbols()), total }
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

    /// Those that a transmitter makes of it, on each antenna. With FBMC they hold its pilots too.
    pub fn samples(self, grid: Grid) -> usize {
        match self.header.scheme.is_fbmc() {
            true => columns::sent_with(self) * grid.fft_size / 2,
            false => self.symbols * grid.symbol_len(),
        }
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
