//! Findings about the received signal: its absence, level, offsets and echoes.

use super::examination::Examination;
use super::spectrum::Band;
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
/// A radio's own noise stays below this level, in dB of full scale, at any sensible gain.
const LOUDER_THAN_NOISE_DB: f64 = -40.0;
/// Headers fail in a band whose density is less than this many times the noise's.
const WEAK_BAND: f64 = 3.0;

const RAISE_SNR: &str = "at a very low SNR a signal does too, so raise channel.snr_db, or ease the \
                         channel";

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
    /// came at all. Returns the position since which none has come.
    pub fn silent_since(&self) -> Option<u64> {
        let (wait, progress) = (self.sources.course().flowgraph.patience(), self.progress);
        self.sources.tally.as_ref()?;
        match self.report.is_final {
            true => (self.report.frames_received == 0).then_some(0),
            false => {
                progress.samples.checked_sub(wait).filter(|&since| Some(since) > progress.last_head)
            }
        }
    }

    /// What the input holds instead of frames. `outcome` says what became of those.
    pub fn no_frames(&self, outcome: &str, found: Option<&Examination>) -> String {
        let Some(found) = found else {
            return format!("no signal: {outcome}, and the input gave no samples");
        };
        let has_preambles = self.report.is_final && self.progress.headers_failed > 0;
        let cause = match (&found.verdict, self.nearest_band(found), found.prefixes.foreign) {
            (Some(verdict), ..) => self.verdict(&found.setup, verdict).1,
            (_, Some(band), _) => self.unusable_signal(found, band),
            (_, _, Some(size)) => self.foreign_signal("it fills the band", size),
            _ if has_preambles => self.weak_preambles(found),
            _ => return format!("no signal: {outcome}, and {}", self.absent_signal(found)),
        };
        format!("signal but no frames: {outcome}; {cause}")
    }

    /// Of the bands that are wide enough, the nearest to where the receiver looks. Its centre is in
    /// the spectrum that the receiver gets, after any swap.
    pub fn nearest_band(&self, found: &Examination) -> Option<Band> {
        let own = &found.setup;
        let narrowest = (own.signal().bandwidth / own.stream_rate / 2.0).min(0.1);
        let sign = if own.swaps_iq { -1.0 } else { 1.0 };
        let bands = found.spectrum.bands.iter().filter(|band| band.width > narrowest);
        let distance = |band: &Band| (band.centre - own.offset / own.stream_rate).abs();
        let bands = bands.map(|&band| Band { centre: sign * band.centre, ..band });
        bands.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    fn absent_signal(&self, found: &Examination) -> String {
        let power = found.spectrum.power + found.spectrum.dc_power;
        let content = match power {
            0.0 => "the input is silent".into(),
            _ => format!(
                "the input looks like noise, DC or tones, at {:.0} dB of full scale",
                db_from_power(power)
            ),
        };
        let tone = found.interferers[0].tones.first().filter(|it| it.power > 0.99 * power);
        let is_one_line = tone.is_some() || found.spectrum.dc_power > 0.999 * power;
        if is_one_line && db_from_power(power) > LOUDER_THAN_NOISE_DB {
            return format!(
                "{content}; nearly all of that is DC or a spur, which may hide a signal; check the \
                 transmitter and its LO leakage, and try another frequency"
            );
        }
        let is_below_a_step = power == 0.0 || found.is_coarse();
        let advice = self.advice(match found.level_db() {
            _ if is_below_a_step => [
                "check channel.signal; with channel.adc_bits the level may be too low, so raise \
                 channel.level_db",
                "check that the transmitter was on; in a format of integers the level may be too \
                 low, so record with more gain",
                self.more_gain(),
            ],
            ..LOUDER_THAN_NOISE_DB => [
                RAISE_SNR,
                "check --format and --rate, and that the transmitter was on",
                self.more_gain(),
            ],
            _ => [
                RAISE_SNR,
                "a signal that is wider than the band looks like that too, and so does one far \
                 below the noise; check --format and --rate, and that the transmitter was on",
                "that is strong, so it may be interference, or a signal wider than the band; check \
                 that sample_rate is the transmitter's, and radio.frequency",
            ],
        });
        format!("{content}; {advice}")
    }

    fn weak_preambles(&self, found: &Examination) -> String {
        format!(
            "its preambles are there, but too weak or distorted for their headers, most likely by \
             a low SNR; {}",
            self.snr_advice(found.level_db())
        )
    }

    fn foreign_signal(&self, description: &str, fft_size: usize) -> String {
        let advice = self.advice([
            "lower channel.interferer.level_db",
            "record on a clear frequency, or if it is your transmitter, take over its sample_rate \
             (or --rate), fft_size, subcarriers and cyclic_prefix",
            "move radio.frequency to a clear channel, or if it is your transmitter, take over its \
             sample_rate, fft_size, subcarriers and cyclic_prefix",
        ]);
        format!(
            "{description}; it repeats after {fft_size} samples, as OFDM with another FFT does, so \
             it may be interference; {advice}"
        )
    }

    fn unusable_signal(&self, found: &Examination, band: Band) -> String {
        let (own, rate) = (self.sources.flowgraph.signal(), self.sources.stream_rate);
        let step = own.sample_rate / 128.0;
        let rough = |hertz: f64| (hertz / step).round() * step;
        let offset = band.centre * rate - found.setup.offset;
        if offset.abs() > own.margin {
            let place = self.offset_text(rough(offset), band.is_at_edge(), own.margin);
            let advice = self.offset_advice(band.is_at_edge());
            let width = si(rough(band.width * rate), "Hz");
            return format!(
                "it lies {place}; {advice}; it is {width} wide there and does not decode, so it \
                 may be interference from a neighbour instead"
            );
        }
        let [width, expected] = [rough(band.width * rate), own.bandwidth].map(|it| si(it, "Hz"));
        let description = format!("it is about {width} wide, and this link's is {expected}");
        let is_alike = (band.width * rate / own.bandwidth - 1.0).abs() < 0.2;
        if let Some(fft_size) = found.prefixes.foreign {
            return self.foreign_signal(&description, fft_size);
        } else if is_alike && band.height < WEAK_BAND {
            let advice = self.snr_advice(found.level_db());
            return format!("{description}; it hardly rises above the noise, a low SNR; {advice}");
        }
        let advice = self.advice([
            "interference, Doppler or slips hide the preambles, so ease the channel",
            "no common rate or numerology decodes it, so it is interference, or badly distorted, \
             or sample_rate (or --rate), fft_size, subcarriers and cyclic_prefix are not the \
             transmitter's",
            "it is interference, or badly distorted, or sample_rate, fft_size, subcarriers and \
             cyclic_prefix are not the transmitter's",
        ]);
        format!("{description}; {advice}")
    }

    /// The share of the samples since `earlier` that are cut off, if it is worth a word. Without a
    /// frame, `has_signal` says whether the spectrum shows one.
    pub fn clipped_share(&self, earlier: Peaks, has_signal: bool) -> Option<f64> {
        let peaks = self.progress.peaks;
        let parts = peaks.parts_at_highest.saturating_sub(earlier.parts_at_highest);
        let share = parts as f64 / peaks.examined.saturating_sub(earlier.examined).max(1) as f64;
        // Faint noise also piles up, on a converter's first steps.
        let is_clipping = (peaks.is_at_full_scale() || has_signal || self.report.snr_db.is_some())
            && parts >= 16
            && share > CLIPPING_SHARES[usize::from(!peaks.is_at_full_scale())]
            && self.report.snr_db.is_none_or(|snr_db| snr_db < UNCLIPPED_SNR_DB);
        // A sample may clip in both of its parts.
        is_clipping.then_some(share - share * share / 4.0)
    }

    pub fn clipping(&self, share: f64) -> String {
        let advice = self.advice([
            "lower channel.level_db",
            "record it again with less gain",
            match self.has_agc() {
                true => {
                    "the AGC needs a moment after a strong signal appears; if this lasts, lower \
                     radio.tx_gain_db, or add an attenuator"
                }
                false => "lower radio.rx_gain_db or radio.tx_gain_db, or add an attenuator",
            },
        ]);
        format!("clipping: {:.1} % of received samples are cut off; {advice}", 100.0 * share)
    }

    /// In the summary, a carrier that has moved to near the limit since the first frame. Its mean
    /// would not show that.
    pub fn carrier_drift(&self, [first, last]: [f64; 2]) -> Option<String> {
        let signal = self.sources.flowgraph.signal();
        let [first, last] = [first, last].map(|cycles| cycles * signal.sample_rate);
        let has_drifted = last.abs() > NEAR_LIMIT * signal.margin
            && (last - first).abs() > (1.0 - NEAR_LIMIT) * signal.margin;
        let advice = self.drift_advice();
        (has_drifted && self.report.is_final).then(|| {
            let step = signal.margin / 100.0;
            let [first, last, limit] = [first, last, signal.margin]
                .map(|hertz| si((hertz / step).round() * step + 0.0, "Hz"));
            format!(
                "carrier drift: the offset moved from {first} to {last}, and frames are found \
                 within ±{limit}; {advice}"
            )
        })
    }

    pub fn drift_advice(&self) -> &'static str {
        self.advice([
            "lower channel.cfo_drift_hz_per_s",
            "let the radios warm up before you record, or share a reference clock",
            "let the radios warm up, or share a reference clock",
        ])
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

    pub fn clock_advice(&self) -> &'static str {
        self.advice([
            "lower channel.clock_ppm",
            "give the recording's exact rate as --rate",
            "check that sample_rate is the transmitter's",
        ])
    }

    pub fn clock_offset(&self) -> Option<String> {
        let (flowgraph, offset) = (&self.sources.flowgraph, self.report.clock_ppm?);
        let limit = 1e6 * clock_range(flowgraph.schedule.grid);
        let advice = self.clock_advice();
        (offset.abs() > NEAR_LIMIT * limit && !flowgraph.receiver.perfect_csi).then(|| {
            format!(
                "clock offset near the limit: it is {offset:.0} ppm, and ±{limit:.0} are \
                 followed; {advice}"
            )
        })
    }

    /// The mean span of the delay profiles since `earlier` that do not fit the prefix, if many.
    pub fn excess_spread(&self, earlier: Echoes) -> Option<u64> {
        let since = |count: fn(Echoes) -> u64| count(self.progress.echoes) - count(earlier);
        let (examined, too_long) = (since(|it| it.examined), since(|it| it.too_long));
        // Noise makes a path appear in a few frames of a hundred.
        let is_clear = too_long >= 2 && 4 * too_long > examined;
        is_clear.then(|| since(|it| it.total_spread).div_ceil(too_long))
    }

    pub fn long_echoes(&self, span: u64) -> String {
        let prefix = self.sources.flowgraph.schedule.grid.cyclic_prefix;
        format!(
            "echoes longer than the prefix: they span about {span} samples, and it has {prefix}; \
             raise waveform.cyclic_prefix at both ends, or shorten the repeaters' delays"
        )
    }
}
