//! Reading a file that has all of one channel before the next, as if they were interleaved.

use crate::io::read::Layout;
use crate::runtime::BATCH_SAMPLES;
use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::Range;

pub struct Planar {
    file: File,
    layout: Layout,
    /// What is left of the first channel's bytes in the file, and how far apart the channels lie.
    first: Range<u64>,
    spacing: u64,
    stretch: Vec<u8>,
    interleaved: Cursor<Vec<u8>>,
}

impl Planar {
    /// The first channel lies in the bytes `first`, and the others follow it.
    pub fn new(file: File, first: Range<u64>, layout: Layout) -> Self {
        let (spacing, (stretch, interleaved)) = (first.end - first.start, Default::default());
        Self { file, layout, first, spacing, stretch, interleaved }
    }

    fn refill(&mut self) -> io::Result<()> {
        let (size, channels) = (self.layout.format.sample_bytes(), self.layout.channels);
        let count = ((self.first.end - self.first.start) / size as u64).min(BATCH_SAMPLES as u64);
        self.stretch.resize(count as usize * size, 0);
        self.interleaved.set_position(0);
        let interleaved = self.interleaved.get_mut();
        interleaved.resize(channels * self.stretch.len(), 0);
        for channel in 0..channels {
            self.file.seek(SeekFrom::Start(self.first.start + channel as u64 * self.spacing))?;
            self.file.read_exact(&mut self.stretch)?;
            let places = interleaved.chunks_exact_mut(size).skip(channel).step_by(channels);
            places.zip(self.stretch.chunks_exact(size)).for_each(|(to, it)| to.copy_from_slice(it));
        }
        self.first.start += self.stretch.len() as u64;
        Ok(())
    }
}

impl Read for Planar {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.interleaved.position() == self.interleaved.get_ref().len() as u64 {
            self.refill()?;
        }
        self.interleaved.read(bytes)
    }
}
