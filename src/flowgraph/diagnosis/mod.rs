//! What is wrong with a running link, in plain words. Each finding opens with a fixed phrase.
//!
//! - Findings from the link's counters, which cost nothing: here, in `signal`, `streams` and `fading`.
//! - When most frames fail, an `excerpt` of the input gets an `examination`, off the sample path.
//!   It is decoded in a `trial`, again under each of the `suspects`, and measured by `spectrum`,
//!   `samples`, `interferers`, `head` and `heads`. `causes` weighs the measurements.
//! - `advice`, `failures` and `interference` put the result into words, and `reception` picks what
//!   to say.

mod advice;
mod causes;
mod examination;
mod excerpt;
mod fading;
mod failures;
mod head;
mod heads;
mod interference;
mod interferers;
mod reception;
mod samples;
mod signal;
mod spectrum;
mod statistics;
mod streams;
mod suspects;
mod trial;

pub use examination::Examiner;
pub use excerpt::{Recorded, Recorder};
pub use fading::slow_fading;

use super::report::Soundings;
use super::sources::{Medium, Sources};
use super::{Flowgraph, Report};
use crate::dsp::db_from_power;
use crate::io::radio::GainSetting;
use crate::io::radio::RECEIVE_BLOCK;
use crate::link::clipping::Peaks;
use crate::link::header::Content;
use crate::link::sync::{Echoes, Progress};
use crate::link::tally::{Estimates, Tally};
use crate::runtime::BlockLoad;
use crate::text::units::counted;
use reception::{Fates, Period, Reception};

/// The share of samples that must clip to be worth a word. At this share the distortion is near
/// −40 dB. Away from full scale a pile-up is less sure a sign.
const CLIPPING_SHARES: [f64; 2] = [1e-3, 1e-2];
/// A ruined header passes its CRC about once in 7,000, and then seems to be of a later format. One
/// in this many is put down to that.
const FAILURES_FOR_A_FLUKE: u64 = 100;

/// A live warning of long echoes rests on at least so many delay profiles, once there are as many.
const RECENT_PROFILES: u64 = 16;
/// The same for the frames behind a live finding that most fail.
const RECENT_FRAMES: u64 = 64;

impl Flowgraph {
    /// The samples after which frames count as missing: half a second, and three frames' time.
    pub(super) fn patience(&self) -> u64 {
        ((0.5 * self.sample_rate) as u64).max(3 * self.schedule.period())
    }
}

/// What is remembered from one report to the next.
#[derive(Clone, Default)]
pub struct Diagnosis {
    /// Two earlier totals. Live, the delay profiles since the older one count.
    echoes: [Echoes; 2],
    fates: [Fates; 2],
    peaks: Peaks,
    /// Each block's busy time at the last two reports. A loss shows a little after its cause.
    loads: [Vec<f64>; 2],
    /// For receiving and for transmitting: the losses that were the link's fault, and the block.
    culprits: [(u64, String); 2],
}

impl Diagnosis {
    pub fn findings(&mut self, report: &Report, tally: &Tally, sources: &Sources) -> Vec<String> {
        let case = Case { report, progress: &tally.progress, estimates: &tally.estimates, sources };
        let peaks = std::mem::replace(&mut self.peaks, tally.progress.peaks);
        self.find_culprits(report, sources);
        if tally.progress.echoes.examined >= self.echoes[1].examined + RECENT_PROFILES {
            self.echoes = [self.echoes[1], tally.progress.echoes];
        }
        let (peaks, echoes) =
            if report.is_final { Default::default() } else { (peaks, self.echoes[0]) };
        let period = Period { peaks, echoes, fates: self.fates(report, tally) };
        let frames = [case.unsupported_frames(), case.foreign_frames(), case.unheard_soundings()];
        let losses = [case.overflows(&self.culprits[0]), case.underflows(&self.culprits[1])];
        let is_told = frames.iter().chain(&losses).any(Option::is_some);
        let Reception { invalid_samples, signal } = case.reception(tally, period, is_told);
        let flow = [
            case.unclaimed_data(tally),
            case.behind_real_time(),
            tally.cut_short.then(|| "the input ends inside a frame, which counts as lost".into()),
        ];
        let last = [case.clamping(), case.unconfirmed_end(), case.mixed_settings()];
        let all = [&[invalid_samples][..], &frames, &flow, &signal, &losses, &last];
        all.concat().into_iter().flatten().collect()
    }

    /// Those of the run or, while it lasts, of the latest frames.
    fn fates(&mut self, report: &Report, tally: &Tally) -> Fates {
        let counts = tally.run;
        let lost = if report.is_final { report.frames_lost } else { counts.frames_lost };
        // Without a transmitter here, only their preambles show the frames after the last header.
        let failed = counts.frames_received - counts.frames_ok + lost.max(report.headers_failed);
        let now = Fates { intact: counts.frames_ok, failed };
        if now.intact + now.failed >= self.fates[1].intact + self.fates[1].failed + RECENT_FRAMES {
            self.fates = [self.fates[1], now];
        }
        let earlier = if report.is_final { Fates::default() } else { self.fates[0] };
        Fates { intact: now.intact - earlier.intact, failed: failed.saturating_sub(earlier.failed) }
    }

