//! Keeps a few bounded excerpts of the receiver's input while the link fails.
//!
//! The input is cut into stretches of equal length. The first is copied, and each whose number is a
//! power of two. Any other is copied only if the meter says that the link is failing, so a healthy
//! link pays next to nothing. Of a file or a pipe the bytes are kept, so that they can be read again
//! in another format.
//!
//! When the meter's word arrives depends on batches and threads. So a summary uses the excerpts
//! that rest on it only if the link never worked, in which case every stretch was copied.

use crate::dsp::{ZERO, limits, vector};
use crate::error::Result;
use crate::io::read::Layout;
use crate::link::clipping::Clipping;
use crate::link::meter::Failing;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The most samples in an excerpt: on one channel, and on all together.
const MOST_SAMPLES: [usize; 2] = [1 << 18, 1 << 20];
/// An excerpt is ranked by so many samples of each `STRIDE`.
const SNAPSHOT: usize = 16;
const STRIDE: usize = 1024;
/// A newer excerpt replaces the recent one if it has at least this share of its energy.
const COMPARABLE: f64 = 0.7;

#[derive(Clone)]
pub struct Excerpt {
    /// The samples of the input that it holds.
    pub span: Range<u64>,
    pub bytes: Vec<u8>,
}

/// Why an excerpt is kept.
#[derive(Clone, Copy)]
pub enum Role {
    /// A signal adds energy, so this is the likeliest of the run to hold one.
    Strongest,
    /// The same among the latest, for live reports.
    Recent,
    /// In a wrong format the energy means nothing. Then a signal is either in the first excerpt, or
    /// in the one whose bytes are distributed least like the first's.
    First,
    Oddest,
    /// The last whole stretch whose number is a power of two. It reaches into the run's second half.
    Scheduled,
}

struct Store {
    /// One for each role, though roles may share one.
    buffers: Vec<Excerpt>,
    /// By role: the index of the buffer, and its score.
    kept: [Option<(usize, f64)>; 5],
}

/// Where observers find the excerpts.
pub struct Excerpts {
    pub layout: Layout,
    /// No header states the format of the bytes, so it may be mistaken.
    pub is_raw: bool,
    pub failing: Failing,
    /// The samples for which an excerpt counts as recent.
    pub lifetime: u64,
    store: Mutex<Store>,
}

impl Excerpts {
    fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows `look` the excerpt that has a `role`, if there is one.
    pub fn with<T>(&self, role: Role, look: impl FnOnce(&Excerpt) -> T) -> Option<T> {
        let store = self.store();
        store.kept[role as usize].map(|(index, _)| look(&store.buffers[index]))
    }
}

/// It allocates only when it is made, and takes its lock once for each excerpt that it copies.
pub struct Recorder {
    excerpts: Arc<Excerpts>,
    /// The bytes of one sample on all channels, of an excerpt, and of the input so far.
    stride: usize,
    len: usize,
    position: u64,
    is_copying: bool,
    filling: Excerpt,
    /// The share of each byte's value in the first excerpt.
    first_histogram: [f64; 256],
}

impl Recorder {
    /// Excerpts have about so many `samples`, within fixed limits.
    pub fn new(
        (layout, is_raw): (Layout, bool),
        samples: usize,
        lifetime: u64,
        failing: Failing,
    ) -> Self {
        let stride = layout.channels * layout.format.sample_bytes();
        let most = MOST_SAMPLES[0].min(MOST_SAMPLES[1] / layout.channels);
        // A multiple of the stride also starts on a whole sample of every other format.
        let len = samples.clamp(1, most).next_multiple_of(STRIDE) * stride;
        // Each buffer is written once, so that its pages are resident before the run and memory
        // does not grow in steps during it.
        let buffer = |_| {
            let mut bytes = std::hint::black_box(vec![u8::MAX; len]);
            bytes.clear();
            Excerpt { span: 0..0, bytes }
        };
        let buffers = (0..4 + usize::from(is_raw)).map(buffer).collect();
        let store = Mutex::new(Store { buffers, kept: [None; 5] });
        Self {
            excerpts: Arc::new(Excerpts { layout, is_raw, failing, lifetime, store }),
            stride,
            len,
            position: 0,
            is_copying: true,
            filling: buffer(0),
            first_histogram: [0.0; 256],
        }
    }

