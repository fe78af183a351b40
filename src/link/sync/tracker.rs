//! Follows carrier and clock through a frame, from pilot to pilot.
//!
//! A segment is cut only after the pilot behind it has been read, so phase and timing are
//! interpolated, never predicted, and no decision on the data is needed.

use super::align::{Aligner, CLOCK_STEP, clock_range};
use super::combs::CombReader;
use super::head::Head;
use super::lock::{Drift, Lock};
use super::pilots::{PilotReader, Pilots};
use super::placement::Placement;
use super::{CutShort, Echoes, Expected, Extent, Knowledge, Measurement, Reception, Stream};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::layout::{self, Segment, Spacing};
use crate::link::scheme::Scheme;
use crate::runtime::Output;
use num_complex::Complex32;

/// A pilot's likeness to the channel before it, times the subcarriers, is exponential on noise.
/// From the first of these, it confirms a doubtful frame. From the second, it is clearly a pilot.
const LIKELY_PILOT: f32 = 7.0;
const CLEAR_PILOT: f32 = 16.0;

/// A frame that is being received.
#[derive(Clone, Copy)]
struct Frame {
    head: Head,
    segment: Segment,
    /// Counts from the last anchor: the middle of the head, or of a pilot set.
    lock: Lock,
    /// Symbols from that anchor to the segment's first.
    lead: f64,
    /// Symbols from the middle of the head to that anchor.
    tracked: f64,
    pilots: usize,
    /// The pilot set behind the header is still to be read.
    is_opening: bool,
    /// It counts as a frame only once its first pilot is found.
    is_doubtful: bool,
}

pub struct Tracker {
    grid: Grid,
    ports: usize,
    spacing: Spacing,
    reader: Box<dyn Pilots>,
    aligner: Aligner,
    placement: Placement,
    measured: Vec<Complex32>,
    /// The channel averaged over recent anchors, which drift is measured against.
    reference: Vec<Complex32>,
    frame: Option<Frame>,
    begun: u64,
}

impl Tracker {
    pub fn new(expected: Expected) -> Self {
        let grid = expected.grid;
        Self {
            grid,
            ports: expected.scheme.ports(),
            spacing: Spacing::of(grid, expected.scheme),
            reader: match expected.scheme {
                Scheme::Mirrored(block) => Box::new(CombReader::new(grid, block)),
                _ => Box::new(PilotReader::new(expected)),
            },
            aligner: Aligner::new(grid),
            placement: Placement::new(expected),
            measured: vec![ZERO; expected.channel_len()],
            reference: vec![ZERO; expected.channel_len()],
            frame: None,
            begun: 0,
        }
    }

    /// Starts on a frame, and gives up one that is still open.
    pub fn begin(
        &mut self,
        head: Head,
        is_doubtful: bool,
        response: &[Complex32],
        stream: &mut Stream,
        out: &mut Output,
    ) -> Result<()> {
        if let Some(open) = self.frame {
            self.give_up(&open, false, stream, out)?;
        }
        self.reference[..response.len()].copy_from_slice(response);
        self.examine_echoes(response, &mut stream.progress.echoes);
        stream.progress.last_head = Some(head.lock.timing.start() as u64);
        let segment = Segment::first_of(self.grid, head.header);
        let lead = self.spacing.opening + self.spacing.lead - self.head_middle();
        self.frame = Some(Frame {
            head,
            segment,
            lock: head.lock,
            lead,
            tracked: 0.0,
            pilots: 0,
            is_opening: self.ports > 1,
            is_doubtful,
        });
        Ok(())
    }

    /// Looks for paths beyond the prefix in the first few frames, and then in one now and again.
    fn examine_echoes(&mut self, response: &[Complex32], echoes: &mut Echoes) {
        self.begun += 1;
        if self.begun <= 32 || self.begun.is_multiple_of(16) {
            let excess = self.placement.excess_spread(response);
            echoes.examined += 1;
            echoes.too_long += u64::from(excess.is_some());
            echoes.total_spread += excess.unwrap_or(0) as u64;
        }
    }

