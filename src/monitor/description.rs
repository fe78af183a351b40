//! A flowgraph as text.

use super::text::{row, wrapped};
use crate::fec::Code;
use crate::flowgraph::Summary;
use crate::link::header::{Content, Header};
use crate::link::scheme::Scheme;
use crate::text::printable;
use crate::text::units::{counted, grouped, si};

/// What a flowgraph sends, in one line.
pub fn headline(summary: &Summary) -> String {
    let code = if summary.code == "none" { String::new() } else { format!(" {}", summary.code) };
    format!(
        "{}: {} {}{code}, {}-byte frames, {}\n",
        printable(&summary.flowgraph),
        summary.title,
        summary.modulation,
        summary.payload_bytes,
        si(summary.sample_rate, "S/s")
    )
}

/// What a received header says of its frame.
pub fn frame(header: Header) -> String {
    let scheme = match header.scheme {
        Scheme::Spread => "DFT-s-OFDM".into(),
        Scheme::Plain => "plain OFDM".into(),
        Scheme::Streams(streams) => counted(streams as u64, "stream") + " of",
        Scheme::Focused(back_off) => format!("time reversal, back-off {back_off},"),
        Scheme::Relayed(_) => "relayed single-carrier".into(),
        Scheme::Mirrored(_) => "FBMC-OQAM".into(),
        Scheme::Sounding => "sounding in".into(),
    };
    let code = if header.code == Code::None { "" } else { &format!(" {}", header.code.name()) };
    let content = match header.content {
        Content::Test => format!("{}-byte frames", header.payload_bytes),
        Content::File => "a file".into(),
        Content::Packets => "IP packets".into(),
    };
    format!("{scheme} {}{code}, {content}", header.modulation.name())
}

/// The headline of a receiver alone. It follows the `latest` header and not its flowgraph.
pub fn receiver_headline(summary: &Summary, latest: Option<Header>) -> String {
    let frames = latest.map_or("no frame yet".into(), frame);
    format!("{}: {frames}, {}\n", printable(&summary.flowgraph), si(summary.sample_rate, "S/s"))
}

/// What `check` prints. `blocks` holds each block's name and thread.
pub fn table(summary: &Summary, blocks: &[(&str, usize)]) -> String {
    let Summary { fft_size, subcarriers, cyclic_prefix, delay_spread, .. } = *summary;
    let time = |samples: f64| si(samples / summary.sample_rate, "s");
    let (budget, spare) = (summary.delay_budget, summary.delay_budget as f64 - delay_spread);
    let (prefixed, holder) = match summary.waveform {
        "reflector" => ("the head's ", ""),
        "relay" => ("", "the padding's "),
        _ => ("", "the prefix's "),
    };
    let verdict = if spare > -1e-6 {
        format!("{:.1} to spare", spare.abs())
    } else {
        format!("{:.1} too many", -spare)
    };
    let (symbols, data, samples) =
        (summary.frame_symbols, summary.data_symbols, summary.frame_samples);
    let code_rate = match summary.code {
        "none" => "1, without a code".into(),
        name => format!("{:.3}, once {name} has filled the last data symbol", summary.code_rate),
    };
    let rows = [
        (
            "Symbol",
            format!(
                "FFT {fft_size}, {subcarriers} subcarriers, {prefixed}prefix {cyclic_prefix} ({})",
                time(cyclic_prefix as f64)
            ),
        ),
        (
            "Frame",
            format!(
                "{symbols} symbols, {data} of them data; {} samples ({})",
                grouped(samples),
                time(samples as f64)
            ),
        ),
        (
            "Antennas",
            format!(
                "{} to send, {} to receive",
                summary.transmit_antennas, summary.receive_antennas
            ),
        ),
        ("Code rate", code_rate),
        ("Data rate", si(summary.data_rate_bps, "b/s")),
        (
            "Bandwidth",
            format!(
                "{}, at a spacing of {}",
                si(summary.bandwidth_hz, "Hz"),
                si(summary.subcarrier_spacing_hz, "Hz")
            ),
        ),
        (
            "Delay budget",
            format!("echoes span {delay_spread:.1} of {holder}{budget} samples: {verdict}"),
        ),
        ("Carrier", format!("offsets up to ±{} are acquired", si(summary.cfo_range_hz, "Hz"))),
    ];
    let threads = blocks.chunk_by(|a, b| a.1 == b.1).map(|blocks| {
        wrapped(
            &format!("Thread {}", blocks[0].1),
            blocks.iter().map(|block| block.0.to_owned()),
            " > ",
        )
    });
    headline(summary)
        + &rows.map(|(label, value)| row(label, value)).concat()
        + &threads.collect::<String>()
}
