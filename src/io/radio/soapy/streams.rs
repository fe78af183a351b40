//! Making the streams of a direction that has been set.

use super::path::Path;
use super::{RxStream, TxStream, cannot, reason, to_soapy};
use crate::error::{Error, Result};
use crate::io::radio::args::Args;
use crate::io::radio::family::Queue;
use crate::io::radio::{Family, Request, Tuned};
use soapysdr::Device;

/// A sample of two 16-bit parts, as most radios' are on the network.
const REMOTE_SAMPLE_BYTES: usize = 4;

impl Path {
    pub fn require_full_duplex(&self) -> Result<()> {
        if self.get("duplex mode", Device::full_duplex)? {
            return Ok(());
        }
        let problem = "is half duplex and cannot receive while it transmits; name two radios in \
                       radio.tx_args and radio.rx_args, or use `tx` or `rx`";
        Err(self.refuse("args", problem))
    }

    fn stream_args(&self, request: &Request) -> Args {
        let samples = self.tuned.sample_rate * request.settings.buffer_seconds;
        let channels = self.tuned.channels.len();
        let mut usual = self.radio.family.buffer_args(samples, channels);
        // Otherwise SoapyRemote takes up to 42 MB ahead of the radio, and a stop would discard them.
        if self.radio.is_remote {
            usual.set("remote:window", samples.ceil() as usize * channels * REMOTE_SAMPLE_BYTES);
        }
        usual.overlaid(&request.settings.stream_args)
    }

    /// Each channel's share of the driver's queue, if its size is known.
    pub fn queue(&self, request: &Request) -> Option<Queue> {
        let Tuned { direction, sample_rate, .. } = self.tuned;
        let Queue { block, capacity } =
            self.radio.family.queue(direction, sample_rate, &self.stream_args(request))?;
        let channels = self.tuned.channels.len();
        Some(Queue { block: block.div_ceil(channels), capacity: capacity / channels })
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
        let made = self
            .radio
            .device
            .rx_stream_args(&self.tuned.channels, to_soapy(&self.stream_args(request)));
        made.map_err(|error| self.no_stream(request, &error))
    }

    pub fn tx_stream(&self, request: &Request) -> Result<TxStream> {
        let lack = if !self.radio.device.has_hardware_time(None).unwrap_or(false) {
            Some("has no clock")
        } else {
            let is_untimed = self.radio.family == Family::BladeRf && self.tuned.channels.len() > 1;
            is_untimed.then_some("ignores times on two channels")
        };
        if let Some(lack) = lack.filter(|_| request.settings.bursts) {
            let name = &self.radio.name;
            return Err(Error::input(format!("radio.bursts: {name} {lack}; switch it off")));
        }
        let made = self
            .radio
            .device
            .tx_stream_args(&self.tuned.channels, to_soapy(&self.stream_args(request)));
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
