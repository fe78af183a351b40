//! The ranking of sets of delays. Candidates race: after each round the worse half leaves, and the
//! others get twice the trials.

use super::Search;
use crate::channel::Branch;
use crate::dsp::random::{self, Purpose};
use crate::error::{Error, Result};
use crate::study::engine::{self, Watcher};
use crate::study::{Goal, Method, Point};
use rand::RngExt;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// If there are more sets of delays than this, it is a sample of them that races.
const MOST_CANDIDATES: usize = 600;
/// Races between a sample's winner and its neighbours.
pub(super) const MOST_REFINEMENTS: u64 = 4;

pub(super) type Delays = Vec<u32>;

impl Search {
    /// Every set of delays that was tried, from the best to the worst, and their number.
    pub(super) fn rank(
        &self,
        ranges: &[RangeInclusive<u32>],
        watch: Watcher,
    ) -> Result<(Vec<Delays>, usize)> {
        let (mut tried, is_all) = self.first_candidates(ranges);
        let mut ranking = self.race(&tried, 0, watch)?;
        for round in (1..=MOST_REFINEMENTS).filter(|_| !is_all) {
            let candidates = self.neighbours(&ranking[0], ranges, round);
            let ahead = self.race(&candidates, round, watch)?;
            let is_settled = ahead[0] == ranking[0];
            ranking.retain(|set| !candidates.contains(set));
            ranking.splice(0..0, ahead);
            tried.extend(candidates);
            if is_settled {
                break;
            }
        }
        Ok((ranking, tried.len()))
    }

    /// Repeaters that are alike can trade delays, so theirs are put in order.
    fn ordered(&self, mut delays: Delays) -> Delays {
        let repeaters = &self.flowgraph.channel.repeaters;
        for second in 1..delays.len() {
            let moved = |first: usize| Branch {
                delay: repeaters[second].delay,
                ..repeaters[first].clone()
            };
            for first in 0..second {
                if delays[first] > delays[second] && moved(first) == repeaters[second] {
                    delays.swap(first, second);
                }
            }
        }
        delays
    }

    /// Every set of delays if they are few, and whether that is so.
    fn first_candidates(&self, ranges: &[RangeInclusive<u32>]) -> (BTreeSet<Delays>, bool) {
        let sizes = ranges.iter().map(|range| f64::from(range.end() - range.start() + 1));
        if sizes.product::<f64>() <= MOST_CANDIDATES as f64 {
            let extend = |sets: Vec<Delays>, range: &RangeInclusive<u32>| {
                let longer = |set: &Delays| {
                    range.clone().map(|delay| [&set[..], &[delay]].concat()).collect::<Vec<_>>()
                };
                sets.iter().flat_map(longer).collect()
            };
            let all = ranges.iter().fold(vec![Vec::new()], extend);
            return (all.into_iter().map(|set| self.ordered(set)).collect(), true);
        }
        let mut rng = random::stream(self.seed, Purpose::Choices, 0);
        let evenly = ranges.iter().zip(1..).map(|(range, place)| {
            range.start() + (range.end() - range.start()) * place / ranges.len() as u32
        });
        let random = (0..MOST_CANDIDATES / 4)
            .map(|_| ranges.iter().map(|range| rng.random_range(range.clone())).collect());
        (random.chain([evenly.collect()]).map(|set| self.ordered(set)).collect(), false)
    }

    /// `centre`, and the sets that move one of its delays: by less in each `round`.
    fn neighbours(
        &self,
        centre: &Delays,
        ranges: &[RangeInclusive<u32>],
        round: u64,
    ) -> BTreeSet<Delays> {
        let mut sets = BTreeSet::from([centre.clone()]);
        for (index, range) in ranges.iter().enumerate() {
            let (least, most) = (*range.start(), *range.end());
            let stride = ((most - least) >> (round + 2)).max(1);
            for step in [-2, -1, 1, 2].map(|times| times * stride as i32) {
                let mut set = centre.clone();
                set[index] = set[index].saturating_add_signed(step).clamp(least, most);
                sets.insert(self.ordered(set));
            }
        }
        sets
    }

    /// The candidates in the order of their finish. There is at least one.
    pub(super) fn race(
        &self,
        candidates: &BTreeSet<Delays>,
        draws: u64,
        watch: Watcher,
    ) -> Result<Vec<Delays>> {
        // Theory may not cover a candidate whose filter rings past the prefix.
        let entered = candidates.iter().filter_map(|set| {
            let delays: Vec<f64> = set.iter().copied().map(f64::from).collect();
            Some((set, self.point(&delays, self.method, draws, self.goal).ok()?))
        });
        let mut field: Vec<(&Delays, Point)> = entered.collect();
        let mut trials = if self.method == Method::SemiAnalytic { 10_000 } else { 512 };
        let mut behind = Vec::new();
        while field.len() > 1 {
            let (sets, mut points): (Vec<_>, Vec<_>) = field.into_iter().unzip();
            for point in &mut points {
                point.aim(
                    Goal { precision: None, trials: self.goal.trials.min(trials) },
                    point.progress,
                );
            }
            engine::run(&mut points, self.threads, watch)?;
            field = sets.into_iter().zip(points).collect();
            let ber = |point: &Point| point.ber().map_or(1.0, |ber| ber.value);
            field.sort_by(|a, b| ber(&a.1).total_cmp(&ber(&b.1)));
            behind.extend(field.drain(field.len().div_ceil(2)..).rev().map(|(set, _)| set.clone()));
            trials *= 2;
        }
        let Some((winner, _)) = field.pop() else {
            return Err(Error::input("theory covers none of the delays; use --method waveform"));
        };
        Ok(std::iter::once(winner.clone()).chain(behind.into_iter().rev()).collect())
    }
}
