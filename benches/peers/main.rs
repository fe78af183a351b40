//! echomodem beside liquid-dsp, GNU Radio and the bare transforms, in one run.
//!
//! All use FFT 128, prefix 32, 72 data subcarriers, QPSK and uncoded 500-byte frames with a CRC-32.
//! Each receiver loops over about 400,000 samples of frames at 30 dB. Whatever is compared is
//! measured in turn, and a ratio is the median of the rounds' own.
//!
//! Run it with `cargo bench --bench peers`. It needs liquid-dsp (Debian: `libliquid-dev`), and
//! leaves GNU Radio (`gnuradio`) out if the Python that `PYTHON` names lacks it.

mod liquid;

use liquid::Liquid;
use serde_json::Value;
use std::error::Error;
use std::process::Command;

type Result<T> = std::result::Result<T, Box<dyn Error>>;
/// A rate, and that of its peer in the same round.
type Round = [f64; 2];

const SNR_DB: f32 = 30.0;
const ROUNDS: usize = 7;
const SECONDS: f64 = 0.5;
const INSTRUCTION_SETS: [&str; 4] = ["avx512", "avx2", "neon", "portable"];
/// Every stage of the front end engages on this link. Its frequencies have whole periods in a frame,
/// so that their phases do not jump where the recording loops.
const CROWDED: &str = "wire --set channel.cfo_hz=24e3 --set channel.level_db=-30 \
    --set channel.neighbour={level_db=30,offset_hz=824e3,bandwidth_hz=200e3} \
    --set channel.spurs=[{level_db=10,offset_hz=-396e3},{level_db=10,offset_hz=84e3},\
{level_db=10,offset_hz=228e3}] --set channel.impulses={level_db=50,every=5891} \
    --set channel.lo_leakage_db=-15 --set channel.iq_gain_db=0.5 --set channel.iq_phase_deg=3";
/// Their rate is that on each antenna, with all antennas on the one core.
const OTHER_RECEIVERS: [&str; 6] = [
    "cooperative",
    "time-reversal",
    "relay",
    "relay --set waveform.half_duplex=false",
    "reflector",
    "reflector --set receiver.equalizer=alamouti",
];

/// The output of `echomodem bench --json` for some `parts`, on an instruction set if one is given.
fn echomodem(flowgraph: &str, parts: &str, simd: Option<&str>) -> Result<Value> {
    let output = Command::new(env!("CARGO_BIN_EXE_echomodem"))
        .args(["bench", "--json", "--only", parts, "--set", &format!("channel.snr_db={SNR_DB}")])
        .args(flowgraph.split(' '))
        .args(["--seconds", &if parts == "latency" { 10.0 * SECONDS } else { SECONDS }.to_string()])
        .envs(simd.map(|simd| ("ECHOMODEM_SIMD", simd)))
        .output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    serde_json::from_slice(&output.stdout).map_err(|_| complaint.into())
}

fn gnuradio() -> Result<Value> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/bench_gnuradio.py");
    let python = std::env::var("PYTHON").unwrap_or("/usr/bin/python3".into());
    let output = Command::new(python).arg(script).output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    serde_json::from_slice(&output.stdout)
        .map_err(|_| complaint.lines().last().unwrap_or("").into())
}

fn number(value: &Value) -> Result<f64> {
    Ok(value.as_f64().ok_or("a figure is missing from the output")?)
}

