//! Between a payload and the bits on the air: the CRC, the scrambler and the code.

mod blocks;
mod decode;

pub use decode::{Decode, Decoded, Retry};

use super::header::Header;
use super::layout::{self, check_size};
use crate::dsp::constellation::pack;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::fec;
use crate::fec::ldpc::{Codec, Layout};
use crate::fec::sequence::Sequence;
use crate::runtime::{Batch, Block, Output};

/// Appends the CRC to a payload, fills it up to `len` with zeros, and scrambles it all.
fn seal(header: Header, bytes: &mut Vec<u8>, len: usize) {
    bytes.extend(fec::crc32(bytes));
    bytes.resize(len, 0);
    Sequence::Scrambler.apply(header.sequence, bytes);
}

/// Undoes [`seal`], and says whether the CRC holds.
fn unseal(header: Header, bytes: &mut Vec<u8>) -> bool {
    bytes.truncate(header.coded_bytes());
    Sequence::Scrambler.apply(header.sequence, bytes);
    let (payload, crc) = bytes.split_at(header.payload_bytes);
    let intact = fec::crc32(payload) == crc;
    bytes.truncate(header.payload_bytes);
    intact
}

/// The codec for `layout`. The one in `kept` serves for as long as frames have its layout.
fn codec_for(kept: &mut Option<Codec>, layout: Layout) -> &mut Codec {
    kept.take_if(|codec| codec.layout != layout);
    kept.get_or_insert_with(|| Codec::new(layout))
}

/// Sends the bits that fill a frame's data symbols.
pub struct Encode {
    grid: Grid,
    codec: Option<Codec>,
    labels: Vec<u8>,
}

impl Encode {
    pub fn new(grid: Grid) -> Self {
        Self { grid, codec: None, labels: Vec::new() }
    }
}

impl Block for Encode {
    fn name(&self) -> &str {
        "code"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(header) = batch.tags.first::<Header>() else { return Ok(()) };
        check_size(batch.bytes.len(), header.payload_bytes, "bytes")?;
        let bits = header.modulation.bits();
        let Some(layout) = layout::code(self.grid, header) else {
            let len = (layout::data_points(self.grid, header) * bits).div_ceil(8);
            seal(header, &mut batch.bytes, len);
            return out.send(batch);
        };
        seal(header, &mut batch.bytes, layout.blocks * layout.block_bytes);
        self.labels.clear();
        self.labels.resize(layout.points, 0);
        let codec = codec_for(&mut self.codec, layout);
        for (block, data) in batch.bytes.chunks_exact(layout.block_bytes).enumerate() {
            codec.encode(block, data, |run, bits| {
                let mask = 1 << run.bit;
                for (label, bit) in self.labels[run.point..].iter_mut().zip(bits) {
                    *label |= bit.wrapping_neg() & mask;
                }
            });
        }
        pack(&self.labels, bits, &mut batch.bytes);
        out.send(batch)
    }
}
