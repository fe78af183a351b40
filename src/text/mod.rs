//! Text as people write and read it: encodings, quantities and units.

pub mod quantity;
pub mod units;

/// The user's text, made short and safe to print.
pub fn excerpt(text: &str) -> String {
    let safe = text.trim().chars().map(|c| if is_unprintable(c) { ' ' } else { c });
    safe.take(100).chain(text.trim().chars().nth(100).map(|_| '…')).collect()
}

/// Whether `c` would steer a terminal: a control character, or one that reorders or breaks a line.
fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// `text` with its unprintable characters written as in JSON, but for the `kept` ones.
fn escape(text: &str, kept: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match is_unprintable(c) && !kept.contains(&c) {
            true => escaped += &format!("\\u{:04x}", u32::from(c)),
            false => escaped.push(c),
        }
    }
    escaped
}

/// A name of the user's, whole, on one line and safe to print.
pub fn printable(name: impl std::fmt::Display) -> String {
    escape(&name.to_string(), &[])
}

/// Lines of text that are safe to print.
pub fn printable_lines(text: &str) -> String {
    escape(text, &['\n'])
}

/// How a text file is encoded.
#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// The encoding of a file that starts with `head`, and the length of its byte-order mark.
    /// Without a mark, UTF-16 shows in the zeros of the first two characters, which are ASCII.
    pub fn sniff(head: &[u8]) -> (Self, usize) {
        match head {
            [0xFF, 0xFE, ..] => (Self::Utf16Le, 2),
            [0xFE, 0xFF, ..] => (Self::Utf16Be, 2),
            [0xEF, 0xBB, 0xBF, ..] => (Self::Utf8, 3),
            [1..128, 0, 1..128, 0, ..] => (Self::Utf16Le, 0),
            [0, 1..128, 0, 1..128, ..] => (Self::Utf16Be, 0),
            _ => (Self::Utf8, 0),
        }
    }
}

/// UTF-8 or UTF-16, as Windows tools save it. Every key and value that echomodem reads is ASCII, so
/// a legacy code page can only spoil comments, and is let through.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::sniff(bytes);
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes[mark..].as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    match encoding {
        Encoding::Utf8 => String::from_utf8_lossy(&bytes[mark..]).into_owned(),
        Encoding::Utf16Le => utf16(u16::from_le_bytes),
        Encoding::Utf16Be => utf16(u16::from_be_bytes),
    }
}
