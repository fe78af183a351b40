//! Codes on bits: checksums, pseudo-random sequences, the header's code and the payload's.

pub mod convolutional;
pub mod ldpc;
pub mod sequence;

/// The payload's error-correcting code. The discriminant is its number in the frame header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    None = 0,
    Ldpc13 = 1,
    Ldpc12 = 2,
    Ldpc23 = 3,
    Ldpc34 = 4,
    Ldpc56 = 5,
}

impl Code {
    /// In the order of their numbers.
    pub const NAMES: [(&str, Self); 6] = [
        ("none", Self::None),
        ("ldpc-1/3", Self::Ldpc13),
        ("ldpc-1/2", Self::Ldpc12),
        ("ldpc-2/3", Self::Ldpc23),
        ("ldpc-3/4", Self::Ldpc34),
        ("ldpc-5/6", Self::Ldpc56),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// As a fraction; `None` without a code.
    pub fn rate(self) -> Option<(usize, usize)> {
        [None, Some((1, 3)), Some((1, 2)), Some((2, 3)), Some((3, 4)), Some((5, 6))][self as usize]
    }
}

/// CRC-16/IBM-3740, which guards the header.
pub fn crc16(bytes: &[u8]) -> u16 {
    static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_3740);
    CRC.checksum(bytes)
}

/// The CRC-32 of Ethernet and zlib, which guards the payload, in the order it is sent.
pub fn crc32(bytes: &[u8]) -> [u8; CRC32_BYTES] {
    crc32fast::hash(bytes).to_le_bytes()
}

pub const CRC32_BYTES: usize = 4;

#[cfg(test)]
mod tests {
    #[test]
    fn checksums_have_their_catalogue_values() {
        assert_eq!(super::crc16(b"123456789"), 0x29B1);
        assert_eq!(super::crc32(b"123456789"), [0x26, 0x39, 0xF4, 0xCB]);
    }
}
