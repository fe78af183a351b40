//! A recording's captures, in SigMF's sense: stretches of samples without a gap or a retune.

use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

pub const MOST_CAPTURES: usize = 100_000;
/// The largest sample index or count that metadata may give. The sum of two fits in an `i64`.
pub const LARGEST_INDEX: u64 = (1 << 62) - 1;
/// The start of the year 10000 in Unix time, which RFC 3339 cannot write.
const END_OF_TIME: Duration = Duration::from_secs(253_402_300_800);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Capture {
    /// The index of its first sample in the recording.
    pub start: u64,
    /// That sample's index in the recorder's stream, less `start`. It rises at each gap.
    pub skipped: i64,
    /// The centre frequency, in hertz.
    pub frequency: Option<f64>,
    /// When its first sample was taken.
    pub time: Option<SystemTime>,
}

/// A rate or a frequency from a header. Recorders that do not know it write zero.
pub fn known_hertz(value: f64) -> Option<f64> {
    Some(value).filter(|&value| value > 0.0 && value <= 1e12)
}

/// The time that lies so long after the start of 1970, if a recording can be stamped with it.
pub fn unix_time(since: Duration) -> Option<SystemTime> {
    (since < END_OF_TIME).then(|| SystemTime::UNIX_EPOCH + since)
}

/// The time that lies `seconds` after `time`, or before it if they are negative.
pub fn time_after(time: SystemTime, seconds: f64) -> Option<SystemTime> {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    let span = Duration::try_from_secs_f64(seconds.abs()).ok()?;
    unix_time(if seconds < 0.0 { since.checked_sub(span)? } else { since.checked_add(span)? })
}

/// For each gap in order, the index of the sample after it, and the samples lost up to there.
#[derive(Clone, Default)]
pub struct Gaps(Arc<[(u64, u64)]>);

impl Gaps {
    /// An index that steps back, as when the recorder's counter is reset, is no gap.
    pub fn between(captures: &[Capture]) -> Self {
        let (mut gaps, mut lost) = (Vec::new(), 0);
        for pair in captures.windows(2).filter(|pair| pair[1].skipped > pair[0].skipped) {
            lost = pair[1].skipped.abs_diff(pair[0].skipped).saturating_add(lost);
            gaps.push((pair[1].start, lost.min(LARGEST_INDEX)));
        }
        Self(gaps.into())
    }

    /// How many gaps precede one of the `samples`, and how many samples were lost in them.
    pub fn within(&self, samples: Range<u64>) -> (u64, u64) {
        let [first, end] = [samples.start.min(samples.end), samples.end]
            .map(|limit| self.0.partition_point(|gap| gap.0 < limit));
        let lost = |count: usize| self.0[..count].last().map_or(0, |gap| gap.1);
        ((end - first) as u64, lost(end) - lost(first))
    }
}

/// The tag on a capture's first sample, from which a new recording takes its metadata.
#[derive(Clone, Copy)]
pub struct CaptureStart {
    pub capture: Capture,
    /// The rate of the samples that the capture counts. The stream may since have been resampled.
    pub sample_rate: f64,
}

/// Tags the first sample of each capture.
pub struct TagCaptures {
    captures: VecDeque<Capture>,
    sample_rate: f64,
}

impl TagCaptures {
    /// There is no block for a recording whose metadata says nothing of its captures.
    pub fn new(captures: Vec<Capture>, sample_rate: f64) -> Option<Self> {
        let says_something = captures.iter().any(|capture| *capture != Capture::default());
        says_something.then(|| Self { captures: captures.into(), sample_rate })
    }
}

impl Block for TagCaptures {
    fn name(&self) -> &str {
        "captures"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (position, sample_rate) = (batch.position(), self.sample_rate);
        let end = position + batch.samples_per_antenna() as u64;
        while let Some(&capture) = self.captures.front().filter(|capture| capture.start < end) {
            let offset = capture.start.saturating_sub(position) as usize;
            batch.tags.add(offset, CaptureStart { capture, sample_rate });
            self.captures.pop_front();
        }
        out.pass(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_forward_jumps_within_the_samples_are_gaps() {
        let captures = [(0, 9000), (10, 9005), (20, 9005), (30, -30), (40, 70)]
            .map(|(start, skipped)| Capture { start, skipped, ..Capture::default() });
        let gaps = Gaps::between(&captures);
        let counts = [0..10, 0..11, 0..99, 11..99, 41..99].map(|samples| gaps.within(samples));
        assert_eq!(counts, [(0, 0), (1, 5), (2, 105), (1, 100), (0, 0)]);
    }
}
