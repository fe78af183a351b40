//! From a detector's candidate to a decoded header.

use super::carrier::{Repetition, WholeTurns};
use super::head::{Head, HeadReader};
use super::lock::{Lock, Timing};
use super::mixers::Mixers;
use super::placement::Placement;
use super::window::WindowSearch;
use super::{Expected, MOST_ANTENNAS};
use crate::dsp::ZERO;
use crate::dsp::ofdm::Grid;
use crate::link::buffer::Buffer;
use crate::link::header::Rejected;
use crate::link::layout;
use num_complex::Complex32;

/// Noise scores this high once in 10⁸ candidates.
const CERTAIN: f32 = 25.0;
/// Whole-turn hypotheses that are tried against the header's CRC.
const ATTEMPTS: usize = 3;

#[expect(clippy::large_enum_variant, reason = "a box would allocate for each frame")]
pub enum Outcome {
    /// Noise passes a header's CRC now and then, so a frame with a faint preamble is doubtful.
    Frame {
        head: Head,
        is_doubtful: bool,
    },
    /// A preamble beyond doubt, but no usable header.
    Rejected(Rejected),
    FalseAlarm,
}

pub struct Acquirer {
    grid: Grid,
    /// The delays that the paths may span.
    budget: f64,
    whole_turns: WholeTurns,
    placement: Placement,
    head: HeadReader,
    /// `None` if IQ imbalance and LO leakage are left in the signal.
    mixers: Option<Mixers>,
    /// `None` with FBMC, whose data has no cyclic prefix.
    window: Option<WindowSearch>,
    scratch: Vec<Complex32>,
    /// The carrier's advance in a symbol, if the last candidate was a frame.
    last_turns: Option<f64>,
}

impl Acquirer {
    pub fn new(expected: Expected, corrects: bool) -> Self {
        let grid = expected.grid;
        Self {
            grid,
            budget: layout::delay_budget(grid, expected.scheme) as f64,
            whole_turns: WholeTurns::new(grid),
            placement: Placement::new(expected),
            head: HeadReader::new(expected),
            mixers: corrects.then(|| Mixers::new(expected)),
            window: (!expected.scheme.is_fbmc()).then(|| WindowSearch::new(grid)),
            scratch: vec![ZERO; 3 * grid.fft_size],
            last_turns: None,
        }
    }

    /// The position up to which a candidate at `position` is read.
    pub fn needs(&self, position: i64) -> i64 {
        position + ((layout::head_symbols(self.grid) + 1) * self.grid.symbol_len()) as i64
    }

    /// The reader that holds the measurements on the last frame's head.
    pub fn head(&self) -> &HeadReader {
        &self.head
    }

    pub fn acquire(&mut self, buffers: &[Buffer], position: i64) -> Outcome {
        let window = position + self.grid.cyclic_prefix as i64 / 2;
        let repetition = self.repetition(buffers, window);
        // The carrier seldom moves between frames, and the header's CRC shows whether it has.
        if let Some(turns) = self.last_turns.take()
            && let Ok(head) = self.attempt(buffers, window, repetition, turns)
        {
            return Outcome::Frame { head, is_doubtful: false };
        }
        self.whole_turns.score(buffers, position, repetition);
        let threshold = self.whole_turns.threshold();
        let mut highest = 0.0f32;
        for _ in 0..ATTEMPTS {
            let (whole_turns, score) = self.whole_turns.take_best();
            highest = highest.max(score);
            if score < threshold.max(0.5 * highest) {
                break;
            }
            match self.attempt(buffers, window, repetition, whole_turns + repetition.turns) {
                Ok(head) => return Outcome::Frame { head, is_doubtful: highest <= CERTAIN },
                Err(rejected) if rejected != Rejected::Corrupt && highest > CERTAIN => {
                    return Outcome::Rejected(rejected);
                }
                Err(_) => {}
            }
        }
        if highest > CERTAIN { Outcome::Rejected(Rejected::Corrupt) } else { Outcome::FalseAlarm }
    }

    /// Tries to read a head, supposing that the carrier advances by about `turns` in a symbol.
    fn attempt(
        &mut self,
        buffers: &[Buffer],
        window: i64,
        repetition: Repetition,
        turns: f64,
    ) -> Result<Head, Rejected> {
        let lock = self.settle(buffers, window, repetition, turns);
        let mut head = self.head.read_header(buffers, lock)?;
        self.last_turns = Some(lock.frequency * lock.timing.spacing);
        if let Some(mixers) = &mut self.mixers {
            head = mixers.correct(buffers, &mut self.head, head);
        }
        if let Some(window) = &mut self.window {
            head = window.improve(buffers, &mut self.head, head);
        }
        Ok(head)
    }

    fn images(&self) -> [Complex32; MOST_ANTENNAS] {
        self.mixers.as_ref().map_or([ZERO; MOST_ANTENNAS], |mixers| mixers.images)
    }

    fn repetition(&mut self, buffers: &[Buffer], window: i64) -> Repetition {
        Repetition::measure(self.grid, buffers, window, &self.images(), &mut self.scratch)
    }

    /// Moves the window until the paths lie in the middle of the prefix, and reads the preamble
    /// there.
    fn settle(
        &mut self,
        buffers: &[Buffer],
        origin: i64,
        repetition: Repetition,
        turns: f64,
    ) -> Lock {
        let grid = self.grid;
        let timing = Timing { origin, position: 0.0, spacing: grid.symbol_len() as f64 };
        let mut lock = self.lock(timing, repetition, turns);
        self.head.read_preamble(buffers, lock);
        for _ in 0..2 {
            let mut paths = self.placement.locate(self.head.response());
            // Midway between two samples, the least drift would move the window by a whole one.
            paths.centre = paths.centre.round();
            // Where paths lie well inside the prefix, reading again would show nothing new.
            if paths.centre.abs() <= (self.budget - paths.spread) / 4.0 {
                return self.head.move_preamble(lock, paths.centre);
            }
            let limit = grid.fft_size as f64 * 0.75;
            let position = (lock.timing.position + paths.centre).clamp(-limit, limit);
            let timing = Timing { position, ..timing };
            let repetition = self.repetition(buffers, timing.window(0).0);
            lock = self.lock(timing, repetition, turns);
            self.head.read_preamble(buffers, lock);
            // A profile taken with paths outside the prefix is blurred and can hide weak ones.
            if paths.centre.abs() + paths.spread / 2.0 <= grid.cyclic_prefix as f64 / 2.0 {
                break;
            }
        }
        lock
    }

    /// A lock whose carrier advances as `repetition` says, with the whole turns nearest to `turns`.
    fn lock(&self, timing: Timing, repetition: Repetition, turns: f64) -> Lock {
        let turns = repetition.turns + (turns - repetition.turns).round();
        let gain =
            (self.grid.subcarriers as f32 / repetition.power).sqrt() / self.grid.fft_size as f32;
        let lock = Lock::new(timing, (0.0, turns / timing.spacing), repetition.dc, gain);
        Lock { images: self.images(), ..lock }
    }
}
