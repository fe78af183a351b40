//! The speed of a link and of its ends, and its latency.

use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, Link, Options, Report};
use crate::link::latency;
use crate::text::units::grouped;
use std::io::{self, Read};
use std::time::Duration;

/// The receiver is fed a loop of about this many samples, more than a core's own cache holds.
const CAPTURE_SAMPLES: u64 = 400_000;
const LONGEST_FRAME: u64 = 4_000_000;

pub struct Bench {
    pub flowgraph: Flowgraph,
    pub options: Options,
    /// That of each measurement.
    pub time: Duration,
}

/// From a frame's last sample to its payload, in a link at its sample rate.
#[derive(serde::Serialize)]
pub struct Latency {
    pub frames: usize,
    pub median_seconds: Option<f64>,
    pub p99_seconds: Option<f64>,
    /// The process's processor time for each second, where the system tells it.
    pub load: Option<f64>,
}

impl Bench {
    fn measure(&self, link: Link) -> Result<Report> {
        let mut running = link.start()?;
        running.wait_timeout(self.time);
        running.stop();
        running.wait()
    }

    fn one_core(&self) -> Options {
        self.options.clone().threads(1)
    }

    /// The link over another `channel`, if one is given, with a receiver that is told nothing.
    fn blind(&self, channel: Option<&str>) -> Result<Flowgraph> {
        let channel = channel.map(|channel| format!("channel={channel}"));
        self.flowgraph
            .with(&channel.into_iter().chain(["receiver.csi=estimated".into()]).collect::<Vec<_>>())
    }

    pub fn transmitter(&self) -> Result<Report> {
        self.measure(Link::transmit(&self.blind(Some("none"))?, &self.one_core())?)
    }

    /// On a recording of the flowgraph's channel, or of the one that is given.
    pub fn receiver(&self, channel: Option<&str>) -> Result<Report> {
        let capture = Loop::record(&self.blind(channel)?, &self.one_core())?;
        self.measure(Link::receive(&self.blind(Some("none"))?, &self.one_core(), capture)?)
    }

    /// On noise, and then on noise with DC and a tone that are each about 20 dB above it.
    pub fn searches(&self) -> Result<[Report; 2]> {
        let idle =
            |more: &str| self.receiver(Some(&format!("{{ {more} signal = false, snr_db = 20 }}")));
        let tone_hz = self.flowgraph.sample_rate / 27.0;
        let crowd = format!("dc_db = 2.5, tone = {{ level_db = 2.5, offset_hz = {tone_hz} }},");
        Ok([idle("")?, idle(&crowd)?])
    }

    pub fn link(&self) -> Result<Report> {
        self.measure(Link::run(&self.flowgraph, &self.options)?)
    }

    pub fn latency(&self) -> Result<Latency> {
        let mut link = Link::run(&self.flowgraph, &self.options.clone().paced(true))?;
        let (departures, arrivals, delays) = latency::probes(self.flowgraph.sample_rate);
        link.insert_after("pace", departures)?;
        link.insert_after("decode", arrivals)?;
        let before = processor_seconds();
        let elapsed = self.measure(link)?.elapsed_seconds;
        let load = before.zip(processor_seconds()).map(|(before, now)| (now - before) / elapsed);
        let mut delays: Vec<Duration> = delays.try_iter().collect();
        delays.sort();
        let at =
            |percent: usize| delays.get(delays.len() * percent / 100).map(Duration::as_secs_f64);
        Ok(Latency { frames: delays.len(), median_seconds: at(50), p99_seconds: at(99), load })
    }
}

#[cfg(unix)]
fn processor_seconds() -> Option<f64> {
    let spent = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    Duration::try_from(spent).ok().map(|spent| spent.as_secs_f64())
}

#[cfg(not(unix))]
fn processor_seconds() -> Option<f64> {
    None
}

/// Whole frames through the flowgraph's channel, played without end.
struct Loop(io::Cursor<Vec<u8>>);

impl Loop {
    fn record(flowgraph: &Flowgraph, options: &Options) -> Result<Self> {
        let period = flowgraph.schedule.period() * flowgraph.summary().receive_antennas as u64;
        if period > LONGEST_FRAME {
            return Err(Error::input(format!(
                "a frame and its gap take {} samples, and bench holds up to {}; shorten them",
                grouped(period),
                grouped(LONGEST_FRAME)
            )));
        }
        let mut link =
            Link::to_peer(flowgraph, &options.clone().frames(CAPTURE_SAMPLES.div_ceil(period)))?;
        let (mut reader, writer) = io::pipe()?;
        link.write_to(writer);
        let (running, mut bytes) = (link.start()?, Vec::new());
        reader.read_to_end(&mut bytes)?;
        running.wait().map(|_| Self(io::Cursor::new(bytes)))
    }
}

impl Read for Loop {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.0.position() == self.0.get_ref().len() as u64 {
            self.0.set_position(0);
        }
        self.0.read(bytes)
    }
}
