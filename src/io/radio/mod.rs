//! Radios, through SoapySDR. Only `soapy/` needs the library; planning works without it.

pub mod agc;
pub mod args;
mod clamp;
mod discovery;
mod family;
mod plan;
mod settings;
#[cfg(feature = "soapy")]
mod soapy;

pub use clamp::Clamp;
pub use family::Family;
pub use settings::{Antennas, GainSetting, Profile, Settings, Side};
#[cfg(feature = "soapy")]
pub use soapy::{is_any_stuck, list, open};
#[cfg(not(feature = "soapy"))]
pub use without_soapy::{is_any_stuck, list, open};

use super::conversion::{Conversion, Signal};
use super::health::Health;
use crate::error::Result;
use crate::runtime::{Batch, Block, Fill, Output};
use std::sync::Arc;

/// The most channels of a radio that are used in each direction.
pub const MOST_CHANNELS: usize = 2;
pub const TRANSMIT_BLOCK: &str = "radio-tx";
pub const RECEIVE_BLOCK: &str = "radio-rx";

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Tx,
    Rx,
}

impl Direction {
    /// How its keys begin.
    pub fn prefix(self) -> &'static str {
        if self == Self::Tx { "tx" } else { "rx" }
    }
}

/// What a link wants of its radios.
#[derive(Clone)]
pub struct Request {
    pub settings: Settings,
    pub signal: Signal,
    pub directions: &'static [Direction],
    /// Nothing will be sent, and a direction that the radio lacks is left out.
    pub is_probe: bool,
    /// The transmitter's antennas could be added up for a single channel.
    pub can_sum: bool,
    /// If each frame is a burst: the signal's samples that it holds beside the frame. Bursts are
    /// timed if the settings ask for them, and otherwise leave at once.
    pub burst_margin: Option<u64>,
    /// How long a receiver listens, if not until it is stopped.
    pub seconds: Option<f64>,
    pub health: Arc<Health>,
}

/// How one direction of a radio is set, as read back from it.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Tuned {
    pub direction: Direction,
    pub radio: String,
    pub profile: Option<&'static str>,
    pub channels: Vec<usize>,
    pub sample_rate: f64,
    /// The signal's centre.
    pub frequency: f64,
    /// How far above that the local oscillator lies, and whether the samples make up for it.
    pub lo_offset_hz: f64,
    pub lo_offset_is_digital: bool,
    pub bandwidth: Option<f64>,
    pub antenna: Option<String>,
    /// With `agc`, the gain that it starts from.
    pub gain_db: Option<f64>,
    pub agc: bool,
    pub gain_range_db: Option<[f64; 2]>,
    /// The samples in one of the driver's packets.
    pub mtu: usize,
    pub warnings: Vec<String>,
}

impl Tuned {
    pub fn conversion(&self, signal: Signal) -> Result<Conversion> {
        let offset = if self.lo_offset_is_digital { -self.lo_offset_hz } else { 0.0 };
        Conversion::new(signal, self.sample_rate, offset).map_err(|error| {
            let advice = "change sample_rate, radio.sample_rate or radio.lo_offset_hz";
            crate::Error::input(format!("{}: {error}; {advice}", self.radio))
        })
    }
}

/// A direction of a radio that is ready to start, and the block that moves its samples.
pub struct End {
    pub tuned: Tuned,
    pub block: Box<dyn Block>,
    /// Of the ring between the block and the radio's thread.
    pub ring: Option<Fill>,
    pub gain: Option<Gain>,
}

/// The gain of a direction that may be streaming.
pub struct Gain {
    pub direction: Direction,
    pub setting: GainSetting,
    pub range_db: [f64; 2],
    /// Sets it, and returns what the radio made of it.
    pub set: Box<dyn Fn(GainSetting) -> Result<GainSetting> + Send + Sync>,
}

/// A radio that was found.
#[derive(serde::Serialize)]
pub struct Listed {
    pub label: String,
    /// What selects it as `radio.args`.
    pub args: String,
    pub details: std::collections::BTreeMap<String, String>,
}

/// The ends as they would be on a radio that grants every wish. Their blocks only hold a place.
/// An RTL-SDR has no transmitting end.
pub fn imagine(request: &Request) -> Vec<End> {
    struct Place(&'static str);
    impl Block for Place {
        fn name(&self) -> &str {
            self.0
        }

        fn process(&mut self, _: &mut Batch, _: &mut Output) -> Result<()> {
            Err(crate::Error::failed("no radio was opened"))
        }
    }
    let end = |&direction: &Direction| {
        let name = if direction == Direction::Tx { TRANSMIT_BLOCK } else { RECEIVE_BLOCK };
        let tuned = plan::nominal(request, direction);
        End { tuned, block: Box::new(Place(name)), ring: None, gain: None }
    };
    let exists = |direction: &&Direction| {
        let family = Family::of(&request.settings.side(**direction).args);
        **direction == Direction::Rx || family != Family::RtlSdr
    };
    request.directions.iter().filter(exists).map(end).collect()
}

#[cfg(not(feature = "soapy"))]
mod without_soapy {
    use super::{End, Listed, Request};
    use crate::error::{Error, Result};

    fn missing() -> Error {
        Error::input(
            "this echomodem was built without radio support. Install SoapySDR \
             (hardware/setup.sh, or on Debian `apt install libsoapysdr-dev`), then build it again: \
             cargo install --path . --features soapy",
        )
    }

    pub fn open(_: &Request) -> Result<Vec<End>> {
        Err(missing())
    }

    pub fn list(_: &super::args::Args) -> Result<Vec<Listed>> {
        Err(missing())
    }

    pub fn is_any_stuck() -> bool {
        false
    }
}