    fn give_up(
        &self,
        frame: &Frame,
        by_end_of_stream: bool,
        stream: &mut Stream,
        out: &mut Output,
    ) -> Result<()> {
        // An end that the user asked for is no loss.
        if frame.is_doubtful || by_end_of_stream && out.stopping() {
            return Ok(());
        }
        let cut =
            CutShort { header: frame.head.header, extent: self.extent(frame), by_end_of_stream };
        stream.report(Some(cut), out)
    }

    /// The positions between which the next segment is read.
    pub fn needs(&self) -> Option<(i64, i64)> {
        let frame = self.frame.as_ref()?;
        let last = frame.lock.after(self.span(frame) + self.spacing.half_set);
        Some((frame.lock.timing.window(0).0, last.end(self.grid, 0) + self.spacing.tail as i64))
    }

    /// Symbols from the preamble's first to the middle of the head.
    fn head_middle(&self) -> f64 {
        (layout::head_symbols(self.grid) - 1) as f64 / 2.0
    }

    /// Symbols from a frame's last anchor to its next.
    fn span(&self, frame: &Frame) -> f64 {
        match frame.is_opening {
            true => self.spacing.opening - self.head_middle(),
            false => frame.lead + self.spacing.across(frame.segment) + self.spacing.trail,
        }
    }

    /// Where the open frame is expected to end.
    pub fn frame_end(&self) -> Option<i64> {
        let frame = self.frame.as_ref()?;
        let whole = self.extent(frame).len / self.grid.symbol_len() as f64;
        let symbols = whole - self.head_middle() - frame.tracked;
        Some(frame.lock.after(symbols).timing.window(0).0 - self.grid.cyclic_prefix as i64 / 2)
    }

    /// Sends the next segment. If its pilot was clearly where it belongs, returns the pilot's
    /// middle.
    pub fn step(&mut self, stream: &mut Stream, out: &mut Output) -> Result<Option<i64>> {
        let Some(mut frame) = self.frame.take() else { return Ok(None) };
        let (grid, segment, span) = (self.grid, frame.segment, self.span(&frame));
        let end = frame.lock.after(frame.lead).segment_end(grid, segment);
        if frame.is_opening {
            return Ok(Some(self.open(frame, stream)));
        } else if stream.buffers[0].overhang(end) > 0 {
            return self.give_up(&frame, true, stream, out).map(|()| None);
        }

        let pilot = self.read_pilot(stream, &frame, span);
        let (likeness, width) = (pilot.map(|_| self.likeness()), self.measured.len() as f32);
        let is_missed = |likeness| likeness < (LIKELY_PILOT / width).min(0.25);
        if std::mem::take(&mut frame.is_doubtful) && likeness.is_some_and(is_missed) {
            return Ok(None);
        }
        let confirmed = likeness > Some((CLEAR_PILOT / width).max(0.1));
        let (drift, nudge) = pilot.map(|drift| (drift, self.recentre(&frame))).unwrap_or_default();
        let lock = frame.lock.bent(drift, span).bent(nudge, span);
        let timing = stream.cut_segment(grid, lock.after(frame.lead), segment);

        let batch = &mut stream.outgoing;
        let noise_variance = frame.head.noise_variance;
        let (gain, pitch) = (self.reader.gain(), self.spacing.pitch);
        let head_gain = if self.ports > 1 { gain } else { layout::head_symbols(grid) as f32 };
        let knowledge = Knowledge::Measured {
            head_variance: noise_variance / head_gain,
            pilot_variance: noise_variance / gain,
            lead: (frame.lead / pitch) as f32,
            span: (span / pitch) as f32,
        };
        batch.tags.add(0, Reception { timing, noise_variance, knowledge });
        if segment.first == 0 {
            batch.side.extend_from_slice(&self.reference);
        }
        if pilot.is_some() {
            batch.side.extend_from_slice(&self.measured);
            vector::scale(&mut self.reference, 0.75.into());
            vector::add_scaled(&mut self.reference, &self.measured, 0.25.into());
        }

        // The rates for the next segment average those of the last few.
        frame.pilots += 1;
        let trust = (1.0 / frame.pilots as f64).max(0.25);
        let steady = lock.after(span).bent(nudge.times(-1.0), span);
        frame.lock = steady.bent(drift.times(trust - 1.0), span);
        frame.tracked += span;
        frame.lead = self.spacing.lead;
        match segment.next() {
            Some(segment) => self.frame = Some(Frame { segment, ..frame }),
            None => batch.tags.add(0, self.measurement(&frame)),
        }
        stream.send(out)?;
        Ok(confirmed.then(|| frame.lock.end(grid, 0) - grid.fft_size as i64 / 2))
    }

