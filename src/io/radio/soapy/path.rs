//! One direction of a radio, and the calls that ask it and tell it things.

use super::cannot;
use super::find::Radio;
use crate::error::{Error, Result};
use crate::io::radio::{Direction, Family, Request, Tuned, plan};
use soapysdr::Device;
use std::sync::Arc;

#[derive(Clone)]
pub struct Path {
    pub radio: Arc<Radio>,
    pub tuned: Tuned,
}

impl Path {
    pub fn new(radio: Arc<Radio>, direction: Direction, frequency: f64, request: &Request) -> Self {
        let tuned = Tuned {
            radio: radio.name.clone(),
            profile: radio.profile.map(|profile| profile.name),
            frequency,
            lo_offset_is_digital: radio.family != Family::Uhd,
            ..plan::nominal(request, direction)
        };
        Self { radio, tuned }
    }

    /// The device, the direction and the first channel, as SoapySDR takes them.
    pub fn first(&self) -> (&Device, soapysdr::Direction, usize) {
        let is_tx = self.tuned.direction == Direction::Tx;
        let way = if is_tx { soapysdr::Direction::Tx } else { soapysdr::Direction::Rx };
        (&self.radio.device, way, self.tuned.channels[0])
    }

    /// Asks the first channel.
    pub fn get<T>(
        &self,
        what: &str,
        ask: impl Fn(&Device, soapysdr::Direction, usize) -> Result<T, soapysdr::Error>,
    ) -> Result<T> {
        let (device, way, channel) = self.first();
        ask(device, way, channel).map_err(cannot(&self.radio.name, format_args!("read its {what}")))
    }

    /// Tells every channel.
    pub fn set(
        &self,
        what: &str,
        tell: impl Fn(&Device, soapysdr::Direction, usize) -> Result<(), soapysdr::Error>,
    ) -> Result<()> {
        let (device, way, _) = self.first();
        let told = self.tuned.channels.iter().try_for_each(|&channel| tell(device, way, channel));
        told.map_err(cannot(&self.radio.name, format_args!("set its {what}")))
    }

    /// Fails unless the radio has this direction and its channels.
    pub fn require_channels(&self, request: &Request) -> Result<()> {
        let count = self.channels_there()?;
        if count == 0 {
            let problem = match self.tuned.direction {
                Direction::Tx => "cannot transmit; use it with `rx`, or name a radio that can",
                Direction::Rx => "cannot receive; use it with `tx`, or name a radio that can",
            };
            return Err(self.refuse("args", problem));
        } else if self.tuned.channels.iter().any(|&channel| channel >= count) {
            let used = &self.tuned.channels;
            let rule = match (used.len() > count, request.can_sum) {
                (false, _) => "",
                (true, false) => "; each antenna needs a channel of its own",
                (true, true) => {
                    "; each antenna needs a channel of its own, or set radio.tx_channels = 1 to \
                     send their sum"
                }
            };
            let problem = format_args!(
                "has {count}, numbered from 0, and this link uses channels {used:?}{rule}"
            );
            return Err(self.refuse("channels", problem));
        }
        Ok(())
    }

    /// An error in the key that ends in `key`.
    pub fn refuse(&self, key: &str, problem: impl std::fmt::Display) -> Error {
        let prefix = self.tuned.direction.prefix();
        Error::input(format!("radio.{prefix}_{key}: {} {problem}", self.radio.name))
    }

    pub fn channels_there(&self) -> Result<usize> {
        self.get("channels", |device, way, _| device.num_channels(way))
    }
}
