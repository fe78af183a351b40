//! Follows carrier and clock through a frame, from pilot to pilot.
//!
//! A segment is cut only after the pilot behind it has been read, so phase and timing are
//! interpolated, never predicted, and no decision on the data is needed. While the channel moves,
//! a segment also waits for the pilot after that.

use super::align::{Aligner, CLOCK_STEP, clock_range};
use super::anchors::{Anchor, Anchors};
use super::combs::CombReader;
use super::frame::{Cut, Frame};
use super::head::{Head, HeadReader};
use super::lock::Drift;
use super::oscillator::Oscillator;
use super::pilots::{PilotReader, Pilots};
use super::placement::Placement;
use super::{CutShort, Echoes, Expected, Knowledge, Pilot, Reception, Stream};
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::layout::{self, Segment, Spacing};
use crate::link::scheme::Scheme;
use crate::runtime::Output;
use num_complex::Complex32;
use std::f64::consts::TAU;

/// A pilot's likeness to the channel before it, times the subcarriers, is exponential on noise.
/// From the first of these, it confirms a doubtful frame. From the second, it is clearly a pilot.
const LIKELY_PILOT: f32 = 7.0;
const CLEAR_PILOT: f32 = 16.0;

/// The channel moves if a pilot differs from the reference by this many times what noise explains,
/// and by this share of its power.
const MOVED: (f32, f32) = (2.0, 1e-3);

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
    anchors: Anchors,
    oscillator: Oscillator,
    frame: Option<Frame>,
    /// The open frame's segment that waits for a second pilot.
    waiting: Option<Cut>,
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
            aligner: Aligner::for_fading(grid),
            placement: Placement::new(expected),
            measured: vec![ZERO; expected.channel_len()],
            reference: vec![ZERO; expected.channel_len()],
            anchors: Anchors::new(expected.channel_len()),
            oscillator: Oscillator::default(),
            frame: None,
            waiting: None,
            begun: 0,
        }
    }

    /// Starts on a frame, and gives up one that is still open.
    pub fn begin(
        &mut self,
        head: Head,
        is_doubtful: bool,
        measured: &HeadReader,
        stream: &mut Stream,
        out: &mut Output,
    ) -> Result<()> {
        if let Some(open) = self.frame {
            self.give_up(&open, false, stream, out)?;
        }
        let response = measured.response();
        self.reference[..response.len()].copy_from_slice(response);
        self.waiting = None;
        self.anchors.clear();
        if self.ports == 1 {
            self.add_head_anchors(&head, measured);
        }
        self.oscillator.learn(self.grid, &head);
        self.reader.expect(head.noise_variance / (head.signal_power + 1e-30));
        self.examine_echoes(response, &mut stream.progress.echoes);
        stream.progress.last_head = Some(head.lock.timing.start() as u64);
        let segment = Segment::first_of(self.grid, head.header);
        let lead = self.spacing.opening + self.spacing.lead - layout::head_middle(self.grid);
        self.frame = Some(Frame {
            head,
            segment,
            lock: head.lock,
            lead,
            tracked: 0.0,
            offset: Drift::default(),
            rate: Drift::default(),
            pilots: 0,
            is_moving: false,
            is_opening: self.ports > 1,
            is_doubtful,
        });
        Ok(())
    }

    /// The head's mean and slope amount to two measurements with independent errors. They lie one
    /// standard deviation of its symbols' times before and after its middle.
    fn add_head_anchors(&mut self, head: &Head, measured: &HeadReader) {
        let symbols = layout::head_symbols(self.grid) as f32;
        let (apart, variance) =
            (((symbols * symbols - 1.0) / 12.0).sqrt(), 2.0 * head.noise_variance / symbols);
        for time in [-apart, apart] {
            let anchor = Anchor { time: time.into(), variance, offset: Drift::default() };
            let response = self.anchors.add(anchor, measured.response());
            vector::add_scaled(response, measured.slope(), time.into());
        }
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
        let cut = CutShort {
            header: frame.head.header,
            extent: frame.extent(self.grid),
            by_end_of_stream,
        };
        stream.report(Some(cut), out)
    }

    /// The positions between which the next segment is read.
    pub fn needs(&self) -> Option<(i64, i64)> {
        let frame = self.frame.as_ref()?;
        let last = frame.lock.after(self.span(frame) + self.spacing.half_set);
        let first = self.waiting.as_ref().map_or(frame.lock.timing, |cut| cut.lock.timing);
        Some((first.window(0).0, last.end(self.grid, 0) + self.spacing.tail as i64))
    }

    /// Symbols from a frame's last anchor to its next.
    fn span(&self, frame: &Frame) -> f64 {
        match frame.is_opening {
            true => self.spacing.opening - layout::head_middle(self.grid),
            false => frame.lead + self.spacing.across(frame.segment) + self.spacing.trail,
        }
    }

    /// Where the open frame is expected to end.
    pub fn frame_end(&self) -> Option<i64> {
        let frame = self.frame.as_ref()?;
        let whole = frame.extent(self.grid).len / self.grid.symbol_len() as f64;
        let symbols = whole - layout::head_middle(self.grid) - frame.tracked;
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
            self.waiting = None;
            return self.give_up(&frame, true, stream, out).map(|()| None);
        }

        let (drift, pilot) = self.read_pilot(stream, &frame, span).unzip();
        let (likeness, width) = (pilot.map(|_| self.likeness()), self.measured.len() as f32);
        let is_missed = |likeness| likeness < (LIKELY_PILOT / width).min(0.25);
        if std::mem::take(&mut frame.is_doubtful) && likeness.is_some_and(is_missed) {
            return Ok(None);
        }
        let confirmed = likeness > Some((CLEAR_PILOT / width).max(0.1));
        let has_moved = pilot.is_some_and(|pilot| pilot.has_moved);
        let drift = drift.unwrap_or_default();
        let nudge = if has_moved && frame.pilots >= 4 { self.recentre() } else { Drift::default() };
        let Frame { tracked, lead, offset, .. } = frame;
        let (lock, rate) = (
            frame.lock.bent(drift + nudge, span),
            frame.rate + (drift + nudge).times(span.recip()),
        );
        let cut = Cut { segment, lock, tracked, lead, span, offset, rate, pilot };

        // The rates for the next segment average those of the last few.
        frame.pilots += 1;
        let trust = (1.0 / frame.pilots as f64).max(0.25);
        frame.lock = lock.after(span).bent(drift.times(trust - 1.0) - nudge, span);
        frame.offset = offset + rate.times(span);
        frame.rate = frame.rate + drift.times(trust / span);
        frame.tracked += span;
        frame.lead = self.spacing.lead;
        frame.is_moving |= has_moved;
        if pilot.is_some() {
            self.anchors.add(self.pilot_anchor(&frame), &self.measured);
        }

        if let Some(earlier) = self.waiting.take() {
            self.send(&earlier, &frame, stream, out)?;
        }
        match frame.is_moving && !segment.is_last() {
            true => self.waiting = Some(cut),
            false => self.send(&cut, &frame, stream, out)?,
        }
        if pilot.is_some() {
            let weight = if has_moved { 0.75 } else { 0.25 };
            vector::scale(&mut self.reference, (1.0 - weight).into());
            vector::add_scaled(&mut self.reference, &self.measured, weight.into());
        }
        self.frame = segment.next().map(|segment| Frame { segment, ..frame });
        Ok(confirmed.then(|| frame.lock.end(grid, 0) - grid.fft_size as i64 / 2))
    }

    /// The error variance on a subcarrier of the frame's first anchor, and of a pilot set.
    fn variances(&self, frame: &Frame) -> [f32; 2] {
        let gain = self.reader.gain();
        let first = if self.ports > 1 { gain } else { layout::head_symbols(self.grid) as f32 };
        [first, gain].map(|gain| frame.head.noise_variance / gain)
    }

    /// The anchor of the pilot set that `frame` counts from.
    fn pilot_anchor(&self, frame: &Frame) -> Anchor {
        Anchor { time: frame.tracked, variance: self.variances(frame)[1], offset: frame.offset }
    }

    /// Compares the measured channel, once it is aligned, with the reference.
    fn compare(&self, frame: &Frame, spacing: f64, span: f64) -> Pilot {
        let noise = self.variances(frame).iter().sum::<f32>() * self.measured.len() as f32;
        let change = vector::distance(&self.measured, &self.reference);
        let energy = (vector::energy(&self.measured) + vector::energy(&self.reference)) + 1e-30;
        let has_moved = change > MOVED.0 * noise && change > MOVED.1 * energy / 2.0;
        Pilot { mismatch: f64::from((change - noise) / energy), spacing, span, has_moved }
    }

    /// Sends a segment's symbols, and beside them the measurements of its channel.
    fn send(&self, cut: &Cut, frame: &Frame, stream: &mut Stream, out: &mut Output) -> Result<()> {
        let &Cut { segment, tracked, lead, span, offset, rate, pilot, .. } = cut;
        let timing = stream.cut_segment(self.grid, cut.lock.after(lead), segment);
        let (batch, pitch) = (&mut stream.outgoing, self.spacing.pitch);
        let knowledge = if frame.is_moving {
            let bend = (offset + rate.times(lead), rate);
            Knowledge::Moving(self.anchors.around((tracked + lead, pitch), bend, &mut batch.side))
        } else {
            if segment.first == 0 {
                batch.side.extend_from_slice(&self.reference);
            }
            if pilot.is_some() {
                batch.side.extend_from_slice(&self.measured);
            }
            let [head_variance, pilot_variance] = self.variances(frame);
            let [lead, span] = [lead, span].map(|symbols| (symbols / pitch) as f32);
            Knowledge::Measured { head_variance, pilot_variance, lead, span }
        };
        let (noise_variance, has_phase_noise) =
            (frame.head.noise_variance, self.oscillator.is_noisy(span));
        batch.tags.add(0, Reception { timing, noise_variance, knowledge, has_phase_noise, pilot });
        if segment.is_last() {
            batch.tags.add(0, frame.measurement(self.grid));
        }
        stream.send(out)
    }

    /// The head shows only the first port, so the set behind it becomes the first anchor. Returns
    /// that set's middle.
    fn open(&mut self, frame: Frame, stream: &Stream) -> i64 {
        let span = self.span(&frame);
        let (lock, Spacing { lead, half_set, .. }) = (frame.lock.after(span), self.spacing);
        self.reader.read(&stream.buffers, lock.after(-half_set), &mut self.reference);
        let frame = Frame { lock, lead, tracked: span, is_opening: false, ..frame };
        self.anchors.add(self.pilot_anchor(&frame), &self.reference);
        self.frame = Some(frame);
        lock.end(self.grid, 0) - self.grid.fft_size as i64 / 2
    }

    /// The squared correlation of the measured channel with the reference.
    fn likeness(&self) -> f32 {
        let energies = vector::energy(&self.measured) * vector::energy(&self.reference);
        vector::dot(&self.measured, &self.reference).norm_sqr() / (energies + 1e-30)
    }

    /// Measures the channel on the pilot, and takes out the drift since the last anchor.
    fn read_pilot(&mut self, stream: &Stream, frame: &Frame, span: f64) -> Option<(Drift, Pilot)> {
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
        self.oscillator.note_sfo((expected + drift.samples) / nominal);
        let pilot = self.compare(frame, lock.timing.spacing + drift.samples / span, span);
        // Paths that fade against each other look like a delay, so the SFO of one pilot is no guide.
        if pilot.has_moved {
            let samples = self.oscillator.median_sfo() * nominal - expected - drift.samples;
            Drift { samples, turns: 0.0 }.undo(grid, &mut self.measured);
            let turns = f64::from(vector::dot(&self.measured, &self.reference).arg()) / TAU;
            Drift { samples: 0.0, turns }.undo(grid, &mut self.measured);
            drift = drift + Drift { samples, turns };
        }
        // A pilot shows the phase only within a turn.
        let frequency = self.oscillator.steadier_frequency(span).unwrap_or(lock.frequency);
        drift.turns += ((frequency - lock.frequency) * nominal - drift.turns).round();
        Some((drift, pilot))
    }

    /// A channel that fades looks partly like a clock that drifts, and over a long frame the
    /// window would wander off. So while the channel moves, the window is drawn towards its paths.
    fn recentre(&mut self) -> Drift {
        let limit = self.grid.cyclic_prefix as f64 / 2.0;
        let samples = 0.05 * self.placement.locate(&self.reference).centre.clamp(-limit, limit);
        let nudge = Drift { samples, turns: 0.0 };
        nudge.undo(self.grid, &mut self.measured);
        nudge.undo(self.grid, &mut self.reference);
        nudge
    }
}
