//! Which of a waveform's theories answers a question.

use super::{Waveform, cooperative, dft_s_ofdm, reflector, relay, time_reversal};
use crate::channel::{Array, Channel};
use crate::dsp::constellation::{Constellation, Regions};
use crate::dsp::ofdm::Grid;
use crate::error::{Error, Result};
use crate::link::header::Header;
use crate::link::receiver::Receiver;
use crate::link::theory::{Gains, Ideal, Model};
use std::sync::Arc;

/// A link, as its theory sees it.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub grid: Grid,
    pub header: Header,
    pub receiver: Receiver,
    pub channel: &'a Channel,
}

impl<'a> Subject<'a> {
    /// Theory has nothing to say of cables.
    pub(super) fn array_in_air(self) -> Result<&'a Arc<Array>> {
        let key = if self.header.scheme.is_spread() { "memory" } else { "profile" };
        self.channel
            .array_in_air()
            .ok_or_else(|| Error::input(format!("a link without channel.{key}")))
    }

    pub(super) fn regions(self) -> Result<Regions> {
        Constellation::new(self.header.modulation)
            .regions()
            .ok_or_else(|| self.other_modulation("square QAM and PSK"))
    }

    pub(super) fn other_modulation(self, covered: &str) -> Error {
        let name = self.header.modulation.name();
        Error::input(format!("waveform.modulation = {name}, only {covered}"))
    }
}

impl Waveform {
    /// Whether its results are judged by the symbols' mean squared error too.
    pub fn has_squared_error(self) -> bool {
        matches!(self, Self::TimeReversal(_))
    }

    /// Its theory, or else what that does not cover.
    pub fn model(self, subject: Subject, ideal: Ideal) -> Result<Box<dyn Model>> {
        let Subject { grid, header, receiver: Receiver { equalizer, .. }, channel } = subject;
        let methods = match (self, ideal) {
            (Self::DftSOfdm, Ideal::Linear | Ideal::Guided | Ideal::MatchedFilter)
            | (Self::Relay(_), Ideal::Linear | Ideal::MatchedFilter) => {
                channel.array.as_ref().map(|_| subject.array_in_air()).transpose()?;
                let theory = dft_s_ofdm::Theory::new(grid, header, equalizer, channel, ideal);
                let theory =
                    theory.ok_or_else(|| subject.other_modulation("square QAM and PSK"))?;
                return Ok(Box::new(theory));
            }
            (Self::Cooperative(own), Ideal::Linear) => {
                return Ok(Box::new(cooperative::Theory::new(own, subject)?));
            }
            (Self::Cooperative(own), Ideal::Bound) => {
                return Ok(Box::new(cooperative::Bound::new(own, subject)?));
            }
            (Self::TimeReversal(own), Ideal::Linear) => {
                return Ok(Box::new(time_reversal::Theory::new(own, subject)?));
            }
            (Self::TimeReversal(own), Ideal::Formula(formula)) => {
                return Ok(Box::new(time_reversal::Evaluated::new(own, subject, formula)?));
            }
            (Self::Reflector(own), Ideal::Linear) => {
                return Ok(Box::new(reflector::Theory::new(own, subject)?));
            }
            (Self::DftSOfdm, _) => "semi-analytic, rare-event and matched-filter",
            (Self::Cooperative(_), _) => "semi-analytic and bound",
            (Self::TimeReversal(_), _) => "semi-analytic, closed-form, high-snr, low-snr and exact",
            (Self::Relay(_), _) => "semi-analytic and matched-filter",
            (Self::Reflector(_), _) => "semi-analytic and no other",
        };
        Err(Error::input(format!("waveform.kind = {}, whose theories are {methods}", self.kind())))
    }

    /// Warnings where its theory gives a value for a link that breaks the theory's assumptions.
    pub fn caveats(self, subject: Subject, ideal: Ideal) -> Vec<String> {
        match (self, ideal) {
            (Self::Cooperative(own), _) => cooperative::caveats(own, subject, ideal),
            (Self::TimeReversal(own), Ideal::Formula(formula)) => {
                let limit = time_reversal::outside_its_range(own, subject, formula);
                time_reversal::correlated(own, subject).into_iter().chain(limit).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The same for [`Self::gains`].
    pub fn caveats_of_gains(self, subject: Subject) -> Vec<String> {
        match self {
            Self::Cooperative(_) => cooperative::weak_band_edges(subject).into_iter().collect(),
            Self::TimeReversal(own) => {
                time_reversal::correlated(own, subject).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }

    /// What its paper says it gains over a plainer link. `squared_error` is the level at which
    /// SNRs are compared, where that is the measure.
    pub fn gains(self, subject: Subject, squared_error: f64, seed: u64) -> Result<Gains> {
        match self {
            Self::DftSOfdm => Err(Error::input(
                "waveform.kind = dft-s-ofdm; it has `plan`, and `plot --y diversity`",
            )),
            Self::Cooperative(own) => cooperative::gains(own, subject, seed),
            Self::TimeReversal(own) => time_reversal::gains(own, subject, squared_error, seed),
            Self::Relay(own) => relay::gains(own, subject),
            Self::Reflector(_) => reflector::gains(subject),
        }
    }
}
