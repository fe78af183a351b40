//! A radio's frequency reference and its pulse per second (PPS).

use super::find::Radio;
use super::{cannot, reason, wait_until};
use crate::error::{Error, Result};
use crate::io::radio::{Family, Settings};
use crate::text::excerpt;
use std::time::Duration;

/// How long a PLL may take to lock to a reference.
const LOCKING: Duration = Duration::from_secs(3);

impl Radio {
    /// Selects the sources that `settings` name, and waits for the reference to lock.
    pub fn set_references(&self, settings: &Settings) -> Result<()> {
        let device = &self.device;
        if let Some(source) = &settings.clock_source {
            self.require_offered("clock_source", source, device.list_clock_sources())?;
            device
                .set_clock_source(&**source)
                .map_err(cannot(&self.name, "set its clock source"))?;
        }
        if let Some(source) = &settings.time_source {
            self.require_offered("time_source", source, device.list_time_sources())?;
            device.set_time_source(&**source).map_err(cannot(&self.name, "set its time source"))?;
        }
        // The source is read back, since radio.args can choose it too. On its own oscillator a B2xx
        // reports no lock.
        let source = device.get_clock_source().unwrap_or_default();
        let sensor = if source == "mimo" { "mimo_locked" } else { "ref_locked" };
        if !matches!(&*source, "" | "internal") && !wait_until(LOCKING, || !self.denies(sensor)) {
            return Err(Error::failed(format!(
                "{}: it does not lock to its {} reference; check the 10 MHz source and its cable, \
                 or set radio.clock_source = \"internal\"",
                self.name,
                excerpt(&source)
            )));
        }
        if source == "gpsdo" && self.denies("gps_locked") {
            log::warn!("{}: its GPSDO has no fix, so its oscillator runs free", self.name);
        }
        Ok(())
    }

    /// Whether the radio has this sensor, and it reads false.
    fn denies(&self, sensor: &str) -> bool {
        self.device.list_sensors().unwrap_or_default().iter().any(|own| own == sensor)
            && self.device.read_sensor(sensor).is_ok_and(|value| value == "false")
    }

    fn require_offered(
        &self,
        key: &str,
        source: &String,
        offered: Result<Vec<String>, soapysdr::Error>,
    ) -> Result<()> {
        let offered = offered.map_err(cannot(&self.name, format_args!("list its {key}s")))?;
        let choice = match offered.is_empty() {
            _ if offered.contains(source) => return Ok(()),
            true => "none; leave the key out".into(),
            false => format!("[{}]", excerpt(&offered.join(", "))),
        };
        Err(Error::input(format!("radio.{key}: {} offers {choice}", self.name)))
    }

    /// Whether the radio's clock counts its whole seconds from the PPS of `radio.time_source`.
    pub fn follows_pps(&self, settings: &Settings) -> bool {
        self.family == Family::Uhd && settings.time_source.is_some()
    }

    /// Sets the clock to zero on an edge of the PPS, which takes up to two seconds. Selecting the
    /// source alone changes nothing, and does not show whether there is a pulse.
    pub fn latch_time(&self, settings: &Settings) -> Result<()> {
        if !self.follows_pps(settings) {
            return Ok(());
        }
        self.device.set_hardware_time(Some("UNKNOWN_PPS"), 0).map_err(|error| {
            Error::failed(format!(
                "{}: no PPS arrives from radio.time_source ({}); check the source and its cable",
                self.name,
                reason(&error)
            ))
        })
    }
}
