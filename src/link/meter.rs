//! The block that counts frames and bit errors.

use super::coding::Decoded;
use super::header::{Content, Header};
use super::loss::LossCounter;
use super::pattern;
use super::retune::Epoch;
use super::sync::{CutShort, Extent, Measurement, Progress};
use super::tally::{Counts, Readout, Tally};
use crate::dsp::db_from_power;
use crate::dsp::simd::vectorized;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use crossbeam_channel::{Receiver, Sender};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The share of intact frames is averaged over about so many.
const AVERAGED_FRAMES: f64 = 16.0;
/// A link starts to fail when that share falls below the first, and stops above the second.
const INTACT_SHARES: [f64; 2] = [0.55, 0.75];
/// Errors set in where the mean squared error, times the number of constellation points, is about
/// 0.3. Below this value, 15 dB less, its changes do not count as fading.
const HARMLESS_EVM: f64 = 0.01;

/// Whether many of the latest frames failed, or none came for long. It holds at the start.
#[derive(Clone, Default)]
pub struct Failing {
    works: Arc<AtomicBool>,
    has_worked: Arc<AtomicBool>,
}

impl Failing {
    pub fn get(&self) -> bool {
        !self.works.load(Relaxed)
    }

    /// Whether it has held since the start. Once a link has stopped, this does not depend on how
    /// its samples were cut into batches or spread over threads.
    pub fn has_always_held(&self) -> bool {
        !self.has_worked.load(Relaxed)
    }

    /// It writes only a change, so that a reader on another core keeps its copy.
    pub fn set(&self, is_failing: bool) {
        if self.get() != is_failing {
            self.has_worked.store(true, Relaxed);
            self.works.store(!is_failing, Relaxed);
        }
    }
}

/// What a meter needs to keep a [`Failing`] up to date.
struct Watch {
    failing: Failing,
    /// The samples without a frame after which the link fails.
    patience: u64,
    intact_share: f64,
    is_poor: bool,
}

impl Watch {
    /// Takes in so many `lost` frames, and then one that may be `intact`.
    fn count(&mut self, lost: u64, intact: bool) {
        let kept = 1.0 - AVERAGED_FRAMES.recip();
        if lost > 0 {
            self.intact_share *= kept.powf(lost as f64);
        }
        // Aiming a little above zero keeps the share from ever becoming subnormal, which is slow.
        let aim = if intact { 1.0 } else { 1e-9 };
        self.intact_share = aim + kept * (self.intact_share - aim);
        self.is_poor = self.intact_share < INTACT_SHARES[usize::from(self.is_poor)];
        self.failing.set(self.is_poor);
    }
}

/// The tag that gives a frame's mean squared distance from the nearest constellation points.
#[derive(Clone, Copy)]
pub struct ErrorVector(pub f32);

/// The tag that gives the share of a frame's received power that is left once each point's
/// subcarriers are added up.
#[derive(Clone, Copy)]
pub struct Coherence(pub f32);

/// The tag that gives the BER which a frame's channel estimate predicts for the equaliser's output.
#[derive(Clone, Copy)]
pub struct Predicted(pub f32);

pub fn count_ones(bytes: &[u8]) -> u32 {
    let (words, rest) = bytes.as_chunks();
    vectorized!(_ => {
        let mut count = rest.iter().map(|byte| byte.count_ones()).sum();
        for word in words {
            count += u64::from_le_bytes(*word).count_ones();
        }
        count
    })
}

/// Compares a test frame with its pattern, and sends on the difference. Other payloads pass as they
/// are.
pub struct Meter {
    tally: Tally,
    /// `None` where the input leaves frames out on purpose.
    loss: Option<LossCounter>,
    limit: Option<u64>,
    watch: Option<Watch>,
    /// Holds the latest tally. The meter takes back one that was not read, so it never waits.
    mailbox: (Sender<Tally>, Receiver<Tally>),
}

impl Meter {
    /// A meter that stops the link after `limit` frames, and where to read its tally.
    pub fn new(limit: Option<u64>, loss: Option<LossCounter>) -> (Self, Readout) {
        let mailbox = crossbeam_channel::bounded(1);
        let readout = Readout::new(mailbox.1.clone());
        (Self { tally: Tally::default(), loss, limit, watch: None, mailbox }, readout)
    }

    /// The same meter, which also sets `failing`. That holds after `patience` samples without a
    /// frame too.
    pub fn setting(self, failing: Failing, patience: u64) -> Self {
        let (intact_share, is_poor) = (INTACT_SHARES[0], true);
        Self { watch: Some(Watch { failing, patience, intact_share, is_poor }), ..self }
    }

