//! What a file seems to be, from its first bytes.
//!
//! Raw samples can be any bytes, so each sign here is one that they would show by chance in about
//! one file in four billion, or fewer.

use super::Kind;
use crate::text;
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The fewest bytes that tell all but a tar archive from raw samples.
pub const FEWEST_BYTES: usize = 32;
/// The most that are examined.
pub const MOST_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Nothing that is known, and so perhaps raw samples.
    Unknown,
    Header(Kind),
    TarArchive,
    SigmfMetadata,
    Unreadable(Unreadable),
}

/// A kind of file that holds no samples in a form that is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unreadable {
    pub what: &'static str,
    pub fix: &'static str,
}

const UNPACK: &str = "unpack it first, or pipe the unpacked bytes to --in -";
const TO_WAV: &str = "convert it to WAV";
const EXPORT: &str = "export its samples as a complex .npy, or as raw cf32";

pub const COLLECTION: Unreadable = Unreadable {
    what: "a SigMF collection",
    fix: "it only lists recordings, so name the .sigmf-meta of one of them",
};

/// The first bytes of each kind, what it is, and the fix.
const MAGIC_NUMBERS: [(&[u8], &str, &str); 16] = [
    (b"\xFD7zXZ\0", "compressed with xz", UNPACK),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd", UNPACK),
    (b"\x04\x22\x4D\x18", "compressed with LZ4", UNPACK),
    (b"7z\xBC\xAF\x27\x1C", "a 7-Zip archive", UNPACK),
    (b"PK\x03\x04", "a zip archive or NumPy's .npz", "unpack it with `unzip`, and name one file"),
    (b"\x89HDF\r\n\x1A\n", "an HDF5 file", EXPORT),
    (b"MATLAB ", "a MATLAB file", "write its samples with fwrite, as float32 I and Q, to a .cf32"),
    (b"TDSm", "a LabVIEW TDMS file", EXPORT),
    (b"BLUEEEEI", "a MIDAS BLUE file", EXPORT),
    (b"fLaC", "FLAC audio", "convert it to WAV with `flac -d`"),
    (b"OggS\0", "Ogg audio", "its compression has lost the signal, so record I and Q as WAV"),
    (b"RIFX", "a big-endian WAV file", "convert it to the usual, little-endian WAV"),
    (b"riff\x2E\x91\xCF\x11", "a Wave64 file", TO_WAV),
    (b"\xD4\xC3\xB2\xA1", "a packet capture", EXPORT),
    (b"\x89PNG\r\n", "a PNG image", "name the recording of I and Q instead"),
    (b"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
];

/// What the file at `path` seems to be. A pipe is left unread.
pub fn file(path: &Path) -> Content {
    let mut head = Vec::new();
    if path.is_file() {
        // What cannot be read is unknown.
        let _ = File::open(path).and_then(|it| it.take(MOST_BYTES as u64).read_to_end(&mut head));
    }
    content(&head)
}

pub fn content(head: &[u8]) -> Content {
    let head = &head[..head.len().min(MOST_BYTES)];
    let unreadable = |what, fix| Content::Unreadable(Unreadable { what, fix });
    if let Some(kind) = Kind::of_content(head) {
        return Content::Header(kind);
    } else if let Some(known) = MAGIC_NUMBERS.iter().find(|known| head.starts_with(known.0)) {
        return unreadable(known.1, known.2);
    }
    match head {
        // These two magic numbers are short, so the fields after them must be valid too.
        [0x1F, 0x8B, 8, ..0x20, _, _, _, _, 0 | 2 | 4, ..20 | 255, ..] => {
            unreadable("compressed with gzip", UNPACK)
        }
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => unreadable("compressed with bzip2", UNPACK),
        _ if head.get(257..262) == Some(b"ustar") => Content::TarArchive,
        _ => text_content(&text::decode(head)),
    }
}

fn text_content(text: &str) -> Content {
    let is_json = text.trim_start().starts_with('{');
    // A title may have a few other characters, and the last one may be cut in two.
    let others = text.chars().filter(|letter| !letter.is_ascii()).count();
    let is_plain = 20 * others < text.len() / 2
        && text.chars().all(|letter| !letter.is_control() || "\t\r\n".contains(letter));
    // A steady level of 8-bit samples can be printable, but has neither lines nor numbers.
    let has_numbers = text.contains(|letter: char| letter.is_ascii_digit());
    let is_divided = text.contains(['\n', '\r']) || (text.contains(',') && text.contains('e'));
    if is_json && text.contains("\"collection\"") {
        Content::Unreadable(COLLECTION)
    } else if is_json && (text.contains("\"global\"") || text.contains("\"core:")) {
        Content::SigmfMetadata
    } else if is_plain && has_numbers && is_divided && text.len() >= FEWEST_BYTES {
        Content::Unreadable(Unreadable {
            what: "text, such as CSV",
            fix: "if it lists I and Q, load it with np.loadtxt, and np.save them as complex numbers",
        })
    } else {
        Content::Unknown
    }
}
