//! Which bytes of a file have arrived, and their checksum.

use crc32fast::Hasher;
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Default)]
pub struct Ranges {
    /// By their starts: the end and the CRC-32 of stretches that do not touch.
    held: BTreeMap<u64, (u64, u32)>,
    pub bytes: u64,
}

impl Ranges {
    pub fn count(&self) -> usize {
        self.held.len()
    }

    /// The end of the last stretch.
    pub fn end(&self) -> u64 {
        self.held.last_key_value().map_or(0, |(_, stretch)| stretch.0)
    }

    /// The length and CRC-32 of what has arrived without a gap from the start.
    pub fn prefix(&self) -> (u64, u32) {
        self.held.get(&0).copied().unwrap_or_default()
    }

    /// The first gap `within` a range.
    pub fn first_gap(&self, within: Range<u64>) -> Option<Range<u64>> {
        let before = self.held.range(..=within.start).next_back();
        let start = before.map_or(0, |(_, stretch)| stretch.0).max(within.start);
        let end = self.held.range(start..).next().map_or(u64::MAX, |(start, _)| *start);
        Some(start..end.min(within.end)).filter(|gap| !gap.is_empty())
    }

    pub fn gaps(&self, end: u64) -> impl Iterator<Item = Range<u64>> {
        std::iter::successors(self.first_gap(0..end), move |gap| self.first_gap(gap.end..end))
    }

    /// Takes in `data` that lies in a gap.
    pub fn fill(&mut self, offset: u64, data: &[u8]) {
        let before = self.held.range(..offset).next_back().filter(|held| held.1.0 == offset);
        let (start, crc) = before.map_or((offset, 0), |(start, stretch)| (*start, stretch.1));
        let (mut hasher, mut end) = (Hasher::new_with_initial(crc), offset + data.len() as u64);
        hasher.update(data);
        if let Some((later_end, crc)) = self.held.remove(&end) {
            hasher.combine(&Hasher::new_with_initial_len(crc, later_end - end));
            end = later_end;
        }
        self.held.insert(start, (end, hasher.finalize()));
        self.bytes += data.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cases;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(cases(200))]
        #[test]
        fn ranges_match_a_flag_for_each_byte(
            file: [u8; 100],
            pieces in prop::collection::vec((0u64..100, 1u64..25), 0..40),
        ) {
            let (mut ranges, mut has) = (Ranges::default(), [false; 100]);
            for (start, len) in pieces {
                let end = (start + len).min(100);
                has[start as usize..end as usize].fill(true);
                while let Some(gap) = ranges.first_gap(start..end) {
                    ranges.fill(gap.start, &file[gap.start as usize..gap.end as usize]);
                }
                let missing: Vec<u64> = (0..100).filter(|&byte| !has[byte as usize]).collect();
                let runs = missing.chunk_by(|a, b| a + 1 == *b);
                assert!(ranges.gaps(100).eq(runs.map(|run| run[0]..run[run.len() - 1] + 1)));
                assert_eq!(ranges.bytes as usize, 100 - missing.len());
                let prefix = missing.first().copied().unwrap_or(100);
                assert_eq!(ranges.prefix(), (prefix, crc32fast::hash(&file[..prefix as usize])));
            }
        }
    }
}
