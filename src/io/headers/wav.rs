//! WAV, and RF64, its form for files of 4 GiB and more. Each pair of channels is I and Q.
//!
//! The `hound` crate reads neither RF64, nor the `auxi` chunk, nor a file with unfinished sizes.

use super::{Body, Fault, Header, invalid, little_endian, slice};
use crate::io::captures::{Capture, known_hertz};
use crate::io::format::Format;
use crate::io::input::MOST_CHANNELS;
use crate::text;

/// Format tags. An extensible file has one of the others at the start of its subformat's GUID.
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xFFFE;
/// The most chunks that may precede the samples.
const MOST_CHUNKS: usize = 1000;
/// The length of a written header. Of it, 32 bytes are room for the sizes of RF64.
pub const WRITTEN_BYTES: u64 = 84;

/// The tag and the bytes of a value, for each format that WAV has a name for.
const FORMATS: [(u64, u64, Format); 6] = [
    (PCM, 1, Format::CU8),
    (PCM, 2, Format::CS16),
    (PCM, 3, Format::CS24),
    (PCM, 4, Format::CS32),
    (FLOAT, 4, Format::CF32),
    (FLOAT, 8, Format::CF64),
];

pub fn starts(head: &[u8]) -> bool {
    [b"RIFF", b"RF64", b"BW64"].iter().any(|magic| head.starts_with(*magic))
        && head.get(8..12) == Some(b"WAVE")
}

pub fn parse(head: &[u8], file_len: Option<u64>) -> Result<Header, Fault> {
    let (mut riff_size, mut long_data_size) = (little_endian(head, 4, 4)?, None);
    let (mut fmt, mut frequency, mut start) = (None, None, 12);
    for _ in 0..MOST_CHUNKS {
        let (id, size) = (slice(head, start, 4)?, little_endian(head, start + 4, 4)?);
        start += 8;
        if id == b"data" {
            let Some(fmt) = fmt else { return invalid("no `fmt ` chunk precedes its samples") };
            let short_size = Some(size).filter(|size| !is_placeholder(*size));
            let size = short_size.or(long_data_size).filter(|&size| size > 0);
            let trailing = riff_size.saturating_add(8).saturating_sub(start as u64);
            // Some recorders write on past 4 GiB, and let the sizes wrap around.
            let has_wrapped = file_len.is_some_and(|len| len.saturating_sub(riff_size) >> 32 > 0);
            let body = match size {
                Some(bytes) if trailing > bytes && !has_wrapped => {
                    Body::Bounded { bytes, trailing: trailing - bytes }
                }
                // No chunk is said to follow, so further bytes are samples that were not counted.
                declared => Body::ToEnd { declared },
            };
            let capture = Capture { frequency, ..Capture::default() };
            return Ok(Header { len: start, capture, body, ..parse_fmt(fmt)? });
        } else if !id.iter().all(|byte| (b' '..=b'~').contains(byte)) {
            return invalid(format!("no chunk starts at byte {}, where one should", start - 8));
        }
        let chunk = slice(head, start, size as usize)?;
        match id {
            b"fmt " => fmt = Some(chunk),
            b"auxi" => frequency = auxi_frequency(chunk),
            b"ds64" if chunk.len() >= 16 => {
                riff_size = little_endian(chunk, 0, 8)?;
                long_data_size = Some(little_endian(chunk, 8, 8)?).filter(|&size| size < 1 << 62);
            }
            _ => {}
        }
        start += chunk.len().next_multiple_of(2);
    }
    invalid(format!("more than {MOST_CHUNKS} chunks precede its samples"))
}

/// Whether a size is one that recorders write until they know the true one. Those that write to a
/// pipe give a size at or just below 2 GiB, or 4 GiB less one.
fn is_placeholder(size: u64) -> bool {
    matches!(size, 0 | 0x7FFF_F000 | 0x7FFF_FFFF | 0x8000_0000 | 0xFFFF_FFFF)
}

