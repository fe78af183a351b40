//! Links that read or write recordings.

use super::sources::Medium;
use super::{Flowgraph, Link, Options};
use crate::channel::FrameStart;
use crate::error::{Error, Result};
use crate::io::captures::{Gaps, TagCaptures};
use crate::io::conversion::Conversion;
use crate::io::input::Input;
use crate::io::output::{Container, SingleFile, Target};
use crate::io::radio::Direction;
use crate::io::sigmf::write::{Annotation, Description, Record};
use crate::io::tuning::{Tuning, Wanted};
use crate::link::coding::Decoded;
use crate::link::front_end::FrontEnd;
use crate::link::sync::{MOST_ANTENNAS, Measurement};
use crate::runtime::{Batch, Block, Pace};
use crate::text::units::counted;

/// How many times faster than the modem a file may be written. Each batch grows by as much.
const FASTEST_OUTPUT: f64 = 128.0;

/// A recording to receive from, and what the user says of it. That counts for more than its
/// metadata.
pub struct Playback {
    pub input: Input,
    pub sample_rate: Option<f64>,
    /// How far the signal lies above its centre.
    pub offset: Option<f64>,
}

impl Playback {
    fn tuning(&mut self, flowgraph: &Flowgraph) -> Result<Tuning> {
        let rate = self.sample_rate.or(self.input.sample_rate).unwrap_or(flowgraph.sample_rate);
        let frequency = flowgraph.rx_frequency().map(Wanted::Frequency);
        let wanted = self.offset.map(Wanted::Offset).or(frequency).unwrap_or(Wanted::Centre);
        Tuning::new(flowgraph.signal(), rate, wanted, &mut self.input.captures)
    }
}

impl Flowgraph {
    pub(crate) fn rx_frequency(&self) -> Option<f64> {
        self.radio.as_ref().and_then(|radio| radio.rx.frequency)
    }

    /// The same link, with a receiver of as many `antennas` as a recording brings.
    fn heard_on(&self, antennas: usize) -> Result<Self> {
        let streams = self.schedule.header.scheme.ports();
        if antennas == self.expected().antennas {
            return Ok(self.clone());
        } else if !(streams..=MOST_ANTENNAS).contains(&antennas) {
            return Err(Error::input(format!(
                "it gives {}, and {} need from {streams} to {MOST_ANTENNAS} antennas",
                counted(antennas as u64, "channel"),
                counted(streams as u64, "stream")
            )));
        }
        self.with(&[format!("receiver.antennas={antennas}")])
    }
}

impl Link {
    /// A receiver of a recording, which is shifted and resampled as it needs.
    pub(crate) fn play(
        flowgraph: &Flowgraph,
        options: &Options,
        mut playback: Playback,
    ) -> Result<Self> {
        let name = playback.input.paths[0].display().to_string();
        let antennas = playback.input.layout.count;
        let flowgraph = &flowgraph.heard_on(antennas).map_err(|error| error.within(&name))?;
        let mut link = Self::empty(flowgraph, options, Medium::File)?;
        let tuning = playback.tuning(flowgraph).map_err(|error| error.within(name))?;
        let (conversion, captures) = (tuning.conversion, playback.input.captures);
        link.sources.stream_rate = conversion.stream_rate;
        link.add_reader(playback.input.reader, playback.input.layout, !playback.input.has_header);
        link.chain.push_some(options.paced.then(|| Pace::new(Some(conversion.stream_rate))));
        link.has_excerpts = playback.input.has_excerpts;
        if !link.has_excerpts {
            link.sources.gaps = Gaps::between(&captures);
        }
        link.chain.push_some(TagCaptures::new(captures, conversion.stream_rate));
        link.sources.retunes = tuning.offsets.as_slice().into();
        tuning.add_retunes(&mut link.chain);
        link.add_conversion(conversion);
        link.add_receiver(antennas);
        Ok(link)
    }

    /// Resamples a transmitter's stream to `rate`.
    pub(crate) fn resample_to(&mut self, rate: f64) -> Result<()> {
        let signal = self.sources.flowgraph.signal();
        if rate > FASTEST_OUTPUT * signal.sample_rate {
            return Err(Error::input(format!(
                "it may be up to {FASTEST_OUTPUT} times sample_rate"
            )));
        }
        Conversion::new(signal, rate, 0.0)?.add_outward(&mut self.chain);
        self.sources.stream_rate = rate;
        Ok(())
    }

