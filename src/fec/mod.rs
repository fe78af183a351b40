//! Codes on bits: checksums, pseudo-random sequences and the header's convolutional code.

pub mod convolutional;
pub mod sequence;

/// The payload's error-correcting code. The discriminant is its number in the frame header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    None = 0,
}

impl Code {
    /// In the order of their numbers.
    pub const NAMES: [(&str, Self); 1] = [("none", Self::None)];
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
