//! The ways of finding an error rate.

use super::anneal::PARTICLES;
use super::runs::Runs;
use crate::channel::Slip;
use crate::flowgraph::Flowgraph;
use crate::link::theory::{Formula, Ideal};

/// A run of samples is about this long: enough to hide its set-up, and over in a few hundredths of
/// a second.
const RUN_SAMPLES: u64 = 1 << 21;

/// The discriminant goes into the seeds, so it must never change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Waveform = 0,
    SemiAnalytic = 1,
    RareEvent = 2,
    MatchedFilter = 3,
    Bound = 4,
    ClosedForm = 5,
    HighSnr = 6,
    LowSnr = 7,
    Exact = 8,
}

impl Method {
    /// In the order of their numbers.
    pub const NAMES: [(&str, Self); 9] = [
        ("waveform", Self::Waveform),
        ("semi-analytic", Self::SemiAnalytic),
        ("rare-event", Self::RareEvent),
        ("matched-filter", Self::MatchedFilter),
        ("bound", Self::Bound),
        ("closed-form", Self::ClosedForm),
        ("high-snr", Self::HighSnr),
        ("low-snr", Self::LowSnr),
        ("exact", Self::Exact),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    pub fn named(name: &str) -> Result<Self, String> {
        let name = name.trim().to_lowercase().replace('_', "-");
        let found = Self::NAMES.into_iter().find(|known| known.0 == name).map(|known| known.1);
        found.ok_or_else(|| format!("the methods are {}", Self::NAMES.map(|it| it.0).join(", ")))
    }

    pub fn is_theory(self) -> bool {
        self != Self::Waveform
    }

    /// What its theory describes.
    pub(super) fn ideal(self) -> Option<Ideal> {
        match self {
            Self::Waveform => None,
            Self::MatchedFilter => Some(Ideal::MatchedFilter),
            Self::SemiAnalytic => Some(Ideal::Linear),
            Self::RareEvent => Some(Ideal::Guided),
            Self::Bound => Some(Ideal::Bound),
            Self::ClosedForm => Some(Ideal::Formula(Formula::ClosedForm)),
            Self::HighSnr => Some(Ideal::Formula(Formula::HighSnr)),
            Self::LowSnr => Some(Ideal::Formula(Formula::LowSnr)),
            Self::Exact => Some(Ideal::Formula(Formula::Exact)),
        }
    }

    /// Whether it evaluates a paper's expression. One trial of that is exact.
    pub fn is_formula(self) -> bool {
        matches!(self.ideal(), Some(Ideal::Bound | Ideal::Formula(_)))
    }

    pub fn anneals(self) -> bool {
        matches!(self, Self::RareEvent | Self::MatchedFilter)
    }

    /// With the built-in `repeater`, each takes a minute of one core or less.
    pub fn usual_trial_limit(self) -> u64 {
        if self == Self::SemiAnalytic { 30_000_000 } else { 1_000_000 }
    }

    pub(super) fn runs(self, flowgraph: &Flowgraph) -> Runs {
        match self {
            Self::Waveform => {
                let (samples, conditions) =
                    (flowgraph.trial_samples(), &flowgraph.channel.conditions);
                let slip = conditions.slip.map(|(Slip::Delete(slip) | Slip::Insert(slip))| slip);
                // Each run starts the clock anew, so it must be long enough to meet what recurs.
                let recurring = slip.into_iter().chain(conditions.invalid);
                let recurring = recurring.chain(conditions.impulses.map(|it| it.when));
                let fewest =
                    recurring.map(|it| (16 * it.every).div_ceil(samples)).fold(1, u64::max);
                let work =
                    samples * flowgraph.waveform.transmit_antennas() as u64 + flowgraph.draw_work();
                let longest = (RUN_SAMPLES / work).max(fewest);
                Runs { first: longest.min(16).max(fewest), longest }
            }
            Self::SemiAnalytic => {
                let work = flowgraph.schedule.grid.fft_size as u64 + flowgraph.draw_work();
                let longest = (RUN_SAMPLES / work).max(1);
                Runs { first: longest.min(64), longest }
            }
            Self::Bound | Self::ClosedForm | Self::HighSnr | Self::LowSnr | Self::Exact => {
                Runs { first: 64, longest: 4096 }
            }
            Self::RareEvent | Self::MatchedFilter => {
                Runs { first: PARTICLES as u64, longest: PARTICLES as u64 }
            }
        }
    }
}
