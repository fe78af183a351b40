//! The `captures` of SigMF metadata: where the recording retunes, has gaps, or has header bytes.

use super::datetime;
use super::meta::{count, number};
use crate::error::{Error, Result};
use crate::io::captures::{Capture, LARGEST_INDEX, MOST_CAPTURES};
use crate::text::excerpt;
use serde::Deserialize;
use serde_json::{Value, json};

/// One of them, as it stands in the file.
#[derive(Default, Deserialize)]
#[serde(default, expecting = "an object")]
pub struct Entry {
    #[serde(rename = "core:sample_start")]
    sample_start: Value,
    #[serde(rename = "core:global_index")]
    global_index: Value,
    #[serde(rename = "core:header_bytes")]
    header_bytes: Value,
    #[serde(rename = "core:frequency")]
    frequency: Value,
    #[serde(rename = "core:datetime")]
    datetime: Value,
}

/// Reads the list, unless it is too long.
pub fn bounded<'de, D: serde::Deserializer<'de>>(from: D) -> Result<Vec<Entry>, D::Error> {
    use serde::de::{Error, SeqAccess, Visitor};
    struct Bounded;
    impl<'de> Visitor<'de> for Bounded {
        type Value = Vec<Entry>;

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

pub fn frequency(value: &Value) -> Result<Option<f64>> {
    let centre = number("frequency", value, |hertz| hertz.abs() <= 1e12, "in hertz")?;
    // Recorders that do not know the frequency write zero.
    Ok(centre.filter(|&centre| centre != 0.0))
}

/// A sample's index. One that counts from 1970 has more digits than a float holds.
fn index(key: &str, value: &Value) -> Option<u64> {
    let exact = value.as_u64().or_else(|| value.as_str()?.trim().parse().ok());
    let loose = || count(key, value).ok().filter(|_| !value.is_null());
    exact.or_else(loose).filter(|&index| index <= LARGEST_INDEX)
}

/// Indices should count from `core:offset`, but often count from the file's start.
fn origin(first_start: Option<u64>, offset: u64) -> u64 {
    if first_start.is_some_and(|start| start >= offset) { offset } else { 0 }
}

/// The captures in order, from one at the first sample. `offset` is `core:offset`, and `centre` the
/// frequency until a capture gives one.
pub fn read(entries: &[Entry], offset: u64, centre: Option<f64>) -> Result<Vec<Capture>> {
    let mut placed = Vec::new();
    let mut last_centre = None;
    for (number, entry) in entries.iter().enumerate() {
        let centre = frequency(&entry.frequency)?;
        match index("sample_start", &entry.sample_start).or((number == 0).then_some(0)) {
            Some(start) => placed.push((start, centre, entry)),
            None if centre.zip(last_centre).is_some_and(|(now, before)| now != before) => {
                return Err(Error::input(format!(
                    "core:frequency changes in capture {number}, which has no valid \
                     core:sample_start; add it"
                )));
            }
            None => {}
        }
        last_centre = centre.or(last_centre);
    }
    placed.sort_by_key(|entry| entry.0);
    let origin = origin(placed.first().map(|entry| entry.0), offset);

    let first = Capture { skipped: offset as i64, frequency: centre, ..Capture::default() };
    let (mut captures, mut last, mut misread) = (vec![first], first, None);
    for (number, (start, centre, entry)) in placed.into_iter().enumerate() {
        let (start, global_index) = (start - origin, index("global_index", &entry.global_index));
        if global_index.is_none() && !entry.global_index.is_null() {
            misread = misread.or(Some(&entry.global_index));
        }
        // Without an index of its own, a capture follows the one before it without a gap.
        let skipped = global_index.map_or(last.skipped, |index| index as i64 - start as i64);
        if number == 0 {
            captures[0].skipped = skipped;
        }
        let time = entry.datetime.as_str().and_then(datetime::parse);
        last = Capture { start, skipped, frequency: centre.or(last.frequency), time };
        captures.pop_if(|earlier| earlier.start == start);
        captures.push(last);
    }
    if let Some(value) = misread {
        log::warn!(
            "core:global_index is {}, which is no sample's index, so that gap is not counted",
            excerpt(&value.to_string())
        );
    }
    Ok(captures)
}

/// Bytes that are no samples: so many before each of these samples.
pub fn headers(entries: &[Entry], offset: u64) -> Result<Vec<(u64, u64)>> {
    let mut headers = Vec::new();
    for entry in entries {
        let bytes = count("header_bytes", &entry.header_bytes)?;
        if bytes > 0 {
            headers.push((count("sample_start", &entry.sample_start)?, bytes));
        }
    }
    if !headers.is_sorted_by(|a, b| a.0 < b.0) {
        return Err(Error::input(
            "captures with core:header_bytes need a core:sample_start that rises; correct them",
        ));
    }
    let origin = origin(headers.first().map(|first| first.0), offset);
    headers.iter_mut().for_each(|header| header.0 -= origin);
    Ok(headers)
}

/// A capture as it is written.
pub fn to_json(capture: &Capture) -> Value {
    let mut entry = json!({"core:sample_start": capture.start});
    if capture.start > 0 || capture.skipped > 0 {
        entry["core:global_index"] = json!(capture.start.saturating_add_signed(capture.skipped));
    }
    if let Some(frequency) = capture.frequency {
        entry["core:frequency"] = json!(frequency);
    }
    if let Some(time) = capture.time {
        entry["core:datetime"] = json!(datetime::format(time));
    }
    entry
}
