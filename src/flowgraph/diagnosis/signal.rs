//! Findings about the received signal: its absence, level, offsets and echoes.

use super::{CLIPPING_SHARES, Case};
use crate::dsp::db_from_power;
use crate::flowgraph::sources::Medium;
use crate::link::clipping::Peaks;
use crate::link::sync::{Echoes, clock_range};
use crate::text::units::si;

/// A better SNR than this rules clipping out: without noise, every preamble has the same peak.
const UNCLIPPED_SNR_DB: f64 = 50.0;
/// An offset is near its limit from this share of it.
const NEAR_LIMIT: f64 = 0.8;

impl Case<'_> {
    /// The emulator's cables join only the first antennas, which a lone station may not have.
    pub fn uncabled_station(&self) -> Option<String> {
        let flowgraph = &self.sources.flowgraph;
        let joined = flowgraph.channel.array.as_ref()?.cabled_inputs()?;
        let is_emulated = matches!(self.sources.medium, Medium::Emulator { .. });
        let is_short = flowgraph.schedule.header.scheme.ports() > joined;
        (is_emulated && is_short && self.sources.tally.is_some()).then(|| {
            format!(
                "no cable: without channel.profile the receiver is joined to {joined} of this \
                 station's antennas, too few for its streams; set channel.profile, or leave \
                 waveform.station out"
            )
        })
    }

    /// Live, after half a second and three frames' time without a header; in the end, if no frame
    /// came at all.
    pub fn no_frames(&self) -> Option<String> {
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

    pub fn clipping(&self, earlier: Peaks) -> Option<String> {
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

    pub fn carrier_offset(&self) -> Option<String> {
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

    pub fn clock_offset(&self) -> Option<String> {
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

    pub fn long_echoes(&self, earlier: Echoes) -> Option<String> {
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
}
