//! What is wrong with a running link, in plain words. Each finding opens with a fixed phrase.

use super::Report;
use super::report::Soundings;
use super::reporter::{Medium, Sources};
use crate::dsp::db_from_power;
use crate::io::radio::RECEIVE_BLOCK;
use crate::link::clipping::Peaks;
use crate::link::header::Content;
use crate::link::meter::Tally;
use crate::link::sync::{Echoes, Progress, clock_range};
use crate::runtime::BlockLoad;
use crate::text::units::{counted, si};

/// The share of samples that must clip to be worth a word. At this share the distortion is near
/// −40 dB. Away from full scale a pile-up is less sure a sign.
const CLIPPING_SHARES: [f64; 2] = [1e-3, 1e-2];
/// A better SNR than this rules clipping out: without noise, every preamble has the same peak.
const UNCLIPPED_SNR_DB: f64 = 50.0;
/// An offset is near its limit from this share of it.
const NEAR_LIMIT: f64 = 0.8;
/// A ruined header passes its CRC about once in 7,000, and then seems to be of a later format. One
/// in this many is put down to that.
const FAILURES_FOR_A_FLUKE: u64 = 100;

/// A live warning of long echoes rests on at least so many delay profiles, once there are as many.
const RECENT_PROFILES: u64 = 16;

/// What is remembered from one report to the next.
#[derive(Clone, Default)]
pub struct Diagnosis {
    /// Two earlier totals. Live, the delay profiles since the older one count.
    echoes: [Echoes; 2],
    peaks: Peaks,
    /// Each block's busy time at the last two reports. A loss shows a little after its cause.
    loads: [Vec<f64>; 2],
    /// For receiving and for transmitting: the losses that were the link's fault, and the block.
    culprits: [(u64, String); 2],
}

