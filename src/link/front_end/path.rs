//! One antenna's way through the front end: the order of the stages, and when a snapshot is taken.

use super::blanker::{self, Blanker};
use super::filter::{ChannelFilter, LONGEST_REACH};
use super::spectrum::{SNAPSHOT, Spectrum};
use super::spurs::SpurCanceller;
use super::{Band, CELL, Findings};
use crate::dsp::tones::STEP;
use crate::dsp::{ZERO, vector};
use crate::link::buffer::Buffer;
use crate::runtime::BATCH_SAMPLES;
use num_complex::Complex32;
use std::ops::Range;

/// The samples from one routine snapshot to the next: while a stage is engaged, and while none is.
/// The second sets what a clean signal pays.
const SNAPSHOT_PERIOD: i64 = 32 * SNAPSHOT as i64;
const IDLE_PERIOD: i64 = 4 * SNAPSHOT_PERIOD;
/// A snapshot starts at once when the power rises this far above the highest of late.
const POWER_JUMP: f32 = 2.5;
/// It starts again at a rise by this factor, since the onset of a signal would smear its spectrum.
const ONSET: f32 = 30.0;
/// That highest power fades by this factor with each snapshot.
const POWER_MEMORY: f32 = 0.9;
/// The earlier samples that any stage reads.
const HISTORY: usize = CELL;

/// Positions count the samples of the stream. In order from the latest, they are the end of
/// `input`, `blanker.position`, `cancelled` and `filtered`.
pub struct Path {
    pub findings: Findings,
    /// Impulses are repaired here, in place.
    input: Buffer,
    blanker: Blanker,
    canceller: SpurCanceller,
    filter: ChannelFilter,
    /// The samples up to `cancelled`, without their spurs. It is empty while no stage is engaged.
    work: Vec<Complex32>,
    cancelled: i64,
    /// The next samples to be sent. From their end up to `filtered`, the input is sent as it is.
    output: Vec<Complex32>,
    filtered: i64,
    sent: i64,
    /// Where the next snapshot ends, and whether a jump in power called for it.
    snapshot_end: i64,
    is_triggered: bool,
    looks_ahead: bool,
    /// The highest power of late: of the whole input, and of the signal in its band.
    highest_power: f32,
    signal_power: f32,
    closed_at: Option<i64>,
}

impl Path {
    pub fn new(band: Band, looks_ahead: bool) -> Self {
        let room = SNAPSHOT + 2 * BATCH_SAMPLES;
        Self {
            findings: Findings::default(),
            input: Buffer::new(HISTORY, room),
            blanker: Blanker::new(),
            canceller: SpurCanceller::new(band.grid.symbol_len()),
            filter: ChannelFilter::new(band),
            work: Vec::with_capacity(2 * room),
            cancelled: 0,
            output: Vec::with_capacity(2 * room),
            filtered: 0,
            sent: 0,
            snapshot_end: SNAPSHOT as i64,
            is_triggered: true,
            looks_ahead,
            highest_power: 0.0,
            signal_power: 0.0,
            closed_at: None,
        }
    }

    /// The position after the last input sample.
    pub fn received(&self) -> i64 {
        self.closed_at.unwrap_or(self.input.end())
    }

    /// The position up to which output can be taken.
    pub fn ready(&self) -> i64 {
        self.filtered.min(self.received())
    }

    /// Whether that output is the input, but for what [`Self::push`] reports.
    pub fn is_transparent(&self) -> bool {
        self.output.is_empty()
    }

    /// Takes in further samples. Returns whether any was invalid or an impulse, and so replaced.
    pub fn push(&mut self, samples: &[Complex32], spectrum: &mut Spectrum) -> bool {
        let replaced = |it: &Findings| it.samples_invalid + it.samples_blanked;
        let before = replaced(&self.findings);
        let (invalid, peak) = self.input.extend(samples);
        self.findings.samples_invalid += invalid as u64;
        self.blanker.expect(self.input.end() - samples.len() as i64, peak);
        while let Some(power) = self.blanker.finish_cell(&mut self.input, &mut self.findings) {
            let position = self.blanker.position;
            if self.is_triggered && position > CELL as i64 && power > ONSET * self.highest_power {
                self.snapshot_end = position + SNAPSHOT as i64;
            } else if position == self.snapshot_end {
                self.analyse(spectrum);
            } else if power > POWER_JUMP * self.highest_power && !self.is_triggered {
                (self.snapshot_end, self.is_triggered) = (position + SNAPSHOT as i64, true);
            }
            if self.is_triggered {
                self.highest_power = self.highest_power.max(power);
            }
        }
        self.clean_up_to(self.limit());
        replaced(&self.findings) > before
    }