/// The part of a header that the `fmt ` chunk gives.
fn parse_fmt(chunk: &[u8]) -> Result<Header, Fault> {
    let field =
        |start, len| little_endian(chunk, start, len).or(invalid("its `fmt ` chunk is too short"));
    let (tag, channels, bits) = (field(0, 2)?, field(2, 2)? as usize, field(14, 2)?);
    let tag = if tag == EXTENSIBLE { field(24, 2)? } else { tag };
    // Fewer bits than the container has lie at its top, so full scale is the container's.
    let known = FORMATS.iter().find(|format| (format.0, format.1) == (tag, bits.div_ceil(8)));
    let format = match known {
        _ if channels == 1 => Err("it is mono, so it holds audio or another real signal; record \
                                   the baseband, with I and Q as two channels"
            .into()),
        _ if channels % 2 == 1 || !(2..=2 * MOST_CHANNELS).contains(&channels) => {
            return invalid(format!(
                "it has {channels} channels, where I and Q need from 1 to {MOST_CHANNELS} pairs"
            ));
        }
        Some(known) => Ok(known.2),
        None => Err(format!(
            "its samples are compressed or unusual (format tag {tag:#06x}, {bits} bits); convert \
             it to PCM of 8, 16, 24 or 32 bits, or to float"
        )),
    };
    Ok(Header {
        len: 0,
        format,
        channels: Some(channels / 2).filter(|&pairs| pairs > 0),
        sample_rate: known_hertz(field(4, 4)? as f64),
        capture: Capture::default(),
        body: Body::ToEnd { declared: None },
    })
}

/// The centre frequency follows two times of 16 bytes each, which are not used, since recorders
/// differ in their time zone. SDR Console's form of the chunk is XML.
fn auxi_frequency(chunk: &[u8]) -> Option<f64> {
    let xml = text::decode(chunk);
    known_hertz(match xml.starts_with('<') {
        true => xml.split_once("RadioCenterFreq=\"")?.1.split_once('"')?.0.parse().ok()?,
        false => little_endian(chunk, 32, 4).ok()? as f64,
    })
}

/// What a written header says.
#[derive(Clone, Copy)]
pub struct Description {
    tag: u16,
    value_bytes: u16,
    channels: u16,
    sample_rate: u32,
}

impl Description {
    pub fn can_hold(format: Format) -> bool {
        FORMATS.iter().any(|known| known.2 == format)
    }

    /// Fails, with the reason, if WAV cannot describe such samples.
    pub fn new(format: Format, antennas: usize, sample_rate: f64) -> Result<Self, String> {
        let known = FORMATS.iter().find(|known| known.2 == format);
        let &(tag, value_bytes, _) = known.ok_or("WAV has no such sample format")?;
        let whole_rate = sample_rate.round() as u32;
        if (f64::from(whole_rate) / sample_rate - 1.0).abs() > 1e-6 {
            return Err(format!(
                "WAV cannot hold a rate of {sample_rate} samples a second; write SigMF"
            ));
        }
        let (tag, value_bytes) = (tag as u16, value_bytes as u16);
        Ok(Self { tag, value_bytes, channels: 2 * antennas as u16, sample_rate: whole_rate })
    }

    /// The header for so many bytes of samples, or for a pipe, whose length is unknown. It has the
    /// same length as WAV and as RF64, so that a file can grow from one into the other.
    pub fn header(self, data_bytes: Option<u64>) -> Vec<u8> {
        let chunk =
            |id: &[u8], body: &[u8]| [id, &(body.len() as u32).to_le_bytes(), body].concat();
        let stride = self.channels * self.value_bytes;
        let fields: [&[u8]; 6] = [
            &self.tag.to_le_bytes(),
            &self.channels.to_le_bytes(),
            &self.sample_rate.to_le_bytes(),
            &self.sample_rate.saturating_mul(stride.into()).to_le_bytes(),
            &stride.to_le_bytes(),
            &(8 * self.value_bytes).to_le_bytes(),
        ];
        let fmt = chunk(b"fmt ", &fields.concat());
        let (mut magic, mut sizes) = (b"RIFF", [u32::MAX; 2]);
        // Several SDR programs look for `fmt ` only in the first place.
        let mut chunks = [&fmt[..], &chunk(b"JUNK", &[0; 32])].concat();
        if let Some(bytes) = data_bytes {
            let riff_size = bytes + WRITTEN_BYTES - 8;
            if riff_size < u32::MAX.into() {
                sizes = [riff_size as u32, bytes as u32];
            } else {
                let long = [riff_size, bytes, bytes / u64::from(stride), 0].map(u64::to_le_bytes);
                (magic, chunks) = (b"RF64", [chunk(b"ds64", &long.concat()), fmt].concat());
            }
        }
        let [riff_size, data_size] = sizes.map(u32::to_le_bytes);
        [magic, &riff_size, b"WAVE", &chunks[..], b"data", &data_size].concat()
    }
}