    fn add_lost(&mut self, frames: u64) {
        self.tally.run.frames_lost += frames;
        self.tally.fresh.frames_lost += frames;
    }

    fn count_gap(&mut self, header: Header, extent: Extent, intact: bool) {
        let lost = self.loss.as_mut().map_or(0, |loss| loss.lost_before(header, extent, intact));
        self.add_lost(lost);
        self.watch.iter_mut().for_each(|watch| watch.count(lost, intact));
    }

    fn count(
        &mut self,
        batch: &mut Batch,
        Decoded { header, intact, raw }: Decoded,
        measurement: Measurement,
    ) {
        let lost_before = self.tally.run.frames_lost;
        self.count_gap(header, measurement.extent, intact);
        let tally = &mut self.tally;
        let Epoch { changes, missed } = batch.tags.first().unwrap_or_default();
        if std::mem::replace(&mut tally.changes, changes) != changes {
            let frames_lost = missed.unwrap_or(tally.run.frames_lost - lost_before);
            let start = measurement.extent.start - frames_lost as f64 * measurement.extent.len;
            tally.fresh = Counts { start: start as u64, frames_lost, ..Counts::default() };
        }
        let (bits, (raw_errors, raw_bits)) =
            (8 * batch.bytes.len() as u64, raw.unwrap_or_default());
        let errors = (header.content == Content::Test).then(|| {
            pattern::apply(header, &mut batch.bytes);
            count_ones(&batch.bytes).into()
        });
        let error_vector = batch.tags.first::<ErrorVector>().map_or(0.0, |it| f64::from(it.0));
        let points = f64::from(1 << header.modulation.bits());
        let evm_db = db_from_power((error_vector.min(1.0) * points).max(HARMLESS_EVM));
        let predicted = batch.tags.first::<Predicted>();
        for counts in [&mut tally.run, &mut tally.fresh] {
            errors.into_iter().for_each(|errors| counts.bit_errors.add_frame(bits, errors, evm_db));
            counts.raw_errors += raw_errors;
            counts.raw_bits += raw_bits;
            counts.good_bits += if intact { bits } else { 0 };
            counts.frames_received += 1;
            counts.frames_ok += u64::from(intact);
            if let Some(Predicted(rate)) = predicted {
                counts.predicted_errors += f64::from(rate) * bits as f64;
                counts.predicted_bits += bits as f64;
            }
        }
        tally.latest_header = Some(header);
        tally.contents[header.content as usize] += u64::from(intact);
        let first = usize::from(tally.run.frames_received > 1);
        tally.carrier_offsets[first..].fill(measurement.carrier_offset);
        let sums = &mut tally.estimates;
        sums.frames += 1.0;
        sums.signal_power += measurement.signal_power;
        let coherence = batch.tags.first::<Coherence>().map_or(1.0, |share| f64::from(share.0));
        sums.focused_power += coherence * measurement.signal_power;
        sums.noise_power += measurement.noise_power;
        sums.error_vector += error_vector;
        sums.carrier_offset += measurement.carrier_offset;
        sums.clock_offset += measurement.clock_offset;
    }

    fn publish(&self) {
        if let Some(Watch { failing, patience, is_poor, .. }) = &self.watch {
            let Progress { samples, last_head, .. } = self.tally.progress;
            failing.set(*is_poor || samples > last_head.unwrap_or(0).saturating_add(*patience));
        }
        let _ = self.mailbox.1.try_recv();
        // Only the meter sends, and it has just made room.
        let _ = self.mailbox.0.try_send(self.tally);
    }
}

impl Block for Meter {
    fn name(&self) -> &str {
        "ber"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if Some(self.tally.run.frames_received) == self.limit {
            return Ok(());
        }
        self.tally.progress = batch.tags.first().unwrap_or(self.tally.progress);
        if let Some(CutShort { header, extent, by_end_of_stream }) = batch.tags.first() {
            self.count_gap(header, extent, false);
            self.add_lost(1);
            self.tally.cut_short = by_end_of_stream;
        }
        let frame = batch.tags.first().zip(batch.tags.first());
        if let Some((decoded, measurement)) = frame {
            self.count(batch, decoded, measurement);
            if Some(self.tally.run.frames_received) == self.limit {
                // Whatever was read beyond this frame plays no part in the result.
                self.tally.progress.samples =
                    (measurement.extent.start + measurement.extent.len).round() as u64;
                self.tally.is_full = true;
                out.stop();
            }
        }
        self.publish();
        if frame.is_some() { out.send_last(batch) } else { Ok(()) }
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        let lost = self.loss.as_mut().map_or(0, LossCounter::settle);
        self.add_lost(lost);
        self.publish();
        Ok(())
    }
}
