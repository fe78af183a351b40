//! Counts lost frames from the sequence numbers and the times of those that arrive.
//!
//! A step forward in the numbers is a loss. If a transmission is first heard at number n, its
//! earlier frames are lost only if frame 0 was sent while the receiver listened. That depends on the
//! frame period, which holds gaps, lead-ins and soundings that no header gives. So the period is
//! measured from the next arrivals, and those n frames are counted a few frames late.

use super::header::{Content, Header, SEQUENCE_PERIOD};
use super::sync::Extent;
use crate::dsp::ofdm::Grid;

/// Without timing to confirm it, a wrap or a step from a doubtful number skips fewer frames than
/// this. A random number lands that close once in 256 times.
const LONGEST_UNTIMED_GAP: u32 = 1 << 16;
/// The period is the median over this many steps, so one slip or pause does not distort it.
const STEPS: usize = 3;
/// The relative error of that median, where it has to predict millions of frames.
const PERIOD_ERROR: f64 = 1e-3;

/// Gives the samples that are known to be missing from the input before a position.
pub type Skipped = Box<dyn Fn(f64) -> f64 + Send>;

/// A frame that was heard. Its times are in samples, and include those that the input skipped.
#[derive(Clone, Copy)]
struct Arrival {
    sequence: u32,
    start: f64,
    len: f64,
    intact: bool,
}

/// The mean period between two arrivals, and the number of periods between them.
#[derive(Clone, Copy, Default)]
struct Step {
    period: f64,
    frames: f64,
}

/// The frames before the first one heard of a transmission, which may or may not be lost.
#[derive(Clone, Copy)]
struct Unheard {
    frames: u32,
    /// For how many samples the receiver had listened without hearing a frame.
    listened: f64,
}

pub struct LossCounter {
    /// The error of a frame's measured start, in samples.
    jitter: f64,
    skipped: Skipped,
    /// The last frame whose number was believed.
    last: Option<Arrival>,
    /// A damaged frame since then, whose number was a surprise.
    doubted: Option<Arrival>,
    /// The latest steps of this transmission, and how many it has had.
    steps: [Step; STEPS],
    step_count: usize,
    unheard: Option<Unheard>,
}

/// The numbers that lie between `earlier` and `later`, across a wrap too.
fn gap(earlier: Arrival, later: Arrival) -> u32 {
    later.sequence.wrapping_sub(earlier.sequence + 1) % SEQUENCE_PERIOD
}

/// Whether the frames that the numbers skip would have fitted between the two.
fn is_timely(last: Arrival, frame: Arrival) -> bool {
    let room = (frame.start - last.start - last.len) / last.len.min(frame.len);
    f64::from(gap(last, frame)) <= room.max(0.0) + 0.5
}

impl LossCounter {
    pub fn new(grid: Grid, skipped: Skipped) -> Self {
        let (last, doubted, steps, step_count, unheard) = Default::default();
        let jitter = grid.symbol_len() as f64 / 4.0;
        Self { jitter, skipped, last, doubted, steps, step_count, unheard }
    }

    /// Takes in a frame, and returns how many more frames are now known to be lost.
    pub fn lost_before(&mut self, header: Header, extent: Extent, intact: bool) -> u64 {
        let start = extent.start + (self.skipped)(extent.start);
        let frame = Arrival { sequence: header.sequence, start, len: extent.len, intact };
        let Some(last) = self.last else {
            // Packets leave at any time, so nothing shows when the earlier ones were sent.
            self.begin(frame, if header.content == Content::Packets { 0.0 } else { start });
            return 0;
        };
        // Only the header's short CRC vouches for the number of a damaged frame. If that number is
        // a surprise, the next frame decides.
        let is_surprise = !intact && !is_timely(last, frame);
        match self.doubted.take() {
            Some(doubted) if gap(doubted, frame) < gap(last, frame).min(LONGEST_UNTIMED_GAP) => {
                self.follow(last, doubted) + self.follow(doubted, frame)
            }
            doubted => {
                // A frame whose number was wrong still took the place of one that was sent.
                let sequence = (last.sequence + u32::from(doubted.is_some())) % SEQUENCE_PERIOD;
                let stand_in = doubted.filter(|_| gap(last, frame) > 0);
                let last = stand_in.map_or(last, |it| Arrival { sequence, ..it });
                if is_surprise {
                    (self.last, self.doubted) = (Some(last), Some(frame));
                    return 0;
                }
                self.follow(last, frame)
            }
        }
    }

