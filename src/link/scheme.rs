//! What sets one waveform's frames apart from another's.

use super::header::Rejected;

/// The most ports that the header can name.
pub const MOST_PORTS: usize = 16;

/// How the data symbols are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Spread,
    Plain,
    /// So many points on each subcarrier, each on a port of its own.
    Streams(usize),
    /// Each point on so many subcarriers, precoded to add up at one place.
    Focused(usize),
    /// Single-carrier blocks that end in so many zeros, Alamouti-coded in pairs over two ports.
    Relayed(usize),
    /// FBMC on two ports, Alamouti-coded within blocks of so many subcarriers.
    Mirrored(usize),
    /// Training for each antenna of a transmitter. The payload's length counts its symbols.
    Sounding,
}

impl Scheme {
    /// A back-off, padding or block is too long for the header, which has its remainder by this. So
    /// a receiver with another nearly always notices, and always between powers of two up to 2,048.
    const MODULUS: usize = 13;

    /// The channels that a receiver must estimate on each of its antennas.
    pub fn ports(self) -> usize {
        match self {
            Self::Streams(streams) => streams,
            _ if self.is_paired() => 2,
            _ => 1,
        }
    }

    /// Whether two antennas send it in Alamouti's code, each on a port of its own.
    pub fn is_paired(self) -> bool {
        matches!(self, Self::Relayed(_) | Self::Mirrored(_))
    }

    /// Whether each point is spread over all subcarriers.
    pub fn is_spread(self) -> bool {
        matches!(self, Self::Spread | Self::Relayed(_))
    }

    pub fn is_fbmc(self) -> bool {
        matches!(self, Self::Mirrored(_))
    }

    /// The header's fields for scheme and variant.
    pub(super) fn numbers(self) -> [usize; 2] {
        match self {
            Self::Spread => [0, 0],
            Self::Plain => [1, 0],
            Self::Streams(streams) => [2, streams - 1],
            Self::Focused(back_off) => [3, back_off % Self::MODULUS],
            Self::Relayed(padding) => [4, padding % Self::MODULUS],
            Self::Mirrored(block) => [5, block % Self::MODULUS],
            Self::Sounding => [15, 0],
        }
    }

    /// What these `numbers` mean to a receiver that is built for `self`.
    pub(super) fn read(self, numbers: [usize; 2]) -> Result<Self, Rejected> {
        let understood = match self {
            Self::Spread | Self::Plain => [Self::Spread, Self::Plain],
            Self::Streams(_) | Self::Relayed(_) | Self::Mirrored(_) => [self; 2],
            Self::Focused(_) | Self::Sounding => [self, Self::Sounding],
        };
        understood.into_iter().find(|scheme| scheme.numbers() == numbers).ok_or(match numbers {
            [0 | 1 | 15, 0] | [2, _] | [3..=5, ..Self::MODULUS] => Rejected::Foreign,
            _ => Rejected::Unsupported,
        })
    }
}
