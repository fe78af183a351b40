//! Picks what to say of the received signal, so that no symptom is named beside its cause.

use super::Case;
use super::causes::Cause;
use super::examination::Examination;
use super::failures::Explained;
use crate::link::clipping::Peaks;
use crate::link::sync::Echoes;
use crate::link::tally::Tally;
use std::sync::Arc;

/// Fewer failures than this are put down to chance.
const FEWEST_FAILURES: u64 = 3;
/// In a summary of so many frames, any majority of failures is put down to noise or fading.
const ENOUGH_FRAMES: u64 = 20;
/// Below this SNR, in dB, headers begin to fail whatever the modulation and the code.
const HEADER_SNR_DB: f64 = 3.0;

/// Frames that arrived intact, and those that are known not to have.
#[derive(Clone, Copy, Default)]
pub struct Fates {
    pub intact: u64,
    pub failed: u64,
}

impl Fates {
    fn most_fail(self) -> bool {
        self.failed >= FEWEST_FAILURES && self.failed > self.intact
    }

    /// Whether over 55 % fail, and two standard deviations more than half. A link that loses half
    /// of its frames to fading would otherwise be warned of in every other live report.
    fn clearly_fail(self) -> bool {
        let all = (self.intact + self.failed) as f64;
        let excess = self.failed as f64 - self.intact as f64;
        self.intact == 0 || excess > (0.1 * all).max(2.0 * all.sqrt())
    }
}

/// What a report covers: the totals at its start, and its frames.
pub struct Period {
    pub peaks: Peaks,
    pub echoes: Echoes,
    pub fates: Fates,
}

pub struct Reception {
    pub invalid_samples: Option<String>,
    pub signal: Vec<Option<String>>,
}

impl Case<'_> {
    /// `is_told` says that another finding already gives a reason for lost frames.
    pub fn reception(&self, tally: &Tally, period: Period, is_told: bool) -> Reception {
        let (Period { peaks, echoes, fates }, report) = (period, self.report);
        // A wrong format looks like clipping, and a sturdy link can work through it.
        let is_odd = report.is_final && self.clipped_share(peaks, false).is_some();
        let found = self.examination(fates.most_fail() || is_odd);
        let found = found.as_deref();
        // A live link has no excerpt for a moment after its frames stop.
        let is_silent = self.silent_since().is_some() && (report.is_final || found.is_some());
        let outcome = if report.is_final { "no frame was received" } else { "no frame arrives" };
        let no_frames = is_silent.then(|| self.no_frames(outcome, found));

        // Either of these explains every symptom, so no other finding is given beside it.
        let verdict = found.and_then(|it| Some(self.verdict(&it.setup, it.verdict.as_ref()?)));
        let verdict = verdict.map(|(phrase, text)| format!("{phrase}: {text}"));
        let (uncabled, drift) =
            (self.uncabled_station(), self.carrier_drift(tally.carrier_offsets));
        if uncabled.is_some() {
            return Reception { invalid_samples: self.invalid_samples(), signal: vec![uncabled] };
        } else if verdict.is_some() {
            return Reception {
                invalid_samples: None,
                signal: vec![drift.or(no_frames).or(verdict)],
            };
        }

        let cause = found.and_then(|it| it.damage.as_ref()).map(|damage| damage.cause);
        let has_signal = found.is_some_and(|it| self.nearest_band(it).is_some());
        let clipped = self.clipped_share(peaks, has_signal);
        let clipped = clipped.filter(|_| !found.is_some_and(Examination::is_coarse));
        // Slips put false paths into a delay profile, and a late echo folds back into it.
        let is_profile_true = !matches!(cause, Some(Cause::Slips | Cause::LateEcho(_)));
        let spread = self.excess_spread(echoes).filter(|_| is_profile_true);
        let is_timing_false = matches!(cause, Some(Cause::Slips | Cause::Doppler { .. }));
        let clock_offset = self.clock_offset().filter(|_| !is_timing_false);
        let invalid = self.progress.samples_invalid;
        let is_invalid = invalid > 0 && 2 * invalid >= fates.failed;
        let invalid_share = invalid as f64 / self.progress.peaks.examined.max(1) as f64;
        let is_enough = report.is_final && fates.intact + fates.failed >= ENOUGH_FRAMES;
        let is_clear = is_enough || fates.clearly_fail();
        let explained = Explained {
            distortion: clipped.unwrap_or(0.0) / 2.0 + invalid_share,
            in_band: spread.is_some() || clipped.is_some() || is_invalid,
            gaps: report.overflows + report.underflows > 0 || is_invalid,
            clock_offset: clock_offset.is_some(),
            noise: !is_clear,
        };
        let is_failing = (fates.most_fail() || is_silent) && drift.is_none();
        let mut signal = vec![
            no_frames,
            clipped.map(|share| self.clipping(share)),
            drift.or_else(|| self.carrier_offset()),
            clock_offset,
            spread.map(|span| self.long_echoes(span)),
        ];
        if let Some(found) = found.filter(|_| is_failing) {
            let is_told = is_told || is_invalid || signal.iter().any(Option::is_some);
            let is_shown = !is_silent || has_signal || self.progress.headers_failed > 0;
            let distortion =
                self.distortion(found).filter(|_| is_shown && !is_invalid && clipped.is_none());
            let other = || (!is_told && is_clear).then(|| self.other_cause(found));
            let interferer = self
                .interferer(found, is_shown, spread.is_some())
                .filter(|_| !is_invalid && !found.is_coarse());
            let damage = || self.damage(found, explained);
            signal.push(interferer.or(distortion).or_else(damage).or_else(other));
        }
        Reception { invalid_samples: self.invalid_samples(), signal }
    }

    /// That of an excerpt, if no frames arrive or there is another reason that `calls_for_it`.
    fn examination(&self, calls_for_it: bool) -> Option<Arc<Examination>> {
        let (sources, silent_since) = (self.sources, self.silent_since());
        let examiner =
            sources.examiner.as_ref().filter(|_| calls_for_it || silent_since.is_some())?;
        if self.report.is_final {
            return examiner.summary(sources);
        }
        let lately = self.progress.samples.saturating_sub(2 * sources.flowgraph.patience());
        let since = silent_since.and(self.progress.last_head).unwrap_or(0).max(lately);
        let ratio = sources.stream_rate / sources.flowgraph.sample_rate;
        examiner.live(sources, (since as f64 * ratio) as u64)
    }

    /// For a link whose frames mostly fail, when nothing else has been found.
    fn other_cause(&self, found: &Examination) -> String {
        let expected = || self.sources.course().flowgraph.schedule.header;
        let header = self.report.latest_header.unwrap_or_else(expected);
        if let Some(residue) = self.residue(found).or_else(|| self.weak_impulses(found)) {
            return residue;
        }
        match self.report.snr_db {
            Some(snr_db) if snr_db < HEADER_SNR_DB => {
                self.low_snr(snr_db, header, found.level_db())
            }
            _ if found.outcome.headers == 0 => self.no_frames("most frames are lost", Some(found)),
            _ => "most frames fail: their preambles, headers and pilots show no cause; look for \
                  impulses or other brief interference, or a transmitter that compresses its peaks"
                .into(),
        }
    }
}
