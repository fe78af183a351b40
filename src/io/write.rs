//! The block that writes a stream to a file or a pipe.

use super::format::Format;
use super::health::Health;
use crate::dsp::vector;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::io::Write;
use std::sync::Arc;

/// What is written of a batch: its samples if it has any, else its soft bits as 32-bit floats, else
/// its bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    Samples,
    SoftBits,
    Bytes,
}

impl Values {
    pub fn of(batch: &Batch) -> Option<Self> {
        match (batch.samples.len(), batch.soft.len(), batch.bytes.len()) {
            (0, 0, 0) => None,
            (0, 0, _) => Some(Self::Bytes),
            (0, ..) => Some(Self::SoftBits),
            _ => Some(Self::Samples),
        }
    }
}

/// Writes each batch's [`Values`] and passes it on. Several antennas are interleaved sample by sample.
pub struct WriteStream<W> {
    name: String,
    writer: W,
    format: Format,
    health: Arc<Health>,
    interleaved: Vec<Complex32>,
    encoded: Vec<u8>,
}

impl<W: Write> WriteStream<W> {
    pub fn new(name: &str, writer: W, format: Format, health: Arc<Health>) -> Self {
        let (interleaved, encoded) = Default::default();
        Self { name: name.into(), writer, format, health, interleaved, encoded }
    }

    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        let mut samples = &batch.samples[..];
        if batch.antennas() > 1 {
            self.interleaved.clear();
            self.interleaved.extend(vector::interleaved(samples, batch.antennas()));
            samples = &self.interleaved;
        }
        let bytes = match Values::of(batch) {
            None | Some(Values::Bytes) => &batch.bytes[..],
            Some(Values::SoftBits) => bytemuck::cast_slice(&batch.soft),
            _ if self.format == Format::CF32 => bytemuck::cast_slice(samples),
            _ => {
                self.health.clamped.add(self.format.encode(samples, &mut self.encoded));
                &self.encoded
            }
        };
        Ok(self.writer.write_all(bytes)?)
    }
}

impl<W: Write + Send> Block for WriteStream<W> {
    fn name(&self) -> &str {
        &self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.write(batch)?;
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
    use std::io::{Read, Seek};

    #[test]
    fn antennas_are_interleaved() {
        let mut batch = batch_of(&[1.0, 2.0, 11.0, 12.0].map(Complex32::from));
        batch.set_antennas(2);
        let mut file = tempfile::tempfile().unwrap();
        run_block(
            WriteStream::new("write", file.try_clone().unwrap(), Format::CF32, Arc::default()),
            vec![batch],
        );
        let mut written = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut written)).unwrap();
        assert_eq!(written, [1f32, 0., 11., 0., 2., 0., 12., 0.].map(f32::to_le_bytes).concat());
    }
}
