//! The ways of finding an error rate.

use super::anneal::PARTICLES;
use super::runs::Runs;
use crate::channel::Slip;
use crate::flowgraph::Flowgraph;
use crate::link::theory::Ideal;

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
}

impl Method {
    pub const ALL: [Self; 4] =
        [Self::Waveform, Self::SemiAnalytic, Self::RareEvent, Self::MatchedFilter];

    pub fn name(self) -> &'static str {
        ["waveform", "semi-analytic", "rare-event", "matched-filter"][self as usize]
    }

    pub fn named(name: &str) -> Result<Self, String> {
        let name = name.trim().to_lowercase().replace('_', "-");
        Self::ALL
            .into_iter()
            .find(|method| method.name() == name)
            .ok_or_else(|| format!("the methods are {}", Self::ALL.map(Self::name).join(", ")))
    }

    pub fn is_theory(self) -> bool {
        self != Self::Waveform
    }

    /// The receiver that its theory describes.
    pub(super) fn ideal(self) -> Option<Ideal> {
        match self {
            Self::Waveform => None,
            Self::MatchedFilter => Some(Ideal::MatchedFilter),
            Self::SemiAnalytic | Self::RareEvent => Some(Ideal::Linear),
        }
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
                let fewest =
                    recurring.map(|it| (16 * it.every).div_ceil(samples)).fold(1, u64::max);
                let longest = (RUN_SAMPLES / samples).max(fewest);
                Runs { first: longest.min(16).max(fewest), longest }
            }
            Self::SemiAnalytic => {
                Runs { first: 64, longest: RUN_SAMPLES / flowgraph.schedule.grid.fft_size as u64 }
            }
            Self::RareEvent | Self::MatchedFilter => {
                Runs { first: PARTICLES as u64, longest: PARTICLES as u64 }
            }
        }
    }
}
