//! SDRangel's `.sdriq`. Its header is little-endian: the rate (4 bytes), the centre frequency (8),
//! the start time (8), the bits of I and of Q (4), padding (4), and a CRC-32 of all those (4).

use super::{Body, Fault, Header, invalid, little_endian};
use crate::io::captures::{Capture, known_hertz, unix_time};
use crate::io::format::Format;
use std::time::Duration;

const HEADER_BYTES: usize = 32;
/// Older versions count seconds, and newer ones milliseconds. This many seconds are the year 5138,
/// and as many milliseconds 1973.
const FEWEST_MILLISECONDS: u64 = 100_000_000_000;

/// The header has no magic number, so its CRC and its sample size identify it.
pub fn starts(head: &[u8]) -> bool {
    parse(head).is_ok()
}

pub fn parse(head: &[u8]) -> Result<Header, Fault> {
    if little_endian(head, 28, 4)? != u64::from(crc32fast::hash(&head[..28])) {
        return invalid(
            "its header's CRC is wrong, so it is damaged or from an old version; repair it with \
             SDRangel's rescuesdriq",
        );
    }
    let format = match little_endian(head, 20, 4)? {
        16 => Format::CS16,
        24 => Format::CS24_IN_32,
        bits => return invalid(format!("its samples have {bits} bits, and 16 and 24 are known")),
    };
    let time = match little_endian(head, 12, 8)? {
        0 => None,
        seconds @ ..FEWEST_MILLISECONDS => unix_time(Duration::from_secs(seconds)),
        milliseconds => unix_time(Duration::from_millis(milliseconds)),
    };
    let frequency = known_hertz(little_endian(head, 4, 8)? as f64);
    Ok(Header {
        len: HEADER_BYTES,
        format: Ok(format),
        channels: Some(1),
        sample_rate: known_hertz(little_endian(head, 0, 4)? as f64),
        capture: Capture { frequency, time, ..Capture::default() },
        body: Body::ToEnd { declared: None },
    })
}
