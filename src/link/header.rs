//! The frame header: its fields and their place in its 80 bits.

use super::scheme::Scheme;
use crate::dsp::constellation::Modulation;
use crate::fec::{self, Code};

/// The version of the air format that is sent.
pub const VERSION: u64 = 1;
/// Sequence numbers count modulo this.
pub const SEQUENCE_PERIOD: u32 = 1 << 24;
/// Data symbols between pilots, indexed by their number in the header.
pub const PILOT_INTERVALS: [usize; 4] = [3, 7, 14, 28];

/// What the payload is. The discriminant is the number in the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Test = 0,
    File = 1,
    Packets = 2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    pub scheme: Scheme,
    pub modulation: Modulation,
    pub code: Code,
    pub pilot_interval: usize,
    pub content: Content,
    pub payload_bytes: usize,
    pub sequence: u32,
}

/// Why 80 bits are no usable header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rejected {
    Corrupt,
    /// The CRC passed, but a field has a value that this release does not know.
    Unsupported,
    /// The frame is of another waveform than the receiver's.
    Foreign,
}

/// Each field's lowest bit and width.
mod field {
    pub const VERSION: (u32, u32) = (0, 4);
    pub const SCHEME: (u32, u32) = (4, 4);
    pub const MODULATION: (u32, u32) = (8, 4);
    pub const CODE: (u32, u32) = (12, 4);
    pub const PILOTS: (u32, u32) = (16, 2);
    pub const CONTENT: (u32, u32) = (18, 2);

    pub const VARIANT: (u32, u32) = (20, 4);
    pub const LENGTH: (u32, u32) = (24, 16);
    pub const SEQUENCE: (u32, u32) = (40, 24);
}

fn with_crc(fields: u64) -> u128 {
    u128::from(fields) | u128::from(fec::crc16(&fields.to_le_bytes())) << 64
}

impl Header {
    /// The header so many `frames` later.
    pub fn after(self, frames: u64) -> Self {
        let sequence = (u64::from(self.sequence) + frames) % u64::from(SEQUENCE_PERIOD);
        Self { sequence: sequence as u32, ..self }
    }

    pub fn to_bits(self) -> u128 {
        let pilots = PILOT_INTERVALS.partition_point(|&interval| interval < self.pilot_interval);
        let [scheme, variant] = self.scheme.numbers();
        let fields = [
            (field::VERSION, VERSION),
            (field::SCHEME, scheme as u64),
            (field::VARIANT, variant as u64),
            (field::MODULATION, self.modulation as u64),
            (field::CODE, self.code as u64),
            (field::PILOTS, pilots as u64),
            (field::CONTENT, self.content as u64),
            (field::LENGTH, self.payload_bytes as u64),
            (field::SEQUENCE, u64::from(self.sequence)),
        ];
        with_crc(fields.iter().map(|((lowest, _), value)| value << lowest).sum())
    }

    /// For a receiver that is built for the `expected` scheme.
    pub fn from_bits(bits: u128, expected: Scheme) -> Result<Self, Rejected> {
        if with_crc(bits as u64) != bits {
            return Err(Rejected::Corrupt);
        }
        let get = |(lowest, width): (u32, u32)| (bits >> lowest) as usize % (1 << width);
        let known = || {
            let header = Self {
                scheme: expected,
                modulation: Modulation::NAMES.get(get(field::MODULATION))?.1,
                code: Code::NAMES.get(get(field::CODE))?.1,
                pilot_interval: PILOT_INTERVALS[get(field::PILOTS)],
                content: *[Content::Test, Content::File, Content::Packets]
                    .get(get(field::CONTENT))?,
                payload_bytes: get(field::LENGTH),
                sequence: get(field::SEQUENCE) as u32,
            };
            (get(field::VERSION) as u64 == VERSION && header.payload_bytes > 0).then_some(header)
        };
        let header = known().ok_or(Rejected::Unsupported)?;
        Ok(Self { scheme: expected.read([field::SCHEME, field::VARIANT].map(get))?, ..header })
    }

    /// The data symbols from one pilot to the next. Pairs of blocks are not split.
    pub fn segment_symbols(self) -> usize {
        self.pilot_interval.next_multiple_of(self.group())
    }

    /// Data symbols come in groups of so many.
    pub fn group(self) -> usize {
        if matches!(self.scheme, Scheme::Relayed(_)) { 2 } else { 1 }
    }

    /// The payload and its CRC, in bytes.
    pub fn coded_bytes(self) -> usize {
        self.payload_bytes + fec::CRC32_BYTES
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::dsp::testing::accepting;
    use proptest::prelude::*;

    pub const EXAMPLE: Header = Header {
        scheme: Scheme::Spread,
        modulation: Modulation::Qpsk,
        code: Code::None,
        pilot_interval: 14,
        content: Content::Test,
        payload_bytes: 500,
        sequence: 0x12_3456,
    };

    #[test]
    fn fields_lie_where_the_format_says() {
        assert_eq!(
            (EXAMPLE.to_bits() as u64).to_le_bytes(),
            [0x01, 0x02, 0x02, 0xF4, 0x01, 0x56, 0x34, 0x12]
        );
    }

    #[test]
    fn a_later_version_or_variant_is_unsupported_not_corrupt() {
        for flipped in [1 << 1, 6 << 4, 1 << 11, 6 << 12, 3 << 18, 1 << 20, 1 << 23] {
            let fields = EXAMPLE.to_bits() as u64 ^ flipped;
            assert_eq!(
                Header::from_bits(with_crc(fields), Scheme::Spread),
                Err(Rejected::Unsupported),
                "{flipped:x}"
            );
        }
    }

    #[test]
    fn a_receiver_takes_its_own_waveform_and_knows_the_others() {
        use Scheme::*;
        let all = [
            Spread,
            Streams(1),
            Streams(2),
            Streams(16),
            Focused(1),
            Focused(4),
            Focused(256),
            Relayed(8),
            Relayed(4),
            Mirrored(32),
            Mirrored(16),
        ];
        for (sent, expected) in all.iter().flat_map(|&sent| all.map(|expected| (sent, expected))) {
            let header = Header { scheme: sent, ..EXAMPLE };
            let right = if sent == expected { Ok(header) } else { Err(Rejected::Foreign) };
            assert_eq!(Header::from_bits(header.to_bits(), expected), right);
        }
        let sounding = Header { scheme: Sounding, ..EXAMPLE };
        assert_eq!(Header::from_bits(sounding.to_bits(), Focused(2)), Ok(sounding));
        assert_eq!(Header::from_bits(sounding.to_bits(), Plain), Err(Rejected::Foreign));
    }

    #[test]
    fn accepted_headers_round_trip_and_any_flipped_bit_is_seen() {
        let inputs = (any::<u64>(), 0u32..80);
        accepting(2000, 0.3, inputs, |(fields, flip)| {
            // The mask clears the fields that would make nearly every case unsupported.
            let bits = with_crc(fields & !0xF0_80EF | 1);
            let read = Header::from_bits(bits, Scheme::Spread);
            if let Ok(header) = read {
                assert_eq!(header.to_bits(), bits);
            }
            let flipped = Header::from_bits(bits ^ 1u128 << flip, Scheme::Spread);
            assert_eq!(flipped, Err(Rejected::Corrupt));
            read.is_ok()
        });
    }
}
