//! Metadata that grows with its recording, and is valid after every write.
//!
//! Annotations go to the file as they come. The captures follow them, and are written again each
//! time, so memory does not grow with the number of frames.

use super::captures::to_json;
use crate::io::captures::{Capture, MOST_CAPTURES};
use crate::io::files::Named;
use serde_json::Value;
use std::collections::VecDeque;
use std::io::{self, Seek, SeekFrom, Write};
use std::time::{Duration, Instant};

/// What is new is written once there is this much of it, or it is this old.
const PENDING_BYTES: usize = 1 << 16;
const PENDING_TIME: Duration = Duration::from_secs(1);

/// A frame's place in a recording.
#[derive(Clone, Copy)]
pub struct Annotation {
    pub start: u64,
    pub count: u64,
    pub sequence: u64,
    /// Whether a received frame passed its CRC.
    pub intact: Option<bool>,
}

pub struct Sidecar {
    pub file: Named,
    /// Where the annotations so far end, and what follows them there.
    settled: u64,
    ending: Vec<u8>,
    pending: Vec<u8>,
    /// `None` while the first capture has changed since.
    written_at: Option<Instant>,
    /// Annotations whose samples have not all been recorded yet.
    waiting: VecDeque<Annotation>,
    /// The start of the last one that was written.
    last_start: Option<u64>,
    /// There is always one, at the first sample.
    captures: Vec<Capture>,
    /// Samples recorded so far, on each channel.
    pub samples: u64,
}

impl Sidecar {
    pub fn new(file: Named, global: &Value, first_capture: Capture) -> io::Result<Self> {
        let global = format!("{global:#}").replace('\n', "\n  ");
        let mut sidecar = Self {
            file,
            settled: 0,
            ending: Vec::new(),
            pending: format!("{{\n  \"global\": {global},\n  \"annotations\": [").into(),
            written_at: None,
            waiting: VecDeque::new(),
            last_start: None,
            captures: vec![first_capture],
            samples: 0,
        };
        sidecar.write().map(|()| sidecar)
    }

    pub fn last_capture(&self) -> Capture {
        self.captures.last().copied().unwrap_or_default()
    }

    /// Adds a capture, in place of any that starts at the same sample.
    pub fn add_capture(&mut self, capture: Capture) {
        self.captures.pop_if(|last| last.start == capture.start);
        if self.captures.is_empty() {
            self.written_at = None;
        }
        if self.captures.len() < MOST_CAPTURES {
            self.captures.push(capture);
        }
    }

    pub fn annotate(&mut self, annotation: Annotation) {
        self.waiting.push_back(annotation);
    }

    /// Writes what is due. `is_last` makes everything due.
    pub fn update(&mut self, is_last: bool) -> io::Result<()> {
        while let Some(&Annotation { start, count, sequence, intact }) = self.waiting.front()
            && (is_last || start + count <= self.samples)
        {
            self.waiting.pop_front();
            let comma = if self.last_start.is_some() { "," } else { "" };
            let start = start.max(self.last_start.unwrap_or(0)).min(self.samples);
            let count = count.min(self.samples - start);
            let verdict = intact.map_or("", |intact| if intact { ", good" } else { ", damaged" });
            write!(
                self.pending,
                "{comma}\n    {{\"core:sample_start\": {start}, \"core:sample_count\": {count}, \
                 \"core:label\": \"frame {sequence}{verdict}\"}}"
            )?;
            self.last_start = Some(start);
        }
        if is_last && self.captures.len() == MOST_CAPTURES {
            log::warn!("the recording's metadata lists only its first {MOST_CAPTURES} captures");
        }
        let is_old = || self.written_at.is_none_or(|then| then.elapsed() > PENDING_TIME);
        if is_last || self.pending.len() > PENDING_BYTES || is_old() {
            self.write()?;
        }
        Ok(())
    }

    fn write(&mut self) -> io::Result<()> {
        let added = self.pending.len();
        self.pending.extend_from_slice(b"\n  ],\n  \"captures\": [");
        // A capture's tag can come before its samples, which may then never be recorded.
        for capture in self.captures.iter().take_while(|it| it.start < self.samples.max(1)) {
            let comma = if capture.start > 0 { "," } else { "" };
            write!(self.pending, "{comma}\n    {}", to_json(capture))?;
        }
        self.pending.extend_from_slice(b"\n  ]\n}\n");
        let (mut file, settled) = (&self.file.file, self.settled);
        let mut end_with = |bytes: &[u8]| {
            file.seek(SeekFrom::Start(settled))?;
            file.write_all(bytes)?;
            file.set_len(settled + bytes.len() as u64)
        };
        if let Err(error) = end_with(&self.pending) {
            // The old ending needs no new space, so a full disk leaves the file as it was.
            let _ = end_with(&self.ending);
            self.pending.truncate(added);
            return Err(self.file.blame(error));
        }
        self.settled += added as u64;
        self.ending.clear();
        self.ending.extend(self.pending.drain(..).skip(added));
        self.written_at = Some(Instant::now());
        Ok(())
    }
}
