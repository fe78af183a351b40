//! The places where a recording lacks samples that its recorder lost.

use std::ops::Range;
use std::sync::Arc;

/// For each gap in order, the index of the sample after it, and the samples lost up to there.
#[derive(Clone, Default)]
pub struct Gaps(Arc<[(u64, u64)]>);

impl Gaps {
    /// How many gaps precede one of the `samples`, and how many samples were lost in them.
    pub fn within(&self, samples: Range<u64>) -> (u64, u64) {
        let [first, end] = [samples.start.min(samples.end), samples.end]
            .map(|limit| self.0.partition_point(|gap| gap.0 < limit));
        let lost = |count: usize| self.0[..count].last().map_or(0, |gap| gap.1);
        ((end - first) as u64, lost(end) - lost(first))
    }
}