impl Diagnosis {
    pub fn findings(&mut self, report: &Report, tally: &Tally, sources: &Sources) -> Vec<String> {
        let case = Case { report, progress: &tally.progress, sources };
        let earlier = std::mem::replace(&mut self.peaks, tally.progress.peaks);
        self.find_culprits(report, sources);
        if tally.progress.echoes.examined >= self.echoes[1].examined + RECENT_PROFILES {
            self.echoes = [self.echoes[1], tally.progress.echoes];
        }
        let findings = [
            case.invalid_samples(),
            case.unsupported_frames(),
            case.foreign_frames(),
            case.unheard_soundings(),
            case.unclaimed_data(tally),
            case.behind_real_time(),
            tally.cut_short.then(|| "the input ends inside a frame, which counts as lost".into()),
            case.no_frames(),
            case.clipping(if report.is_final { Peaks::default() } else { earlier }),
            case.carrier_offset(),
            case.clock_offset(),
            case.long_echoes(if report.is_final { Echoes::default() } else { self.echoes[0] }),
            case.overflows(&self.culprits[0]),
            case.underflows(&self.culprits[1]),
            case.clamping(),
            case.unconfirmed_end(),
            case.mixed_settings(),
        ];
        findings.into_iter().flatten().collect()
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

    fn unsupported_frames(&self) -> Option<String> {
        let count = self.progress.headers_unsupported;
        (count > self.progress.headers_failed.div_ceil(FAILURES_FOR_A_FLUKE)).then(|| {
            format!("unknown frames: this echomodem cannot decode {count} of them; upgrade it")
        })
    }

    fn foreign_frames(&self) -> Option<String> {
        let count = self.progress.headers_foreign;
        (count > self.progress.headers_failed.div_ceil(FAILURES_FOR_A_FLUKE)).then(|| {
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
        let advice = self.advice([
            "raise channel.snr_db or channel.sounding_snr_db",
            "raise channel.snr_db or channel.sounding_snr_db",
            "check the cables, and raise radio.tx_gain_db and radio.rx_gain_db",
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

    fn behind_real_time(&self) -> Option<String> {
        let Report { is_final, samples, sample_rate, elapsed_seconds, .. } = *self.report;
        let signal_seconds = samples as f64 / sample_rate;
        let is_paced = self.sources.medium == Medium::Emulator { paced: true };
        (is_paced && is_final && elapsed_seconds > 1.05 * signal_seconds + 0.5).then(|| {
            format!(
                "the link ran at {:.0} % of real time, though its results hold; `bench` shows \
                 where the time goes",
                100.0 * signal_seconds / elapsed_seconds
            )
        })
    }

    /// Live, after half a second and three frames' time without a header; in the end, if no frame
    /// came at all.
    fn no_frames(&self) -> Option<String> {
        let (flowgraph, progress) = (&self.sources.flowgraph, self.progress);
        let period = self.sources.course().flowgraph.schedule.period();
        let wait = ((0.5 * flowgraph.sample_rate) as u64).max(3 * period);
        let since = match self.report.is_final {
            true => (self.report.frames_received == 0).then_some(0)?,
            false => progress
                .samples
                .checked_sub(wait)
                .filter(|&since| Some(since) > progress.last_head)?,
        };
        self.sources.tally.as_ref()?;
        let outcome =
            if self.report.is_final { "no frame was received" } else { "no frame arrives" };
        let sighting = progress.surroundings.signal.filter(|signal| signal.position >= since);
        let cause = match sighting {
            Some(signal) => self.unusable_signal(signal.centre, signal.width),
            None if self.report.is_final && progress.headers_failed > 0 => {
                "its preambles are there, but too weak or distorted for their headers".into()
            }
            None => return Some(format!("no signal: {outcome}, and {}", self.absent_signal())),
        };
        Some(format!("signal but no frames: {outcome}; {cause}"))
    }

    fn absent_signal(&self) -> String {
        let content = match (self.progress.samples, self.progress.surroundings.power) {
            (0, _) => return "the input gave no samples".into(),
            (_, 0.0) => "the input is silent".into(),
            (_, power) => format!(
                "the input looks like noise, DC or tones, at {:.0} dB of full scale",
                db_from_power(power.into())
            ),
        };
        let advice = self.advice([
            "raise channel.snr_db, or ease the channel",
            "check --format and --rate, and that the transmitter was on",
            "check the transmitter, cables, antenna ports and radio.frequency, then raise \
             radio.tx_gain_db and radio.rx_gain_db",
        ]);
        format!("{content}; {advice}")
    }

    /// `centre` and `width` are in cycles per sample.
    fn unusable_signal(&self, centre: f64, width: f64) -> String {
        let own = self.sources.flowgraph.signal();
        let rough = |cycles: f64| si((cycles * 128.0).round() / 128.0 * own.sample_rate, "Hz");
        if centre.abs() * own.sample_rate > own.margin {
            let side = if centre > 0.0 { "above" } else { "below" };
            let advice =
                self.advice(["lower channel.cfo_hz", "give --offset", "correct radio.frequency"]);
            return format!(
                "it lies about {} {side} the carrier, an offset beyond the limit of ±{}; {advice}",
                rough(centre.abs()),
                si(own.margin, "Hz")
            );
        }
        let advice = self.advice([
            "ease the channel",
            "sample_rate (or --rate), fft_size, subcarriers and cyclic_prefix must be the \
             transmitter's, and I and Q not swapped",
            "sample_rate, fft_size, subcarriers and cyclic_prefix must be the transmitter's",
        ]);
        let expected = si(own.bandwidth, "Hz");
        format!("it is about {} wide, and this link's is {expected}; {advice}", rough(width))
    }

    fn clipping(&self, earlier: Peaks) -> Option<String> {
        let peaks = self.progress.peaks;
        let parts = peaks.parts_at_highest.saturating_sub(earlier.parts_at_highest);
        let share = parts as f64 / peaks.examined.saturating_sub(earlier.examined).max(1) as f64;
        // Faint noise also piles up, on a converter's first steps.
        let has_signal =
            self.report.snr_db.is_some() || self.progress.surroundings.signal.is_some();
        let is_clipping = (peaks.is_at_full_scale() || has_signal)
            && parts >= 16
            && share > CLIPPING_SHARES[usize::from(!peaks.is_at_full_scale())]
            && self.report.snr_db.is_none_or(|snr_db| snr_db < UNCLIPPED_SNR_DB);
        let advice = self.advice([
            "lower channel.level_db",
            "record it again with less gain",
            "lower radio.rx_gain_db or radio.tx_gain_db, or add an attenuator",
        ]);
        // A sample may clip in both of its parts.
        let percent = 100.0 * (share - share * share / 4.0);
        is_clipping
            .then(|| format!("clipping: {percent:.1} % of received samples are cut off; {advice}"))
    }

    fn carrier_offset(&self) -> Option<String> {
        let (flowgraph, offset) = (&self.sources.flowgraph, self.report.cfo_hz?);
        let limit = flowgraph.signal().margin;
        let advice = self.advice([
            "lower channel.cfo_hz",
            "give it as --offset",
            "add it to the receiver's radio.frequency, or share a reference clock",
        ]);
        (offset.abs() > NEAR_LIMIT * limit && !flowgraph.receiver.perfect_csi).then(|| {
            let [offset, limit] = [offset, limit].map(|hertz| si(hertz, "Hz"));
            format!(
                "offset near the limit: the carrier is {offset} off, and frames are found within \
                 ±{limit}; {advice}"
            )
        })
    }

    fn clock_offset(&self) -> Option<String> {
        let (flowgraph, offset) = (&self.sources.flowgraph, self.report.clock_ppm?);
        let limit = 1e6 * clock_range(flowgraph.schedule.grid);
        let advice = self.advice([
            "lower channel.clock_ppm",
            "give the recording's exact rate as --rate",
            "check that sample_rate is the transmitter's",
        ]);
        (offset.abs() > NEAR_LIMIT * limit && !flowgraph.receiver.perfect_csi).then(|| {
            format!(
                "clock offset near the limit: it is {offset:.0} ppm, and ±{limit:.0} are \
                 followed; {advice}"
            )
        })
    }

    fn long_echoes(&self, earlier: Echoes) -> Option<String> {
        let since = |count: fn(Echoes) -> u64| count(self.progress.echoes) - count(earlier);
        let (examined, too_long) = (since(|it| it.examined), since(|it| it.too_long));
        let prefix = self.sources.flowgraph.schedule.grid.cyclic_prefix;
        // Noise makes a path appear in a few frames of a hundred.
        (too_long >= 2 && 4 * too_long > examined).then(|| {
            format!(
                "echoes longer than the prefix: they span about {} samples, and it has {prefix}; \
                 raise waveform.cyclic_prefix at both ends, or shorten the repeaters' delays",
                since(|it| it.total_spread).div_ceil(too_long)
            )
        })
    }

    fn overflows(&self, culprit: &(u64, String)) -> Option<String> {
        let Report { overflows, samples_lost, .. } = *self.report;
        (overflows > 0).then(|| {
            let [times, lost] = [counted(overflows, "time"), counted(samples_lost, "sample")];
            format!(
                "overflow: the radio dropped samples {times}, {lost} in all; {}",
                blame(culprit)
            )
        })
    }

    fn underflows(&self, culprit: &(u64, String)) -> Option<String> {
        let events = [
            ("the radio ran out of samples", self.report.underflows),
            ("bursts came late", self.report.late_bursts),
        ];
        let told = events.iter().filter(|event| event.1 > 0);
        let told: Vec<_> =
            told.map(|(what, count)| format!("{what} {}", counted(*count, "time"))).collect();
        (!told.is_empty())
            .then(|| format!("underflow: {}; {}", told.join(", and "), blame(culprit)))
    }

    fn clamping(&self) -> Option<String> {
        let aired = self.sources.health.aired_ns.get() as f64 * 1e-9 * self.report.sample_rate;
        let (samples, advice) = match aired > 0.0 {
            true => (aired, "raise radio.back_off_db"),
            false => (self.report.samples as f64, "write floats, or lower the level"),
        };
        let share = self.report.samples_clamped as f64 / samples.max(1.0);
        (share > CLIPPING_SHARES[0]).then(|| {
            let percent = 100.0 * share.min(1.0);
            format!(
                "clamping: {percent:.1} % of outgoing samples were held to full scale; {advice}"
            )
        })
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

    fn unconfirmed_end(&self) -> Option<String> {
        (self.sources.health.unconfirmed.get() > 0).then(|| {
            "unconfirmed end: the radio did not say that the last frames left; check its cable"
                .into()
        })
    }
}

fn blame((count, block): &(u64, String)) -> String {
    match count {
        0 => "the link kept up, so the cause is the driver, the bus or a busy computer; raise \
              radio.buffer_ms, or try another port"
            .into(),
        _ => format!("the block `{block}` was too slow; lower sample_rate, or give more --threads"),
    }
}
