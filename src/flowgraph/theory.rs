//! A flowgraph's theory, and the settings that it does not cover.

use super::Flowgraph;
use crate::channel::{FrontEnd, Oscillator};
use crate::dsp::db_from_power;
use crate::error::{Error, Result};
use crate::link::layout::{self, Schedule};
use crate::link::theory::{Gains, Ideal, Model};
use crate::waveform::Subject;

/// Beyond this, single precision no longer resolves the nulls that set the error rate.
const HIGHEST_SNR_DB: f64 = 80.0;
/// Interference from the tails of filters is neglected up to this share of the noise. That
/// changes the error rate by about 2 %.
const NEGLIGIBLE_LEAKAGE: f64 = 0.005;

impl Flowgraph {
    /// The error rates of a receiver that knows the channel. Call [`Self::check_theory`] first.
    pub(crate) fn model(&self, ideal: Ideal) -> Result<Box<dyn Model>> {
        self.waveform.model(self.subject(), ideal)
    }

    fn subject(&self) -> Subject<'_> {
        let Schedule { grid, header, .. } = self.schedule;
        Subject { grid, header, receiver: self.receiver, channel: &self.channel }
    }

    /// See [`crate::waveform::Waveform::gains`].
    pub(crate) fn gains(&self, squared_error: f64, seed: u64) -> Result<Gains> {
        self.waveform.gains(self.subject(), squared_error, seed).map_err(|reason| {
            Error::input(format!("{}: `analyze gains` does not cover {reason}", self.name))
        })
    }

    /// Warnings where the link is outside what its theory assumes, though that still gives a value.
    pub(crate) fn caveats(&self, ideal: Ideal) -> Vec<String> {
        let mut caveats = self.waveform.caveats(self.subject(), ideal);
        let isi = self.beyond_the_prefix().filter(|_| matches!(ideal, Ideal::Formula(_)));
        caveats.extend(isi.map(|cause| format!("the formulas leave out the ISI from {cause}")));
        caveats
    }

    /// The same for [`Self::gains`].
    pub(crate) fn caveats_of_gains(&self) -> Vec<String> {
        let (keys, mut caveats) = (self.left_out(), self.waveform.caveats_of_gains(self.subject()));
        if !keys.is_empty() {
            caveats.push(format!("`analyze gains` leaves out {}", keys.join("; ")));
        }
        caveats
    }

    /// The impairments and the code, which no theory has.
    fn left_out(&self) -> Vec<String> {
        let (keys, code) = (self.effects().into_iter(), self.schedule.header.code);
        let keys = keys.filter(|effect| effect.0).map(|(_, key)| format!("channel.{key}"));
        keys.chain(code.rate().map(|_| format!("frame.code = {}", code.name()))).collect()
    }

    /// Fails with the names of the settings that theory leaves out.
    pub(crate) fn check_theory(&self, ideal: Ideal) -> Result<()> {
        let mut reasons = self.left_out();
        // The matched-filter bound holds for every receiver.
        if (self.receiver.iterates() || self.receiver.cancels()) && ideal != Ideal::MatchedFilter {
            reasons.push(format!("receiver.equalizer = {}", self.equalizer_name()));
        }
        reasons.extend(self.model(ideal).err().map(|error| error.to_string()));
        // A formula has paths of its own.
        reasons.extend(self.beyond_the_prefix().filter(|_| !matches!(ideal, Ideal::Formula(_))));
        if self.channel.snr_db.is_none_or(|snr_db| snr_db > HIGHEST_SNR_DB) {
            reasons.push(format!("an SNR above {HIGHEST_SNR_DB} dB"));
        }
        if reasons.is_empty() { Ok(()) } else { Err(Error::input(reasons.join("; "))) }
    }

    /// Each effect that only samples show: whether it is on, and its key.
    fn effects(&self) -> [(bool, &str); 20] {
        let (channel, conditions) = (&self.channel, &self.channel.conditions);
        let (ideal, oscillator) = (FrontEnd::IDEAL, conditions.oscillator);
        let front_end = conditions.front_end.unwrap_or(ideal);
        let has = |part: fn(Oscillator) -> f64| oscillator.is_some_and(|it| part(it) != 0.0);
        [
            (channel.multipath.doppler > 0.0, "doppler_hz"),
            (channel.carrier_offset != 0.0, "cfo_hz"),
            (channel.clock_offset != 0.0, "clock_ppm"),
            (has(|it| it.drift), "cfo_drift_hz_per_s"),
            (has(|it| it.line_width), "phase_noise_hz"),
            (front_end.dc != ideal.dc, "dc_db"),
            (front_end.iq_gain != ideal.iq_gain, "iq_gain_db"),
            (front_end.iq_phase != ideal.iq_phase, "iq_phase_deg"),
            (front_end.bits.is_some(), "adc_bits"),
            (conditions.tone.is_some(), "tone"),
            (conditions.interferer.is_some(), "interferer"),
            (!conditions.spurs.is_empty(), "spurs"),
            (conditions.neighbour.is_some(), "neighbour"),
            (conditions.impulses.is_some(), "impulses"),
            (conditions.lo_leakage.is_some(), "lo_leakage_db"),
            (conditions.muted, "signal"),
            (conditions.settling_samples.is_some(), "settling_us"),
            (conditions.driver_block.is_some(), "driver_block_samples"),
            (conditions.slip.is_some(), "slip"),
            (conditions.invalid.is_some(), "invalid"),
        ]
    }

    fn beyond_the_prefix(&self) -> Option<String> {
        let (grid, multipath) = (self.schedule.grid, &self.channel.multipath);
        let (prefix, spread) = (grid.cyclic_prefix, multipath.extent.1 - multipath.extent.0);
        if self.schedule.header.scheme.is_fbmc() {
            // Its timing follows the paths only so far.
            let longest = layout::delay_budget(grid, self.schedule.header.scheme);
            return (spread > longest as f64 + 1e-6).then(|| {
                format!("a delay of {spread:.1} samples, beyond half of waveform.cyclic_prefix")
            });
        } else if spread > prefix as f64 + 1e-6 {
            return Some(format!(
                "a delay of {spread:.1} samples, beyond waveform.cyclic_prefix = {prefix}"
            ));
        }
        let least_noise = multipath.leakage(grid) / NEGLIGIBLE_LEAKAGE;
        let noise_at_0_db = multipath.band_power / self.channel.gain();
        (self.channel.noise_to_signal() < least_noise).then(|| {
            format!(
                "the tails of a filter or a fractional delay beyond waveform.cyclic_prefix, which \
                 matter above {:.0} dB",
                db_from_power(noise_at_0_db / least_noise).floor()
            )
        })
    }
}
