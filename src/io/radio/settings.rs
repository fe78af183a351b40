//! What a flowgraph and a profile say of a radio.

use super::Direction;
use super::args::Args;
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GainSetting {
    /// In dB.
    Fixed(f64),
    /// The AGC sets it.
    Auto,
}

/// Antenna names, each with the highest frequency that it is for, in rising order.
#[derive(Clone, Debug)]
pub struct Antennas(pub Vec<(f64, String)>);

impl Antennas {
    pub fn at(&self, frequency: f64) -> Option<&str> {
        self.0.iter().find(|band| frequency < band.0).map(|band| &*band.1)
    }
}

/// A file of `hardware/`.
#[derive(Clone, Debug)]
pub struct Profile {
    pub name: &'static str,
    /// How the driver's names for these radios begin.
    pub hardware: Vec<String>,
    pub args: Args,
    pub rx_gain_db: f64,
    pub tx_antenna: Antennas,
    pub rx_antenna: Antennas,
}

impl Profile {
    pub fn antenna(&self, direction: Direction, frequency: f64) -> Option<&str> {
        if direction == Direction::Tx { &self.tx_antenna } else { &self.rx_antenna }.at(frequency)
    }
}

/// The settings of one direction. What is `None` is left to the profile or the radio.
#[derive(Clone, Debug)]
pub struct Side {
    pub args: Args,
    pub frequency: Option<f64>,
    /// The frequency came with a built-in flowgraph or a recording, and not from the user.
    pub is_borrowed: bool,
    pub gain: Option<GainSetting>,
    pub antenna: Option<String>,
    pub channels: Vec<usize>,
    /// Otherwise a link takes as many as it has antennas.
    pub has_given_channels: bool,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub tx: Side,
    pub rx: Side,
    /// The one that the flowgraph names, and all there are.
    pub profile: Option<&'static Profile>,
    pub profiles: &'static [Profile],
    pub sample_rate: Option<f64>,
    pub bandwidth: Option<f64>,
    pub lo_offset_hz: Option<f64>,
    /// How far the mean power lies below full scale.
    pub back_off_db: f64,
    pub bursts: bool,
    /// How much signal the driver, and again the link, keep in hand.
    pub buffer_seconds: f64,
    pub clock_source: Option<String>,
    pub time_source: Option<String>,
    pub stream_args: Args,
}

impl Settings {
    pub fn side(&self, direction: Direction) -> &Side {
        if direction == Direction::Tx { &self.tx } else { &self.rx }
    }

    /// The profile that the flowgraph names, if it is for the driver of `args`.
    pub fn profile_for(&self, args: &Args) -> Option<&'static Profile> {
        self.profile.filter(|profile| profile.args.get("driver") == args.get("driver"))
    }

    /// The frequency of a direction, once it is known to have all that opening it needs.
    pub fn require(&self, direction: Direction) -> Result<f64> {
        // A transmitter leaks its oscillator as soon as it is tuned, so a probe counts too.
        let (side, radiates) = (self.side(direction), direction == Direction::Tx);
        if side.args.get("driver").is_none() {
            let names: Vec<_> = self.profiles.iter().map(|profile| profile.name).collect();
            return Err(Error::input(format!(
                "[radio] does not say which radio: set radio.profile to one of {}, or radio.args \
                 to something like \"driver=uhd\"; `echomodem devices` lists what is connected",
                names.join(", ")
            )));
        }
        match side.frequency {
            Some(frequency) if !(radiates && side.is_borrowed) || side.args.is_virtual() => {
                Ok(frequency)
            }
            _ if radiates => Err(Error::input(
                "echomodem transmits only on a frequency that you give. Set radio.frequency to \
                 one that you may use, as in --set radio.frequency=2.45GHz; hardware/README.md \
                 covers licensing",
            )),
            _ => Err(Error::input(
                "radio.frequency is missing; give it, as in --set radio.frequency=2.45GHz",
            )),
        }
    }
}
