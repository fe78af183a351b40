//! The link's own blocks, run on the caller's thread for a study.

use super::Flowgraph;
use super::stages::Destination;
use super::steering::Steering;
use crate::channel::Conditions;
use crate::dsp::ofdm::Grid;
use crate::dsp::random::{self, Purpose};
use crate::error::{Error, Result};
use crate::link::coding::Encode;
use crate::link::distortion;
use crate::link::framer::{BareFramer, Framer};
use crate::link::header::Header;
use crate::link::layout::{self, Schedule};
use crate::link::pattern::TestPattern;
use crate::link::precode::Precoder;
use crate::link::scheme::Scheme;
use crate::link::score::{Errors, Score};
use crate::link::source::{Frames, Numbering};
use crate::link::sync::Told;
use crate::runtime::{Block, Chain};
use crate::waveform::Waveform;
use rand::RngExt;

/// Which of a transmitter's samples a probe gets.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// All, with no gap between frames.
    Frames,
    /// Those of the data, and with FBMC of its pilots.
    Data,
    /// Those of plain OFDM's data, on the same grid.
    Ofdm,
}

impl Flowgraph {
    /// Sends so many frames through the emulator and the receiver, and counts their errors.
    pub(crate) fn try_frames(&self, frames: u64, seed: u64) -> Result<Errors> {
        let (header, is_bare) = (self.header_for(seed), self.can_go_bare());
        let (mut chain, fixed) =
            (payloads(self.schedule.grid, header, frames), &mut Steering::default());
        self.add_modulator(&mut chain, seed, (Destination::Receiver, self.feedback()), fixed);
        match is_bare {
            true => chain.push(BareFramer::default()),
            false => chain.push(Framer::new(self.schedule)),
        }
        self.add_channel(&mut chain, seed, Destination::Receiver, fixed);
        self.add_sync(&mut chain, seed, Some(Told { header, is_bare }), fixed);
        self.add_demodulator(&mut chain, false, None);
        let has_squared_error = self.waveform.has_squared_error();
        if has_squared_error {
            let (note, compare) = distortion::probes();
            chain.insert(chain.find("map")? + 1, Box::new(note))?;
            chain.insert(chain.find("demap")?, Box::new(compare))?;
        }
        let (result, errors) = crossbeam_channel::bounded(1);
        chain.push(Score::new(header, frames, has_squared_error, result));
        chain.run()?;
        errors.try_recv().map_err(Error::failed)
    }

    /// Hands `probe` the symbols, without prefixes, of frames like `header`'s, at `oversampling`
    /// times the sample rate. Only [`Part::Frames`] has those that carry no data.
    pub(crate) fn probe_symbols(
        &self,
        (header, part): (Header, Part),
        frames: u64,
        oversampling: usize,
        probe: impl Block + 'static,
    ) -> Result<()> {
        let grid = self.schedule.grid;
        let grid = Grid { fft_size: oversampling * grid.fft_size, cyclic_prefix: 0, ..grid };
        let schedule = Schedule::tight(grid, header);
        let mut chain = modulated(self.waveform, schedule, frames, None);
        chain.push_some((part == Part::Frames).then(|| Framer::new(schedule)));
        chain.push(probe);
        chain.run()
    }

    /// Hands `probe` whole frames of the transmitter's, with at least so many `samples`.
    pub(crate) fn probe_samples(
        &self,
        part: Part,
        seed: u64,
        samples: u64,
        probe: impl Block + 'static,
    ) -> Result<()> {
        let (grid, header) = (self.schedule.grid, self.header_for(seed));
        let (waveform, header) = match part {
            Part::Ofdm => (Waveform::DftSOfdm, Header { scheme: Scheme::Plain, ..header }),
            _ => (self.waveform, header),
        };
        let (schedule, data) =
            (Schedule::tight(grid, header), layout::data_symbols(grid, header) * grid.fft_size);
        let precoder = waveform.knowing_precoder(grid, &self.channel, seed);
        let mut chain = modulated(waveform, schedule, samples.div_ceil(data as u64), precoder);
        chain.push_some((part == Part::Frames).then(|| Framer::new(schedule)));
        chain.push(probe);
        chain.run()
    }

    /// A frame's number fixes its test pattern, so each seed starts from another.
    pub(crate) fn header_for(&self, seed: u64) -> Header {
        self.schedule.header.after(random::stream(seed, Purpose::Symbols, 0).random::<u32>().into())
    }

    /// The samples that [`Self::try_frames`] sends for each frame.
    pub(crate) fn trial_samples(&self) -> u64 {
        let (grid, header) = (self.schedule.grid, self.schedule.header);
        match self.can_go_bare() {
            true => (layout::data_symbols(grid, header) * grid.symbol_len()) as u64,
            false => self.schedule.period(),
        }
    }

    /// What a draw of the channel costs, in samples' worth, where that can outweigh a frame.
    pub(crate) fn draw_work(&self) -> u64 {
        let is_surface = matches!(self.waveform, Waveform::Reflector(_));
        if is_surface { 4 * self.channel.multipath.fading.source_count() as u64 } else { 0 }
    }

    /// Whether head, pilots and gap can be left out at no change to the errors: the receiver reads
    /// none of them, and no symbol depends on another or on its time.
    fn can_go_bare(&self) -> bool {
        let (channel, grid) = (&self.channel, self.schedule.grid);
        self.receiver.perfect_csi
            && !self.schedule.header.scheme.is_fbmc()
            && channel.conditions == Conditions::default()
            && channel.clock_offset == 0.0
            && !channel.moves()
            && channel.multipath.leakage(grid) == 0.0
    }
}

/// A source of so many test frames.
fn payloads(grid: Grid, header: Header, frames: u64) -> Chain {
    let mut chain = Chain::default();
    let mut numbering = Numbering::new(Schedule::tight(grid, header));
    numbering.most_frames = Some(frames);
    chain.push(Frames(numbering, TestPattern));

    chain
}

/// A transmitter up to its framer.
fn modulated(
    waveform: Waveform,
    schedule: Schedule,
    frames: u64,
    precoder: Option<Box<dyn Precoder>>,
) -> Chain {
    let mut chain = payloads(schedule.grid, schedule.header, frames);
    chain.push(Encode::new(schedule.grid));
    waveform.add_modulator(&mut chain, schedule, precoder);
    chain
}
