//! The blocks that write a SigMF recording.

pub use super::sidecar::Annotation;
use super::sidecar::Sidecar;
use super::{DATA, META, Place};
use crate::error::Result;
use crate::io::captures::{Capture, CaptureStart, time_after, unix_time};
use crate::io::files::{self, Named};
use crate::io::format::Format;
use crate::io::health::{Gap, Health};
use crate::io::write::WriteStream;
use crate::runtime::{Batch, Block, Output};
use serde_json::{Value, json};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, SystemTime};

/// The size of a tar archive's headers, and the step in which its members are padded.
const TAR_BLOCK: u64 = 512;
/// Room for an archive's last headers, and for rounding to a disk's blocks.
const SPARE_BYTES: u64 = 16_384;

/// What the metadata says of the samples.
pub struct Description {
    pub format: Format,
    pub sample_rate: f64,
    pub channels: usize,
    pub frequency: Option<f64>,
    /// The radio that they come from. They then have a time as well.
    pub hardware: Option<String>,
    pub flowgraph: String,
}

impl Description {
    pub(super) fn global(&self) -> Value {
        let mut global = json!({
            "core:datatype": self.format.datatype(),
            "core:sample_rate": self.sample_rate,
            "core:num_channels": self.channels,
            "core:version": "1.2.0",
            "core:recorder": concat!("echomodem ", env!("CARGO_PKG_VERSION")),
            "core:extensions": [{"name": "echomodem", "version": "1.0.0", "optional": true}],
            "echomodem:flowgraph": self.flowgraph,
        });
        if let Some(hardware) = &self.hardware {
            global["core:hw"] = json!(hardware);
        }
        global
    }
}

/// The files of a recording that is being written. Dropping it completes them.
struct Files {
    sidecar: Sidecar,
    data: Named,
    /// Bytes for a sample of every channel.
    stride: u64,
    /// In an archive, the name of its members. The samples follow its first header, and the
    /// metadata waits in a temporary file.
    member: Option<String>,
    is_complete: bool,
}

impl Files {
    fn complete(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.is_complete, true) {
            return Ok(());
        }
        let Err(error) = self.close() else { return Ok(()) };
        // On a full disk, the last samples make room for the metadata, without which none would
        // open.
        let needed = 2 * self.sidecar.file.file.metadata()?.len() + SPARE_BYTES;
        if self.member.is_some() {
            self.sidecar.samples =
                self.sidecar.samples.saturating_sub(needed.div_ceil(self.stride));
            let _ = self.close();
        }
        Err(error)
    }

    fn close(&mut self) -> io::Result<()> {
        let (start, len) = (self.data_start(), self.sidecar.samples * self.stride);
        // A write that failed can leave part of a sample.
        self.data.file.set_len(start + len).map_err(|error| self.data.blame(error))?;
        let described = self.sidecar.update(true);
        self.complete_archive(len).map_err(|error| self.data.blame(error)).and(described)
    }

    fn data_start(&self) -> u64 {
        if self.member.is_some() { TAR_BLOCK } else { 0 }
    }

    fn complete_archive(&self, data_len: u64) -> io::Result<()> {
        let Some(name) = &self.member else { return Ok(()) };
        let (mut archive, mut meta) = (&self.data.file, &self.sidecar.file.file);
        archive.rewind()?;
        archive.write_all(member_header(name, DATA, data_len)?.as_bytes())?;
        archive.seek(SeekFrom::Start(TAR_BLOCK + data_len.next_multiple_of(TAR_BLOCK)))?;
        meta.rewind()?;
        let mut rest = tar::Builder::new(archive);
        rest.append(&member_header(name, META, meta.metadata()?.len())?, meta)?;
        rest.finish()
    }
}

/// The tar header for one of the two files of the recording called `name`.
pub(super) fn member_header(name: &str, extension: &str, len: u64) -> io::Result<tar::Header> {
    let mut header = tar::Header::new_ustar();
    header.set_path(format!("{name}/{name}.{extension}"))?;
    header.set_size(len);
    header.set_mode(0o644);
    header.set_mtime(SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs()));
    header.set_cksum();
    Ok(header)
}

impl Drop for Files {
    fn drop(&mut self) {
        // This happens only after an error, which is the one to show.
        let _ = self.complete();
    }
}

/// The recordings that have been started.
static RECORDINGS: Mutex<Vec<Weak<Mutex<Files>>>> = Mutex::new(Vec::new());

fn recordings() -> std::sync::MutexGuard<'static, Vec<Weak<Mutex<Files>>>> {
    let mut recordings = RECORDINGS.lock().unwrap_or_else(PoisonError::into_inner);
    recordings.retain(|files| files.strong_count() > 0);
    recordings
}

/// Completes the recordings whose link has not stopped, just before the program ends. An archive
/// would otherwise not open. It waits no longer than `patience` for the disk.
pub fn complete_all(patience: Duration) {
    let open: Vec<_> = recordings().iter().filter_map(Weak::upgrade).collect();
    if open.is_empty() {
        return;
    }
    let (working, done) = crossbeam_channel::bounded::<()>(0);
    // The program is ending with another error or by a signal, so failures here go unreported.
    let _ = std::thread::Builder::new().spawn(move || {
        for files in open {
            let _ = files.lock().unwrap_or_else(PoisonError::into_inner).complete();
        }
        drop(working);
    });
    let _ = done.recv_timeout(patience);
}

/// A block's share in a recording. The last to finish completes it.
#[derive(Clone)]
struct Share(Option<Arc<Mutex<Files>>>);

