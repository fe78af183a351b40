//! Blocks that read and write cf32: little-endian 32-bit floats, I then Q, with no header.

use crate::error::{Error, Result};
use crate::runtime::{BATCH_SAMPLES, Batch, Block, Output};
use num_complex::Complex32;
use std::io::{ErrorKind, Read, Write};

const _: () =
    assert!(cfg!(target_endian = "little"), "samples are read and written as they lie in memory");

const SAMPLE_BYTES: usize = size_of::<Complex32>();

/// The source of a receiver. It passes on whatever each read gives, so a pipe adds no delay.
pub struct ReadSamples<R> {
    reader: R,
    /// Samples still wanted, if there is a limit.
    remaining: Option<u64>,
    /// The bytes of a sample that the last read ended in.
    partial: Vec<u8>,
}

impl<R> ReadSamples<R> {
    pub fn new(reader: R, limit: Option<u64>) -> Self {
        Self { reader, remaining: limit, partial: Vec::with_capacity(SAMPLE_BYTES) }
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
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(batch.reuse(wanted));
        let (carried, space) = bytes.split_at_mut(self.partial.len());
        carried.copy_from_slice(&self.partial);
        let filled = match self.reader.read(space) {
            Ok(0) => {
                if !self.partial.is_empty() {
                    log::warn!(
                        "the input ends {} bytes into a sample, which is dropped",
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
        self.partial.clear();
        self.partial.extend_from_slice(&bytes[filled - filled % SAMPLE_BYTES..filled]);
        batch.samples.truncate(filled / SAMPLE_BYTES);
        self.remaining = self.remaining.map(|left| left - batch.samples.len() as u64);
        out.send(batch)
    }
}

/// Writes each batch and passes it on: its samples if it has any, else its soft bits as 32-bit
/// floats, else its bytes. Several antennas are interleaved sample by sample.
pub struct WriteStream<W> {
    name: String,
    writer: W,
    interleaved: Vec<Complex32>,
}

impl<W> WriteStream<W> {
    pub fn new(name: String, writer: W) -> Self {
        Self { name, writer, interleaved: Vec::new() }
    }
}

impl<W: Write + Send> Block for WriteStream<W> {
    fn name(&self) -> &str {
        &self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let bytes = if batch.antennas() > 1 {
            let (len, samples) = (batch.samples_per_antenna(), &batch.samples);
            self.interleaved.clear();
            self.interleaved
                .extend((0..len).flat_map(|index| samples[index..].iter().step_by(len)));
            bytemuck::cast_slice(&self.interleaved)
        } else if !batch.samples.is_empty() {
            bytemuck::cast_slice(&batch.samples)
        } else if !batch.soft.is_empty() {
            bytemuck::cast_slice(&batch.soft)
        } else {
            &batch.bytes[..]
        };
        self.writer.write_all(bytes)?;
        out.send(batch)
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        Ok(self.writer.flush()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::testing::{batch_of, run_block};
    use std::io::Seek;

    #[test]
    fn antennas_are_interleaved() {
        let mut batch = batch_of(&[1.0, 2.0, 11.0, 12.0].map(Complex32::from));
        batch.set_antennas(2);
        let mut file = tempfile::tempfile().unwrap();
        run_block(WriteStream::new("write".into(), file.try_clone().unwrap()), vec![batch]);
        let mut written = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut written)).unwrap();
        assert_eq!(written, [1f32, 0., 11., 0., 2., 0., 12., 0.].map(f32::to_le_bytes).concat());
    }
}