    /// Ends the stream, and makes all of it ready.
    pub fn close(&mut self) {
        self.closed_at = Some(self.input.end());
        self.input.close(blanker::LOOK_AHEAD + LONGEST_REACH + STEP);
        let end = self.received() + (LONGEST_REACH + STEP) as i64;
        while self.blanker.finish_cell(&mut self.input, &mut self.findings).is_some() {}
        // The zeros that follow the stream must not be taken for a spur that has gone.
        let findings = self.findings;
        self.clean_up_to(end);
        self.findings = findings;
    }

    fn is_waiting(&self) -> bool {
        self.is_triggered && self.looks_ahead
    }

    /// The position up to which samples may pass the blanker.
    fn limit(&self) -> i64 {
        if self.is_waiting() { self.snapshot_end - SNAPSHOT as i64 } else { self.blanker.position }
    }

    /// Sets the later stages by the snapshot that has just been completed.
    fn analyse(&mut self, spectrum: &mut Spectrum) {
        self.clean_up_to(self.limit());
        let start = self.snapshot_end - SNAPSHOT as i64;
        let power = spectrum.analyse(self.input.get(start, SNAPSHOT), &mut self.signal_power);
        self.canceller.adapt(spectrum, self.cancelled - start);
        if let Some(neighbour) = self.filter.adapt(spectrum.bands()) {
            (self.findings.neighbour, self.findings.neighbour_until) =
                (neighbour, (self.snapshot_end + SNAPSHOT_PERIOD) as u64);
        }
        self.highest_power = power.max(POWER_MEMORY * self.highest_power);
        // A fade can hide a weak spur from the first snapshots, so those stay close together too.
        let is_idle = self.canceller.is_idle() && self.filter.reach() == 0;
        let period = if is_idle && start > IDLE_PERIOD { IDLE_PERIOD } else { SNAPSHOT_PERIOD };
        (self.snapshot_end, self.is_triggered) = (self.snapshot_end + period, false);
    }

    /// Runs the spur canceller up to `limit`, and the filter as far as it can follow.
    fn clean_up_to(&mut self, limit: i64) {
        if self.canceller.is_idle() && self.filter.reach() == 0 && self.filtered == self.cancelled {
            self.work.clear();
            (self.cancelled, self.filtered) = (limit, limit);
            return;
        }
        if self.work.is_empty() {
            let history = self.input.get(self.cancelled - HISTORY as i64, HISTORY);
            vector::append(&mut self.work, history);
        }
        let passed = self.sent + self.output.len() as i64;
        vector::append(&mut self.output, self.input.get(passed, (self.filtered - passed) as usize));
        let (mut end, steps) = (self.work.len(), (limit - self.cancelled) as usize / STEP);
        self.work.resize(end + steps * STEP, ZERO);
        for _ in 0..steps {
            let (offset, input) =
                (self.cancelled as usize % CELL, self.input.get(self.cancelled, STEP));
            self.canceller.subtract(&mut self.work[end..].as_chunks_mut().0[0], input, offset);
            (self.cancelled, end) = (self.cancelled + STEP as i64, end + STEP);
            if offset + STEP == CELL {
                let input = self.input.get(self.cancelled - CELL as i64, CELL);
                self.canceller.track(input, &self.work[end - CELL..end]);
                if let Some(spurs) = self.canceller.spurs() {
                    (self.findings.spurs, self.findings.spurs_until) =
                        (spurs, self.cancelled as u64);
                }
            }
        }
        let count = (self.cancelled - self.filter.reach() as i64 - self.filtered).max(0);
        let old = self.output.len();
        self.output.resize(old + count as usize, ZERO);
        self.filter.apply(&self.work, &mut self.output[old..]);
        self.filtered += count;
        if self.work.len() > 4 * HISTORY {
            self.work.drain(..self.work.len() - HISTORY);
        }
    }

    /// Appends the output at `positions`, which start where the last call ended.
    pub fn take(&mut self, positions: Range<i64>, out: &mut Vec<Complex32>) {
        let len = (positions.end - positions.start) as usize;
        let cleaned = self.output.len().min(len);
        vector::append(out, &self.output[..cleaned]);
        vector::append(out, self.input.get(positions.start + cleaned as i64, len - cleaned));
        self.output.drain(..cleaned);
        self.release(positions.end);
    }

    /// Notes that the output has been sent up to `position`.
    pub fn release(&mut self, position: i64) {
        self.sent = position;
        self.input.release((position - HISTORY as i64).min(self.snapshot_end - SNAPSHOT as i64));
    }
}