    /// Ends a transmitter in a recording. This creates its files.
    pub(crate) fn write(&mut self, target: &Target, annotate: bool) -> Result<()> {
        let (flowgraph, rate) = (&self.sources.flowgraph, self.sources.stream_rate);
        let (schedule, sequence_period) = (flowgraph.schedule, flowgraph.sequence_period());
        let scaled = move |samples: u64, scale: f64| (samples as f64 * scale).round() as u64;
        let scale = rate / flowgraph.sample_rate * flowgraph.channel.stretch();
        let lead_in = schedule.lead_in_samples as u64;
        let find = move |batch: &Batch, note: &mut dyn FnMut(Annotation)| {
            for (offset, frame) in batch.tags.iter::<FrameStart>() {
                let start = batch.position() + offset as u64 + scaled(lead_in, scale);
                let (count, sequence) =
                    (scaled(frame.samples, scale), frame.number % sequence_period);
                note(Annotation { start, count, sequence, intact: None });
            }
        };
        let (writer, annotator) =
            self.writers("write", target, Direction::Tx, rate, annotate.then_some(find))?;
        std::iter::once(writer).chain(annotator).for_each(|block| self.chain.append(block, false));
        Ok(())
    }

    /// Records what reaches the front end. This creates the files.
    pub(crate) fn record(&mut self, target: &Target, annotate: bool) -> Result<()> {
        let find = |batch: &Batch, note: &mut dyn FnMut(Annotation)| {
            if let Some((Decoded { header, intact, .. }, Measurement { extent, .. })) =
                batch.tags.first().zip(batch.tags.first())
            {
                let [start, count] =
                    [extent.start, extent.len].map(|samples| samples.round() as u64);
                note(Annotation {
                    start,
                    count,
                    sequence: header.sequence.into(),
                    intact: Some(intact),
                });
            }
        };
        let rate = self.sources.flowgraph.sample_rate;
        let (writer, annotator) =
            self.writers("record", target, Direction::Rx, rate, annotate.then_some(find))?;
        annotator.into_iter().for_each(|block| self.chain.append(block, false));
        self.chain.insert(self.chain.find(FrontEnd::NAME)?, writer)
    }

    /// Writes what the block called `name` sends to `file`. This creates it.
    pub(crate) fn tap_into(&mut self, name: &str, file: &SingleFile) -> Result<()> {
        let place = self.chain.find(name)? + 1;
        let writer = file.create(&format!("tap:{name}"), None, self.sources.health.clone())?;
        self.chain.insert(place, writer)
    }

    /// The block that writes `target`, and if there is a way to `find` frames, one that notes them.
    fn writers(
        &self,
        name: &str,
        target: &Target,
        direction: Direction,
        sample_rate: f64,
        find: Option<impl FnMut(&Batch, &mut dyn FnMut(Annotation)) + Send + 'static>,
    ) -> Result<Writers> {
        let (flowgraph, health) = (&self.sources.flowgraph, self.sources.health.clone());
        let channels =
            if direction == Direction::Tx { self.antennas_sent } else { self.antennas_heard };
        let place = match &target.container {
            Container::Sigmf(place) => place,
            Container::File(file) => {
                return Ok((file.create(name, Some((channels, sample_rate)), health)?, None));
            }
        };
        let radio = self.radios.iter().find(|radio| radio.direction == direction);
        let about = Description {
            format: target.format,
            sample_rate,
            channels,
            frequency: flowgraph.radio.as_ref().and_then(|radio| radio.side(direction).frequency),
            hardware: radio.map(|radio| radio.radio.clone()),
            flowgraph: flowgraph.text.clone(),
        };
        let record = Record::new(name, place, &about, health)?;
        let annotator = find.map(|find| Box::new(record.annotator(find)) as Box<dyn Block>);
        Ok((Box::new(record), annotator))
    }
}

type Writers = (Box<dyn Block>, Option<Box<dyn Block>>);
