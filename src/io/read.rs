//! The block that reads samples from a file or a pipe.

use super::format::Format;
use crate::error::{Error, Result};
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Output};
use num_complex::Complex32;
use std::io::{ErrorKind, Read};

/// How samples lie in a stream of bytes, and which of them are wanted.
#[derive(Clone, Copy, PartialEq)]
pub struct Layout {
    pub format: Format,
    /// Channels that are interleaved sample by sample, and the stretch of them to read.
    pub channels: usize,
    pub first: usize,
    pub count: usize,
}

impl Layout {
    pub const CF32: Self = Self { format: Format::CF32, channels: 1, first: 0, count: 1 };
}

/// The source of a receiver. It passes on whatever each read gives, so a pipe adds no delay.
pub struct ReadSamples<R> {
    reader: R,
    layout: Layout,
    /// Samples still wanted, if there is a limit.
    remaining: Option<u64>,
    /// The bytes of a sample that the last read ended in.
    partial: Vec<u8>,
    /// Where bytes wait to be decoded. Those of plain cf32 go straight into the batch.
    raw: Vec<u8>,
    /// The same, decoded, where they are of several channels.
    interleaved: Vec<Complex32>,
}

impl<R> ReadSamples<R> {
    pub fn new(reader: R, layout: Layout, limit: Option<u64>) -> Self {
        let stride = layout.channels * layout.format.sample_bytes();
        let raw = vec![0; if layout == Layout::CF32 { 0 } else { BATCH_SAMPLES * stride }];
        let partial = Vec::with_capacity(stride);
        Self { reader, layout, remaining: limit, partial, raw, interleaved: Vec::new() }
    }
}

impl<R: Read + Send> Block for ReadSamples<R> {
    fn name(&self) -> &str {
        "read"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let wanted =
            self.remaining.map_or(BATCH_SAMPLES, |left| left.min(BATCH_SAMPLES as u64) as usize);
        if wanted == 0 {
            out.stop();
            return Ok(());
        }
        let Layout { format, channels, first, count: antennas } = self.layout;
        let stride = channels * format.sample_bytes();
        let samples = batch.reuse(antennas * wanted);
        let bytes = match self.raw.get_mut(..wanted * stride) {
            Some(raw) => raw,
            None => bytemuck::cast_slice_mut(samples),
        };
        let (carried, space) = bytes.split_at_mut(self.partial.len());
        carried.copy_from_slice(&self.partial);
        let filled = match self.reader.read(space) {
            Ok(0) => {
                if !self.partial.is_empty() {
                    log::warn!(
                        "the input ends {} bytes into a sample, which is dropped; it was cut \
                         short, or is in another format",
                        self.partial.len()
                    );
                }
                out.end_stream();
                return Ok(());
            }
            Ok(count) => self.partial.len() + count,
            Err(error) if matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::TimedOut) => {
                out.waited();
                return Ok(());
            }
            Err(error) => return Err(Error::failed(error)),
        };
        let count = filled / stride;
        self.partial.clear();
        self.partial.extend_from_slice(&bytes[count * stride..filled]);
        batch.samples.truncate(antennas * count);
        batch.set_antennas(antennas);
        if channels > 1 {
            self.interleaved.resize(channels * count, Complex32::ZERO);
            format.decode(&mut self.raw[..count * stride], &mut self.interleaved);
            for (antenna, channel) in batch.each_antenna().zip(first..) {
                let instants = self.interleaved.chunks_exact(channels);
                antenna.iter_mut().zip(instants).for_each(|(sample, all)| *sample = all[channel]);
            }
        } else if !self.raw.is_empty() {
            format.decode(&mut self.raw[..count * stride], &mut batch.samples);
        }
        self.remaining = self.remaining.map(|left| left - count as u64);
        out.send(batch)
    }
}
