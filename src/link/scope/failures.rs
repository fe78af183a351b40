//! Keeps the samples of the last few damaged frames.
//!
//! A frame's fate is known only at the end of the chain. So the synchroniser keeps its input for a
//! while, and a block behind the meter says which stretches of it to save.

use crate::error::Result;
use crate::link::buffer::Buffer;
use crate::link::coding::Decoded;
use crate::link::header::Content;
use crate::link::layout::Schedule;
use crate::link::meter::count_ones;
use crate::link::sync::Measurement;
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Output};
use crossbeam_channel::{Receiver, Sender};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

const MOST_FRAMES: usize = 8;
/// Frames of more samples, on all antennas together, are not kept.
const LONGEST_FRAME: usize = 1 << 20;
/// Copying every frame of a fast, bad link would slow it. So on average one is kept in this time,
/// though `BURST` may come at once.
const INTERVAL: Duration = Duration::from_millis(10);
const BURST: u32 = 100;

/// A damaged frame, and a little of what surrounds it.
#[derive(Clone, Default)]
pub struct Excerpt {
    /// All of one antenna before those of the next.
    pub samples: Vec<Complex32>,
    /// Where these and the frame itself lay in the stream.
    pub position: u64,
    pub frame: Range<u64>,
    pub sequence: u32,
    /// In a test frame.
    pub bit_errors: Option<u32>,
    /// The changes that the link had been through.
    changes: u64,
}

#[derive(Clone, Default)]
pub struct Failures(Arc<Mutex<VecDeque<Excerpt>>>);

impl Failures {
    /// `look` is shown those since the link's last change, oldest first.
    pub fn since<T>(&self, changes: u64, look: impl FnOnce(&[&Excerpt]) -> T) -> T {
        let kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        look(&kept.iter().filter(|excerpt| excerpt.changes == changes).collect::<Vec<_>>())
    }
}

/// Where a frame lay and, if it is damaged, its excerpt without samples.
type Verdict = (Range<u64>, Option<Excerpt>);

/// Copies damaged frames out of the synchroniser's buffer.
pub struct Keeper {
    margin: u64,
    /// How far back in the stream verdicts have reached.
    reach: u64,
    verdicts: Receiver<Verdict>,
    failures: Failures,
    /// When the frames kept so far would have been, at one in each `INTERVAL`.
    due: Instant,
}

impl Keeper {
    /// It starts with room for the frames of `schedule`, and grows once it has seen longer ones.
    pub fn new(schedule: Schedule, failures: Failures) -> (Self, Verdicts) {
        let (sender, verdicts) = crossbeam_channel::bounded(1024);
        let margin = 2 * schedule.grid.symbol_len() as u64;
        let reach = schedule.frame_samples() + 4 * margin + BATCH_SAMPLES as u64;
        (Self { margin, reach, verdicts, failures, due: Instant::now() }, Verdicts(sender))
    }

    fn has_time(&mut self) -> bool {
        let now = Instant::now();
        let has_time = self.due <= now + BURST * INTERVAL;
        if has_time {
            self.due = self.due.max(now) + INTERVAL;
        }
        has_time
    }

    pub fn keep_failures(&mut self, buffers: &mut [Buffer]) {
        let longest = LONGEST_FRAME / buffers.len();
        while !self.verdicts.is_empty()
            && let Ok((frame, damaged)) = self.verdicts.try_recv()
        {
            if frame.end - frame.start > longest as u64 {
                continue;
            }
            let held = buffers[0].remembered();
            let start = frame.start.saturating_sub(self.margin).min(held.end as u64);
            self.reach = self.reach.max(held.end as u64 - start);
            let is_wanted = |_: &Excerpt| start as i64 >= held.start && self.has_time();
            let Some(excerpt) = damaged.filter(is_wanted) else { continue };
            // While the observer reads them, the frame is let go.
            let Ok(mut kept) = self.failures.0.try_lock() else { continue };
            let oldest = if kept.len() < MOST_FRAMES { None } else { kept.pop_front() };
            let mut samples = oldest.map(|oldest| oldest.samples).unwrap_or_default();
            samples.clear();
            samples
                .reserve(buffers.len() * (frame.end - frame.start + 2 * self.margin + 1) as usize);
            let end = held.end.min((frame.end + self.margin) as i64);
            buffers.iter().for_each(|buffer| buffer.recall(start as i64..end, &mut samples));
            kept.push_back(Excerpt { samples, position: start, frame, ..excerpt });
        }
        let memory = (self.reach as usize).min(2 * longest);
        buffers.iter_mut().for_each(|buffer| buffer.remember(memory));
    }
}

/// Follows the meter, and tells a [`Keeper`] of each frame.
pub struct Verdicts(Sender<Verdict>);

impl Block for Verdicts {
    fn name(&self) -> &str {
        "scope-frames"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some((Decoded { header, intact, .. }, measurement)) =
            batch.tags.first().zip(batch.tags.first::<Measurement>())
        {
            let Measurement { extent, clock_offset, .. } = measurement;
            let end = extent.start + extent.len / (1.0 + clock_offset.clamp(-0.1, 0.1));
            let damaged = (!intact).then(|| Excerpt {
                sequence: header.sequence,
                bit_errors: (header.content == Content::Test).then(|| count_ones(&batch.bytes)),
                changes: super::changes(batch).unwrap_or(0),
                ..Excerpt::default()
            });
            let _ = self.0.try_send((extent.start.round() as u64..end.round() as u64, damaged));
        }
        out.pass(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::ofdm::Grid;
    use crate::dsp::testing::cases;
    use crate::link::header::tests::EXAMPLE;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(40))]
        #[test]
        fn an_excerpt_holds_the_streams_own_samples_however_the_buffer_turns_and_grows(
            frames in prop::collection::vec((1u64..40_000, 0u64..9000), 1..30),
        ) {
            let grid = Grid { fft_size: 16, subcarriers: 8, cyclic_prefix: 4 };
            let schedule = Schedule::tight(grid, EXAMPLE);
            let failures = Failures::default();
            let (mut keeper, verdicts) = Keeper::new(schedule, failures.clone());
            let mut buffer = Buffer::new(60, 100);
            keeper.keep_failures(std::slice::from_mut(&mut buffer));
            let numbered = |stretch: Range<u64>| -> Vec<Complex32> {
                stretch.map(|position| (position as f32).into()).collect()
            };
            let mut end = 0;
            for (len, lag) in frames {
                // A frame that is longer than any before it may be missed, but not its like.
                let mut start = end;
                for _ in 0..3 {
                    (start, end) = (end, end + len + lag);
                    for piece in numbered(start..end).chunks(1500) {
                        buffer.extend(piece);
                        buffer.release(buffer.end() - 60);
                    }
                    verdicts.0.send((start..start + len, Some(Excerpt::default()))).unwrap();
                    keeper.keep_failures(std::slice::from_mut(&mut buffer));
                }
                failures.since(0, |kept| {
                    let last = kept[kept.len() - 1];
                    assert!(kept.len() <= MOST_FRAMES && last.frame == (start..start + len));
                    let stretch = start.saturating_sub(40)..start + len + lag.min(40);
                    assert_eq!(last.samples, numbered(stretch));
                });
            }
        }
    }
}
