//! The fields of SigMF metadata that bear on reading the samples.
//!
//! All else is skipped as it streams past, so unknown keys and a million annotations cost nothing.

use super::captures::{self, Entry};
use crate::error::{Error, Result};
use crate::io::captures::Capture;
use crate::io::format::Format;
use crate::io::input::MOST_CHANNELS;
use crate::text::quantity::{self, Unit};
use crate::text::{self, Encoding, excerpt};
use serde::Deserialize;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read};

const LARGEST_FILE: u64 = 1 << 30;
/// UTF-16 is converted in memory.
const LARGEST_UTF16: u64 = 64 << 20;

#[derive(Deserialize)]
#[serde(expecting = "an object with the key `global`")]
struct File {
    global: Global,
    #[serde(default, deserialize_with = "captures::bounded", alias = "capture")]
    captures: Vec<Entry>,
}

#[derive(Default, Deserialize)]
#[serde(default, expecting = "an object")]
struct Global {
    #[serde(rename = "core:datatype")]
    datatype: Option<String>,
    #[serde(rename = "core:sample_rate")]
    sample_rate: Value,
    #[serde(rename = "core:num_channels")]
    num_channels: Value,
    #[serde(rename = "core:dataset")]
    dataset: Option<String>,
    #[serde(rename = "core:metadata_only")]
    metadata_only: Value,
    #[serde(rename = "core:offset")]
    offset: Value,
    #[serde(rename = "core:trailing_bytes")]
    trailing_bytes: Value,
    /// These two belong in a capture, but some writers put them here.
    #[serde(rename = "core:header_bytes")]
    header_bytes: Value,
    #[serde(rename = "core:frequency")]
    frequency: Value,
    #[serde(rename = "core:extensions")]
    extensions: Value,
    #[serde(rename = "echomodem:flowgraph")]
    flowgraph: Option<String>,
    #[serde(rename = "echomodem:excerpts")]
    excerpts: Value,
}

pub struct Meta {
    datatype: Option<String>,
    pub sample_rate: Option<f64>,
    pub channels: usize,
    /// The captures as they stand in the file.
    entries: Vec<Entry>,
    offset: u64,
    /// The centre frequency until a capture gives one.
    centre: Option<f64>,
    pub unknown_extensions: Vec<String>,
    /// The name of the file with the samples, where it is not the usual one.
    pub dataset: Option<String>,
    pub metadata_only: bool,
    /// Bytes that are no samples: so many before each of these samples, and so many at the end.
    pub headers: Vec<(u64, u64)>,
    pub trailing_bytes: u64,
    pub flowgraph: Option<String>,
    pub has_excerpts: bool,
}

/// A number, perhaps written as text, for which `is_allowed` holds.
pub fn number(
    key: &str,
    value: &Value,
    is_allowed: impl Fn(f64) -> bool,
    wanted: &str,
) -> Result<Option<f64>> {
    let found = match value {
        Value::Null => return Ok(None),
        Value::String(text) => quantity::parse(text, Unit::of_key(key)),
        _ => value.as_f64(),
    };
    found.filter(|&found| is_allowed(found)).map(Some).ok_or_else(|| {
        Error::input(format!("core:{key} is {}, but must be {wanted}", excerpt(&value.to_string())))
    })
}

pub fn count(key: &str, value: &Value) -> Result<u64> {
    let is_count = |number: f64| number.fract() == 0.0 && (0.0..1e15).contains(&number);
    Ok(number(key, value, is_count, "a whole number from 0 to 1e15")?.unwrap_or(0.0) as u64)
}

fn parse(reader: impl Read) -> Result<File> {
    let mut reader = BufReader::new(reader.take(LARGEST_FILE));
    let (encoding, mark) = Encoding::sniff(reader.fill_buf().map_err(Error::input)?);
    let (parsed, is_cut) = if encoding == Encoding::Utf8 {
        reader.consume(mark);
        (serde_json::from_reader(&mut reader), reader.get_ref().limit() == 0)
    } else {
        let mut bytes = Vec::new();
        reader.take(LARGEST_UTF16).read_to_end(&mut bytes).map_err(Error::input)?;
        (serde_json::from_str(&text::decode(&bytes)), bytes.len() as u64 == LARGEST_UTF16)
    };
    parsed.map_err(|error| match is_cut {
        true => Error::input("metadata may be up to 1 GiB, or 64 MiB in UTF-16; drop annotations"),
        false => Error::input(format!("not valid SigMF metadata: {}", excerpt(&error.to_string()))),
    })
}

