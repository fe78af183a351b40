//! What drivers and transmitters do to a stream as a whole: they hold it, spoil it and cut it.

use super::FrameStart;
use crate::dsp::ZERO;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::f32::consts::TAU;
use std::ops::Range;

/// A driver that sends only whole blocks. When the stream ends it keeps what is left, and repeats
/// the last sample that it sent for one block more.
pub struct Driver {
    block: usize,
    held: Batch,
    /// The last sample sent on each antenna.
    last: Batch,
}

impl Driver {
    pub fn new(block: usize) -> Self {
        Self { block, held: Batch::default(), last: Batch::default() }
    }
}

impl Block for Driver {
    fn name(&self) -> &str {
        "driver"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        batch.tags.remap(|offset| offset + self.held.samples_per_antenna());
        self.held.append_all(batch);
        let len = self.held.samples_per_antenna();
        let whole = len / self.block * self.block;
        batch.samples.clear();
        batch.append(&self.held, 0..whole);
        self.held.keep(whole..len);
        if whole > 0 {
            self.last.clear();
            self.last.append(batch, whole - 1..whole);
        }
        out.send(batch)
    }

    fn finish(&mut self, out: &mut Output) -> Result<()> {
        let mut starved = Batch::default();
        starved.set_antennas(self.held.antennas());
        for (index, antenna) in starved.grow(self.block).enumerate() {
            antenna.fill(*self.last.samples.get(index).unwrap_or(&ZERO));
        }
        out.send(&mut starved)
    }
}

/// A transmitter that is switched on for each frame: over its first samples the level climbs from
/// nothing, and the phase swings through ten turns.
pub struct Settling {
    samples: u64,
    /// The starts of the frames that have not settled yet.
    starts: VecDeque<u64>,
}

impl Settling {
    pub fn new(samples: u64) -> Self {
        Self { samples, starts: VecDeque::with_capacity(16) }
    }
}

impl Block for Settling {
    fn name(&self) -> &str {
        "settling"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (position, end) =
            (batch.position(), batch.position() + batch.samples_per_antenna() as u64);
        let starts = batch.tags.iter::<FrameStart>();
        self.starts.extend(starts.map(|(offset, _)| position + offset as u64));
        while let Some(&start) = self.starts.front() {
            let settled =
                self.starts.get(1).map_or(u64::MAX, |&next| next).min(start + self.samples);
            for place in start.max(position)..end.min(settled) {
                let done = (place - start) as f32 / self.samples as f32;
                let gain = Complex32::from_polar(done, 10.0 * TAU * (1.0 - done).powi(2));
                batch
                    .each_antenna()
                    .for_each(|antenna| antenna[(place - position) as usize] *= gain);
            }
            if settled > end {
                break;
            }
            self.starts.pop_front();
        }
        out.send(batch)
    }
}

/// A transmitter that is switched off.
pub struct Mute;

impl Block for Mute {
    fn name(&self) -> &str {
        "mute"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        batch.samples.fill(ZERO);
        out.send(batch)
    }
}

/// The last `samples` of each stretch of `every`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Recurring {
    pub every: u64,
    pub samples: u64,
}

impl Recurring {
    /// How many of the places before `position` it covers.
    fn before(self, position: u64) -> u64 {
        let into_stretch = position % self.every;
        position / self.every * self.samples
            + into_stretch.saturating_sub(self.every - self.samples)
    }

    /// The offsets that it covers in `batch`, in order, and whether each range ends its stretch.
    pub(super) fn within(
        self,
        batch: &Batch,
    ) -> impl Iterator<Item = (Range<usize>, bool)> + use<> {
        let (start, end) =
            (batch.position(), batch.position() + batch.samples_per_antenna() as u64);
        (start / self.every + 1..=end.div_ceil(self.every)).map(move |stretch| {
            let stretch_end = stretch * self.every;
            let offset = |place: u64| (place.clamp(start, end) - start) as usize;
            (offset(stretch_end - self.samples)..offset(stretch_end), stretch_end <= end)
        })
    }
}

