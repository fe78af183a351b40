//! The block that turns a frame's bits into its payload, and has a failed frame tried again.

use super::blocks::Blocks;
use super::unseal;
use crate::dsp::constellation::pack;
use crate::dsp::ofdm::Grid;
use crate::error::Result;
use crate::fec::ldpc::Layout;
use crate::link::header::{Content, Header};
use crate::link::layout::{self, Segment, check_size};
use crate::link::pattern;
use crate::runtime::{Batch, Block, Output};

/// The tag on a decoded payload.
#[derive(Clone, Copy)]
pub struct Decoded {
    pub header: Header,
    pub intact: bool,
    /// For a coded frame whose content is known: its wrong bits before decoding, and all its bits.
    pub raw: Option<(u64, u64)>,
}

/// A receiver that can do better on a frame that has failed its CRC.
pub trait Retry: Send {
    /// Sees each segment, and takes from beside it what it may need.
    fn keep(&mut self, batch: &mut Batch) -> Result<()>;

    /// Whether it is switched on for this frame.
    fn is_on(&self) -> bool;

    /// Revises the frame's `llrs`, or returns false to give up. `priors` holds what a code knows of
    /// the bits, if there is one. Both lie in planes.
    fn pass(&mut self, priors: &[f32], llrs: &mut [f32]) -> bool;
}

/// Gathers a frame's hard or soft bits up to the batch with its [`Header`], and sends its payload.
pub struct Decode {
    grid: Grid,
    /// The most that the decoder spends on a block, in each pass.
    iterations: usize,
    retry: Option<Box<dyn Retry>>,
    blocks: Blocks,
    llrs: Vec<f32>,
    priors: Vec<f32>,
    labels: Vec<u8>,
}

impl Decode {
    pub fn new(grid: Grid, iterations: usize, retry: Option<Box<dyn Retry>>) -> Self {
        let (blocks, llrs, priors, labels) = Default::default();
        Self { grid, iterations, retry, blocks, llrs, priors, labels }
    }

    fn gather(&mut self, segment: Segment, llrs: &[f32]) -> Result<()> {
        let header = segment.header;
        let width = layout::symbol_points(self.grid, header.scheme);
        if let Some(layout) = layout::code(self.grid, header) {
            let points = segment.symbols * width;
            check_size(llrs.len(), points * header.modulation.bits(), "soft bits")?;
            self.blocks.gather(layout, segment.first * width, points, llrs);
            return Ok(());
        }
        // Hard decisions come with only the last segment.
        if segment.first == 0 || llrs.is_empty() {
            self.llrs.clear();
        }
        self.llrs.extend_from_slice(llrs);
        Ok(())
    }

    fn uncoded(&mut self, header: Header, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let byte =
            |llrs: &[f32]| llrs.iter().rfold(0, |byte, llr| byte << 1 | u8::from(*llr < 0.0));
        bytes.extend(self.llrs.chunks_exact(8).map(byte));
        check_size(bytes.len(), header.coded_bytes(), "bytes")?;
        let mut intact = unseal(header, bytes);
        if let Some(retry) = self.retry.as_mut().filter(|retry| !intact && retry.is_on()) {
            let (points, bits) = (layout::data_points(self.grid, header), header.modulation.bits());
            self.llrs.resize(points * bits, 0.0);
            while !intact && retry.pass(&[], &mut self.llrs) {
                self.labels.clear();
                self.labels.resize(points, 0);
                for plane in self.llrs.chunks_exact(points).rev() {
                    for (label, llr) in self.labels.iter_mut().zip(plane) {
                        *label = *label << 1 | u8::from(*llr < 0.0);
                    }
                }
                pack(&self.labels, bits, bytes);
                intact = unseal(header, bytes);
            }
        }
        Ok(Decoded { header, intact, raw: None })
    }

    fn coded(&mut self, header: Header, layout: Layout, bytes: &mut Vec<u8>) -> Decoded {
        let (frame, iterations) = ((header, layout), self.iterations);
        let retry = self.retry.as_mut().filter(|retry| retry.is_on());
        let room = if retry.is_some() { layout.bits() } else { 0 };
        self.priors.resize(room, 0.0);
        self.llrs.resize(room, 0.0);
        let mut is_done = self.blocks.decode(frame, iterations, &[], &mut self.priors, bytes);
        if let Some(retry) = retry {
            while !is_done && retry.pass(&self.priors, &mut self.llrs) {
                is_done =
                    self.blocks.decode(frame, iterations, &self.llrs, &mut self.priors, bytes);
            }
        }
        let intact = unseal(header, bytes);
        let errors = (intact || header.content == Content::Test).then(|| {
            self.blocks.raw_errors(frame, |sent| match intact {
                true => sent.copy_from_slice(bytes),
                false => pattern::apply(header, sent),
            })
        });
        Decoded { header, intact, raw: errors.map(|errors| (errors, layout.bits() as u64)) }
    }
}

impl Block for Decode {
    fn name(&self) -> &str {
        "decode"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(retry) = &mut self.retry {
            retry.keep(batch)?;
        }
        if let Some(segment) = batch.tags.first() {
            self.gather(segment, &batch.soft)?;
        }
        if let Some(header) = batch.tags.first() {
            let decoded = match layout::code(self.grid, header) {
                Some(layout) => self.coded(header, layout, &mut batch.bytes),
                None => self.uncoded(header, &mut batch.bytes)?,
            };
            batch.tags.add(0, decoded);
        }
        out.send_with(batch, |batch| &mut batch.soft, &mut Vec::new())
    }
}
