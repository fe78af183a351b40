//! The fields of SigMF metadata that bear on reading the samples.
//!
//! All else is skipped as it streams past, so unknown keys and a million annotations cost nothing.

use crate::error::{Error, Result};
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
pub const MOST_CAPTURES: usize = 100_000;

#[derive(Deserialize)]
#[serde(expecting = "an object with the key `global`")]
struct File {
    global: Global,
    #[serde(default, deserialize_with = "bounded_captures", alias = "capture")]
    captures: Vec<Capture>,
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
    #[serde(rename = "echomodem:flowgraph")]
    flowgraph: Option<String>,
    #[serde(rename = "echomodem:excerpts")]
    excerpts: Value,
}

#[derive(Default, Deserialize)]
#[serde(default, expecting = "an object")]
struct Capture {
    #[serde(rename = "core:sample_start")]
    sample_start: Value,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Value,
    #[serde(rename = "core:frequency")]
    frequency: Value,
}

fn bounded_captures<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Vec<Capture>, D::Error> {
    use serde::de::{Error, SeqAccess, Visitor};
    struct Bounded;
    impl<'de> Visitor<'de> for Bounded {
        type Value = Vec<Capture>;

        fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
            write!(out, "a list of up to {MOST_CAPTURES} captures")
        }

        fn visit_unit<E>(self) -> Result<Self::Value, E> {
            Ok(Vec::new())
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
            let items = std::iter::from_fn(|| list.next_element().transpose());
            let captures: Vec<_> = items.take(MOST_CAPTURES + 1).collect::<Result<_, _>>()?;
            match captures.len() {
                len if len > MOST_CAPTURES => Err(Error::invalid_length(len, &self)),
                _ => Ok(captures),
            }
        }
    }
    from.deserialize_any(Bounded)
}

pub struct Meta {
    datatype: Option<String>,
    pub sample_rate: Option<f64>,
    pub channels: usize,
    /// The lowest and the highest of the captures' centre frequencies.
    pub centres: Option<(f64, f64)>,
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
fn number(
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

fn count(key: &str, value: &Value) -> Result<u64> {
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
        let frequencies = captures.iter().map(|capture| &capture.frequency);
        let mut centres: Option<(f64, f64)> = None;
        for value in frequencies.chain([&global.frequency]) {
            // Recorders that do not know the frequency write zero.
            let centre = number("frequency", value, |hertz| hertz.abs() <= 1e12, "in hertz")?;
            if let Some(centre) = centre.filter(|&centre| centre != 0.0) {
                let (low, high) = centres.unwrap_or((centre, centre));
                centres = Some((low.min(centre), high.max(centre)));
            }
        }
        let is_channels = |count| (1..=MOST_CHANNELS).any(|allowed| allowed as f64 == count);
        let channels = format!("from 1 to {MOST_CHANNELS}");
        let channels = number("num_channels", &global.num_channels, is_channels, &channels)?;
        let is_rate = |rate| (0.0..=1e12).contains(&rate);
        let rate = number("sample_rate", &global.sample_rate, is_rate, "in samples a second")?;
        Ok(Self {
            sample_rate: rate.filter(|&rate| rate > 0.0),
            channels: channels.unwrap_or(1.0) as usize,
            centres,
            headers: headers(&global, &captures)?,
            trailing_bytes: count("trailing_bytes", &global.trailing_bytes)?,
            metadata_only: global.metadata_only == true,
            datatype: global.datatype,
            dataset: global.dataset,
            flowgraph: global.flowgraph,
            has_excerpts: global.excerpts == true,
        })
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

fn headers(global: &Global, captures: &[Capture]) -> Result<Vec<(u64, u64)>> {
    let mut headers = Vec::new();
    for capture in captures {
        let bytes = count("header_bytes", &capture.header_bytes)?;
        if bytes > 0 {
            headers.push((count("sample_start", &capture.sample_start)?, bytes));
        }
    }
    if !headers.is_sorted_by(|a, b| a.0 < b.0) {
        return Err(Error::input(
            "captures with core:header_bytes need a core:sample_start that rises; correct them",
        ));
    }
    // Indices should count from `core:offset`, but often count from the file's start.
    let offset = count("offset", &global.offset)?;
    if headers.first().is_some_and(|first| first.0 >= offset) {
        headers.iter_mut().for_each(|header| header.0 -= offset);
    }
    if headers.is_empty() {
        headers.push((0, count("header_bytes", &global.header_bytes)?));
    }
    Ok(headers)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cases;
    use proptest::prelude::*;

    const FULL: &str = r#"{"global": {"core:datatype": "ci16_le", "core:sample_rate": 2e6,
        "core:num_channels": 2, "core:offset": 100, "core:trailing_bytes": 3},
        "captures": [{"core:sample_start": 100, "core:header_bytes": 4, "core:frequency": 1e9},
        {"core:sample_start": 150, "core:header_bytes": 8, "core:frequency": "2.45 GHz"}]}"#;

    #[test]
    fn indices_count_from_the_offset() {
        let meta = Meta::read(FULL.as_bytes()).unwrap();
        assert_eq!((meta.headers, meta.centres), (vec![(0, 4), (50, 8)], Some((1e9, 2.45e9))));
    }

    #[test]
    fn too_many_captures_are_refused() {
        let text = format!(r#"{{"global": {{}}, "captures": [{}{{}}]}}"#, "{},".repeat(100_000));
        assert!(Meta::read(text.as_bytes()).err().unwrap().to_string().contains("up to 100000"));
    }

    proptest! {
        #![proptest_config(cases(1500))]
        #[test]
        fn mangled_metadata_is_refused_or_within_bounds(
            at in 0..FULL.len(), cut in 0usize..6, put in "[-0-9e\\[\\]{}:,.\" é]{0,4}",
        ) {
            let text = format!("{}{put}{}", &FULL[..at], FULL.get(at + cut..).unwrap_or_default());
            if let Ok(meta) = Meta::read(text.as_bytes()) {
                assert!((1..=MOST_CHANNELS).contains(&meta.channels) && meta.headers.is_sorted());
                assert!(meta.sample_rate.is_none_or(|rate| rate > 0.0 && rate.is_finite()));
            }
        }
    }
}
