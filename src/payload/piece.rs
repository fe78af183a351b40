//! The part of a file that one frame holds.

pub const HEAD_BYTES: usize = 16;
/// What stands for a size that is not yet known. Every file is smaller.
pub const UNKNOWN_SIZE: u64 = (1 << 40) - 1;

/// A file's size and its CRC-32.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Whole {
    pub size: u64,
    pub crc: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    /// Tells files apart. Where data comes with the size, it is also the CRC.
    pub file: u32,
    pub offset: u64,
    pub len: usize,
    pub whole: Option<Whole>,
}

impl Piece {
    /// Writes the head in front of the data, or in front of zeros if there is none.
    pub fn write(self, payload: &mut [u8]) {
        let size = self.whole.map_or(UNKNOWN_SIZE, |whole| whole.size);
        let head = u128::from(self.file)
            | u128::from(self.offset) << 32
            | u128::from(size) << 72
            | (self.len as u128) << 112;
        payload[..HEAD_BYTES].copy_from_slice(&head.to_le_bytes());
        if let Some(whole) = self.whole.filter(|_| self.len == 0) {
            payload[HEAD_BYTES..][..4].copy_from_slice(&whole.crc.to_le_bytes());
        }
    }

    /// The piece and its data, unless the fields contradict each other.
    pub fn read(payload: &[u8]) -> Option<(Self, &[u8])> {
        let (head, rest) = payload.split_first_chunk()?;
        let head = u128::from_le_bytes(*head);
        let [offset, size] = [32, 72].map(|lowest| (head >> lowest) as u64 & UNKNOWN_SIZE);
        let (file, data) = (head as u32, rest.get(..(head >> 112) as usize)?);
        let whole = match (size, data) {
            (UNKNOWN_SIZE, _) => None,
            (_, []) => Some(Whole { size, crc: u32::from_le_bytes(*rest.first_chunk()?) }),
            _ => Some(Whole { size, crc: file }),
        };
        let piece = Self { file, offset, len: data.len(), whole };
        (offset + data.len() as u64 <= size).then_some((piece, data))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::accepting;
    use proptest::prelude::*;

    #[test]
    fn fields_lie_where_the_format_says() {
        let (whole, mut payload) =
            (Some(Whole { size: 0x01_0000_0203, crc: 0xA0B0_C0D0 }), [0; 21]);
        let end = Piece { file: 0x1122_3344, offset: 0x0102, len: 0, whole };
        end.write(&mut payload);
        let head = [0x44, 0x33, 0x22, 0x11, 2, 1, 0, 0, 0, 3, 2, 0, 0, 1, 0, 0];
        assert_eq!(payload[..], [&head[..], &[0xD0, 0xC0, 0xB0, 0xA0, 0]].concat());
        assert_eq!(Piece::read(&payload), Some((end, &[][..])));
    }

    #[test]
    fn whatever_is_accepted_lies_within_its_file_and_round_trips() {
        let inputs = any::<Vec<u8>>();
        accepting(1000, 0.3, inputs, |mut payload| {
            // Most lengths would lie beyond the payload.
            if let Some([low, high]) = payload.get_mut(14..16) {
                (*low, *high) = (*low % 8, 0);
            }
            if let Some((piece, data)) = Piece::read(&payload) {
                assert!(piece.whole.is_none_or(|it| piece.offset + data.len() as u64 <= it.size));
                let mut again = payload.clone();
                again[..HEAD_BYTES].fill(0);
                piece.write(&mut again);
                assert_eq!(again, payload);
            }
            Piece::read(&payload).is_some()
        });
    }
}
