//! The search for the best repeater delays.
//!
//! The winner of a race is measured anew, since luck helped it to win. The race may use theory,
//! which assumes an ideal receiver. So the flowgraph's own receiver must then confirm the winner.

mod race;

use super::engine::{self, Watcher};
use super::point::Curve;
use super::variants::Variant;
use super::{Goal, Method, Point, Rate, Shard};
use crate::channel::Branch;
use crate::dsp::random::mix;
use crate::error::{Error, Result};
use crate::flowgraph::Flowgraph;
use race::{Delays, MOST_REFINEMENTS};
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

const MOST_REPEATERS: usize = 32;
/// After a winner has failed, so many of the best candidates with earlier echoes race again.
const RUNNERS_UP: usize = 16;
/// A simulated frame costs far more than a trial of theory. So the receiver's BERs may be so many
/// times less precise than theory's, up to a limit.
const LOOSER: f64 = 5.0;
const LOOSEST: f64 = 0.1;
/// Unless the user gives a trial limit, each of the receiver's BERs takes up to so many samples,
/// which are a few seconds of one core, or so many frames if those are more.
const CONFIRMING_SAMPLES: u64 = 200_000_000;
const FEWEST_CONFIRMING_FRAMES: u64 = 500;

pub struct Search {
    pub flowgraph: Flowgraph,
    pub snr_db: f64,
    pub method: Method,
    /// The latest that an echo may arrive, in samples.
    pub budget: f64,
    pub least_delay: u32,
    /// For the two error rates by `method` that are reported.
    pub goal: Goal,
    /// Whether the user gave the goal's trials, which then hold for the receiver too.
    pub has_trial_limit: bool,
    pub seed: u64,
    pub threads: usize,
}

/// One set of delays, and its error rates.
#[derive(Clone)]
pub struct Measured {
    pub delays: Vec<f64>,
    /// By the search's method.
    pub by_method: Point,
    /// With the flowgraph's own receiver. Under `waveform` the two are the same.
    pub by_receiver: Point,
}

pub struct Plan {
    /// The delays to use, which may be the present ones.
    pub best: Measured,
    pub present: Measured,
    /// The winners that the receiver did not confirm.
    pub rejected: Vec<Measured>,
    pub candidates: usize,
}

impl Measured {
    /// The share by which the BER falls from that of `present`, by the method and by the receiver.
    pub fn gains_over(&self, present: &Self) -> [Rate; 2] {
        if self.delays == present.delays {
            return [Rate { value: 0.0, low: 0.0, high: 0.0 }; 2];
        }
        [gain(&self.by_method, &present.by_method), gain(&self.by_receiver, &present.by_receiver)]
    }

    /// Whether the receiver makes more errors than with `present`, beyond the 95 % interval.
    pub fn is_worse_than(&self, present: &Self) -> bool {
        self.gains_over(present)[1].high < 0.0
    }
}

impl Search {
    /// `watch` sees the points of each round in turn.
    pub fn run(&self, watch: Watcher) -> Result<Plan> {
        let ranges = self.ranges()?;
        let earliest: Vec<f64> = ranges.iter().map(|range| f64::from(*range.start())).collect();
        self.point(&earliest, self.method, 0, self.goal)?;
        let (ranking, candidates) = self.rank(&ranges, watch)?;
        let present_delays = self.flowgraph.channel.repeaters.iter().map(|it| it.delay).collect();
        let present = self.measure(present_delays, u64::MAX, watch)?;
        let is_allowed = present.delays.iter().zip(&ranges).all(|(delay, range)| {
            (f64::from(*range.start())..=f64::from(*range.end())).contains(delay)
        });
        // The samples between a candidate's last echo and the budget.
        let margin = |set: &Delays| {
            set.iter().zip(&ranges).map(|(delay, range)| range.end() - delay).min().unwrap_or(0)
        };
        let (mut winner, mut rejected) = (ranking[0].clone(), Vec::new());
        for attempt in 0.. {
            let delays: Vec<f64> = winner.iter().copied().map(f64::from).collect();
            if delays == present.delays {
                break;
            }
            let best = self.measure(delays, u64::MAX - 1 - attempt, watch)?;
            if is_allowed && best.gains_over(&present)[0].value <= 0.0 {
                break;
            } else if !best.is_worse_than(&present) {
                return Ok(Plan { best, present, rejected, candidates });
            }
            rejected.push(best);
            // A winner's near equals would fail as it did, so the next one's echoes end earlier,
            // by twice as much each time. The race under `waveform` has already used the receiver.
            let least = u64::from(margin(&winner)) + (1 << attempt);
            let earlier = ranking.iter().filter(|set| u64::from(margin(set)) >= least);
            let runners_up: BTreeSet<Delays> = earlier.take(RUNNERS_UP).cloned().collect();
            if runners_up.is_empty() || !self.method.is_theory() {
                break;
            }
            winner = self.race(&runners_up, MOST_REFINEMENTS + 1 + attempt, watch)?.swap_remove(0);
        }
        // Present delays that break the limits cannot stay, even if they do better.
        let ber = |index: &usize| rejected[*index].by_receiver.ber().map_or(1.0, |ber| ber.value);
        let least_bad = (0..rejected.len()).min_by(|a, b| ber(a).total_cmp(&ber(b)));
        let best = least_bad.filter(|_| !is_allowed).map(|index| rejected.remove(index));
        Ok(Plan { best: best.unwrap_or_else(|| present.clone()), present, rejected, candidates })
    }

