//! The block that puts a file together from the frames that arrive intact.

use super::piece::{Piece, Whole};
use super::ranges::Ranges;
use super::{DELIVER_BLOCK, Progress, Store};
use crate::error::{Error, Result};
use crate::link::coding::Decoded;
use crate::link::header::Content;
use crate::runtime::{Batch, Block, Output};
use crate::text::units::{counted, grouped};

/// This many take some tens of megabytes.
const MOST_GAPS: usize = 1_000_000;
/// The error message names no more gaps than this.
const NAMED_GAPS: usize = 10;
const ADVICE: &str = "Send it with --repeat, or with a stronger frame.code";

/// It takes the first file that it hears.
pub struct ReceiveFile {
    store: Store,
    file: Option<u32>,
    whole: Option<Whole>,
    held: Ranges,
    stops_when_whole: bool,
    progress: Progress,
}

impl ReceiveFile {
    pub fn new(store: Store, stops_when_whole: bool, progress: Progress) -> Self {
        progress.get().bytes_received = Some(0);
        let (file, whole, held) = Default::default();
        Self { store, file, whole, held, stops_when_whole, progress }
    }

    fn take(&mut self, payload: &[u8]) -> Result<()> {
        let belongs = |(piece, _): &(Piece, &[u8])| {
            let (whole, end) = (self.whole.or(piece.whole), piece.offset + piece.len as u64);
            self.file.is_none_or(|file| file == piece.file)
                && piece.whole.is_none_or(|told| Some(told) == whole)
                && whole.is_none_or(|whole| whole.size >= end.max(self.held.end()))
        };
        let Some((piece, data)) = Piece::read(payload).filter(belongs) else {
            self.progress.get().strangers += 1;
            return Ok(());
        };
        (self.file, self.whole) = (Some(piece.file), self.whole.or(piece.whole));
        while let Some(gap) = self.held.first_gap(piece.offset..piece.offset + piece.len as u64) {
            if self.held.count() > MOST_GAPS {
                let most = grouped(MOST_GAPS as u64);
                return Err(Error::failed(format!("the payload has over {most} gaps. {ADVICE}")));
            }
            let [start, end] = [gap.start, gap.end].map(|byte| (byte - piece.offset) as usize);
            self.held.fill(gap.start, &data[start..end]);
            self.store.put(gap.start, &data[start..end], self.held.prefix().0)?;
        }
        let mut progress = self.progress.get();
        progress.bytes = self.whole.map(|whole| whole.size).or(progress.bytes);
        progress.bytes_received = Some(self.held.bytes);
        progress.complete = self.whole.is_some_and(|it| (it.size, it.crc) == self.held.prefix());
        Ok(())
    }

    fn has_all(&self) -> bool {
        self.whole.is_some_and(|whole| whole.size == self.held.bytes)
    }

    fn conclude(&mut self) -> Result<()> {
        let size = self.whole.map(|whole| whole.size);
        let end = size.unwrap_or(self.held.end());
        let consequence = self.store.close(end)?;
        let gaps = self.held.gaps(end).map(|gap| (gap.start, Some(gap.end - 1)));
        let mut progress = self.progress.get();
        progress.missing = gaps.chain(size.is_none().then_some((end, None))).collect();
        let range = |(first, last): &(u64, Option<u64>)| {
            last.map_or(format!("{first} to the end"), |last| format!("{first}-{last}"))
        };
        let (named, more) = progress.missing.split_at(progress.missing.len().min(NAMED_GAPS));
        let mut ranges = named.iter().map(range).collect::<Vec<_>>().join(", ");
        if !more.is_empty() {
            ranges +=
                &format!(", and {}; --json lists all", counted(more.len() as u64, "more gap"));
        }
        let share = match size {
            Some(size) => {
                format!("{} of {}", grouped(size - self.held.bytes), counted(size, "byte"))
            }
            None => "its end".into(),
        };
        progress.complaint = (!progress.complete).then(|| match self.file {
            None => "no payload arrived: no intact frame held a file. Give the transmitter \
                     --payload FILE, and start the receiver first"
                .into(),
            Some(_) if self.has_all() => "the payload is damaged: every byte arrived, but its \
                                          checksum is wrong. Discard it, and send it again"
                .into(),
            Some(_) => format!(
                "the payload is incomplete. Missing bytes: {ranges}\n    It lacks \
                 {share}{consequence}. {ADVICE}"
            ),
        });
        Ok(())
    }
}

impl Block for ReceiveFile {
    fn name(&self) -> &str {
        DELIVER_BLOCK
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let is_piece = |frame: Decoded| frame.intact && frame.header.content == Content::File;
        if batch.tags.first().is_some_and(is_piece) {
            self.take(&batch.bytes)?;
            if self.stops_when_whole && self.has_all() {
                out.stop();
            }
        }
        out.send(batch)
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.conclude()
    }
}

#[cfg(test)]
mod tests {
    use super::super::piece::HEAD_BYTES;
    use super::*;

    /// A payload with one zero byte of a file.
    fn payload(offset: u64, whole: Whole) -> [u8; HEAD_BYTES + 1] {
        let mut payload = [0; HEAD_BYTES + 1];
        Piece { file: whole.crc, offset, len: 1, whole: Some(whole) }.write(&mut payload);
        payload
    }

    #[test]
    fn a_file_of_good_frames_still_needs_its_own_checksum() {
        for (crc, is_good) in [(crc32fast::hash(&[0, 0]), true), (crc32fast::hash(&[0, 1]), false)]
        {
            let mut receiver = ReceiveFile::new(Store::Nowhere, true, Progress::default());
            for offset in [1, 0] {
                receiver.take(&payload(offset, Whole { size: 2, crc })).unwrap();
            }
            receiver.conclude().unwrap();
            let transfer = receiver.progress.get();
            assert!(transfer.complete == is_good && transfer.missing.is_empty());
            let failure = transfer.failure();
            assert_eq!(failure.is_some_and(|text| text.contains("checksum is wrong")), !is_good);
        }
    }

    #[test]
    fn gaps_beyond_the_limit_are_refused() {
        let mut receiver = ReceiveFile::new(Store::Nowhere, true, Progress::default());
        let mut take =
            |gap: usize| receiver.take(&payload(2 * gap as u64, Whole { size: 1 << 30, crc: 0 }));
        assert!((0..=MOST_GAPS).all(|gap| take(gap).is_ok()));
        assert!(take(MOST_GAPS + 1).unwrap_err().to_string().contains("over 1,000,000 gaps"));
    }
}
