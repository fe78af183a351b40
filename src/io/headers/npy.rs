//! NumPy's `.npy`: a Python dictionary that gives the type, order and shape, and then the values.
//!
//! The `npyz` crate does not check a header's length or the product of its shape, and its writer
//! can leave open only the length of a one-dimensional array.

use super::{Body, Fault, Header, invalid, little_endian, slice};
use crate::io::captures::Capture;
use crate::io::format::Format;
use crate::io::input::MOST_CHANNELS;
use crate::text::excerpt;
use serde::Deserialize;
use serde_json::Value;

const MAGIC: &[u8] = b"\x93NUMPY";
/// The length of a written header, which has room for any shape.
pub const WRITTEN_BYTES: u64 = 128;
/// NumPy's complex types, and the sample format of each.
const TYPES: [(&str, &str); 4] =
    [("<c8", "cf32_le"), ("<c16", "cf64_le"), (">c8", "cf32_be"), (">c16", "cf64_be")];

#[derive(Deserialize)]
struct Dictionary {
    descr: Value,
    fortran_order: bool,
    shape: Vec<u64>,
}

impl Dictionary {
    /// The Python literals that NumPy writes differ from JSON only in their spelling.
    fn parse(text: &[u8]) -> Option<Self> {
        let mut json: String = String::from_utf8_lossy(text).split_whitespace().collect();
        let spellings = [("'", "\""), ("(", "["), (")", "]"), ("True", "true"), ("False", "false")];
        // Python 2 put an L after its long integers.
        let surplus = [("L,", ","), ("L]", "]"), (",]", "]"), (",}", "}")];
        for (python, plain) in spellings.into_iter().chain(surplus) {
            json = json.replace(python, plain);
        }
        serde_json::from_str(&json).ok()
    }
}

pub fn starts(head: &[u8]) -> bool {
    head.starts_with(MAGIC)
}

pub fn parse(head: &[u8]) -> Result<Header, Fault> {
    let size_bytes = match little_endian(head, MAGIC.len(), 1)? {
        1 => 2,
        2 | 3 => 4,
        version => return invalid(format!("its version is {version}, and 1 to 3 are known")),
    };
    let text = slice(head, 8 + size_bytes, little_endian(head, 8, size_bytes)? as usize)?;
    let Some(Dictionary { descr, fortran_order, shape }) = Dictionary::parse(text) else {
        return invalid("its header does not give a type, an order and a shape");
    };
    let mut header = Header {
        len: 8 + size_bytes + text.len(),
        format: format_of(&descr, &shape),
        channels: None,
        sample_rate: None,
        capture: Capture::default(),
        body: Body::ToEnd { declared: None },
    };
    let Ok(format) = header.format else { return Ok(header) };

    // The shorter axis is that of the antennas, and the first if they are equal or one is empty.
    let axes: Vec<u64> = shape.iter().copied().filter(|&len| len != 1).collect();
    let (channels, samples, is_planar) = match axes[..] {
        [] => (1, 1, false),
        [samples] => (1, samples, false),
        [rows, columns] if columns == 0 || (1..=columns).contains(&rows) => {
            (rows, columns, !fortran_order)
        }
        [rows, columns] => (columns, rows, fortran_order),
        _ => (0, 0, false),
    };
    let bytes = samples.checked_mul(format.sample_bytes() as u64).filter(|&bytes| bytes < 1 << 54);
    let Some(bytes) = bytes.filter(|_| (1..=MOST_CHANNELS as u64).contains(&channels)) else {
        return invalid(format!(
            "its shape is {}, where [sample] or [antenna, sample] with up to {MOST_CHANNELS} \
             antennas is needed; save x.ravel() if it is one stream",
            excerpt(&format!("{shape:?}"))
        ));
    };
    header.channels = Some(channels as usize);
    header.body = match is_planar {
        true => Body::Planar { bytes },
        false => Body::Bounded { bytes: channels * bytes, trailing: 0 },
    };
    Ok(header)
}

fn format_of(descr: &Value, shape: &[u64]) -> Result<Format, String> {
    let known = TYPES.iter().find(|known| descr == known.0);
    known.and_then(|known| Format::named(known.1)).ok_or_else(|| {
        let is_real = descr.as_str().is_some_and(|name| name.contains(['f', 'i', 'u']));
        let (what, fix) = match shape {
            _ if !is_real => ("is neither complex64 nor complex128", "x.astype(np.complex64)"),
            [2, _] => ("is real-valued", "x[0] + 1j * x[1], if its rows are I and Q"),
            [.., 2] => ("is real-valued", "x[..., 0] + 1j * x[..., 1], if those are I and Q"),
            _ => ("is real-valued", "x[0::2] + 1j * x[1::2], if I and Q alternate in it"),
        };
        format!("its type, {}, {what}; save {fix}", excerpt(&descr.to_string()))
    })
}

/// NumPy's name for samples of `format`, if it has one.
pub fn type_of(format: Format) -> Option<&'static str> {
    TYPES.iter().find(|known| Format::named(known.1) == Some(format)).map(|known| known.0)
}

/// The header for `len` values of the type `descr` on each antenna. Antennas that are interleaved
/// sample by sample are an array [antenna, sample] in Fortran order.
pub fn header(descr: &str, antennas: usize, len: u64) -> Vec<u8> {
    let (order, shape) = match antennas {
        1 => ("False", format!("{len},")),
        _ => ("True", format!("{antennas}, {len}")),
    };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let size = WRITTEN_BYTES as usize - 10;
    let text = format!("{text:width$}\n", width = size - 1);
    [MAGIC, &[1, 0, size as u8, 0], text.as_bytes()].concat()
}