impl Meta {
    pub fn read(reader: impl Read) -> Result<Self> {
        let File { global, captures } = parse(reader)?;
        let offset = count("offset", &global.offset)?;
        let mut headers = captures::headers(&captures, offset)?;
        if headers.is_empty() {
            headers.push((0, count("header_bytes", &global.header_bytes)?));
        }
        let is_channels = |count| (1..=MOST_CHANNELS).any(|allowed| allowed as f64 == count);
        let channels = format!("from 1 to {MOST_CHANNELS}");
        let channels = number("num_channels", &global.num_channels, is_channels, &channels)?;
        let is_rate = |rate| (0.0..=1e12).contains(&rate);
        let rate = number("sample_rate", &global.sample_rate, is_rate, "in samples a second")?;
        Ok(Self {
            sample_rate: rate.filter(|&rate| rate > 0.0),
            channels: channels.unwrap_or(1.0) as usize,
            entries: captures,
            offset,
            centre: captures::frequency(&global.frequency)?,
            unknown_extensions: unknown_extensions(&global.extensions),
            headers,
            trailing_bytes: count("trailing_bytes", &global.trailing_bytes)?,
            metadata_only: global.metadata_only == true,
            datatype: global.datatype,
            dataset: global.dataset,
            flowgraph: global.flowgraph,
            has_excerpts: global.excerpts == true,
        })
    }

    pub fn captures(&self) -> Result<Vec<Capture>> {
        captures::read(&self.entries, self.offset, self.centre)
    }

    pub fn format(&self) -> Result<Format> {
        let Some(datatype) = &self.datatype else {
            return Err(Error::input("core:datatype is missing; add it, or give --format"));
        };
        Format::named(datatype).ok_or_else(|| {
            let problem = match datatype.trim().starts_with(['r', 'R']) {
                true => "is real-valued, and the receiver needs complex samples; convert them",
                false => "is no datatype of SigMF; correct it, or give --format",
            };
            Error::input(format!("core:datatype `{}` {problem}", excerpt(datatype)))
        })
    }
}

/// The extensions that a recording requires, and that are not implemented. Before version 1 of
/// SigMF they were an object, which gave each name a version or the word `optional`.
fn unknown_extensions(extensions: &Value) -> Vec<String> {
    let listed = extensions.as_array().into_iter().flatten();
    let listed = listed.filter(|it| it["optional"] == false || it["optional"] == "false");
    let listed = listed.map(|it| (it["name"].as_str().unwrap_or_default(), &it["version"]));
    let keyed = extensions.as_object().into_iter().flatten().filter(|it| it.1 != "optional");
    let required = listed.chain(keyed.map(|(name, version)| (name.as_str(), version)));
    let named =
        required.map(|(name, version)| format!("{name} {}", version.as_str().unwrap_or("")));
    named.filter(|named| !named.starts_with("echomodem 1.")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::accepting;

    const FULL: &str = r#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 2e6,
        "core:num_channels": 2, "core:offset": 100, "core:trailing_bytes": 3},
        "captures": [{"core:sample_start": 100, "core:header_bytes": 4, "core:frequency": 1e9},
        {"core:sample_start": 150, "core:header_bytes": 8, "core:frequency": "2.45 GHz",
        "core:global_index": 170, "core:datetime": "2024-01-02T03:04:05.6Z"}]}"#;

    #[test]
    fn indices_count_from_the_offset() {
        let meta = Meta::read(FULL.as_bytes()).unwrap();
        let captures = meta.captures().unwrap();
        let captures: Vec<_> =
            captures.iter().map(|it| (it.start, it.skipped, it.frequency)).collect();
        assert_eq!(captures, [(0, 100, Some(1e9)), (50, 120, Some(2.45e9))]);
        assert_eq!(meta.headers, [(0, 4), (50, 8)]);
    }

    #[test]
    fn only_required_extensions_that_are_not_ours_are_unknown() {
        let listed = serde_json::json!([
            {"name": "antenna", "version": "1.0.0", "optional": true},
            {"name": "packed", "version": "2.1", "optional": false},
            {"name": "echomodem", "version": "1.0.0", "optional": false},
            {"name": "echomodem", "version": "2.0.0", "optional": false},
        ]);
        assert_eq!(unknown_extensions(&listed), ["packed 2.1", "echomodem 2.0.0"]);
        let keyed = serde_json::json!({"antenna": "optional", "packed": "v0.1"});
        assert_eq!(unknown_extensions(&keyed), ["packed v0.1"]);
    }

    #[test]
    fn too_many_captures_are_refused() {
        let text = format!(r#"{{"global": {{}}, "captures": [{}{{}}]}}"#, "{},".repeat(100_000));
        assert!(Meta::read(text.as_bytes()).err().unwrap().to_string().contains("up to 100000"));
    }

    #[test]
    fn mangled_metadata_is_refused_or_within_bounds() {
        let inputs = (0..FULL.len(), 0usize..6, "[-0-9e\\[\\]{}:,.\" é]{0,4}");
        accepting(1500, 0.3, inputs, |(at, cut, put)| {
            let text = format!("{}{put}{}", &FULL[..at], FULL.get(at + cut..).unwrap_or_default());
            if let Ok(meta) = Meta::read(text.as_bytes()) {
                assert!((1..=MOST_CHANNELS).contains(&meta.channels) && meta.headers.is_sorted());
                assert!(meta.sample_rate.is_none_or(|rate| rate > 0.0 && rate.is_finite()));
                if let Ok(captures) = meta.captures() {
                    assert!(
                        captures[0].start == 0 && captures.is_sorted_by(|a, b| a.start < b.start)
                    );
                }
            }
            Meta::read(text.as_bytes()).is_ok()
        });
    }
}