/// Samples that go missing, or are added, and no one is told.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Slip {
    Delete(Recurring),
    /// As many zeros follow each stretch.
    Insert(Recurring),
}

impl Slip {
    /// Where the sample at `position` ends up.
    pub fn moved(self, position: u64) -> u64 {
        match self {
            Self::Delete(span) => position - span.before(position),
            Self::Insert(span) => position + position / span.every * span.samples,
        }
    }
}

pub struct Slips(pub Slip, pub Vec<Complex32>);

impl Block for Slips {
    fn name(&self) -> &str {
        "slip"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (Self(slip, kept), position) = (self, batch.position());
        batch
            .tags
            .remap(|offset| (slip.moved(position + offset as u64) - slip.moved(position)) as usize);
        let (Slip::Delete(span) | Slip::Insert(span)) = *slip;
        let inserts = matches!(slip, Slip::Insert(_));
        kept.clear();
        for antenna in (0..batch.antennas()).map(|index| batch.antenna(index)) {
            let mut done = 0;
            for (range, is_complete) in span.within(batch) {
                kept.extend(&antenna[done..if inserts { range.end } else { range.start }]);
                if inserts && is_complete {
                    kept.resize(kept.len() + span.samples as usize, ZERO);
                }
                done = range.end;
            }
        }
        std::mem::swap(&mut batch.samples, kept);
        out.send(batch)
    }
}

/// Replaces samples by NaN and infinity.
pub struct Invalid(pub Recurring);

impl Block for Invalid {
    fn name(&self) -> &str {
        "invalid"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        for (range, _) in self.0.within(batch) {
            let invalid = Complex32::new(f32::NAN, f32::INFINITY);
            batch.each_antenna().for_each(|antenna| antenna[range.clone()].fill(invalid));
        }
        out.send(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cases;
    use crate::runtime::testing::{batch_of, joined, run_block};
    use proptest::prelude::*;

    /// The real parts that `block` makes of 1, 2, … 100, given in pieces.
    fn counted(block: impl Block + 'static, piece: usize) -> Vec<f32> {
        let input: Vec<Complex32> = (1..=100u8).map(|n| f32::from(n).into()).collect();
        let output = joined(&run_block(block, input.chunks(piece).map(batch_of).collect()));
        output.iter().map(|sample| sample.re).collect()
    }

    proptest! {
        #![proptest_config(cases(64))]
        #[test]
        fn recurring_faults_match_naive_loops(
            every in 2u8..40, len in 1u8..40, piece in 1usize..101,
        ) {
            let len = len.min(every - 1);
            let span = Recurring { every: every.into(), samples: len.into() };
            let covered = |n: &u8| (n - 1) % every >= every - len;
            let kept: Vec<f32> = (1..=100).filter(|n| !covered(n)).map(f32::from).collect();
            assert_eq!(counted(Slips(Slip::Delete(span), Vec::new()), piece), kept);
            assert_eq!(Slip::Delete(span).moved(100), kept.len() as u64);
            let zeros = |n: u8| vec![0; if n.is_multiple_of(every) { len.into() } else { 0 }];
            let padded: Vec<f32> =
                (1..=100).flat_map(|n| [vec![n], zeros(n)].concat()).map(f32::from).collect();
            assert_eq!(counted(Slips(Slip::Insert(span), Vec::new()), piece), padded);
            assert_eq!(Slip::Insert(span).moved(100), padded.len() as u64);
            let spoilt = counted(Invalid(span), piece);
            assert!((1..=100).zip(spoilt).all(|(n, x)| x.is_nan() == covered(&n)));
        }
    }

    #[test]
    fn a_driver_keeps_its_last_block_and_repeats_a_sample() {
        let expected: Vec<f32> = (1..=90u8).chain([90; 30]).map(f32::from).collect();
        assert_eq!(counted(Driver::new(30), 7), expected);
    }
}
