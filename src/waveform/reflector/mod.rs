//! FBMC-OQAM in a frequency-reversed Alamouti code, after Patra and Mahapatro, "Smart
//! Reflector-assisted Alamouti-coded FBMC-OQAM System in LTE Channel Environment".
//!
//! The second antenna sends the first one's subcarriers mirrored within each block. The intrinsic
//! interference is mirrored with them, so it comes out of the combiner as it went in: at a right
//! angle to the data.

mod banks;
mod combine;
mod offset;
mod phase;
mod theory;

pub use banks::{Analyze, Synthesize};
pub use combine::Combine;
pub use offset::Offset;
pub use theory::{Theory, gains};

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The subcarriers that are mirrored together. The first and the middle one carry nothing.
    pub block: usize,
    /// In the emulator: those of each surface.
    pub elements: usize,
}

/// The runs of a row of subcarriers that carry points. Each starts on an odd subcarrier.
fn used<T>(block: usize, row: &[T]) -> impl Iterator<Item = &[T]> {
    row.chunks_exact(block / 2).map(|half| &half[1..])
}
