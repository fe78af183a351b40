//! Decodes an excerpt with a receiver of its own, under settings that may differ from the link's.

use super::statistics::quantile;
use crate::channel::convert::RemoveDc;
use crate::dsp::{ZERO, limits};
use crate::error::Result;
use crate::flowgraph::Flowgraph;
use crate::flowgraph::steering::Steering;
use crate::io::conversion::{Conversion, Signal};
use crate::io::read::{Layout, ReadSamples};
use crate::link::coding::Decoded;
use crate::link::front_end::BlindIq;
use crate::link::header::Header;
use crate::link::layout::Segment;
use crate::link::meter::Meter;
use crate::link::receiver::Detector;
use crate::link::scheme::Scheme;
use crate::link::swap::SwapIq;
use crate::link::sync::{CutShort, Extent, Measurement, Pilot, Progress, Reception};
use crate::runtime::{Batch, Block, Chain, Output};
use num_complex::Complex32;
use std::io::{Cursor, Read};
use std::sync::{Arc, Mutex, PoisonError};

/// A trial reads at most so many samples, and makes at most so many of them by resampling.
const MOST_SAMPLES: f64 = (1 << 20) as f64;
/// A trial's LDPC decoder gives up after so many iterations.
const MOST_ITERATIONS: usize = 12;
/// At most so many damaged frames are analysed.
const MOST_DAMAGED: usize = 48;

/// A way of receiving an excerpt.
#[derive(Clone)]
pub struct Setup {
    pub flowgraph: Flowgraph,
    pub layout: Layout,
    pub swaps_iq: bool,
    pub removes_dc: bool,
    /// The rate that the link takes the input to have. The frequencies here rest on it.
    pub stream_rate: f64,
    /// How far the signal lies above the input's centre.
    pub offset: f64,
    /// How many times faster the signal is than the flowgraph says.
    pub speed: f64,
}

/// What a trial decoded.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub headers: u64,
    pub intact: u64,
    /// Means over the frames: the SNR as a ratio, the CFO in cycles per sample, and the SFO.
    pub snr: f64,
    pub carrier_offset: f64,
    pub clock_offset: f64,
    pub progress: Progress,
}

/// What the receiver saw of one frame whose header it decoded.
pub struct Frame {
    pub header: Header,
    pub extent: Option<Extent>,
    /// In cycles per sample, if the frame was received to its end.
    pub carrier_offset: Option<f64>,
    pub intact: bool,
    pub pilots: Vec<Pilot>,
    /// The noise variance that the equaliser predicts for the weakest symbols of each segment.
    pub symbol_variances: Vec<f64>,
}

/// What passed through a trial's receiver. The samples are those of its first antenna.
#[derive(Default)]
pub struct Traces {
    /// At the flowgraph's rate and centre: before the front end, and as `sync` got them.
    pub converted: Vec<Complex32>,
    pub cleaned: Vec<Complex32>,
    pub frames: Vec<Frame>,
}

impl Setup {
    /// The signal that this setup expects.
    pub fn signal(&self) -> Signal {
        Flowgraph { sample_rate: self.speed * self.flowgraph.sample_rate, ..self.flowgraph.clone() }
            .signal()
    }

    /// The first wanted channel of `bytes`, with zeros for invalid samples.
    pub fn read(&self, bytes: &[u8]) -> Vec<Complex32> {
        let Layout { format, channels, first, .. } = self.layout;
        let size = format.sample_bytes();
        let instants = bytes.chunks_exact(channels * size).take(MOST_SAMPLES as usize);
        let mut own = Vec::new();
        instants.for_each(|all| own.extend_from_slice(&all[first * size..][..size]));
        let (mut samples, mut valid) = (vec![ZERO; own.len() / size], Vec::new());
        format.decode(&mut own, &mut samples);
        append_valid(&mut valid, &samples);
        valid
    }

    pub fn decode(&self, bytes: &Arc<[u8]>) -> Outcome {
        self.run(bytes, |_| Ok(())).unwrap_or_default()
    }

    /// As [`Self::decode`], and notes what the receiver sees on the way.
    pub fn trace(&self, bytes: &Arc<[u8]>) -> (Outcome, Traces) {
        let traces = Arc::new(Mutex::new(Traces::default()));
        let outcome = self.run(bytes, |(chain, converted)| {
            let note: Note = |it, batch| append_first(&mut it.converted, batch);
            let probe = Probe { name: "trace-converted", note, traces: traces.clone() };
            chain.insert(converted, Box::new(probe))?;
            let places: [(_, _, _, Note); 4] = [
                ("sync", 0, "trace-cleaned", |it, batch| append_first(&mut it.cleaned, batch)),
                ("sync", 1, "trace-sync", Traces::note_segment),
                ("demap", 0, "trace-symbols", Traces::note_symbols),
                ("decode", 1, "trace-payloads", Traces::note_payload),
            ];
            places.into_iter().try_for_each(|(block, after, name, note)| {
                let probe = Box::new(Probe { name, note, traces: traces.clone() });
                chain.insert(chain.find(block)? + after, probe)
            })
        });
        let mut traces = traces.lock().unwrap_or_else(PoisonError::into_inner);
        (outcome.unwrap_or_default(), std::mem::take(&mut traces))
    }

