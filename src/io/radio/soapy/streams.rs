//! Making the streams of a direction that has been set.

use super::path::Path;
use super::{RxStream, TxStream, cannot, reason, to_soapy};
use crate::error::{Error, Result};
use crate::io::radio::args::Args;
use crate::io::radio::{Family, Request};
use soapysdr::Device;

/// LimeSuite's own default, in samples.
const LARGEST_LIME_BUFFER: f64 = 4_194_304.0;

impl Path {
    pub fn require_full_duplex(&self) -> Result<()> {
        if self.get("duplex mode", Device::full_duplex)? {
            return Ok(());
        }
        Err(self.refuse("args", "cannot receive while it transmits; name a second radio"))
    }

    fn stream_args(&self, request: &Request) -> soapysdr::Args {
        let mut args = Args::default();
        if self.radio.family() == Family::Lime {
            let samples = self.tuned.sample_rate * request.settings.buffer_seconds;
            args.set("bufferLength", samples.min(LARGEST_LIME_BUFFER).ceil());
        }
        to_soapy(&args.overlaid(&request.settings.stream_args))
    }

    fn no_stream(&self, request: &Request, error: &soapysdr::Error) -> Error {
        let (settings, name) = (&request.settings, &self.radio.name);
        if request.directions.len() > 1 && settings.tx.channels.len() != settings.rx.channels.len()
        {
            return Error::input(format!(
                "{name}: {}; give radio.tx_channels and radio.rx_channels the same count",
                reason(error)
            ));
        }
        Error::failed(format!("{name}: cannot set up a stream: {}", reason(error)))
    }

    pub fn rx_stream(&self, request: &Request) -> Result<RxStream> {
        let made =
            self.radio.device.rx_stream_args(&self.tuned.channels, self.stream_args(request));
        made.map_err(|error| self.no_stream(request, &error))
    }

    pub fn tx_stream(&self, request: &Request) -> Result<TxStream> {
        if request.settings.bursts && !self.radio.device.has_hardware_time(None).unwrap_or(false) {
            let name = &self.radio.name;
            return Err(Error::input(format!("radio.bursts: {name} has no clock; switch it off")));
        }
        let made =
            self.radio.device.tx_stream_args(&self.tuned.channels, self.stream_args(request));
        made.map_err(|error| self.no_stream(request, &error))
    }

    /// A receive stream beside this transmit path that is never read.
    pub fn clock_stream(&self) -> Result<RxStream> {
        let (device, _, channel) = self.first();
        let made = device
            .set_sample_rate(soapysdr::Direction::Rx, channel, self.tuned.sample_rate)
            .and_then(|()| device.rx_stream_args(&[channel], "bufferLength=8160"));
        made.map_err(cannot(&self.radio.name, "start its clock"))
    }
}
