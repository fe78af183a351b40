//! The `bench` command: how fast each part of a link runs on this computer.

use super::arguments::CommonFlags;
use crate::dsp::constellation::Modulation;
use crate::dsp::ofdm::{Grid, Transform};
use crate::dsp::{ZERO, simd};
use crate::error::{Error, Result};
use crate::fec::sequence::Sequence;
use crate::fec::{self, ldpc};
use crate::flowgraph::{Flowgraph, Link, Options, Report};
use crate::monitor::terminal::{json_line, print};
use crate::monitor::text::{self, row};
use crate::text::units::{grouped, si};
use serde_json::json;
use std::io::{self, Read};
use std::path::Path;
use std::time::{Duration, Instant};

/// The receiver is fed a loop of about this many samples, more than a core's own cache holds.
const CAPTURE_SAMPLES: u64 = 400_000;
const LONGEST_FRAME: u64 = 4_000_000;

pub fn bench(flowgraph: &Path, seconds: f64, flags: &CommonFlags) -> Result<()> {
    let flowgraph = Flowgraph { radio: None, ..flags.load(flowgraph)? };
    let (options, time) = (flags.options(), Duration::from_secs_f64(seconds));
    let one_core = options.clone().threads(1);
    let capture = Loop::record(
        &flowgraph.with(&["radio=none".into(), "receiver.csi=estimated".into()])?,
        &one_core,
    )?;
    let bare = flowgraph
        .with(&["channel=none", "radio=none", "receiver.csi=estimated"].map(String::from))?;
    let measure = |link: Result<Link>| -> Result<Report> {
        let mut running = link?.start()?;
        running.wait_timeout(time);
        running.stop();
        running.wait()
    };
    let transmitter = measure(Link::transmit(&bare, &one_core))?;
    let receiver = measure(Link::receive(&bare, &one_core, capture))?;
    let search = |channel: &str| {
        let channel = format!("channel={{ {channel} signal = false, snr_db = 20 }}");
        let idle = Flowgraph::parse("idle", &bare.text, &[&channel])?;
        measure(Link::receive(&bare, &one_core, Loop::record(&idle, &one_core)?))
    };
    // DC and a tone, each about 20 dB above the noise.
    let tone_hz = flowgraph.sample_rate / 27.0;
    let crowd = format!("dc_db = 2.5, tone = {{ level_db = 2.5, offset_hz = {tone_hz} }},");
    let (search, crowded_search) = (search("")?, search(&crowd)?);
    let link = measure(Link::run(&flowgraph, &options))?;
    let transforms = transforms_alone(flowgraph.schedule.grid, time / 4);
    let decoder = decoder_alone(time / 2);
    if flags.json {
        return print(&json_line(&json!({
            "simd": simd::name(),
            "transmitter": transmitter,
            "receiver": receiver,
            "search": search,
            "search_with_tones": crowded_search,
            "link": link,
            "decoder": { "bits_per_second": decoder },
            "transforms": { "samples_per_second": transforms },
        }))?);
    }
    let mut page = text::headline(&flowgraph.summary()) + &row("Vector code", simd::name());
    for (label, report) in
        [("Transmitter", &transmitter), ("Receiver", &receiver), ("Whole link", &link)]
    {
        let threads = report.blocks.last().map_or(1, |block| block.thread);
        let (speed, times) = (
            si(report.samples_per_second, "S/s"),
            report.samples_per_second / flowgraph.sample_rate,
        );
        let plural = if threads == 1 { "" } else { "s" };
        page += &row(
            label,
            format_args!("{speed} on {threads} thread{plural}, {times:.1} times real time"),
        );
        page += &text::shares("", &report.blocks);
    }
    let [noise, tones] = [search, crowded_search].map(|idle| si(idle.samples_per_second, "S/s"));
    page += &row("Search", format_args!("{noise} of noise, {tones} with DC and a tone"));
    page += &row("Transforms", si(transforms, "S/s") + " for the receiver's two alone");
    page += &row("LDPC", si(decoder, "b/s") + " in 8,448-bit blocks at rate 1/2, 10 iterations");
    print(&page)
}

/// Information bits per second, from soft bits to bytes, if no block ever stopped early.
fn decoder_alone(time: Duration) -> f64 {
    const BYTES: usize = 1056;
    let mut codec = ldpc::Codec::new(ldpc::Layout::new(BYTES, (1, 2), Modulation::Qpsk, 8 * BYTES));
    let (llrs, mut ratios) = (Sequence::TestPattern.signs(0, 16 * BYTES), vec![0; 16 * BYTES]);
    let blocks = rate(time, || {
        ldpc::quantize(&llrs, &mut ratios);
        codec.decode(0, &ratios, 10, &mut [0; BYTES], |data| {
            std::hint::black_box(fec::crc32(data));
            false
        });
    });
    blocks * 8.0 * BYTES as f64
}

/// How many times a second `work` runs.
fn rate(time: Duration, mut work: impl FnMut()) -> f64 {
    let (started, mut rounds) = (Instant::now(), 0u64);
    while rounds == 0 || started.elapsed() < time {
        work();
        rounds += 1;
    }
    rounds as f64 / started.elapsed().as_secs_f64()
}

/// Samples per second if a symbol cost nothing but its FFT and its despreading.
fn transforms_alone(grid: Grid, time: Duration) -> f64 {
    const SYMBOLS: usize = 14;
    let (mut fft, mut despread) =
        (Transform::forward(grid.fft_size), Transform::inverse(grid.subcarriers));
    let mut data = vec![ZERO; SYMBOLS * grid.fft_size];
    let rounds = rate(time, || {
        fft.apply(std::hint::black_box(&mut data));
        despread.apply(&mut data[..SYMBOLS * grid.subcarriers]);
    });
    rounds * (SYMBOLS * grid.symbol_len()) as f64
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
