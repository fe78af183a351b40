//! One link at one SNR: what is asked of it, how far it has come, and whether it is done.

use super::Method;
use super::runs::{Runs, Shard};
use super::sampler::Sampler;
use super::sums::{FLOOR, Rate, Sums};
use super::variants::Variant;
use crate::dsp::db_from_power;
use crate::error::{Error, Result};
use crate::link::receiver::REVISION;
use crate::text::printable;
use std::sync::Arc;

/// Fewer runs give too rough a variance to stop by.
pub const FEWEST_RUNS: u64 = 20;

/// Beside a squared error, a smaller BER than this need not be precise.
const SMALL_BER: f64 = 1e-3;

/// What the points of one curve share.
#[derive(Clone)]
pub struct Curve {
    pub variant: Variant,
    /// What to call it in a legend; may be empty.
    pub label: String,
    pub method: Method,
    pub seed: u64,
    pub shard: Shard,
}

impl Curve {
    /// The revision that its new trials have. Theory has one only for the links whose noise
    /// revision 1 set from the power in the whole sampled band.
    pub fn revision(&self) -> Option<u32> {
        (!self.method.is_theory() || self.is_band_shaped()).then_some(REVISION)
    }

    fn is_band_shaped(&self) -> bool {
        self.variant.flowgraph.channel.multipath.is_band_shaped
    }