    /// `prepare` gets the chain, and the place in it where the conversion ends.
    fn run(
        &self,
        bytes: &Arc<[u8]>,
        prepare: impl FnOnce((&mut Chain, usize)) -> Result<()>,
    ) -> Result<Outcome> {
        let (mut chain, signal) = (Chain::default(), self.signal());
        let stride = self.layout.channels * self.layout.format.sample_bytes();
        let most = MOST_SAMPLES * (self.stream_rate / signal.sample_rate).min(1.0);
        let len = (bytes.len() / stride).min(most as usize) * stride;
        let reader = Cursor::new(bytes.clone()).take(len as u64);
        chain.push(ReadSamples::new(reader, self.layout, None));
        chain.push_some(self.swaps_iq.then_some(SwapIq));
        chain.push_some(self.removes_dc.then(|| RemoveDc::new(MOST_SAMPLES)));
        // Headers outlast the loss of many subcarriers, so a signal that does not fit is tried too.
        let room = (self.stream_rate - 2.0 * self.offset.abs()).max(0.0);
        let fitting = Signal { bandwidth: signal.bandwidth.min(room), ..signal };
        let corrects_iq = self.offset != 0.0 && self.flowgraph.receiver.has_front_end;
        chain.push_some(corrects_iq.then(BlindIq::new));
        Conversion::new(fitting, self.stream_rate, self.offset)?.add_inward(&mut chain);

        let (converted, mut flowgraph) = (chain.names().len(), self.flowgraph.clone());
        let receiver = &mut flowgraph.receiver;
        (receiver.perfect_csi, receiver.soft_decisions) = (false, false);
        receiver.iterations = receiver.iterations.min(MOST_ITERATIONS);
        if receiver.iterates() {
            (receiver.detector, receiver.passes) = (Detector::Linear, 0);
        }
        flowgraph.add_sync(&mut chain, 0, None, &mut Steering::default());
        flowgraph.add_demodulator(&mut chain, false, None);
        let (meter, readout) = Meter::new(None, None);
        chain.push(meter);
        prepare((&mut chain, converted))?;
        chain.run()?;

        let tally = readout.latest();
        let (sums, frames) = (tally.estimates, tally.estimates.frames.max(1.0));
        Ok(Outcome {
            // Without a count of gaps, the lost frames are those that were cut short.
            headers: tally.run.frames_received + tally.run.frames_lost,
            intact: tally.run.frames_ok,
            snr: sums.signal_power / sums.noise_power.max(f64::MIN_POSITIVE),
            carrier_offset: sums.carrier_offset / frames,
            clock_offset: sums.clock_offset / frames,
            progress: tally.progress,
        })
    }
}

fn append_valid(to: &mut Vec<Complex32>, samples: &[Complex32]) {
    let start = to.len();
    to.resize(start + samples.len(), ZERO);
    limits::copy_valid(&mut to[start..], samples, limits::LARGEST);
}

fn append_first(to: &mut Vec<Complex32>, batch: &Batch) {
    append_valid(to, batch.antenna(0));
}

impl Traces {
    /// The first few frames that failed their CRC.
    pub fn damaged(&self) -> Vec<&Frame> {
        // The excerpt's end cuts the last frame short, which says nothing unless it is the only one.
        let frames = match &self.frames[..] {
            [whole @ .., last] if !whole.is_empty() && last.carrier_offset.is_none() => whole,
            all => all,
        };
        frames.iter().filter(|it| !it.intact).take(MOST_DAMAGED).collect()
    }

    fn note_segment(&mut self, batch: &Batch) {
        if let Some(CutShort { header, extent, .. }) = batch.tags.first() {
            let open = self.frames.last_mut().filter(|it| it.header == header);
            open.into_iter().for_each(|frame| frame.extent = frame.extent.or(Some(extent)));
        }
        let Some((Segment { header, first, .. }, reception)) = Reception::tagged(batch) else {
            return;
        };
        if header.scheme == Scheme::Sounding {
            return;
        }
        if first == 0 {
            let (extent, carrier_offset, intact, pilots, symbol_variances) = Default::default();
            self.frames.push(Frame {
                header,
                extent,
                carrier_offset,
                intact,
                pilots,
                symbol_variances,
            });
        }
        let Some(frame) = self.frames.last_mut() else { return };
        frame.pilots.extend(reception.pilot);
        if let Some(Measurement { extent, carrier_offset, .. }) = batch.tags.first() {
            (frame.extent, frame.carrier_offset) = (Some(extent), Some(carrier_offset));
        }
    }

    fn note_symbols(&mut self, batch: &Batch) {
        if let Some(frame) = self.frames.last_mut().filter(|_| !batch.soft.is_empty()) {
            frame.symbol_variances.push(quantile(batch.soft.iter().map(|&it| it.into()), 0.97));
        }
    }

    fn note_payload(&mut self, batch: &Batch) {
        if let Some((frame, Decoded { intact, .. })) =
            self.frames.last_mut().zip(batch.tags.first())
        {
            frame.intact = intact;
        }
    }
}

type Note = fn(&mut Traces, &Batch);

struct Probe {
    name: &'static str,
    note: Note,
    traces: Arc<Mutex<Traces>>,
}

impl Block for Probe {
    fn name(&self) -> &str {
        self.name
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        (self.note)(&mut self.traces.lock().unwrap_or_else(PoisonError::into_inner), batch);
        out.send(batch)
    }
}
