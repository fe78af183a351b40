//! Findings about why most frames fail, from the examination of an excerpt.

use super::Case;
use super::causes::{Cause, Damage, needed_snr, processing_gain};
use super::examination::Examination;
use crate::dsp::{db_from_power, power_from_db};
use crate::fec::Code;
use crate::link::header::Header;
use crate::link::scheme::Scheme;
use crate::text::units::si;
use std::f64::consts::TAU;

/// From this level on, in dB of full scale, more gain is never the advice.
pub const STRONG_DB: f64 = -25.0;
/// An impairment is named if its error power is at least this share of what the link can bear.
pub const HARMFUL: f64 = 0.1;
/// Fades are the cause if the mean SNR has this margin, and they take at least half of it.
const FADE_DB: f64 = 1.5;
/// If the heads have this many times the SNR of whole frames, noise is not what damages those.
const UNEVEN: f64 = 3.0;
/// In time reversal, the focus is lost if a smaller share of the power adds up. At the focus it is
/// over three quarters.
const FOCUSED: f64 = 0.6;
/// Below this SNR, in dB, noise alone lowers that share.
const FOCUS_SNR_DB: f64 = 6.0;

/// What other findings already account for.
#[derive(Clone, Copy, Default)]
pub struct Explained {
    /// The error power of a distortion that spreads over the whole band, as a share of the signal.
    pub distortion: f64,
    /// There is a disturbance in the signal's band that would pass for interference.
    pub in_band: bool,
    /// A radio has lost samples, which looks like slips.
    pub gaps: bool,
    pub clock_offset: bool,
    /// Only a bare majority of a few frames fails, as it may by chance in a fading channel.
    pub noise: bool,
}

fn describe(header: Header) -> String {
    match header.code {
        Code::None => format!("uncoded {}", header.modulation.name()),
        code => format!("{} with {}", header.modulation.name(), code.name()),
    }
}

impl Examination {
    /// The power without DC, in dB of full scale.
    pub fn level_db(&self) -> f64 {
        db_from_power(self.spectrum.power)
    }

    /// Whether rounding is what disturbs the frames most, or leaves too little of the signal.
    pub fn is_coarse(&self) -> bool {
        match (&self.damage, self.quantisation_step) {
            (Some(damage), _) => damage.cause == Cause::Quantisation,
            (None, step) => step.is_some_and(|step| self.spectrum.power < step * step),
        }
    }
}