    /// The first thing, besides the shard, in which the two differ.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let (ours, theirs) = (&self.variant, &other.variant);
        if self.method != other.method {
            Some(format!("the method is {}, not {}", self.method.name(), other.method.name()))
        } else if self.seed != other.seed {
            Some(format!("the seed is {}, not {}", self.seed, other.seed))
        } else if ours.values != theirs.values {
            Some("it varies other keys or values".into())
        } else if !ours.flowgraph.is_same_link(&theirs.flowgraph) {
            Some("its flowgraph has other settings".into())
        } else {
            None
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    /// Half the BER's interval over the BER. Without it, all the `trials` are run.
    pub precision: Option<f64>,
    pub trials: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stopped {
    Precision,
    TrialLimit,
    Trials,
    /// The rate is too small for theory's arithmetic.
    Floor,
}

impl Stopped {
    pub fn name(stopped: Option<Self>) -> &'static str {
        stopped
            .map_or("unfinished", |it| ["precision", "trial-limit", "trials", "floor"][it as usize])
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Progress {
    /// One more than the number of the last whole run.
    pub runs: u64,
    pub whole: Sums,
    /// A run that the limit cut short. Under a higher limit it is run again, in full.
    pub cut: Sums,
    /// The revision that ran the trials; see [`Curve::revision`].
    pub revision: Option<u32>,
}

#[derive(Clone)]
pub struct Point {
    pub curve: Arc<Curve>,
    pub snr_db: f64,
    pub goal: Goal,
    pub(super) progress: Progress,
    pub(super) sampler: Arc<Sampler>,
    pub(super) runs: Runs,
    /// The processor time that this process has given it, and the trials that took.
    pub(super) cost: (f64, u64),
    stopped: Option<Stopped>,
}

impl Point {
    pub fn new(curve: Arc<Curve>, runs: Runs, snr_db: f64, goal: Goal) -> Self {
        let sampler = Arc::new(Sampler::new(&curve, snr_db));
        let progress = Progress::default();
        let mut point =
            Self { curve, snr_db, goal, progress, sampler, runs, cost: (0.0, 0), stopped: None };
        point.aim(goal, progress);
        point
    }

    /// A point on a curve of its own. It fails if the method does not cover the link.
    pub(super) fn alone(curve: Curve, snr_db: f64, goal: Goal) -> Result<Self> {
        let runs = curve.method.runs(&curve.variant.flowgraph);
        let point = Self::new(Arc::new(curve), runs, snr_db, goal);
        point.check().map(|()| point)
    }

    /// Fails if its method does not cover it.
    pub fn check(&self) -> Result<()> {
        let Curve { variant, method, .. } = &*self.curve;
        let Some(ideal) = method.ideal() else { return Ok(()) };
        self.sampler.flowgraph.check_theory(ideal).map_err(|reasons| {
            Error::input(format!(
                "{}: the {} model does not cover {reasons}; change that, or use --method waveform",
                printable(&variant.flowgraph.name),
                method.name()
            ))
        })
    }

    pub fn is_covered_by(&self, method: Method) -> bool {
        method.ideal().is_none_or(|ideal| self.sampler.flowgraph.check_theory(ideal).is_ok())
    }

    /// Goes on from `progress` towards `goal`.
    pub(super) fn aim(&mut self, goal: Goal, progress: Progress) {
        (self.goal, self.progress) = (goal, progress);
        self.stopped = self.judge();
    }

    /// The revision of the receiver that ran its trials, if that is not this program's.
    pub fn other_revision(&self) -> Option<u32> {
        self.progress.revision.filter(|&revision| revision != REVISION)
    }

    /// Whether its trials ran with the noise set from the power in the whole sampled band.
    pub fn has_whole_band_snr(&self) -> bool {
        self.progress.revision == Some(1) && self.curve.is_band_shaped()
    }

    /// Eb/N0 in decibels, by the true code rate; see `Flowgraph::bits_per_symbol_energy`.
    pub fn ebn0_db(&self) -> f64 {
        let flowgraph = &self.curve.variant.flowgraph;
        let uncounted =
            if self.has_whole_band_snr() { flowgraph.channel.multipath.band_power } else { 1.0 };
        self.snr_db + db_from_power(uncounted / flowgraph.bits_per_symbol_energy())
    }

    /// The payload of intact frames, in bits a second.
    pub fn throughput(&self) -> Option<Rate> {
        let (fer, sent) = (self.rates()[2]?, self.curve.variant.flowgraph.data_rate());
        let [value, low, high] = [fer.value, fer.high, fer.low].map(|fer| sent * (1.0 - fer));
        Some(Rate { value, low, high })
    }

    /// What its theory assumes and this link does not fulfil.
    pub fn caveats(&self) -> Vec<String> {
        let ideal = self.curve.method.ideal();
        ideal.map(|ideal| self.sampler.flowgraph.caveats(ideal)).unwrap_or_default()
    }

    /// Takes in the result of [`Self::next_run`].
    pub(super) fn add(&mut self, sums: Sums) {
        let run = self.next_run();
        self.progress.revision = self.curve.revision();
        if sums.trials == self.runs.size(run) {
            self.progress.whole.merge(&sums);
            (self.progress.runs, self.progress.cut) = (run + 1, Sums::default());
        } else {
            self.progress.cut = sums;
        }
        self.stopped = self.judge();
    }

    pub(super) fn next_run(&self) -> u64 {
        self.curve.shard.next(self.progress.runs)
    }

    /// The trials, over all shards, up to the last that it has done.
    pub(super) fn reach(&self) -> u64 {
        match self.progress.cut.trials {
            0 => self.runs.start(self.progress.runs),
            cut => self.runs.start(self.next_run()).saturating_add(cut),
        }
    }

    pub(super) fn sums(&self) -> Sums {
        let mut sums = self.progress.whole;
        sums.merge(&self.progress.cut);
        sums
    }

    /// Gives the curves of `points` this `label`.
    pub(super) fn label_all(points: &mut [Self], label: &str) {
        for alike in points.chunk_by_mut(Self::shares_curve) {
            let curve = Arc::new(Curve { label: label.into(), ..(*alike[0].curve).clone() });
            alike.iter_mut().for_each(|point| point.curve = curve.clone());
        }
    }

    pub fn shares_curve(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.curve, &other.curve)
    }

    pub fn trials(&self) -> u64 {
        self.sums().trials
    }

    /// Of wrong bits, symbols and frames.
    pub fn rates(&self) -> [Option<Rate>; 3] {
        let [bits, symbols, frames] = self.sums().rates(self.curve.method);
        [bits, symbols.filter(|_| !self.is_coded()), frames]
    }

    /// With a code, the rate of wrong bits before decoding.
    pub fn raw_ber(&self) -> Option<Rate> {
        self.sums().rates(self.curve.method)[1].filter(|_| self.is_coded())
    }

    fn is_coded(&self) -> bool {
        self.curve.variant.flowgraph.schedule.header.code.rate().is_some()
    }

    pub fn ber(&self) -> Option<Rate> {
        self.rates()[0]
    }

    pub fn squared_error(&self) -> Option<Rate> {
        self.sums().squared_error(self.curve.method)
    }

    /// The widest interval of those that it stops by, as [`Rate::precision`] gives it.
    fn precision(&self) -> Option<f64> {
        let squared = self.squared_error();
        let ber = self.ber().filter(|ber| squared.is_none() || ber.value >= SMALL_BER);
        ber.into_iter().chain(squared).map(Rate::precision).reduce(f64::max)
    }

    pub fn stopped(&self) -> Option<Stopped> {
        self.stopped
    }

    fn judge(&self) -> Option<Stopped> {
        let left = self.runs.size_within(self.next_run(), self.goal.trials);
        let is_spent = self.progress.cut.trials >= left;
        let Some(precision) = self.goal.precision else {
            return is_spent.then_some(Stopped::Trials);
        };
        match self.precision().filter(|_| is_spent || self.progress.runs >= FEWEST_RUNS) {
            Some(_) if self.ber().is_some_and(|ber| ber.high <= FLOOR) => Some(Stopped::Floor),
            Some(reached) if reached <= precision => Some(Stopped::Precision),
            _ => is_spent.then_some(Stopped::TrialLimit),
        }
    }

    /// A guess at the trials, over all shards, after which it will stop.
    pub(super) fn expected_reach(&self) -> u64 {
        let fewest = self.runs.start(FEWEST_RUNS);
        let needed = match (self.goal.precision, self.precision()) {
            _ if self.stopped.is_some() => return self.reach(),
            (None, _) => u64::MAX,
            (Some(wanted), Some(reached)) if self.progress.runs >= FEWEST_RUNS => {
                (self.reach() as f64 * (reached / wanted).powi(2)) as u64
            }
            _ => fewest,
        };
        needed.max(fewest).min(self.goal.trials)
    }
}
