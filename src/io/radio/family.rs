//! The SoapySDR drivers whose behaviour is known, and the sizes of their buffers.

use super::Direction;
use super::args::Args;

/// LimeSuite's default buffer, in samples.
const LARGEST_LIME_BUFFER: f64 = 4_194_304.0;
/// The samples in one USB transfer of a HackRF or an RTL-SDR.
const EIGHT_BIT_BLOCK: usize = 131_072;
/// The transfers that libhackrf keeps under way, beyond SoapyHackRF's own buffers.
const HACKRF_TRANSFERS: usize = 4;
/// The samples in one of a bladeRF's buffers, and in one of a Pluto's transmit buffers.
const SMALL_BLOCK: usize = 4096;
/// The four buffers in a Pluto's kernel, and the one on the computer.
const PLUTO_BLOCKS: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Uhd,
    Lime,
    LimeNg,
    HackRf,
    Pluto,
    BladeRf,
    RtlSdr,
    Other,
}

/// The queue of a driver that moves only whole blocks of samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Queue {
    pub block: usize,
    /// The most samples that it holds.
    pub capacity: usize,
}

impl Family {
    /// The driver behind `args`, also if it is reached through SoapyRemote or only imitated.
    pub fn of(args: &Args) -> Self {
        let driver = match args.get("model").unwrap_or("b210") {
            _ if !args.is_virtual() => args.get("remote:driver").or(args.get("driver")),
            "b210" | "n210" | "x310" => Some("uhd"),
            "lime-mini" => Some("lime"),
            "pluto" => Some("plutosdr"),
            model => Some(model),
        };
        match driver.unwrap_or_default() {
            "uhd" => Self::Uhd,
            "lime" => Self::Lime,
            "limesuiteng" => Self::LimeNg,
            "hackrf" => Self::HackRf,
            "plutosdr" => Self::Pluto,
            "bladerf" => Self::BladeRf,
            "rtlsdr" => Self::RtlSdr,
            _ => Self::Other,
        }
    }

    pub fn is_lime(self) -> bool {
        matches!(self, Self::Lime | Self::LimeNg)
    }

    pub fn has_8_bit_adc(self) -> bool {
        matches!(self, Self::HackRf | Self::RtlSdr)
    }

    /// The stream arguments that make the driver buffer about so many samples on each channel.
    pub fn buffer_args(self, samples: f64, channels: usize) -> Args {
        let blocks = |block: usize| (samples * channels as f64 / block as f64).ceil();
        let mut args = Args::default();
        match self {
            Self::Lime => args.set("bufferLength", samples.min(LARGEST_LIME_BUFFER).ceil()),
            Self::HackRf => args.set("buffers", blocks(EIGHT_BIT_BLOCK).max(4.0)),
            // Timed bursts are written a whole buffer time ahead, and must not block meanwhile.
            Self::BladeRf => args.set("buffers", (blocks(SMALL_BLOCK) + 8.0).clamp(32.0, 2048.0)),
            _ => {}
        }
        args
    }

    /// The queue of a stream that was set up with `args`.
    pub fn queue(self, direction: Direction, rate: f64, args: &Args) -> Option<Queue> {
        let given = |key, usual: usize| {
            let number = args.get(key).and_then(|text| text.parse::<u32>().ok());
            number.filter(|&number| number > 0).map_or(usual, |number| number as usize)
        };
        let (block, blocks) = match (self, direction) {
            (Self::HackRf, _) => (EIGHT_BIT_BLOCK, given("buffers", 15) + HACKRF_TRANSFERS),
            (Self::RtlSdr, _) => (given("bufflen", 2 * EIGHT_BIT_BLOCK) / 2, given("buffers", 15)),
            (Self::BladeRf, _) => {
                (given("buflen", SMALL_BLOCK).next_multiple_of(1024), given("buffers", 32))
            }
            (Self::Pluto, Direction::Tx) => (SMALL_BLOCK, PLUTO_BLOCKS),
            (Self::Pluto, Direction::Rx) => {
                (given("bufflen", ((rate / 60.0) as usize).next_power_of_two()), PLUTO_BLOCKS)
            }
            _ => return None,
        };
        Some(Queue { block, capacity: block.saturating_mul(blocks) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_driver_is_found_behind_soapyremote_and_the_virtual_radio() {
        for (args, family) in [
            ("driver=remote,remote=tcp://pi:55132,remote:driver=hackrf", Family::HackRf),
            ("driver=plutosdr,model=b210", Family::Pluto),
            ("driver=echovirtual", Family::Uhd),
            ("driver=echovirtual,model=limesuiteng", Family::LimeNg),
            ("driver=airspy", Family::Other),
        ] {
            assert_eq!(Family::of(&Args::parse(args).unwrap()), family, "{args}");
        }
    }

    #[test]
    fn the_queue_follows_the_users_stream_arguments() {
        let queue = |family: Family, args| {
            family.queue(Direction::Tx, 4e6, &Args::parse(args).unwrap()).unwrap()
        };
        assert_eq!(queue(Family::HackRf, "buffers=6").capacity, 10 * 131_072);
        let expected = Queue { block: 6144, capacity: 32 * 6144 };
        assert_eq!(queue(Family::BladeRf, "buflen=6000,buffers=many"), expected);
    }
}
