//! Between a payload and the bits on the air: the CRC and the scrambler.

use super::header::Header;
use super::layout::{self, Segment, check_size};
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::fec::sequence::Sequence;
use crate::fec::{self, CRC32_BYTES};
use crate::runtime::{Batch, Block, Output};

/// Appends the CRC, fills the last symbol with zeros, and scrambles it all.
pub struct Encode(pub Grid);

impl Block for Encode {
    fn name(&self) -> &str {
        "code"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(header) = batch.tags.first::<Header>() else { return Ok(()) };
        check_size(batch.bytes.len(), header.payload_bytes, "bytes")?;
        let crc = fec::crc32(&batch.bytes);
        batch.bytes.extend_from_slice(&crc);
        let labels = layout::data_symbols(self.0, header) * self.0.subcarriers;
        batch.bytes.resize((labels * header.modulation.bits()).div_ceil(8), 0);
        Sequence::Scrambler.apply(header.sequence, &mut batch.bytes);
        out.send(batch)
    }
}

/// The tag on a decoded payload.
#[derive(Clone, Copy)]
pub struct Decoded {
    pub header: Header,
    pub intact: bool,
}

/// Gathers a frame's hard or soft bits up to the batch with its [`Header`], and sends its payload.
#[derive(Default)]
pub struct Decode {
    llrs: Vec<f32>,
}

impl Block for Decode {
    fn name(&self) -> &str {
        "decode"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if batch.tags.first::<Segment>().is_some_and(|segment| segment.first == 0) {
            self.llrs.clear();
        }
        self.llrs.append(&mut batch.soft);
        if let Some(header) = batch.tags.first::<Header>() {
            let byte =
                |llrs: &[f32]| llrs.iter().rfold(0, |byte, llr| byte << 1 | u8::from(*llr < 0.0));
            batch.bytes.extend(self.llrs.chunks_exact(8).map(byte));
            check_size(batch.bytes.len(), header.coded_bytes(), "bytes")?;
            Sequence::Scrambler.apply(header.sequence, &mut batch.bytes);
            let (payload, crc) = batch.bytes.split_at(header.coded_bytes() - CRC32_BYTES);
            batch.tags.add(0, Decoded { header, intact: fec::crc32(payload) == crc });
            batch.bytes.truncate(header.payload_bytes);
        }
        out.send(batch)
    }
}
