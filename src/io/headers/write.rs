//! The block that writes a `.npy` or a WAV file, whose header gives the length of what follows.

use super::{npy, wav};
use crate::error::{Error, Result};
use crate::io::files::{self, Named};
use crate::io::format::Format;
use crate::io::health::Health;
use crate::io::write::{Values, WriteStream};
use crate::runtime::{Batch, Block, Output};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How often the header is brought up to date, and so the most that a kill leaves uncounted.
const UPDATE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub enum Form {
    /// An array with this type for samples. Soft bits are float32, and bytes uint8.
    Npy(&'static str),
    Wav(wav::Description),
}

/// Writes each batch and passes it on. Dropping it completes the file.
pub struct WriteWithHeader {
    stream: WriteStream<Named>,
    /// The same file, unless it is a pipe, whose header stays as it was first written.
    file: Option<Named>,
    form: Form,
    format: Format,
    /// What the first batch held, and on how many antennas.
    shape: Option<(Values, usize)>,
    updated_at: Option<Instant>,
}

impl WriteWithHeader {
    /// Creates the file. Call [`files::check_outputs`] first.
    pub fn new(
        name: &str,
        path: &Path,
        (form, format): (Form, Format),
        health: Arc<Health>,
    ) -> Result<Self> {
        let mut writer = files::open_output(path)?;
        let file = (!files::is_stream(path)).then(|| writer.try_clone()).transpose()?;
        writer.write_all(&match form {
            Form::Npy(descr) => npy::header(descr, 1, 0),
            Form::Wav(description) => description.header(None),
        })?;
        let stream = WriteStream::new(name, writer, format, health);
        Ok(Self { stream, file, form, format, shape: None, updated_at: None })
    }

    /// Makes the header count what the file holds, and drops any part of a sample that a failed
    /// write has left.
    fn update(&self, mut file: &std::fs::File) -> io::Result<()> {
        let (values, antennas) = self.shape.unwrap_or((Values::Samples, 1));
        let (descr, value_bytes) = match values {
            Values::Samples => (None, self.format.sample_bytes()),
            Values::SoftBits => (Some("<f4"), 4),
            Values::Bytes => (Some("|u1"), 1),
        };
        let (stride, file_len) = ((antennas * value_bytes) as u64, file.metadata()?.len());
        let count_after = |header_bytes: u64| file_len.saturating_sub(header_bytes) / stride;
        let header = match self.form {
            Form::Npy(complex) => {
                npy::header(descr.unwrap_or(complex), antennas, count_after(npy::WRITTEN_BYTES))
            }
            Form::Wav(wav) => wav.header(Some(count_after(wav::WRITTEN_BYTES) * stride)),
        };
        let end = header.len() as u64 + count_after(header.len() as u64) * stride;
        file.set_len(end)?;
        file.rewind()?;
        file.write_all(&header)?;
        file.seek(SeekFrom::Start(end)).map(drop)
    }

    fn update_header(&self) -> Result<()> {
        let Some(named) = &self.file else { return Ok(()) };
        Ok(self.update(&named.file).map_err(|error| named.blame(error))?)
    }
}

impl Block for WriteWithHeader {
    fn name(&self) -> &str {
        self.stream.name()
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(values) = Values::of(batch) else { return out.send(batch) };
        let shape = (values, if values == Values::Samples { batch.antennas() } else { 1 });
        if *self.shape.get_or_insert(shape) != shape {
            return Err(Error::failed(
                "the stream changes its type or its antennas, which one array cannot hold; write \
                 a raw file",
            ));
        }
        self.stream.write(batch)?;
        if self.updated_at.is_none_or(|then| then.elapsed() > UPDATE_INTERVAL) {
            self.update_header()?;
            self.updated_at = Some(Instant::now());
        }
        out.send(batch)
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        let outcome = self.update_header();
        self.file = None;
        outcome
    }
}

impl Drop for WriteWithHeader {
    fn drop(&mut self) {
        // The file is still open only after an error, which is the one to show.
        let _ = self.update_header();
    }
}
