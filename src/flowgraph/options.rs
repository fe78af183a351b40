//! How a link is run, as against what it is.

/// How a link is run. By default: without end, unpaced, with seed 1, on up to two threads.
#[derive(Clone, Debug)]
pub struct Options {
    pub(super) frames: Option<u64>,
    pub(super) seconds: Option<f64>,
    pub(crate) seed: u64,
    pub(super) threads: usize,
    pub(super) paced: bool,
    pub(super) chunk: Option<usize>,
    pub(super) monitored: bool,
    pub(super) swaps_iq: bool,
}

impl Default for Options {
    fn default() -> Self {
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(2));
        let (frames, seconds, paced, chunk, monitored, swaps_iq) = Default::default();
        Self { frames, seconds, seed: 1, threads, paced, chunk, monitored, swaps_iq }
    }
}

impl Options {
    /// Stops after this many frames have been sent or, with no transmitter, received.
    pub fn frames(self, frames: u64) -> Self {
        Self { frames: Some(frames), ..self }
    }

    /// Stops after this much signal at the sample rate. A transmitter completes its last frame.
    pub fn seconds(self, seconds: f64) -> Self {
        Self { seconds: Some(seconds), ..self }
    }

    /// Fixes the fading and the noise.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Spreads the blocks over this many threads, at most one for each. Results do not change.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Holds the transmitter to the sample rate. A radio does that in any case.
    pub fn paced(self, paced: bool) -> Self {
        Self { paced, ..self }
    }

    /// Cuts the stream of samples into batches of at most this many. Results do not change.
    pub fn chunk(self, samples: usize) -> Self {
        Self { chunk: Some(samples.max(1)), ..self }
    }

    /// Builds the link so that its settings can change while it runs.
    pub(crate) fn monitored(self, monitored: bool) -> Self {
        Self { monitored, ..self }
    }

    /// Exchanges I and Q of the receiver's input, before any shift.
    pub(crate) fn swap_iq(self, swaps_iq: bool) -> Self {
        Self { swaps_iq, ..self }
    }

    /// The samples that `seconds` come to at `rate`.
    pub(super) fn samples_at(&self, rate: f64) -> Option<u64> {
        self.seconds.map(|seconds| (seconds * rate).round().max(1.0) as u64)
    }
}