    pub fn excerpts(&self) -> Arc<Excerpts> {
        self.excerpts.clone()
    }

    /// Takes in `count` bytes. `copy` appends a range of them, if they are wanted.
    fn take(&mut self, count: usize, mut copy: impl FnMut(Range<usize>, &mut Vec<u8>)) {
        let mut done = 0;
        while done < count {
            let room = self.len - (self.position % self.len as u64) as usize;
            let end = count.min(done + room);
            if self.is_copying {
                copy(done..end, &mut self.filling.bytes);
            }
            self.position += (end - done) as u64;
            if end - done == room {
                self.offer();
                let number = self.position / self.len as u64;
                self.is_copying = number.is_power_of_two() || self.excerpts.failing.get();
            }
            done = end;
        }
    }

    /// The energy without DC, and the share of each byte's value, from snapshots of the excerpt.
    fn measure(&self) -> (f64, [f64; 256]) {
        let Excerpts { layout, is_raw, .. } = *self.excerpts;
        let size = layout.format.sample_bytes();
        let (mut energy, mut histogram) = (0.0, [0.0; 256]);
        let (mut bytes, mut samples) = ([0; SNAPSHOT * size_of::<[f64; 2]>()], [ZERO; SNAPSHOT]);
        let bytes = &mut bytes[..SNAPSHOT * size];
        for snapshot in
            self.filling.bytes.chunks_exact(SNAPSHOT * self.stride).step_by(STRIDE / SNAPSHOT)
        {
            for (sample, all) in bytes.chunks_exact_mut(size).zip(snapshot.chunks(self.stride)) {
                sample.copy_from_slice(&all[layout.first * size..][..size]);
            }
            bytes.iter().filter(|_| is_raw).for_each(|&byte| histogram[usize::from(byte)] += 1.0);
            layout.format.decode(bytes, &mut samples);
            if limits::is_below(&samples, limits::LARGEST) {
                let dc = [vector::mean(&samples); SNAPSHOT];
                energy += f64::from(vector::distance(&samples, &dc));
            }
        }
        let total: f64 = histogram.iter().sum();
        (energy, histogram.map(|count| count / total.max(1.0)))
    }

    /// Keeps what has been copied, in each role that it fills better than the excerpt before it.
    fn offer(&mut self) {
        let (start, stride) = (self.position - self.filling.bytes.len() as u64, self.stride as u64);
        if self.filling.bytes.is_empty() {
            return;
        }
        self.filling.span = start / stride..self.position / stride;
        let (energy, histogram) = self.measure();
        if start == 0 {
            self.first_histogram = histogram;
        }
        // Pearson's statistic, which a short last excerpt does not inflate.
        let term = |(a, b): (&f64, f64)| (a - b).powi(2) / (a + b + 1e-9);
        let oddness = histogram.iter().zip(self.first_histogram).map(term).sum::<f64>()
            * self.filling.bytes.len() as f64;

        let (is_raw, mut store) = (self.excerpts.is_raw, self.excerpts.store());
        let Store { buffers, kept } = &mut *store;
        let beats = |role: Role, score: f64| kept[role as usize].is_none_or(|held| score > held.1);
        let is_stale = |(index, _): (usize, f64)| {
            buffers[index].span.start + self.excerpts.lifetime < self.filling.span.end
        };
        let is_recent = beats(Role::Recent, energy / COMPARABLE)
            || kept[Role::Recent as usize].is_some_and(is_stale);
        let is_scheduled =
            self.filling.bytes.len() == self.len && (start / self.len as u64).is_power_of_two();
        let won = [
            beats(Role::Strongest, energy).then_some(energy),
            (is_recent && self.excerpts.failing.get()).then_some(energy),
            (start == 0).then_some(0.0),
            (is_raw && beats(Role::Oddest, oddness)).then_some(oddness),
            is_scheduled.then_some(0.0),
        ];
        kept.iter_mut().zip(won).filter(|it| it.1.is_some()).for_each(|it| *it.0 = None);
        let is_free = |index: &usize| kept.iter().flatten().all(|held| held.0 != *index);
        if let Some(index) = (0..buffers.len()).find(is_free) {
            std::mem::swap(&mut buffers[index], &mut self.filling);
            for (held, score) in kept.iter_mut().zip(won) {
                *held = score.map(|score| (index, score)).or(*held);
            }
        }
        self.filling.bytes.clear();
    }
}