    /// After a loss that was the link's fault, notes the block of that side which was busiest.
    fn find_culprits(&mut self, report: &Report, sources: &Sources) {
        let blocks: Vec<(usize, &BlockLoad)> = report.blocks.iter().enumerate().collect();
        let split = report.blocks.iter().position(|block| block.name == RECEIVE_BLOCK);
        let (transmitter, receiver) = blocks.split_at(split.unwrap_or(blocks.len()));
        let health = &sources.health;
        let sides = [(receiver, &health.receiver_slow), (transmitter, &health.transmitter_slow)];
        let lately = |(index, block): &(usize, &BlockLoad)| {
            block.seconds - self.loads[0].get(*index).unwrap_or(&0.0)
        };
        for (culprit, (blocks, count)) in self.culprits.iter_mut().zip(sides) {
            let busiest = blocks.iter().max_by(|a, b| lately(a).total_cmp(&lately(b)));
            if let Some((_, block)) = busiest.filter(|_| count.get() > culprit.0) {
                *culprit = (count.get(), block.name.clone());
            }
        }
        self.loads.swap(0, 1);
        self.loads[1] = report.blocks.iter().map(|block| block.seconds).collect();
    }
}

struct Case<'a> {
    report: &'a Report,
    progress: &'a Progress,
    estimates: &'a Estimates,
    sources: &'a Sources,
}

impl Case<'_> {
    /// The advice for an emulated link, a recording or a radio.
    fn advice(&self, [emulator, file, radio]: [&'static str; 3]) -> &'static str {
        match self.sources.medium {
            Medium::Emulator { .. } => emulator,
            Medium::File => file,
            Medium::Radio => radio,
        }
    }

    fn has_agc(&self) -> bool {
        let course = self.sources.course();
        course.flowgraph.radio.as_ref().is_some_and(|it| it.rx.gain == Some(GainSetting::Auto))
    }

    /// The advice for a radio whose input is too weak.
    fn more_gain(&self) -> &'static str {
        match self.has_agc() {
            true => {
                "check the transmitter, cables, antenna ports and radio.frequency, then raise \
                 radio.tx_gain_db; the AGC sets the RX gain"
            }
            false => {
                "check the transmitter, cables, antenna ports and radio.frequency, then raise \
                 radio.tx_gain_db and radio.rx_gain_db"
            }
        }
    }

    fn invalid_samples(&self) -> Option<String> {
        let (count, advice) =
            (self.progress.samples_invalid, self.advice(["", "; check --format", ""]));
        (count > 0).then(|| {
            format!(
                "invalid samples: {count} were NaN, infinite or absurdly large, and were read as \
                 zero{advice}"
            )
        })
    }

    fn is_no_fluke(&self, headers: u64) -> bool {
        headers > self.progress.headers_failed.div_ceil(FAILURES_FOR_A_FLUKE)
    }

    fn unsupported_frames(&self) -> Option<String> {
        let count = self.progress.headers_unsupported;
        self.is_no_fluke(count).then(|| {
            format!("unknown frames: this echomodem cannot decode {count} of them; upgrade it")
        })
    }

    fn foreign_frames(&self) -> Option<String> {
        let count = self.progress.headers_foreign;
        self.is_no_fluke(count).then(|| {
            format!(
                "another waveform: {} passed over; waveform.kind, streams, back_off, padding and \
                 block_size must be the transmitter's",
                counted(count, "frame")
            )
        })
    }

    /// While a link runs over radios, many are still on their way, so only silence counts.
    fn unheard_soundings(&self) -> Option<String> {
        let Soundings { sent, heard } = self.report.soundings.clone()?;
        let is_settled = self.report.is_final || self.report.frames_sent > Some(1);
        // Without frames only the highest peak is known, which lies about 12 dB above the mean.
        let level_db = db_from_power(f64::from(self.progress.peaks.highest).powi(2)) - 12.0;
        let is_strong = self.report.level_db.unwrap_or(level_db) > failures::STRONG_DB;
        let advice = self.advice([
            "raise channel.snr_db or channel.sounding_snr_db",
            "raise channel.snr_db or channel.sounding_snr_db",
            match is_strong {
                true => "the input is strong, so look for clipping or interference",
                false => self.more_gain(),
            },
        ]);
        let is_on_air = self.sources.flowgraph.schedule.sounding_samples > 0;
        let is_short = if is_on_air && !self.report.is_final {
            heard == 0
        } else {
            10 * heard + 10 < 9 * sent
        };
        (is_settled && is_short).then(|| {
            format!(
                "soundings lost: {heard} of {sent} were heard, so frames leave with an old \
                 estimate or none; {advice}"
            )
        })
    }

    fn unclaimed_data(&self, tally: &Tally) -> Option<String> {
        let Report { payload, packets, .. } = self.report;
        let has = |content: Content| tally.contents[content as usize] > 0;
        let strangers = payload.as_ref().map_or(0, |transfer| transfer.strangers);
        let what = if strangers > 0 {
            format!("{} of another file; only the first is taken", counted(strangers, "frame"))
        } else if payload.is_none() && has(Content::File) {
            "a file; give --payload FILE to keep it".into()
        } else if packets.is_none() && has(Content::Packets) {
            "IP packets; give --tun NAME to take them".into()
        } else {
            return None;
        };
        Some(format!("data was passed over: {what}"))
    }

    fn mixed_settings(&self) -> Option<String> {
        let edits = self.sources.course().edits;
        (self.report.is_final && edits > 0).then(|| {
            format!(
                "settings changed: the monitor changed them {}, and these figures cover the \
                 whole run",
                counted(edits, "time")
            )
        })
    }
}
