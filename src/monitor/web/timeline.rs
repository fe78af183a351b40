//! The BER over the last ten minutes, and the changes in that time.

use crate::flowgraph::Report;
use crate::link::tally::Counts;
use serde::Serialize;
use std::collections::VecDeque;

const KEPT_SECONDS: f64 = 600.0;
const MOST_ENTRIES: usize = 4000;

#[derive(Serialize)]
struct Point {
    /// The changes before it.
    count: u64,
    /// Since the last change, with its interval.
    ber: Option<[f32; 3]>,
    /// Since the last point: after decoding, before it, and as predicted.
    recent: Option<f32>,
    raw: Option<f32>,
    predicted: Option<f32>,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Event {
    Point(Point),
    /// The label of a change.
    Mark(String),
}

#[derive(Serialize)]
struct Entry {
    number: u64,
    seconds: f64,
    #[serde(flatten)]
    event: Event,
}

#[derive(Default)]
pub struct Timeline {
    entries: VecDeque<Entry>,
    /// The last point's count, and where that stood.
    last: (u64, Counts),
}

impl Timeline {
    fn push(&mut self, seconds: f64, event: Event) {
        let number = self.entries.back().map_or(1, |last| last.number + 1);
        self.entries.push_back(Entry { number, seconds, event });
        let old = self.entries.partition_point(|entry| entry.seconds < seconds - KEPT_SECONDS);
        self.entries.drain(..old.max(self.entries.len().saturating_sub(MOST_ENTRIES)));
    }

    pub fn add(&mut self, report: &Report, counts: &Counts, count: u64) {
        let (last_count, last) = std::mem::replace(&mut self.last, (count, *counts));
        let last = if last_count == count { last } else { Counts::default() };
        let rate = |parts: fn(&Counts) -> [f64; 2]| {
            let ([errors, bits], [earlier_errors, earlier_bits]) = (parts(counts), parts(&last));
            (bits > earlier_bits)
                .then(|| ((errors - earlier_errors) / (bits - earlier_bits)) as f32)
        };
        let point = Point {
            count,
            ber: counts.bit_errors.rate().map(|rate| rate.map(|part| part as f32)),
            recent: rate(|it| [it.bit_errors.errors as f64, it.bit_errors.bits as f64]),
            raw: rate(|it| [it.raw_errors as f64, it.raw_bits as f64]),
            predicted: rate(|it| [it.predicted_errors, it.predicted_bits]),
        };
        // Without a new frame the curve stops, so that silence does not look like a steady link.
        if counts.frames_received > last.frames_received {
            self.push(report.elapsed_seconds, Event::Point(point));
        }
    }

    pub fn mark(&mut self, seconds: f64, label: String) {
        self.push(seconds, Event::Mark(label));
    }

    /// The entries that follow the one with this number, as JSON.
    pub fn after(&self, number: u64) -> String {
        let first = self.entries.partition_point(|entry| entry.number <= number);
        serde_json::to_string(&self.entries.range(first..).collect::<Vec<_>>()).unwrap_or_default()
    }
}