fn speed(report: &Value) -> Result<f64> {
    number(&report["samples_per_second"])
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints a row: both medians in millions, and the median ratio.
fn compare(name: &str, mut round: impl FnMut() -> Result<Round>) -> Result<()> {
    let rounds = (0..ROUNDS).map(|_| round()).collect::<Result<Vec<_>>>()?;
    let [ours, theirs] = [0, 1].map(|side| median(rounds.iter().map(|it| it[side])) / 1e6);
    let ratio = median(rounds.iter().map(|[ours, theirs]| ours / theirs));
    println!("  {name:46}{ours:8.1}{theirs:8.1}{ratio:8.2}");
    Ok(())
}

/// Prints the share of frames that a receiver delivered, and each block's share of the time.
fn explain(report: &Value) -> Result<()> {
    let (blocks, mut shares) = (report["blocks"].as_array().ok_or("no blocks")?, Vec::new());
    let total = blocks.iter().map(|block| number(&block["seconds"])).sum::<Result<f64>>()?;
    for block in blocks {
        let (name, share) =
            (block["name"].as_str().unwrap_or(""), number(&block["seconds"])? / total);
        shares.push(format!("{name} {:.0}%", 100.0 * share));
    }
    let frames = number(&report["frames_received"])? + number(&report["frames_lost"])?;
    if frames > 0.0 {
        shares.push(format!("{:.1} % intact", 100.0 * number(&report["frames_ok"])? / frames));
    }
    shares.chunks(7).for_each(|line| println!("      {}", line.join(", ")));
    Ok(())
}

fn beside_liquid(simd: &str, liquid: &Liquid) -> Result<()> {
    let (mut capture, mut intact, mut last) = (liquid.capture()?, 0.0, Value::Null);
    println!("{simd}, beside liquid-dsp {}: MS/s, its MS/s, ratio", liquid.version()?);
    for (name, flowgraph, part) in [
        ("transmitter, one core", "wire", "transmitter"),
        ("receiver, one core", "wire", "receiver"),
        ("receiver, with all of its front end engaged", CROWDED, "receiver"),
        ("link with two repeaters, two cores", "repeater --threads 2", "link"),
    ] {
        compare(name, || {
            last = echomodem(flowgraph, part, Some(simd))?[part].take();
            let theirs;
            (theirs, intact) = match part {
                "transmitter" => (liquid.transmit_rate()?, intact),
                _ => liquid.receive_rate(&mut capture)?,
            };
            Ok([speed(&last)?, theirs])
        })?;
        explain(&last)?;
    }
    compare("receiver, beside itself without a front end", || {
        let rate = |link| speed(&echomodem(link, "receiver", Some(simd))?["receiver"]);
        Ok([rate("wire")?, rate("wire --set receiver.front_end=false")?])
    })?;
    compare("wideband receiver, in Mb/s of payload", || {
        last = echomodem("wideband", "receiver", Some(simd))?["receiver"].take();
        let bits_per_sample = number(&last["throughput_bps"])? / number(&last["sample_rate"])?;
        Ok([speed(&last)? * bits_per_sample, liquid.receive_rate(&mut capture)?.0])
    })?;
    explain(&last)?;
    println!("  liquid-dsp delivered {:.1} % intact", 100.0 * intact);
    Ok(())
}

fn beside_gnuradio() -> Result<()> {
    let first = match gnuradio() {
        Ok(first) => first,
        Err(error) => {
            println!("GNU Radio is left out: {error}");
            return Ok(());
        }
    };
    println!("Beside GNU Radio {}: MS/s, its MS/s, ratio", first["version"].as_str().unwrap_or(""));
    for part in ["transmitter", "receiver"] {
        compare(part, || {
            Ok([speed(&echomodem("wire", part, None)?[part])?, speed(&gnuradio()?[part])?])
        })?;
    }
    println!("  GNU Radio delivered {:.1} % intact", 100.0 * number(&first["intact"])?);
    Ok(())
}

/// Each grid is the first one scaled up, with as many symbols in a frame.
fn beside_transforms() -> Result<()> {
    println!("The two transforms alone: their MS/s, the receiver's MS/s, its cost over theirs");
    for scale in [1, 4, 16, 64] {
        let sizes = [("fft_size", 128), ("subcarriers", 72), ("cyclic_prefix", 32)];
        let grid = sizes.map(|(key, size)| format!("--set waveform.{key}={}", scale * size));
        let link = format!("wire {} --set frame.payload_bytes={}", grid.join(" "), 504 * scale - 4);
        compare(&format!("FFT {}", 128 * scale), || {
            let both = echomodem(&link, "receiver,transforms", None)?;
            Ok([speed(&both["transforms"])?, speed(&both["receiver"])?])
        })?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let liquid = Liquid::new()?;
    for simd in INSTRUCTION_SETS {
        match echomodem("wire", "transforms", Some(simd))?["simd"] == simd {
            true => beside_liquid(simd, &liquid)?,
            false => println!("{simd}: this processor lacks it"),
        }
    }
    beside_gnuradio()?;
    beside_transforms()?;
    println!("Other receivers, beside liquid-dsp's: MS/s, its MS/s, ratio");
    let mut capture = liquid.capture()?;
    for flowgraph in OTHER_RECEIVERS {
        compare(flowgraph, || {
            let ours = speed(&echomodem(flowgraph, "receiver", None)?["receiver"])?;
            Ok([ours, liquid.receive_rate(&mut capture)?.0])
        })?;
    }
    let paced = echomodem("repeater", "latency", None)?["latency"].take();
    let [median, p99, load] =
        ["median_seconds", "p99_seconds", "load"].map(|it| number(&paced[it]));
    let (median, p99, load) = (1e3 * median?, 1e3 * p99?, 100.0 * load?);
    println!(
        "Paced `repeater`: {median:.3} ms at the median, {p99:.3} ms at 99 %, {load:.1} % of a core"
    );
    Ok(())
}
