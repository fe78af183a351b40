//! The search for the best repeater delays.
//!
//! Candidates race: after each round the worse half leaves, and the others get twice the trials.
//! The winner is then measured anew, since luck helped it to win.

use super::engine::{self, Watcher};
use super::point::Curve;
use super::variants::Variant;
use super::{Goal, Method, Point, Rate, Shard};
use crate::channel::Branch;
use crate::dsp::random::{self, Purpose, mix};
use crate::error::{Error, Result};
use crate::flowgraph::Flowgraph;
use rand::RngExt;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

const MOST_REPEATERS: usize = 32;
/// If there are more sets of delays than this, it is a sample of them that races.
const MOST_CANDIDATES: usize = 600;
/// Races between a sample's winner and its neighbours.
const MOST_REFINEMENTS: usize = 4;

pub struct Search {
    pub flowgraph: Flowgraph,
    pub snr_db: f64,
    pub method: Method,
    /// The latest that an echo may arrive, in samples.
    pub budget: f64,
    pub least_delay: u32,
    /// For the two error rates that are reported.
    pub goal: Goal,
    pub seed: u64,
    pub threads: usize,
}

pub struct Plan {
    pub delays: Vec<f64>,
    pub best: Point,
    pub present_delays: Vec<f64>,
    pub present: Point,
    /// The share by which the BER falls.
    pub gain: Rate,
    pub candidates: usize,
}

type Delays = Vec<u32>;

impl Search {
    /// `watch` sees the points of each round in turn.
    pub fn run(&self, watch: Watcher) -> Result<Plan> {
        let repeaters = &self.flowgraph.channel.repeaters;
        let ranges = self.ranges()?;
        let present_delays: Vec<f64> = repeaters.iter().map(|repeater| repeater.delay).collect();
        let earliest: Vec<f64> = ranges.iter().map(|range| f64::from(*range.start())).collect();
        self.point(&earliest, self.method, 0)?;
        let (mut candidates, is_all) = self.first_candidates(&ranges);
        let mut tried = candidates.clone();
        let mut winner = self.race(&candidates, 0, watch)?;
        for round in (1..=MOST_REFINEMENTS as u64).filter(|_| !is_all) {
            candidates = self.neighbours(&winner, &ranges, round);
            tried.extend(candidates.iter().cloned());
            let next = self.race(&candidates, round, watch)?;
            if next == std::mem::replace(&mut winner, next.clone()) {
                break;
            }
        }
        let delays: Vec<f64> = winner.into_iter().map(f64::from).collect();
        // Only samples show what delays beyond the prefix do.
        let present = self
            .point(&present_delays, self.method, u64::MAX)
            .or_else(|_| self.point(&present_delays, Method::Waveform, u64::MAX))?;
        let mut finalists = [self.point(&delays, self.method, u64::MAX - 1)?, present];
        engine::run(&mut finalists, self.threads, watch)?;
        let [best, present] = finalists;
        let is_allowed = present_delays.iter().zip(&ranges).all(|(delay, range)| {
            (f64::from(*range.start())..=f64::from(*range.end())).contains(delay)
        });
        let (gain, candidates) = (gain(&best, &present), tried.len());
        let is_same = delays == present_delays;
        Ok(if is_same || is_allowed && gain.value <= 0.0 {
            let gain = Rate { value: 0.0, low: 0.0, high: 0.0 };
            Plan {
                delays: present_delays.clone(),
                best: present.clone(),
                present_delays,
                present,
                gain,
                candidates,
            }
        } else {
            Plan { delays, best, present_delays, present, gain, candidates }
        })
    }

    /// The delays that each repeater may have.
    fn ranges(&self) -> Result<Vec<RangeInclusive<u32>>> {
        let Flowgraph { name, channel, schedule, .. } = &self.flowgraph;
        let refuse = |reason: String| Error::input(format!("{name}: {reason}"));
        let (count, prefix) = (channel.repeaters.len(), schedule.grid.cyclic_prefix);
        if !(1..=MOST_REPEATERS).contains(&count) {
            return Err(refuse(format!(
                "channel.repeaters has {count} repeaters, and `plan` needs 1 to {MOST_REPEATERS}"
            )));
        } else if self.method.is_theory() && self.budget > prefix as f64 {
            return Err(refuse(format!(
                "the {} model does not cover a budget beyond waveform.cyclic_prefix = {prefix}; \
                 use --method waveform",
                self.method.name()
            )));
        }
        let range = |(index, repeater): (usize, &Branch)| {
            let length = repeater.extent().1 - repeater.delay;
            let (least, most) = (self.least_delay, self.budget - length + 1e-6);
            (most >= f64::from(least)).then_some(least..=most as u32).ok_or_else(|| {
                refuse(format!(
                    "the echoes of repeater {index} last {length:.1} samples, so after a delay of \
                     {least} they do not fit a budget of {}; raise the budget or the prefix",
                    self.budget
                ))
            })
        };
        channel.repeaters.iter().enumerate().map(range).collect()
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

    /// The link with these delays. Points of different `draws` are independent.
    fn point(&self, delays: &[f64], method: Method, draws: u64) -> Result<Point> {
        let set = |(index, delay)| format!("channel.repeaters.{index}.delay={delay}");
        let mut overrides: Vec<String> = delays.iter().enumerate().map(set).collect();
        if method != self.method {
            overrides.push("receiver.csi=perfect".into());
        }
        let variant = Variant { flowgraph: self.flowgraph.with(&overrides)?, values: Vec::new() };
        let seed = mix(self.seed) ^ draws;
        let curve = Curve { variant, label: String::new(), method, seed, shard: Shard::WHOLE };
        Point::alone(curve, self.snr_db, self.goal)
    }

    fn race(&self, candidates: &BTreeSet<Delays>, draws: u64, watch: Watcher) -> Result<Delays> {
        // Theory may not cover a candidate whose filter rings past the prefix.
        let entered = candidates.iter().filter_map(|set| {
            let delays: Vec<f64> = set.iter().copied().map(f64::from).collect();
            Some((set, self.point(&delays, self.method, draws).ok()?))
        });
        let mut field: Vec<(&Delays, Point)> = entered.collect();
        let mut trials = if self.method == Method::SemiAnalytic { 10_000 } else { 512 };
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
            field.truncate(field.len().div_ceil(2));
            trials *= 2;
        }
        let winner = field.first().map(|(set, _)| set.to_vec());
        winner
            .ok_or_else(|| Error::input("theory covers none of the delays; use --method waveform"))
    }
}

/// `1 − best/present`. The two are independent, so on a logarithmic scale their distances to their
/// limits add in squares.
fn gain(best: &Point, present: &Point) -> Rate {
    let unknown = Rate { value: 0.0, low: 0.0, high: 1.0 };
    let [best, present] = [best, present].map(|point| point.ber().unwrap_or(unknown));
    if best.value == 0.0 || present.value == 0.0 {
        let value = if present.value > 0.0 { 1.0 } else { 0.0 };
        return Rate {
            value,
            low: 1.0 - best.high / present.low,
            high: 1.0 - best.low / present.high,
        };
    }
    let ratio = best.value / present.value;
    let reach = |a: f64, b: f64| (a / best.value).ln().hypot((b / present.value).ln()).exp();
    Rate {
        value: 1.0 - ratio,
        low: 1.0 - ratio * reach(best.high, present.low),
        high: 1.0 - ratio / reach(best.low, present.high),
    }
}