impl Case<'_> {
    /// The advice for too little SNR, on an input of this level.
    pub fn snr_advice(&self, level_db: f64) -> &'static str {
        const STRONGER: &str = "make the signal stronger, at any repeater or relay too (in the \
                                emulator, raise channel.snr_db)";
        // Pauses between the frames lower the mean level.
        if level_db.max(self.report.level_db.unwrap_or(level_db)) >= STRONG_DB {
            return "the input is strong already, so lower the noise, at its source or in a repeater \
                    or relay (in the emulator, raise channel.snr_db)";
        }
        self.advice([STRONGER, STRONGER, self.more_gain()])
    }

    /// The cause that the samples show without any header, if they show one.
    pub fn distortion(&self, found: &Examination) -> Option<String> {
        if found.is_coarse() && found.damage.is_none() {
            return Some(self.quantisation(found));
        }
        let cause = found.damage.as_ref().map(|it| it.cause);
        // Steps in a noisy envelope can pass for a slow rise. A drifting carrier turns the prefixes'
        // phase too, from one end of the excerpt to the other.
        let settling = found.settling_samples.filter(|_| cause != Some(Cause::Noise));
        let drifts = matches!(cause, Some(Cause::Drift { .. }));
        match (settling, found.prefixes.phase_diffusion.filter(|_| !drifts)) {
            (Some(samples), _) => Some(self.settling(Some(samples))),
            // With so much phase noise, only the calmest heads decode.
            (_, Some(diffusion)) => Some(self.phase_noise(diffusion / TAU)),
            _ => None,
        }
    }

    /// The cause of the damage to the frames whose headers decode, unless it is `explained`.
    pub fn damage(&self, found: &Examination, explained: Explained) -> Option<String> {
        let (damage, expected) = (found.damage.as_ref()?, self.sources.flowgraph.expected());
        let needed = needed_snr(expected.grid, damage.header);
        let ideal = damage.snr * processing_gain(expected);
        // The equaliser raises every disturbance as it does the noise.
        let loss = (ideal / damage.symbol_snr).max(1.0);
        let bearable = processing_gain(expected) / needed / loss;
        let Damage { cause, harm, .. } = *damage;
        // Without any real disturbance, a null of the channel is what is left.
        let is_null = harm * needed < 0.01 * processing_gain(expected);
        let is_explained = match cause {
            _ if is_null => explained.noise,
            Cause::Noise => explained.noise,
            Cause::Interference { .. } | Cause::Settling => explained.in_band,
            Cause::Slips => explained.gaps,
            Cause::ClockOffset => explained.clock_offset,
            _ => false,
        };
        if is_explained || harm < explained.distortion.max(HARMFUL * bearable) {
            return None;
        } else if cause == Cause::Noise || is_null {
            return self.noise(found, damage, needed / processing_gain(expected), loss, explained);
        }
        // An IQ image depends on the data and the CFO, so it differs between a head's symbols.
        let may_be_image = matches!(cause, Cause::Settling | Cause::LateEcho(_));
        if let Some(imbalance) = self.iq_imbalance(found).filter(|_| may_be_image) {
            return Some(imbalance);
        }
        let rate = self.sources.flowgraph.sample_rate;
        Some(match cause {
            Cause::Noise | Cause::Quantisation => self.quantisation(found),
            Cause::Interference { repeats } => {
                self.residue(found).unwrap_or_else(|| self.interference(harm, repeats))
            }
            Cause::LateEcho(delay) => self.long_echoes(delay as u64),
            Cause::Drift { rate: drift } => format!(
                "carrier drift: the offset moves by {} a second, too fast for the pilots; {}",
                roughly(drift * rate * rate),
                self.drift_advice()
            ),
            Cause::PhaseNoise { line_width } => self.phase_noise(line_width),
            Cause::Doppler { spread } => self.doppler(spread * rate, damage.header),
            Cause::ClockOffset => format!(
                "clock offset: {:.0} ppm move the outer subcarriers too far for {}; {}",
                1e6 * found.outcome.clock_offset,
                describe(damage.header),
                self.clock_advice()
            ),
            // An impulse on a pilot looks like a slip.
            Cause::Slips => self.weak_impulses(found).unwrap_or_else(|| self.slips()),
            Cause::Settling => self.settling(None),
        })
    }

    /// Noise spoils frames through too low a mean SNR or, if the mean is above the `needed` one,
    /// through fades. `loss` is what the channel costs in the equaliser.
    fn noise(
        &self,
        found: &Examination,
        damage: &Damage,
        needed: f64,
        loss: f64,
        explained: Explained,
    ) -> Option<String> {
        let snr = self.report.snr_db.map_or(damage.snr, power_from_db);
        let [snr_db, needed_db, loss_db] =
            [snr, needed, loss * snr / damage.snr].map(db_from_power);
        let (scheme, focus) =
            (describe(damage.header), self.estimates.focused_power / self.estimates.signal_power);
        let is_unfocused = matches!(damage.header.scheme, Scheme::Focused(2..)) && focus < FOCUSED;
        // The leakage of a strong interferer passes for noise in an FFT without a window.
        let input = &found.interferers[0];
        let is_above_floor = input.band_power > (1.0 + 2.5 * damage.snr) * input.noise_power;
        if let Some(residue) = self.residue(found).filter(|_| is_above_floor) {
            return Some(residue);
        } else if damage.snr > UNEVEN * snr.max(needed) && loss < UNEVEN {
            return None;
        } else if is_unfocused && snr_db > FOCUS_SNR_DB {
            return Some(format!(
                "out of focus: only {:.0} % of the power adds up, so the transmitter's channel \
                 estimate is old, noisy or of another place; sound the channel more often or more \
                 strongly, from where the receiver is",
                100.0 * focus
            ));
        } else if snr_db < needed_db + FADE_DB || loss_db < FADE_DB / 2.0 {
            return Some(self.low_snr(snr_db, damage.header, found.level_db()));
        } else if explained.in_band {
            return None;
        }
        let streams = match damage.header.scheme {
            Scheme::Streams(2..) => ", or antennas that cannot tell the streams apart,",
            _ => "",
        };
        Some(format!(
            "deep fading: the mean SNR of {snr_db:.0} dB would do for {scheme}, but fades or \
             nulls{streams} cost the damaged frames about {loss_db:.0} dB; set a stronger \
             frame.code, or add diversity"
        ))
    }

    pub fn low_snr(&self, snr_db: f64, header: Header, level_db: f64) -> String {
        let expected = self.sources.flowgraph.expected();
        let needed_db =
            db_from_power(needed_snr(expected.grid, header) / processing_gain(expected));
        let need = match self.report.frames_damaged > 0
            && (needed_db > snr_db - FADE_DB
                || self.report.frames_damaged > self.report.frames_lost)
        {
            true => format!("{} needs about {needed_db:.0} dB without fading", describe(header)),
            false => "too many preambles and headers fail at that".into(),
        };
        let focus = match header.scheme {
            Scheme::Focused(_) => {
                "; an old or noisy sounding, or one from another place, lowers it"
            }
            _ => "",
        };
        format!(
            "low SNR: it is {snr_db:.0} dB, and {need}{focus}; {}; or choose a sturdier \
             waveform.modulation or frame.code",
            self.snr_advice(level_db)
        )
    }

    fn quantisation(&self, found: &Examination) -> String {
        let (step, level_db) = (found.quantisation_step.unwrap_or(1.0), found.level_db());
        let steps = (found.spectrum.power / 2.0).sqrt() / step;
        let (phrase, advice) = match level_db < STRONG_DB {
            true => (
                "level too low",
                [
                    "raise channel.level_db or channel.adc_bits",
                    "record it again with more gain, or in a format with more bits",
                    self.more_gain(),
                ],
            ),
            false => (
                "too few bits",
                [
                    "raise channel.adc_bits",
                    "record it again in a format with more bits",
                    "choose a wider sample format in radio.stream_args, or a sturdier modulation",
                ],
            ),
        };
        format!(
            "{phrase}: at {level_db:.0} dB of full scale, I and Q have an RMS of only {steps:.1} \
             quantisation steps, and rounding spoils the frames; {}",
            self.advice(advice)
        )
    }

    fn interference(&self, share: f64, repeats: bool) -> String {
        let kind = match repeats {
            true => "it repeats as another OFDM signal does",
            false => "it is not white, so it is another signal or the noise of a repeater or relay",
        };
        let advice = self.advice([
            "lower the level of channel.interferer or channel.neighbour, or set a stronger frame.code",
            "record it again on a clear frequency",
            "move radio.frequency to a clear channel, or set a stronger frame.code",
        ]);
        format!(
            "interference: the signal's band holds a disturbance of {:.0} dB against the signal, \
             which no filter can remove; {kind}; {advice}",
            db_from_power(share)
        )
    }

    /// `line_width` is in cycles per sample.
    fn phase_noise(&self, line_width: f64) -> String {
        let advice = self.advice([
            "lower channel.phase_noise_hz",
            "record it again with a steadier oscillator",
            "share a reference clock, or use a lower radio.frequency",
        ]);
        format!(
            "phase noise: the carrier's phase wanders as that of a line about {} wide; {advice}, \
             or lower frame.pilot_interval or the modulation's order",
            roughly(line_width * self.sources.flowgraph.sample_rate)
        )
    }

    fn doppler(&self, hertz: f64, header: Header) -> String {
        let stations = match header.scheme {
            Scheme::Streams(_) => ", or by stations whose carriers differ",
            _ => "",
        };
        let advice = match header.pilot_interval {
            ..=3 => "raise sample_rate, or lower waveform.fft_size",
            _ => "lower frame.pilot_interval",
        };
        format!(
            "Doppler: the channel changes too much between pilots, as by a Doppler spread of \
             roughly {}{stations}; {advice}",
            roughly(hertz)
        )
    }

    fn slips(&self) -> String {
        let advice = self.advice([
            "remove channel.slip",
            "the recorder lost samples or filled gaps, so record it again at a lower rate",
            "the driver loses samples and does not say so; lower sample_rate, or raise \
             radio.buffer_ms",
        ]);
        format!("sample slips: the timing jumps inside most of the damaged frames; {advice}")
    }

    fn settling(&self, samples: Option<usize>) -> String {
        let (length, fix) = match samples {
            Some(count) => {
                (format!(" for about {count} samples"), format!(" to {} or more", 2 * count))
            }
            None => Default::default(),
        };
        format!(
            "transmitter settling: the level is still rising{length} as each frame begins; raise \
             the transmitter's frame.lead_in_samples{fix}"
        )
    }
}

/// A frequency to two digits.
fn roughly(hertz: f64) -> String {
    si(format!("{hertz:.1e}").parse().unwrap_or(hertz), "Hz")
}