    /// The head shows only the first port, so the set behind it becomes the first anchor. Returns
    /// that set's middle.
    fn open(&mut self, frame: Frame, stream: &Stream) -> i64 {
        let span = self.span(&frame);
        let (lock, Spacing { lead, half_set, .. }) = (frame.lock.after(span), self.spacing);
        self.reader.read(&stream.buffers, lock.after(-half_set), &mut self.reference);
        self.frame = Some(Frame { lock, lead, tracked: span, is_opening: false, ..frame });
        lock.end(self.grid, 0) - self.grid.fft_size as i64 / 2
    }

    /// The squared correlation of the measured channel with the reference.
    fn likeness(&self) -> f32 {
        let energies = vector::energy(&self.measured) * vector::energy(&self.reference);
        vector::dot(&self.measured, &self.reference).norm_sqr() / (energies + 1e-30)
    }

    /// Measures the channel on the pilot, and takes out the drift since the last anchor.
    fn read_pilot(&mut self, stream: &Stream, frame: &Frame, span: f64) -> Option<Drift> {
        let (grid, Spacing { half_set, tail, .. }) = (self.grid, self.spacing);
        let lock = frame.lock.after(span - half_set);
        // The last third of a pulse's tail holds next to nothing.
        let end = lock.after(2.0 * half_set).end(grid, 0) + (2 * tail / 3) as i64;
        if stream.buffers[0].overhang(end) > grid.fft_size / 128 {
            return None;
        }
        self.reader.read(&stream.buffers, lock, &mut self.measured);
        let nominal = span * grid.symbol_len() as f64;
        let doubt = if frame.pilots == 0 { clock_range(grid) } else { CLOCK_STEP };
        let mut drift = self.aligner.drift(&self.measured, &self.reference, doubt * nominal);
        // Noise must not walk the clock out of its range.
        let expected = span * lock.timing.spacing - nominal;
        let limit = 2.0 * clock_range(grid) * nominal;
        drift.samples = (expected + drift.samples).clamp(-limit, limit) - expected;
        drift.undo(grid, &mut self.measured);
        Some(drift)
    }

    /// A channel that fades looks partly like a clock that drifts, and over a long frame the
    /// window would wander off. So while the channel moves, the window is drawn towards its paths.
    fn recentre(&mut self, frame: &Frame) -> Drift {
        let noise = frame.head.noise_variance * (self.measured.len() / self.ports) as f32;
        if frame.pilots < 4 || vector::distance(&self.measured, &self.reference) < 2.0 * noise {
            return Drift::default();
        }
        let limit = self.grid.cyclic_prefix as f64 / 2.0;
        let samples = 0.05 * self.placement.locate(&self.reference).centre.clamp(-limit, limit);
        let nudge = Drift { samples, turns: 0.0 };
        nudge.undo(self.grid, &mut self.measured);
        nudge.undo(self.grid, &mut self.reference);
        nudge
    }

    fn extent(&self, frame: &Frame) -> Extent {
        let len = self.grid.symbol_len() as f64;
        let before = self.head_middle() * len + self.grid.cyclic_prefix as f64 / 2.0;
        let len = layout::frame_samples(self.grid, frame.head.header) as f64;
        Extent { start: frame.head.lock.timing.start() - before, len }
    }

    fn measurement(&self, frame: &Frame) -> Measurement {
        let (first, last) = (frame.head.lock, frame.lock);
        let samples = last.timing.position - first.timing.position;
        let level = f64::from(first.gain).powi(-2);
        Measurement {
            extent: self.extent(frame),
            signal_power: f64::from(frame.head.signal_power) * level,
            noise_power: f64::from(frame.head.noise_variance) * level,
            carrier_offset: (last.phase - first.phase) / samples,
            clock_offset: frame.tracked * self.grid.symbol_len() as f64 / samples - 1.0,
        }
    }
}
