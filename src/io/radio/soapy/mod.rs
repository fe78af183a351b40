//! Opening radios with SoapySDR.
//!
//! A driver's call can fail to return, so every one is made on a thread that can be left behind.

mod find;
mod gain;
mod path;
mod receive;
mod streams;
mod transmit;
mod tune;
mod worker;
mod writer;

pub use worker::is_any_stuck;

use super::args::Args;
use super::{Direction, End, Family, Listed, Request};
use crate::error::{Error, Result};
use crate::text::excerpt;
use num_complex::Complex32;
use path::Path;
use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

/// Long enough for a B210 to load its FPGA over USB 2.
const OPENING: Duration = Duration::from_secs(120);
/// A packet between a radio's thread and the link holds about this long, within these sizes.
const PACKET_SECONDS: f64 = 1e-3;
const PACKET_SAMPLES: (usize, usize) = (256, 16_384);
/// The most memory that the packets of one direction take.
const RING_BYTES: usize = 64 << 20;

pub fn list(args: &Args) -> Result<Vec<Listed>> {
    let args = args.clone();
    worker::within(OPENING, "looking for radios", move || find::list(&args))
}

/// Opens and sets the radios. They start streaming when their blocks first run.
pub fn open(request: &Request) -> Result<Vec<End>> {
    let request = request.clone();
    worker::within(OPENING, "opening the radio", move || open_here(&request))
}

fn open_here(request: &Request) -> Result<Vec<End>> {
    let mut paths: Vec<Path> = Vec::new();
    for &direction in request.directions {
        let (settings, side) = (&request.settings, request.settings.side(direction));
        let frequency = settings.require(direction)?;
        let radio = match paths.first().filter(|_| settings.tx.args == settings.rx.args) {
            Some(other) => other.radio.clone(),
            None => Arc::new(find::open(&side.args, request)?),
        };
        let path = Path::new(radio, direction, frequency, request);
        if !(request.is_probe && path.channels_there()? == 0) {
            paths.push(path);
        }
    }
    // LimeSuite needs this order, and both streams before either is activated.
    for step in Path::STEPS {
        paths.iter_mut().try_for_each(|path| step(path, request))?;
    }
    let find = |direction| paths.iter().find(|path| path.tuned.direction == direction);
    let (tx, rx) = (find(Direction::Tx), find(Direction::Rx));
    let is_duplex = tx.zip(rx).is_some_and(|(tx, rx)| Arc::ptr_eq(&tx.radio, &rx.radio));
    if let Some(tx) = tx.filter(|_| is_duplex && !request.is_probe) {
        tx.require_full_duplex()?;
    }
    let mut rx_stream = rx.map(|path| path.rx_stream(request)).transpose()?;
    let mut tx_stream = tx.map(|path| path.tx_stream(request)).transpose()?;
    // A LimeSDR's clock can be read only while it receives.
    let needs_clock =
        |tx: &&Path| tx.radio.family() == Family::Lime && request.settings.bursts && !is_duplex;
    let mut clock_stream = tx.filter(needs_clock).map(Path::clock_stream).transpose()?;

    let shared = Arc::new(worker::Shared::new(request, tx.is_some(), rx.is_some()));
    let mut ends = Vec::new();
    for mut path in paths {
        // A B2xx can change its clock when a stream is made, so this comes last.
        path.read_back(request)?;
        let (block, ring) = if path.tuned.direction == Direction::Tx
            && let Some(stream) = tx_stream.take()
        {
            path.tuned.mtu = stream.mtu().unwrap_or(0);
            transmit::block(stream, clock_stream.take(), &path, request, shared.clone())
        } else if let Some(stream) = rx_stream.take() {
            path.tuned.mtu = stream.mtu().unwrap_or(0);
            receive::block(stream, &path, request, shared.clone())
        } else {
            continue;
        };
        ends.push(End { gain: gain::of(&path), tuned: path.tuned, block, ring: Some(ring) });
    }
    Ok(ends)
}

type RxStream = soapysdr::RxStream<Complex32>;
type TxStream = soapysdr::TxStream<Complex32>;

/// The samples in a packet, in whole packets of the driver's if they are small, and how many
/// packets make up the buffer.
fn packets(path: &Path, request: &Request) -> (usize, usize) {
    let (rate, mtu) = (path.tuned.sample_rate, path.tuned.mtu.max(1));
    let len = ((rate * PACKET_SECONDS) as usize).clamp(PACKET_SAMPLES.0, PACKET_SAMPLES.1);
    let len = if mtu <= PACKET_SAMPLES.1 { len.next_multiple_of(mtu) } else { len };
    let most = RING_BYTES / (len * path.tuned.channels.len() * size_of::<Complex32>());
    (len, ((rate * request.settings.buffer_seconds) as usize / len).clamp(4, most))
}

/// A driver's error in words. A stream's errors often come without a message.
fn reason(error: &soapysdr::Error) -> String {
    let text: String = error.message.lines().take(4).map(|line| excerpt(line) + " ").collect();
    if text.trim().is_empty() { format!("{:?}", error.code) } else { text.trim_end().into() }
}

/// Turns a driver's error into ours, saying what `radio` was asked to do.
fn cannot(radio: &str, what: impl Display) -> impl FnOnce(soapysdr::Error) -> Error {
    move |error| Error::failed(format!("{radio}: cannot {what}: {}", reason(&error)))
}

fn to_soapy(args: &Args) -> soapysdr::Args {
    let mut converted = soapysdr::Args::new();
    args.iter().for_each(|(key, value)| converted.set(key, value));
    converted
}
