//! How a point's trials fall into runs, and the runs into shards.

use std::fmt;
use std::str::FromStr;

/// Runs of one size, before the size doubles.
const ALIKE: u64 = 8;
const MOST_SHARDS: u64 = 100_000;

/// Runs start short, so that an easy point ends early, and grow to the `longest`.
#[derive(Clone, Copy, Debug)]
pub struct Runs {
    pub first: u64,
    pub longest: u64,
}

impl Runs {
    pub fn size(self, run: u64) -> u64 {
        self.first.saturating_mul(1 << (run / ALIKE).min(40)).min(self.longest)
    }

    /// The number of the first run that has the longest size.
    fn grown(self) -> u64 {
        ALIKE * u64::from(self.longest.div_ceil(self.first).next_power_of_two().ilog2())
    }

    /// The trials before a run.
    pub fn start(self, run: u64) -> u64 {
        let growing = run.min(self.grown());
        let before: u64 = (0..growing).map(|run| self.size(run)).sum();
        before.saturating_add((run - growing).saturating_mul(self.longest))
    }

    /// The trials of a run when there are `limit` in all. The last may be cut short.
    pub fn size_within(self, run: u64, limit: u64) -> u64 {
        self.size(run).min(limit.saturating_sub(self.start(run)))
    }
}

/// Takes every `count`-th run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// From 1.
    pub number: u64,
    pub count: u64,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    /// Its first run from `run` on.
    pub(super) fn next(self, run: u64) -> u64 {
        run + (self.number - 1 + self.count - run % self.count) % self.count
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let part = |part: &str| part.trim().parse().ok();
        let parts = text.split_once('/').or_else(|| text.split_once("of"));
        parts
            .and_then(|(number, count)| Some(Self { number: part(number)?, count: part(count)? }))
            .filter(|shard| (1..=shard.count).contains(&shard.number) && shard.count <= MOST_SHARDS)
            .ok_or_else(|| {
                format!("write I/N, as in 2/8, with I from 1 to N, and N up to {MOST_SHARDS}")
            })
    }
}

impl fmt::Display for Shard {
    /// A spreadsheet would take `2/8` for a date.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} of {}", self.number, self.count)
    }
}
