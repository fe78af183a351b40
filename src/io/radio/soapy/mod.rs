//! Opening radios with SoapySDR.
//!
//! A driver's call can fail to return, so every one is made on a thread that can be left behind.

mod find;
mod gain;
mod path;
mod receive;
mod reference;
mod streams;
mod timestamps;
mod transmit;
mod tune;
mod tx_stream;
mod worker;
mod writer;

pub use worker::is_any_stuck;

use super::args::Args;
use super::{Direction, End, Family, Listed, Request};
use crate::error::{Error, Result};
use crate::text::excerpt;
use gain::{AgcLoop, GainOwner};
use num_complex::Complex32;
use path::Path;
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};
use tx_stream::TxStreamer;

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

/// Opens the radio of each direction, and checks that it can do what is asked of it.
fn open_paths(request: &Request) -> Result<Vec<Path>> {
    let (settings, mut paths) = (&request.settings, Vec::<Path>::new());
    for &direction in request.directions {
        let (frequency, args) = (settings.require(direction)?, &settings.side(direction).args);
        let radio = match paths.first() {
            Some(other) if settings.tx.args == settings.rx.args => {
                if !request.is_probe {
                    other.require_full_duplex()?;
                }
                other.radio.clone()
            }
            // The driver keeps one connection, so the second radio would silently be the first.
            Some(other) if [other.radio.family, Family::of(args)] == [Family::Pluto; 2] => {
                return Err(Error::input(
                    "radio.tx_args and radio.rx_args differ, but SoapyPlutoSDR drives only one \
                     Pluto in a program; start `tx` and `rx` separately",
                ));
            }
            _ => Arc::new(find::open(args, request)?),
        };
        let path = Path::new(radio, direction, frequency, request);
        if !(request.is_probe && path.channels_there()? == 0) {
            path.require_channels(request)?;
            paths.push(path);
        }
    }
    Ok(paths)
}

fn open_here(request: &Request) -> Result<Vec<End>> {
    let mut paths = open_paths(request)?;
    let mut radios: Vec<_> = paths.iter().map(|path| path.radio.clone()).collect();
    radios.dedup_by(|one, other| Arc::ptr_eq(one, other));
    let is_duplex = radios.len() < paths.len();
    radios.iter().try_for_each(|radio| radio.set_references(&request.settings))?;
    // LimeSuite needs this order, and both streams before either is activated.
    for step in Path::STEPS {
        paths.iter_mut().try_for_each(|path| step(path, request))?;
    }
    let find = |direction| paths.iter().find(|path| path.tuned.direction == direction);
    let (tx, rx) = (find(Direction::Tx), find(Direction::Rx));
    let mut rx_stream = rx.map(|path| path.rx_stream(request)).transpose()?;
    let mut tx_stream = tx.map(|path| path.tx_stream(request)).transpose()?;
    // A LimeSDR's clock can be read only while it receives.
    let needs_clock =
        |tx: &&Path| tx.radio.family == Family::Lime && request.settings.bursts && !is_duplex;
    let mut clock_stream = tx.filter(needs_clock).map(Path::clock_stream).transpose()?;
    radios.iter().try_for_each(|radio| radio.latch_time(&request.settings))?;

    let closes_together = is_duplex && radios[0].family == Family::LimeNg;
    let shared =
        Arc::new(worker::Shared::new(request, [tx.is_some(), rx.is_some()], closes_together));
    let mut ends = Vec::new();
    for mut path in paths {
        // A B2xx can change its clock when a stream is made, so this comes last.
        path.read_back(request)?;
        let owner = GainOwner::new(&path, request.health.clone());
        let (block, ring) = if path.tuned.direction == Direction::Tx
            && let Some(stream) = tx_stream.take()
        {
            path.tuned.mtu = stream.mtu().unwrap_or(0);
            let streamer = TxStreamer::new(stream, clock_stream.take(), &path, request);
            transmit::block(streamer, &path, request, shared.clone())
        } else if let Some(stream) = rx_stream.take() {
            path.tuned.mtu = stream.mtu().unwrap_or(0);
            receive::block(
                stream,
                AgcLoop::new(&path, owner.clone()),
                &path,
                request,
                shared.clone(),
            )
        } else {
            continue;
        };
        ends.push(End { gain: owner.control(&path), tuned: path.tuned, block, ring: Some(ring) });
    }
    Ok(ends)
}

/// Polls until `is_done`, and says whether that came within `limit`.
fn wait_until(limit: Duration, is_done: impl Fn() -> bool) -> bool {
    let started = Instant::now();
    while !is_done() {
        if started.elapsed() > limit {
            return false;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    true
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
