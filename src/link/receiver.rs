//! The settings that every waveform's receiver has.

use crate::dsp::equalizer::Equalizer;
use crate::runtime::Batch;

/// Raise this with any change that alters which bits a receiver decides, or what an SNR means, so
/// that a sweep does not add new trials to old ones.
pub const REVISION: u32 = 2;

/// What is done beside or after the one-tap equaliser.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detector {
    Linear,
    /// Soft passes, for a frame that fails its CRC.
    Iterative,
    /// One pass that cancels hard decisions.
    TwoStage,
    /// Alamouti's combiner, which takes mirrored subcarriers to share one channel.
    Combiner,
}

/// The receiver's choices. Modulation and spreading come from each frame's header.
#[derive(Clone, Copy, Debug)]
pub struct Receiver {
    pub equalizer: Equalizer,
    pub detector: Detector,
    /// The most passes that may follow the equaliser's, for a frame that fails its CRC.
    pub passes: usize,
    /// The most iterations of the LDPC decoder on a block, in each pass.
    pub iterations: usize,
    /// The emulator tells the receiver the channel, noise level, timing and frequency.
    pub perfect_csi: bool,
    pub soft_decisions: bool,
    /// Interference, IQ imbalance and LO leakage are removed where they are found.
    pub has_front_end: bool,
}

impl Receiver {
    /// Takes on the settings that `batch` is tagged with, if any.
    pub fn follow(&mut self, batch: &Batch) {
        *self = batch.tags.first().unwrap_or(*self);
    }

    /// Further passes need every segment, and what lay beside it.
    pub fn iterates(self) -> bool {
        self.detector == Detector::Iterative
    }

    /// A second stage needs what lay beside each segment, too.
    pub fn cancels(self) -> bool {
        self.detector == Detector::TwoStage
    }
}
