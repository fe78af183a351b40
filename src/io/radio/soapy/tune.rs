//! Setting one direction of a radio, and reading back what it really did.
//!
//! Drivers coerce what they cannot do, without an error. So limits are checked first, and what the
//! link depends on is read back.

use super::path::Path;
use super::{reason, to_soapy, wait_until};
use crate::error::{Error, Result};
use crate::io::radio::args::Args;
use crate::io::radio::{Direction, Family, GainSetting, Request, Tuned, plan};
use crate::text::excerpt;
use crate::text::units::si;
use soapysdr::{Device, Range};
use std::time::Duration;

const LOCKING: Duration = Duration::from_secs(1);
/// LimeSuiteNG shares a synthesiser between frequencies that differ by up to this much.
const SAME_LO_HZ: f64 = 20.0;
/// The narrowest band that an LMS7002M calibrates for.
const NARROWEST_CALIBRATION_HZ: f64 = 2.5e6;

/// The value within `ranges` that is `wanted`, or else the next above it, or else the highest.
fn at_least(wanted: f64, ranges: &[Range]) -> Option<f64> {
    let above = ranges.iter().filter(|range| range.maximum >= wanted);
    above.map(|range| range.minimum.max(wanted)).reduce(f64::min).or(highest(ranges))
}

fn highest(ranges: &[Range]) -> Option<f64> {
    ranges.iter().map(|range| range.maximum).reduce(f64::max)
}

impl Path {
    pub const STEPS: [fn(&mut Self, &Request) -> Result<()>; 7] = [
        Self::set_rate,
        Self::set_frequency,
        Self::await_lock,
        Self::set_antenna,
        Self::set_bandwidth,
        Self::set_gain,
        Self::calibrate,
    ];

    /// Changes the gain of a radio that is already set, and reads it back.
    pub fn change_gain(&self, db: f64) -> Result<f64> {
        self.set("gain", |device, way, channel| device.set_gain(way, channel, db))?;
        Ok(self.get("gain", Device::gain).unwrap_or(db))
    }

    fn ask_for_rate(&self, rate: f64) -> Result<f64> {
        self.set("sample rate", |device, way, channel| device.set_sample_rate(way, channel, rate))?;
        self.get("sample rate", Device::sample_rate)
    }

    fn set_rate(&mut self, request: &Request) -> Result<()> {
        let rates = self.get("sample rates", Device::get_sample_rate_range)?;
        let wanted =
            plan::sample_rate(request, self.radio.family, highest(&rates).unwrap_or(f64::MAX));
        // A B2xx lists only the rates of its present clock, so the list is the second choice.
        self.tuned.sample_rate = match (self.ask_for_rate(wanted), at_least(wanted, &rates)) {
            (Ok(rate), _) if rate >= 0.97 * wanted => rate,
            (_, Some(listed)) if listed != wanted => self.ask_for_rate(listed)?,
            (outcome, _) => outcome?,
        };
        if let Some(odd) = self.odd_decimation().filter(|_| request.settings.sample_rate.is_none())
        {
            self.tuned.sample_rate =
                self.ask_for_rate(self.tuned.sample_rate * odd / (odd - 1.0))?;
        }
        Ok(())
    }

    /// At an odd decimation a USRP has no half-band filter, so its passband droops and aliases.
    fn odd_decimation(&self) -> Option<f64> {
        let clock =
            (self.radio.family == Family::Uhd).then(|| self.radio.device.get_master_clock_rate());
        let decimation = (clock?.ok()? / self.tuned.sample_rate).round();
        (decimation > 1.0 && decimation % 2.0 == 1.0).then_some(decimation)
    }