impl Drop for Recorder {
    /// A link's blocks are dropped before it counts as stopped, so the summary sees the last bytes.
    fn drop(&mut self) {
        self.offer();
    }
}

/// A reader or a block, with a recorder of what passes through it.
pub struct Recorded<T>(pub T, pub Recorder);

impl<R: Read> Read for Recorded<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(bytes)?;
        self.1.take(count, |range, kept| kept.extend_from_slice(&bytes[range]));
        Ok(count)
    }
}

impl Block for Recorded<Clipping> {
    fn name(&self) -> &str {
        self.0.name()
    }

    /// Records cf32, with the antennas interleaved as in a file.
    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let (len, stride) = (batch.samples_per_antenna(), self.1.stride);
        let antennas = stride / size_of::<Complex32>();
        let len = if batch.antennas() < antennas { 0 } else { len };
        self.1.take(len * stride, |range, kept| {
            let range = range.start / stride..range.end / stride;
            if antennas == 1 {
                return kept.extend_from_slice(bytemuck::cast_slice(&batch.samples[range]));
            }
            for sample in range.flat_map(|index| (0..antennas).map(move |row| row * len + index)) {
                kept.extend_from_slice(bytemuck::bytes_of(&batch.samples[sample]));
            }
        });
        self.0.process(batch, out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{cases, gaussian};
    use proptest::prelude::*;

    const LEN: usize = 4096;

    /// The excerpts of noise whose amplitude in each stretch is given, read in pieces of `size`.
    fn recorded(amplitudes: &[f32], size: usize, is_failing: bool) -> (Vec<u8>, Arc<Excerpts>) {
        let noise = gaussian(1, LEN * amplitudes.len());
        let scaled = noise.iter().enumerate().map(|(index, x)| x * amplitudes[index / LEN]);
        let input: Vec<u8> = bytemuck::cast_slice(&scaled.collect::<Vec<_>>()).to_vec();
        let failing = Failing::default();
        failing.set(is_failing);
        let recorder = Recorder::new((Layout::CF32, true), LEN, 3 * LEN as u64, failing);
        let (excerpts, mut reader) = (recorder.excerpts(), Recorded(&input[..], recorder));
        while reader.read(&mut vec![0; size]).unwrap() > 0 {}
        drop(reader);
        (input, excerpts)
    }

    #[test]
    fn of_a_link_that_works_only_the_scheduled_stretches_are_copied() {
        let (_, excerpts) = recorded(&[1.0, 1.0, 2.0, 9.0, 1.0, 9.0, 9.0, 9.0], 1000, false);
        let stretch = |role| excerpts.with(role, |it| it.span.start / LEN as u64);
        let roles = [Role::First, Role::Strongest, Role::Scheduled, Role::Recent];
        assert_eq!(roles.map(stretch), [Some(0), Some(2), Some(4), None]);
    }

    proptest! {
        #![proptest_config(cases(16))]
        #[test]
        fn each_role_keeps_its_stretch_however_the_input_is_cut(size in 1usize..100_000) {
            let (input, excerpts) = recorded(&[1.0, 1.0, 9.0, 1e-6, 1.0, 3.0, 1.0], size, true);
            let roles = [(Role::First, 0), (Role::Strongest, 2), (Role::Oddest, 3), (Role::Recent, 5)];
            for (role, stretch) in roles {
                let excerpt = excerpts.with(role, Excerpt::clone).unwrap();
                assert_eq!(excerpt.span.start, (stretch * LEN) as u64);
                assert!(excerpt.bytes == input[8 * stretch * LEN..][..8 * LEN]);
            }
        }
    }
}