impl Share {
    fn update(&self, change: impl FnOnce(&mut Sidecar) -> Result<()>) -> Result<()> {
        let Some(files) = &self.0 else { return Ok(()) };
        let mut files = files.lock().unwrap_or_else(PoisonError::into_inner);
        if files.is_complete {
            return Ok(());
        }
        change(&mut files.sidecar)?;
        Ok(files.sidecar.update(false)?)
    }

    fn finish(&mut self) -> Result<()> {
        let Some(files) = self.0.take().and_then(Arc::into_inner) else { return Ok(()) };
        Ok(files.into_inner().unwrap_or_else(PoisonError::into_inner).complete()?)
    }
}

/// Makes a recording's captures from the tags of its stream.
struct Captures {
    sample_rate: f64,
    /// The flowgraph's frequency, which counts for more than that of a recording that is read.
    frequency: Option<f64>,
    /// The samples come from a radio, and the first has not arrived yet.
    awaits_time: bool,
}

impl Captures {
    /// `batch` is about to be added to the recording.
    fn note(&mut self, batch: &Batch, sidecar: &mut Sidecar) {
        let rate = self.sample_rate;
        if !batch.samples.is_empty() && std::mem::take(&mut self.awaits_time) {
            // The first sample was taken at least the batch's duration ago.
            let duration = batch.samples_per_antenna() as f64 / rate;
            let time = time_after(SystemTime::now(), -duration).and_then(whole_microseconds);
            sidecar.add_capture(Capture { time, ..sidecar.last_capture() });
        }
        for (offset, gap) in batch.tags.iter::<Gap>() {
            let (last, lost) = (sidecar.last_capture(), (gap.seconds * rate).round());
            let start = sidecar.samples + offset as u64;
            let seconds = (start.saturating_sub(last.start) as f64 + lost) / rate;
            let time = last.time.and_then(|time| time_after(time, seconds));
            let skipped = last.skipped.saturating_add(lost as i64);
            sidecar.add_capture(Capture { start, skipped, time, ..last });
        }
        for (offset, &CaptureStart { capture, sample_rate }) in batch.tags.iter() {
            let (last, start) = (sidecar.last_capture(), sidecar.samples + offset as u64);
            let skipped = match sample_rate == rate {
                true => capture.skipped,
                false => (capture.skipped as f64 * rate / sample_rate).round() as i64,
            };
            let frequency = self.frequency.or(capture.frequency);
            // A retune that was followed leaves no trace in the samples.
            if capture.time.is_some() || (skipped, frequency) != (last.skipped, last.frequency) {
                sidecar.add_capture(Capture { start, skipped, frequency, time: capture.time });
            }
        }
    }
}

fn whole_microseconds(time: SystemTime) -> Option<SystemTime> {
    let since = time.duration_since(SystemTime::UNIX_EPOCH).ok()?;
    unix_time(Duration::from_micros(since.as_micros() as u64))
}

/// Writes the samples, and starts a new capture at each [`Gap`] and [`CaptureStart`].
pub struct Record {
    stream: WriteStream<Named>,
    captures: Captures,
    share: Share,
}

impl Record {
    /// Creates the files. Call [`files::check_outputs`] first.
    pub fn new(
        name: &str,
        place: &Place,
        about: &Description,
        health: Arc<Health>,
    ) -> Result<Self> {
        let (meta, data, member) = match place {
            Place::Pair { meta, data } => (files::open_output(meta)?, data, None),
            Place::Archive(path) => (spool_beside(path)?, path, Some(member_name(path))),
        };
        let Description { sample_rate, frequency, .. } = *about;
        let files = Files {
            sidecar: Sidecar::new(
                meta,
                &about.global(),
                Capture { frequency, ..Capture::default() },
            )?,
            data: files::open_output(data)?,
            stride: (about.channels * about.format.sample_bytes()) as u64,
            member,
            is_complete: false,
        };
        let mut writer = files.data.try_clone()?;
        writer.file.seek(SeekFrom::Start(files.data_start()))?;
        let files = Arc::new(Mutex::new(files));
        recordings().push(Arc::downgrade(&files));
        Ok(Self {
            stream: WriteStream::new(name, writer, about.format, health),
            captures: Captures { sample_rate, frequency, awaits_time: about.hardware.is_some() },
            share: Share(Some(files)),
        })
    }

    /// A block, for further down the chain, that notes the frames that `find` sees in each batch.
    pub fn annotator<F>(&self, find: F) -> Annotate<F>
    where
        F: FnMut(&Batch, &mut dyn FnMut(Annotation)) + Send,
    {
        Annotate { find, share: self.share.clone() }
    }
}

fn spool_beside(path: &Path) -> Result<Named> {
    let folder = path.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let file =
        tempfile::tempfile_in(folder).map_err(|error| files::refuse("write", path, error))?;
    Ok(Named { file, path: path.into() })
}

/// The archive's own name, if that is plain and fits a tar header.
fn member_name(path: &Path) -> String {
    let is_plain = |name: &&str| name.len() < 80 && !name.starts_with('.');
    path.file_stem().and_then(|name| name.to_str()).filter(is_plain).unwrap_or("recording").into()
}

impl Block for Record {
    fn name(&self) -> &str {
        self.stream.name()
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.share.update(|sidecar| {
            self.stream.write(batch)?;
            self.captures.note(batch, sidecar);
            sidecar.samples += batch.samples_per_antenna() as u64;
            Ok(())
        })?;
        out.send(batch)
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.share.finish()
    }
}

pub struct Annotate<F> {
    find: F,
    share: Share,
}

impl<F: FnMut(&Batch, &mut dyn FnMut(Annotation)) + Send> Block for Annotate<F> {
    fn name(&self) -> &str {
        "annotate"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.share.update(|sidecar| {
            (self.find)(batch, &mut |frame| sidecar.annotate(frame));
            Ok(())
        })?;
        out.send(batch)
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.share.finish()
    }
}