    fn set_frequency(&mut self, request: &Request) -> Result<()> {
        let Tuned { frequency, sample_rate, lo_offset_is_digital, .. } = self.tuned;
        let analog = highest(&self.get("bandwidths", Device::bandwidth_range)?);
        let clock = self.radio.device.get_master_clock_rate().ok().filter(|&rate| rate > 0.0);
        let digital = clock.map(|rate| 0.9 * rate / self.tuned.channels.len() as f64);
        let passband = analog.into_iter().chain(digital).fold(f64::MAX, f64::min);
        let mut offset = plan::lo_offset(request, self.radio.family, sample_rate, passband);
        let ranges = self.get("frequencies", Device::frequency_range)?;
        let reaches = |hertz: f64| at_least(hertz, &ranges).is_none_or(|found| found == hertz);
        if !reaches(frequency) {
            let shown =
                |range: &Range| [range.minimum, range.maximum].map(|f| si(f, "Hz")).join(" to ");
            let ranges: Vec<_> = ranges.iter().map(shown).collect();
            return Err(Error::input(format!(
                "radio.frequency: {} tunes from {}, not to {}",
                self.radio.name,
                ranges.join(", "),
                si(frequency, "Hz")
            )));
        } else if !reaches(frequency + offset) {
            offset = -offset;
        }
        if offset == 0.0 && request.settings.lo_offset_hz.is_none() {
            self.tuned.warnings.push(
                "at this rate the radio has no room to put its oscillator beside the signal, so \
                 its leakage falls on the middle subcarrier"
                    .into(),
            );
        }
        self.tuned.lo_offset_hz = offset;
        let mut args = Args::default();
        if !lo_offset_is_digital && offset != 0.0 {
            args.set("OFFSET", offset);
        }
        self.set("frequency", |device, way, channel| {
            device.set_frequency(way, channel, self.stream_centre(), to_soapy(&args))
        })
    }

    fn stream_centre(&self) -> f64 {
        let shift = if self.tuned.lo_offset_is_digital { self.tuned.lo_offset_hz } else { 0.0 };
        self.tuned.frequency + shift
    }

    /// With equal frequencies a LimeSDR receives on the transmitter's synthesiser. Its own is then
    /// powered down, but `lo_locked` still reads that one.
    fn synthesiser(&self) -> soapysdr::Direction {
        let ((device, way, channel), tx) = (self.first(), soapysdr::Direction::Tx);
        let is_shared = self.radio.family.is_lime()
            && matches!(
                [way, tx].map(|way| device.frequency(way, channel)),
                [Ok(own), Ok(other)] if (own - other).abs() <= SAME_LO_HZ
            );
        if is_shared { tx } else { way }
    }

    fn await_lock(&mut self, _: &Request) -> Result<()> {
        let (device, way) = (&self.radio.device, self.synthesiser());
        let is_unlocked = |&channel: &usize| {
            let sensors = device.list_channel_sensors(way, channel).unwrap_or_default();
            sensors.iter().any(|sensor| sensor == "lo_locked")
                && device.read_channel_sensor(way, channel, "lo_locked").is_ok_and(|v| v == "false")
        };
        if wait_until(LOCKING, || !self.tuned.channels.iter().any(is_unlocked)) {
            return Ok(());
        }
        Err(Error::failed(format!(
            "{}: its oscillator does not lock at {}; check radio.frequency, and the reference if \
             radio.clock_source is external",
            self.radio.name,
            si(self.tuned.frequency, "Hz")
        )))
    }

    fn set_antenna(&mut self, request: &Request) -> Result<()> {
        let Tuned { direction, frequency, .. } = self.tuned;
        let antennas = self.get("antennas", Device::antennas)?;
        let own = |name: &str| antennas.iter().find(|own| own.eq_ignore_ascii_case(name));
        let chosen = match &request.settings.side(direction).antenna {
            Some(name) => Some(own(name).ok_or_else(|| {
                self.refuse("antenna", format_args!("offers {}", excerpt(&antennas.join(", "))))
            })?),
            // Some daughterboards have other names; their driver's default is the one to use.
            None => {
                self.radio.profile.and_then(|profile| own(profile.antenna(direction, frequency)?))
            }
        };
        let Some(name) = chosen else { return Ok(()) };
        self.set("antenna", |device, way, channel| device.set_antenna(way, channel, &**name))
    }