    /// Settles the start of the present transmission with the steps seen so far, and returns the
    /// frames lost there. A lone frame shows no period, and so no loss.
    pub fn settle(&mut self) -> u64 {
        let (Some(Unheard { frames, listened }), Some(step)) = (self.unheard.take(), self.step())
        else {
            return 0;
        };
        let count = f64::from(frames);
        let slack = (self.jitter * (1.0 + count / step.frames)).min(step.period / 2.0);
        if count * step.period <= listened + slack { frames.into() } else { 0 }
    }

    fn begin(&mut self, frame: Arrival, listened: f64) {
        (self.last, self.step_count) = (Some(frame), 0);
        self.unheard = Some(Unheard { frames: frame.sequence, listened });
    }

    /// The median of the latest steps. Of two it is the longer, which implies the smaller loss.
    fn step(&self) -> Option<Step> {
        let mut steps = self.steps;
        let steps = &mut steps[..self.step_count.min(STEPS)];
        steps.sort_unstable_by(|a, b| a.period.total_cmp(&b.period));
        steps.get(steps.len() / 2).copied()
    }

    /// Whether `frame` is of the same transmission as `last`, and not of a new one.
    fn continues(&self, last: Arrival, frame: Arrival) -> bool {
        let (gap, elapsed) = (gap(last, frame), frame.start - last.start);
        let is_near = gap < LONGEST_UNTIMED_GAP;
        if frame.sequence > last.sequence {
            let is_confirmed = last.intact || self.step_count > 0;
            return is_confirmed || is_near || is_timely(last, frame);
        }
        // The numbers have wrapped or started again. After a pause of hours there is room for a
        // whole cycle of them, so a wrap must also come at the right time.
        let periods = elapsed / self.step().map_or(last.len, |step| step.period);
        let is_due = (periods - 1.0 - f64::from(gap)).abs() < 0.5 + PERIOD_ERROR * periods;
        is_due || is_near && f64::from(frame.sequence) > periods - 0.5
    }