    /// Measures `delays` on draws of their own.
    fn measure(&self, delays: Vec<f64>, draws: u64, watch: Watcher) -> Result<Measured> {
        // Only samples show what delays beyond the prefix do.
        let by_method = self.point(&delays, self.method, draws, self.goal).or_else(|_| {
            let perfect = self.with_delays(&delays)?.with(&["receiver.csi=perfect".into()])?;
            self.point_of(perfect, Method::Waveform, draws, self.goal)
        })?;
        let mut points = vec![by_method];
        if self.method.is_theory() {
            points.push(self.point(&delays, Method::Waveform, draws, self.confirming_goal())?);
        }
        engine::run(&mut points, self.threads, watch)?;
        let by_receiver = points[points.len() - 1].clone();
        Ok(Measured { delays, by_method: points.swap_remove(0), by_receiver })
    }

    fn confirming_goal(&self) -> Goal {
        let frames = CONFIRMING_SAMPLES / self.flowgraph.trial_samples();
        let usual = frames.max(FEWEST_CONFIRMING_FRAMES).min(self.goal.trials);
        Goal {
            precision: self.goal.precision.map(|it| (LOOSER * it).min(LOOSEST).max(it)),
            trials: if self.has_trial_limit { self.goal.trials } else { usual },
        }
    }

    /// The delays that each repeater may have.
    fn ranges(&self) -> Result<Vec<RangeInclusive<u32>>> {
        let Flowgraph { name, channel, schedule, .. } = &self.flowgraph;
        let refuse = |reason: String| Error::input(format!("{name}: {reason}"));
        let (count, prefix) = (channel.repeaters.len(), schedule.grid.cyclic_prefix);
        if channel.array.is_some() {
            return Err(refuse(
                "`plan` covers only waveform.kind = dft-s-ofdm, which has repeaters".into(),
            ));
        } else if !(1..=MOST_REPEATERS).contains(&count) {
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
        let needs_prefix = |end: f64| self.method.is_theory() && end > prefix as f64 + 1e-6;
        let range = |(index, repeater): (usize, &Branch)| {
            let length = repeater.extent().1 - repeater.delay;
            let (least, most) = (self.least_delay, self.budget - length + 1e-6);
            let limit = match needs_prefix(f64::from(least) + length) {
                true => "waveform.cyclic_prefix, which is the budget unless --budget is given",
                false => "--budget",
            };
            (most >= f64::from(least)).then_some(least..=most as u32).ok_or_else(|| {
                refuse(format!(
                    "the echoes of repeater {index} last {length:.1} samples, so after a delay of \
                     {least} they do not fit a budget of {}; raise {limit}",
                    self.budget
                ))
            })
        };
        channel.repeaters.iter().enumerate().map(range).collect()
    }

    fn with_delays(&self, delays: &[f64]) -> Result<Flowgraph> {
        let set = |(index, delay)| format!("channel.repeaters.{index}.delay={delay}");
        self.flowgraph.with(&delays.iter().enumerate().map(set).collect::<Vec<_>>())
    }

    /// The link with these delays. Points of different `draws` are independent.
    fn point(&self, delays: &[f64], method: Method, draws: u64, goal: Goal) -> Result<Point> {
        self.point_of(self.with_delays(delays)?, method, draws, goal)
    }

    fn point_of(
        &self,
        flowgraph: Flowgraph,
        method: Method,
        draws: u64,
        goal: Goal,
    ) -> Result<Point> {
        let (variant, seed) = (Variant { flowgraph, values: Vec::new() }, mix(self.seed) ^ draws);
        let curve = Curve { variant, label: String::new(), method, seed, shard: Shard::WHOLE };
        Point::alone(curve, self.snr_db, goal)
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
