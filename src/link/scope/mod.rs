//! Blocks that show a running link to an observer. They change nothing, and never wait for it.

mod failures;
mod lens;

pub use failures::{Excerpt, Failures, Keeper, Verdicts};
pub use lens::{Eyepiece, Lens, lens};

use super::layout::Segment;
use super::meter::Predicted;
use super::retune::Epoch;
use crate::dsp::constellation::{self, Constellation, Disturbed, Regions};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};

pub const STREAM_BLOCK: &str = "scope";
/// The symbols that are shown of one segment, so that a picture spans several frames.
const SEGMENT_SYMBOLS: usize = 128;

fn changes(batch: &Batch) -> Option<u64> {
    batch.tags.first::<Epoch>().map(|epoch| epoch.changes)
}

/// Shows time samples.
pub struct ShowStream(pub Lens);

impl Block for ShowStream {
    fn name(&self) -> &str {
        STREAM_BLOCK
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.0.show(&batch.samples[..batch.samples_per_antenna()], None);
        out.pass(batch)
    }
}

/// Shows the channel on each frame's first symbol.
pub struct ShowChannel(pub Lens);

impl Block for ShowChannel {
    fn name(&self) -> &str {
        "scope-channel"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(Segment { first: 0, symbols, .. }) = batch.tags.first() {
            self.0.show(&batch.samples[..batch.samples.len() / symbols], changes(batch));
        }
        out.pass(batch)
    }
}

/// Shows symbols. Where their variances lie beside them, it tags each frame with [`Predicted`].
pub struct ShowSymbols {
    lens: Lens,
    regions: Vec<Regions>,
    segments: usize,
    predicted: f32,
}

impl ShowSymbols {
    pub fn new(lens: Lens) -> Self {
        let regions = Constellation::all().iter().map(Constellation::rough_regions).collect();
        Self { lens, regions, segments: 0, predicted: 0.0 }
    }

    /// The BER in Gaussian noise, on sixteen evenly spaced symbols. They move on with each segment,
    /// so every subcarrier has its turn.
    fn error_rate(&self, segment: Segment, variances: &[f32]) -> f32 {
        let (mut group, len) = (Disturbed::default(), variances.len());
        let shift = self.segments % len;
        for (lane, sharpness) in group.sharpness.iter_mut().enumerate() {
            *sharpness = variances[(lane * len + shift) / 16];
        }
        group.sharpness = group.sharpness.map(constellation::sharpness);
        group.weight = [1.0 / 16.0; 16];
        self.regions[segment.header.modulation as usize].error_rates(&[group])[0].clamp(0.0, 0.5)
    }
}

impl Block for ShowSymbols {
    fn name(&self) -> &str {
        "scope-symbols"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = batch.tags.first::<Segment>() else { return out.pass(batch) };
        self.segments = self.segments.wrapping_add(97);
        let spare = batch.samples.len().saturating_sub(SEGMENT_SYMBOLS);
        let start = self.segments % (spare + 1);
        self.lens.show(&batch.samples[start..][..batch.samples.len() - spare], changes(batch));
        if !batch.soft.is_empty() {
            let share = segment.symbols as f32 / segment.total as f32;
            let earlier = if segment.first == 0 { 0.0 } else { self.predicted };
            self.predicted = earlier + share * self.error_rate(segment, &batch.soft);
            if segment.is_last() && self.predicted.is_finite() {
                batch.tags.add(0, Predicted(self.predicted));
            }
        }
        out.send(batch)
    }
}