    fn set_bandwidth(&mut self, request: &Request) -> Result<()> {
        let needed = plan::bandwidth(request.signal, self.tuned.lo_offset_hz);
        let wanted = request.settings.bandwidth.unwrap_or(needed);
        let ranges = self.get("bandwidths", Device::bandwidth_range)?;
        let Some(hertz) = at_least(wanted, &ranges) else { return Ok(()) };
        self.set("bandwidth", |device, way, channel| device.set_bandwidth(way, channel, hertz))
    }

    fn set_gain(&mut self, request: &Request) -> Result<()> {
        let Range { minimum, maximum, .. } = self.get("gains", Device::gain_range)?;
        let direction = self.tuned.direction;
        let usual = self.radio.profile.map_or((minimum + maximum) / 2.0, |found| found.rx_gain_db);
        let gain = match request.settings.side(direction).gain {
            Some(GainSetting::Fixed(gain)) if (minimum..=maximum).contains(&gain) => gain,
            Some(GainSetting::Fixed(gain)) => {
                let problem = format!("takes {minimum} to {maximum} dB, not {gain}");
                return Err(self.refuse("gain_db", problem));
            }
            None if direction == Direction::Tx => minimum,
            None | Some(GainSetting::Auto) => usual.max(minimum).min(maximum),
        };
        self.tuned.gain_range_db = Some([minimum, maximum]);
        self.set("gain", |device, way, channel| {
            // The radio's own AGC would move within a frame.
            if device.has_gain_mode(way, channel)? {
                device.set_gain_mode(way, channel, false)?;
            }
            device.set_gain(way, channel, gain)
        })
    }

    /// LimeSuite calibrates DC and IQ balance at activation, but LimeSuiteNG only on request.
    fn calibrate(&mut self, request: &Request) -> Result<()> {
        if self.radio.family != Family::LimeNg || request.is_probe {
            return Ok(());
        }
        let key = format!("CALIBRATE_{}", self.tuned.direction.prefix().to_uppercase());
        let hertz = self.tuned.sample_rate.max(NARROWEST_CALIBRATION_HZ);
        if let Err(error) = self.radio.device.write_setting(key, hertz.to_string()) {
            let warning =
                format!("calibration failed ({}), so expect DC and an image", reason(&error));
            self.tuned.warnings.push(warning);
        }
        Ok(())
    }

    pub fn read_back(&mut self, request: &Request) -> Result<()> {
        let centre = self.get("frequency", Device::frequency)?;
        if (centre - self.stream_centre()).abs() > (0.1 * request.signal.margin).max(1e3) {
            return Err(Error::input(format!(
                "radio.frequency: {} went to {centre:.0} Hz when asked for {:.0} Hz; \
                 choose another",
                self.radio.name,
                self.stream_centre()
            )));
        }
        self.tuned.sample_rate = self.get("sample rate", Device::sample_rate)?;
        self.tuned.conversion(request.signal)?;
        if let Some(odd) = self.odd_decimation() {
            self.tuned.warnings.push(format!(
                "the decimation of {odd} is odd, so the passband droops; set radio.sample_rate to \
                 the master clock over an even number"
            ));
        }
        self.tuned.gain_db = self.get("gain", Device::gain).ok();
        let is_adjustable = self.tuned.gain_range_db.is_some_and(|[low, high]| high > low);
        if self.tuned.agc && !(is_adjustable && self.tuned.gain_db.is_some()) {
            return Err(
                self.refuse("gain_db", "has no gain that the AGC can set; leave the key out")
            );
        }
        self.tuned.antenna = self.get("antenna", Device::antenna).ok().map(|name| excerpt(&name));
        self.tuned.bandwidth = self.get("bandwidth", Device::bandwidth).ok().filter(|&hz| hz > 0.0);
        let needed = 2.0 * self.tuned.lo_offset_hz.abs() + request.signal.bandwidth;
        if let Some(bandwidth) = self.tuned.bandwidth.filter(|&bandwidth| bandwidth < needed) {
            self.tuned.warnings.push(format!(
                "the analog filter is {} wide, and the signal beside its oscillator needs {}; \
                 raise radio.bandwidth or lower radio.lo_offset_hz",
                si(bandwidth, "Hz"),
                si(needed, "Hz")
            ));
        }
        Ok(())
    }
}