    /// Believes the number of `frame`, and returns the loss that follows from it.
    fn follow(&mut self, last: Arrival, frame: Arrival) -> u64 {
        if !self.continues(last, frame) {
            let lost = self.settle();
            // A damaged frame may have been broken off by the new transmission.
            let end = last.start + if last.intact { last.len } else { 0.0 };
            self.begin(frame, frame.start - end);
            return lost;
        }
        let frames = f64::from(gap(last, frame)) + 1.0;
        // Missing samples can shorten a step, but frames never overlap.
        let period = ((frame.start - last.start) / frames).max(last.len);
        self.steps[self.step_count % STEPS] = Step { period, frames };
        (self.last, self.step_count) = (Some(frame), self.step_count + 1);
        u64::from(gap(last, frame)) + if self.step_count == STEPS { self.settle() } else { 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::flowgraph::Flowgraph;

    const LAST: u32 = SEQUENCE_PERIOD - 1;
    const LEN: f64 = 6000.0;

    /// The frames lost, given each arrival's number and its start in frame lengths. Those at the
    /// `damaged` indices fail their CRC.
    fn count(input: (Content, Skipped), arrivals: &[(u32, f64)], damaged: &[usize]) -> u64 {
        let schedule = Flowgraph::load("wire", &[]).unwrap().schedule;
        let mut counter = LossCounter::new(schedule.grid, input.1);
        let count = |(index, &(sequence, slot)): (usize, &(u32, f64))| {
            let header = Header { sequence, content: input.0, ..schedule.header };
            let extent = Extent { start: slot * LEN - 3.0, len: LEN };
            counter.lost_before(header, extent, !damaged.contains(&index))
        };
        arrivals.iter().enumerate().map(count).sum::<u64>() + counter.settle()
    }

    fn lost(arrivals: &[(u32, f64)], damaged: &[usize]) -> u64 {
        count((Content::Test, Box::new(|_| 0.0)), arrivals, damaged)
    }

    #[test]
    fn gaps_count_whether_or_not_their_samples_arrived() {
        assert_eq!(lost(&[(0, 0.0), (1, 1.0), (4, 4.0)], &[]), 2);
        assert_eq!(lost(&[(0, 0.0), (500, 1.0)], &[]), 499);
        assert_eq!(lost(&[(0, 0.0), (500, 1.0), (501, 2.0)], &[1]), 499);
        assert_eq!(lost(&[(0, 0.0), (500, 1.0), (501, 2.0)], &[0, 1, 2]), 499);
    }

    #[test]
    fn first_frames_count_only_if_frame_0_was_sent_while_the_receiver_listened() {
        for period in [1.0, 1.2, 2.0, 18.0] {
            for first in [1, 3, 8, 7000] {
                let from = |origin: f64| {
                    let heard = (first..first + 6).map(|n| (n, origin + f64::from(n) * period));
                    lost(&heard.collect::<Vec<_>>(), &[])
                };
                assert_eq!([from(0.0), from(40.0)], [u64::from(first); 2], "{period}, {first}");
                let late = [-0.6 * period, 0.5 - f64::from(first) * period];
                assert_eq!(late.map(from), [0; 2], "{period}, {first}");
            }
        }
        assert_eq!(lost(&[(1, 0.9), (2, 1.9)], &[]), 0);
        assert_eq!(lost(&[(8, 16.0)], &[]), 0);
    }

    #[test]
    fn one_slip_or_pause_does_not_distort_the_period() {
        assert_eq!(lost(&[(8, 16.0), (9, 17.0), (10, 35.0), (11, 53.0)], &[]), 0);
        assert_eq!(lost(&[(3, 3.0), (4, 50.0), (5, 51.0), (6, 52.0)], &[]), 3);
    }

    #[test]
    fn the_samples_that_a_recording_skips_count_as_time() {
        let skipping = |at: f64, frames: f64| {
            let skipped = move |position| if position > at * LEN { frames * LEN } else { 0.0 };
            (Content::Test, Box::new(skipped) as Skipped)
        };
        assert_eq!(count(skipping(0.5, 3.0), &[(4, 1.0), (5, 2.0)], &[]), 4);
        assert_eq!(count(skipping(17.5, 34.0), &[(8, 16.0), (10, 18.0)], &[]), 1);
    }

    #[test]
    fn packets_before_the_first_one_heard_are_no_loss() {
        let packets = (Content::Packets, Box::new(|_| 0.0) as Skipped);
        assert_eq!(count(packets, &[(5, 900.0), (6, 901.0), (8, 990.0)], &[]), 1);
    }

    #[test]
    fn a_restart_is_no_loss() {
        assert_eq!(lost(&[(900, 0.0), (0, 1.0), (1, 2.0)], &[]), 0);
        assert_eq!(lost(&[(900, 0.0), (0, 1.0), (1, 2.0)], &[1]), 0);
        assert_eq!(lost(&[(LAST - 50, 0.0), (0, 1.0)], &[]), 0);
        assert_eq!(lost(&[(900, 0.0), (2, 40.0), (3, 41.0)], &[]), 2);
        assert_eq!(lost(&[(900, 0.0), (8, 34.0), (9, 52.0)], &[]), 0);
        // The pause has room for a whole cycle of numbers.
        assert_eq!(lost(&[(899, 0.0), (900, 1.0), (0, 2e7), (1, 2e7 + 1.0)], &[]), 0);
    }

    #[test]
    fn numbers_wrap() {
        assert_eq!(lost(&[(LAST, 0.0), (0, 1.0)], &[]), 0);
        assert_eq!(lost(&[(LAST - 2, 0.0), (1, 4.0)], &[]), 3);
        assert_eq!(lost(&[(LAST - 2, 0.0), (10, 1.0)], &[]), 12);
        assert_eq!(lost(&[(LAST - 3, 0.0), (LAST - 2, 9.0), (1, 45.0)], &[]), 3);
        assert_eq!(lost(&[(LAST - 1, 0.0), (LAST, 2.0), (99_999, 200_002.0)], &[]), 99_999);
    }

    #[test]
    fn wrong_numbers_on_damaged_frames_are_ignored() {
        assert_eq!(lost(&[(0, 0.0), (4_000_001, 1.0), (2, 2.0)], &[1]), 0);
        assert_eq!(lost(&[(0, 0.0), (4_000_001, 1.0), (9_000_000, 2.0), (3, 3.0)], &[1, 2]), 0);
        assert_eq!(lost(&[(5, 0.0), (4_000_001, 1.0), (4_000_002, 2.0)], &[0]), 0);
    }
}
