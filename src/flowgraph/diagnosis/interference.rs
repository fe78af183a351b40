//! Findings about what the receiver's front end would remove, or has failed to remove.

use super::Case;
use super::causes::{Cause, needed_snr, processing_gain};
use super::examination::Examination;
use super::failures::HARMFUL;
use super::interferers::{Emission, Impulses, Interferers};
use super::trial::Outcome;
use crate::dsp::db_from_power;
use crate::flowgraph::{FrontEndReport, Report};
use crate::text::units::{counted, si};

/// An interferer is the cause if it makes up this share of the disturbance in the heads.
const DOMINANT: f64 = 0.25;
/// A fading channel's peak has less than this many times the density of its weaker quarter.
const FADING_PEAK: f64 = 12.0;
/// Beside a neighbour that is this many times as strong, single precision spoils the signal.
const ENORMOUS: f64 = 1e8;
/// A tone this close to the CFO, in subcarriers, is the transmitter's LO leakage.
const LEAKAGE_DISTANCE: f64 = 0.1;
/// A weaker IQ image, as a share of the signal's power, is within what the receiver corrects.
const STRONG_IMAGE: f64 = 0.03;

impl Case<'_> {
    /// The interferer that breaks the link. It is measured on the input, and counts only if enough
    /// of it gets past the front end. Tones count only if the input `has_signal` as well. The ISI of
    /// `long_echoes` is no sign of a neighbour.
    pub fn interferer(
        &self,
        found: &Examination,
        has_signal: bool,
        long_echoes: bool,
    ) -> Option<String> {
        let ([input, rest], damage) = (&found.interferers, found.damage.as_ref());
        let (expected, cause) = (found.setup.flowgraph.expected(), damage.map(|it| it.cause));
        let is_harmful = |power: f64| match damage {
            Some(damage) => {
                let bearable = processing_gain(expected) / needed_snr(expected.grid, damage.header);
                power / rest.band_power > (DOMINANT / damage.snr).max(HARMFUL * bearable)
            }
            None => found.outcome.headers == 0 && power > DOMINANT * rest.band_power,
        };
        let share = expected.grid.subcarriers as f64 / expected.grid.fft_size as f64;
        let is_neighbour = |it: &Emission| match damage {
            // The peak of a frequency-selective channel looks like one, but disturbs no head.
            Some(damage) => {
                let stands_out = it.power / it.width > FADING_PEAK * rest.band_power / share;
                let fits = matches!(cause, Some(Cause::Interference { .. } | Cause::Slips));
                (fits && !long_echoes || stands_out)
                    && cause != Some(Cause::Noise)
                    && it.in_band / rest.band_power < 8.0 / damage.snr
                    && is_harmful(it.in_band)
            }
            // Without a signal beside it, it may be the link's own at an offset.
            None if rest.band_power > 2.0 * rest.noise_power => is_harmful(it.power / 8.0),
            None => it.width < share / 2.0 && is_harmful(it.in_band / 8.0),
        };
        let is_enormous = |it: &Emission| has_signal && it.power > ENORMOUS * input.band_power;
        if let Some(neighbour) = input.neighbour.filter(is_enormous).filter(|_| damage.is_some()) {
            Some(self.neighbour(neighbour, input))
        } else if let Some(impulses) = rest.impulses.filter(|it| it.are_certain()) {
            Some(self.impulses(input.impulses.filter(|it| it.are_certain()).unwrap_or(impulses)))
        } else if is_harmful(rest.tones.iter().map(|tone| tone.in_band).sum()) {
            self.spurs(found, input).filter(|_| has_signal)
        } else {
            let neighbour = input.neighbour.filter(|_| rest.neighbour.iter().any(is_neighbour));
            neighbour.map(|neighbour| self.neighbour(neighbour, input))
        }
    }

    /// For frames whose heads show no cause: impulses that might otherwise be a fading channel's
    /// peaks. FBMC has such peaks of its own.
    pub fn weak_impulses(&self, found: &Examination) -> Option<String> {
        let is_fbmc = found.setup.flowgraph.expected().scheme.is_fbmc();
        let impulses = found.interferers[1].impulses.filter(|_| found.damage.is_some() && !is_fbmc);
        impulses.map(|impulses| self.impulses(impulses))
    }

    /// For damage that has no other explanation: what the front end has removed, if imperfectly.
    pub fn residue(&self, found: &Examination) -> Option<String> {
        let input = &found.interferers[0];
        let is_strong = |it: &Emission| it.power > input.band_power;
        let impulses = input.impulses.filter(|it| it.are_certain()).map(|it| self.impulses(it));
        let spurs = self.spurs(found, input).filter(|_| input.tones.iter().any(is_strong));
        let neighbour = input.neighbour.filter(is_strong).map(|it| self.neighbour(it, input));
        impulses.or(spurs).or(neighbour).or_else(|| self.iq_imbalance(found))
    }

    /// What the front end removed in a trial, as a list.
    pub fn removals(&self, outcome: &Outcome) -> Vec<String> {
        let found = self.front_end_of(outcome);
        let spurs = counted(found.spurs.len() as u64, "spur");
        let all = [
            (found.filter.is_some(), "a neighbour or a tone outside the band"),
            (!found.spurs.is_empty(), &spurs),
            (found.impulses > outcome.headers / 4, "impulses"),
            (found.lo_leakage_db.is_some(), "LO leakage"),
            (found.iq_imbalance.is_some(), "IQ imbalance"),
        ];
        all.into_iter().filter(|it| it.0).map(|it| it.1.into()).collect()
    }

    fn front_end_of(&self, outcome: &Outcome) -> FrontEndReport {
        let flowgraph = &self.sources.flowgraph;
        let cfo_hz = Some(outcome.carrier_offset * flowgraph.sample_rate);
        let report = Report { cfo_hz, level_db: Some(0.0), ..self.report.clone() };
        let progress = [&Default::default(), &outcome.progress];
        FrontEndReport::new(progress, outcome.headers as f64, &report, flowgraph)
    }

    /// Says why the front end has not helped, and what else does.
    fn remedy(&self, advice: [&'static str; 3]) -> String {
        let state = match self.sources.flowgraph.receiver.has_front_end {
            true => "that is more than the front end can remove",
            false => "receiver.front_end is off, and would not remove all of that",
        };
        format!("{state}; {}", self.advice(advice))
    }

    /// A frequency in cycles per sample, to the nearest thousandth of the rate or so.
    fn hertz(&self, cycles: f64) -> String {
        let rate = self.sources.flowgraph.sample_rate;
        si(super::advice::rounded(cycles * rate, rate / 1000.0) + 0.0, "Hz")
    }

    fn spurs(&self, found: &Examination, input: &Interferers) -> Option<String> {
        let (strongest, grid) = (input.tones.first()?, found.setup.flowgraph.schedule.grid);
        let level = db_from_power(strongest.power / input.band_power.max(1e-12 * strongest.power));
        let tone =
            format!("{} and {level:+.0} dB against the band", self.hertz(strongest.frequency));
        let distance = (strongest.frequency - found.outcome.carrier_offset).abs();
        let has_carrier = found.outcome.snr > 0.0;
        if has_carrier && distance * (grid.fft_size as f64) < LEAKAGE_DISTANCE {
            let remedy = self.remedy([
                "lower channel.lo_leakage_db",
                "calibrate the transmitter, or give it an LO offset",
                "calibrate the transmitter, or set its radio.lo_offset_hz",
            ]);
            return Some(format!("LO leakage: the carrier has a tone, at {tone}; {remedy}"));
        }
        let signal = found.setup.signal();
        let may_leak = !has_carrier && distance * signal.sample_rate < signal.margin;
        let origin = if may_leak { ", and may be the transmitter's LO leakage" } else { "" };
        let remedy = self.remedy([
            "lower channel.spurs, channel.tone or channel.lo_leakage_db",
            "record it again on a clear frequency",
            "move radio.frequency or radio.lo_offset_hz, or set a stronger frame.code",
        ]);
        let tones = counted(input.tones.len() as u64, "tone");
        Some(format!(
            "spurs: the input holds {tones}; the strongest is at {tone}{origin}; {remedy}"
        ))
    }

    fn neighbour(&self, neighbour: Emission, input: &Interferers) -> String {
        let remedy = self.remedy([
            "lower channel.neighbour.level_db, or move it away",
            "record it again on a clear frequency, or through a narrower filter",
            "move radio.frequency to a clear channel, or add a filter",
        ]);
        format!(
            "neighbour: there is interference from a signal about {} wide, at {} and {:+.0} dB \
             against the band; {remedy}",
            self.hertz(neighbour.width),
            self.hertz(neighbour.frequency),
            db_from_power(neighbour.power / input.band_power.max(1e-12 * neighbour.power))
        )
    }

    fn impulses(&self, Impulses { height, len }: Impulses) -> String {
        const SOURCE: &str = "look for their source, such as a switching supply or a bursty \
                              transmitter, or set a stronger frame.code";
        format!(
            "impulses: bursts of up to about {len} samples rise {:.0} dB or more above the \
             signal; {}",
            db_from_power(height),
            self.remedy(["lower channel.impulses", SOURCE, SOURCE])
        )
    }

    /// An imbalance that is so large that even a good correction leaves errors.
    pub fn iq_imbalance(&self, found: &Examination) -> Option<String> {
        let image = self.front_end_of(&found.outcome).iq_imbalance?;
        let remedy = self.remedy([
            "lower channel.iq_gain_db and channel.iq_phase_deg",
            "calibrate the receiver, or record again with the signal off the centre",
            "calibrate the receiver, or set radio.lo_offset_hz to move the image off the signal",
        ]);
        (image.image_db > db_from_power(STRONG_IMAGE)).then(|| {
            format!(
                "IQ imbalance: I and Q differ by {:.1} dB and {:.0}°, which leaves an image of \
                 {:.0} dB; {remedy}",
                image.gain_db, image.phase_deg, image.image_db
            )
        })
    }
}
