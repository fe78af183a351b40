//! Reports as text.

use super::description;
use crate::flowgraph::{FrontEndReport, Interferer, IqImbalance, Report};
use crate::io::radio::{RECEIVE_BLOCK, TRANSMIT_BLOCK};
use crate::payload::Traffic;
use crate::runtime::BlockLoad;
use crate::text::units::{counted, grouped, si};

/// A labelled line of a table.
pub fn row(label: &str, value: impl std::fmt::Display) -> String {
    format!("  {label:<12} {value}\n")
}

fn receives(report: &Report) -> bool {
    report.blocks.iter().any(|block| block.name == "ber")
}

fn error_rate(report: &Report) -> String {
    match (report.ber, report.ber_low, report.ber_high) {
        (Some(0.0), _, Some(high)) => format!("0 (95 %: below {high:.1e})"),
        (Some(rate), Some(low), Some(high)) => {
            format!("{rate:.2e} (95 %: {low:.2e} to {high:.2e})")
        }
        _ if report.frames_received > 0 => "unknown, without test frames".into(),
        _ => "no frame yet".into(),
    }
}

fn frames(report: &Report) -> String {
    let sent = report.frames_sent.map(|sent| format!("{} sent", grouped(sent)));
    let counts = [
        (report.frames_ok, "good"),
        (report.frames_damaged, "damaged"),
        (report.frames_lost, "lost"),
    ];
    let counts = counts.map(|(count, kind)| format!("{} {kind}", grouped(count)));
    sent.into_iter()
        .chain(counts.into_iter().filter(|_| receives(report)))
        .collect::<Vec<_>>()
        .join(", ")
}

fn figure(value: Option<f64>, unit: &str) -> String {
    // Adding zero turns a rounded −0 into 0.
    value.map_or("-".into(), |value| format!("{:.1} {unit}", (value * 10.0).round() / 10.0 + 0.0))
}

/// The label and the state of the user's data, if the link carries any.
fn data(report: &Report) -> Option<(&str, String)> {
    if let Some(Traffic { sent, received, refused }) = &report.packets {
        let [sent, received, refused] = [sent, received, refused].map(|count| grouped(count.get()));
        return Some(("Packets", format!("{sent} sent, {received} received, {refused} refused")));
    }
    let transfer = report.payload.as_ref()?;
    let size = transfer.bytes.map(|bytes| counted(bytes, "byte"));
    let sent = transfer.bytes_sent.map(|bytes| grouped(bytes) + " sent");
    let received = transfer.bytes_received.map(|bytes| grouped(bytes) + " received");
    let counts: Vec<_> = sent.into_iter().chain(received).collect();
    let verdict = if transfer.complete { ", complete" } else { "" };
    let size = size.unwrap_or("size unknown".into());
    Some(("Payload", format!("{size}: {}{verdict}", counts.join(", "))))
}

/// An interferer's frequency, and its level to so many `decimals`.
fn place(it: Interferer, decimals: usize) -> String {
    let level = it.level_db.map(|db| format!("{db:+.decimals$} dBc"));
    let level = level.unwrap_or_else(|| format!("{:.decimals$} dBFS", it.level_dbfs));
    format!("at {}, {level}", si(it.offset_hz, "Hz"))
}

/// Each kind of thing that the front end removes, and its main figures.
pub fn brief_removals(front_end: &FrontEndReport) -> Vec<[String; 2]> {
    let FrontEndReport { filter, spurs, lo_leakage_db, iq_imbalance, impulses, .. } = front_end;
    let strongest = spurs.iter().max_by(|a, b| a.level_dbfs.total_cmp(&b.level_dbfs));
    let which = if spurs.len() > 1 { "the strongest " } else { "" };
    let removals = [
        filter.map(|it| ("a neighbour".into(), place(it.interferer, 0))),
        strongest
            .map(|&it| (counted(spurs.len() as u64, "spur"), which.to_owned() + &place(it, 0))),
        lo_leakage_db.map(|db| ("LO leakage".into(), format!("{db:+.0} dBc"))),
        iq_imbalance.map(|it| {
            ("IQ imbalance".into(), format!("{:.1} dB, {:.1}°", it.gain_db, it.phase_deg))
        }),
        (*impulses > 0).then(|| ("impulses".into(), grouped(*impulses) + " in this count")),
    ];
    let removals = removals.into_iter().flatten();
    removals.map(|(kind, figures)| [kind, figures.replace('-', "−")]).collect()
}

/// A line for each thing that the front end has removed.
pub fn removals(front_end: &FrontEndReport) -> Vec<String> {
    let FrontEndReport { filter, spurs, lo_leakage_db, iq_imbalance, impulses, .. } = front_end;
    let mut lines = Vec::new();
    lines.extend(filter.map(|it| {
        format!(
            "neighbour {}, attenuated {:.0} dB by {} taps",
            place(it.interferer, 1),
            it.rejection_db,
            it.taps
        )
    }));
    lines.extend(spurs.iter().map(|&spur| format!("spur {}", place(spur, 1))));
    lines.extend(lo_leakage_db.map(|db| format!("LO leakage, {db:+.1} dBc")));
    lines.extend(iq_imbalance.map(|it| {
        let IqImbalance { gain_db, phase_deg, image_db } = it;
        format!("IQ imbalance of {gain_db:.2} dB and {phase_deg:.1}°, image {image_db:.1} dBc")
    }));
    lines.extend((*impulses > 0).then(|| counted(*impulses, "impulse")));
    lines
}

/// A report in one line, for a log.
pub fn line(report: &Report) -> String {
    let (seconds, speed) = (report.elapsed_seconds, si(report.samples_per_second, "S/s"));
    let data = data(report).map(|(label, state)| format!("{} {state}", label.to_lowercase()));
    if !receives(report) {
        let data = data.map(|data| data + "  ").unwrap_or_default();
        return format!("{seconds:5.0} s  {data}frames {}  {speed}\n", frames(report));
    }
    let raw = report.raw_ber.map(|rate| format!("  raw {rate:.2e}")).unwrap_or_default();
    let gain = report.rx_gain_db.map(|db| format!("  RX gain {db:.1} dB")).unwrap_or_default();
    format!(
        "{seconds:5.0} s  {}{raw}  frames {}  SNR {}  EVM {}  offset {}{gain}  {}  {speed}\n",
        data.unwrap_or_else(|| format!("BER {}", error_rate(report))),
        frames(report),
        figure(report.snr_db, "dB"),
        figure(report.evm_db, "dB"),
        figure(report.cfo_hz, "Hz"),
        si(report.throughput_bps, "b/s"),
    )
}

/// A report as a table.
pub fn table(report: &Report) -> String {
    let mut text = row("Frames", frames(report));
    if let Some(header) = report.latest_header {
        text += &row("Last frame", description::frame(header));
    }
    let data = data(report).map(|(label, state)| row(label, state));
    text += data.as_deref().unwrap_or_default();
    if receives(report) {
        if data.is_none() {
            text += &row("BER", error_rate(report));
            text += &row(
                "Bit errors",
                format_args!("{} in {}", grouped(report.bit_errors), grouped(report.bits)),
            );
        }
        if let Some(rate) = report.raw_ber {
            text += &row("Raw BER", format_args!("{rate:.2e} before decoding"));
        }
        text += &row("SNR", figure(report.snr_db, "dB"));
        text += &row("Level", figure(report.level_db, "dB of full scale"));
        text += &row("EVM", figure(report.evm_db, "dB"));
        text += &row(
            "Offset",
            format_args!(
                "carrier {}, clock {}",
                figure(report.cfo_hz, "Hz"),
                figure(report.clock_ppm, "ppm")
            ),
        );
        text += &row(
            "Throughput",
            format_args!("{} of good payload", si(report.throughput_bps, "b/s")),
        );
    }
    if let Some(front_end) = &report.front_end {
        let lines = removals(front_end).into_iter().enumerate();
        text.extend(lines.map(|(index, line)| row(if index == 0 { "Removed" } else { "" }, line)));
    }
    if let Some(soundings) = &report.soundings {
        let [sent, heard] = [soundings.sent, soundings.heard].map(grouped);
        text += &row("Soundings", format_args!("{sent} sent, {heard} heard"));
    }
    if let Some(other) = &report.bystander {
        let [ok, damaged, lost] =
            [other.frames_ok, other.frames_damaged, other.frames_lost].map(grouped);
        let rate = other.ber.map(|rate| format!("; BER {rate:.2e}")).unwrap_or_default();
        text += &row("Bystander", format_args!("{ok} good, {damaged} damaged, {lost} lost{rate}"));
        text += &row("Focusing", figure(other.focusing_db, "dB above the bystander"));
    }
    if report.blocks.iter().any(|block| [TRANSMIT_BLOCK, RECEIVE_BLOCK].contains(&&*block.name)) {
        let counts = [
            counted(report.overflows, "overflow"),
            counted(report.samples_lost, "sample") + " lost",
            counted(report.underflows, "underflow"),
        ];
        text += &row("Radio", counts.join(", "));
    }
    if report.rx_gain_db.is_some() {
        text += &row("RX gain", figure(report.rx_gain_db, "dB"));
    }
    let speed = si(report.samples_per_second, "S/s");
    text + &row(
        "Samples",
        format_args!("{} in {}, {speed}", grouped(report.samples), si(report.elapsed_seconds, "s")),
    )
}

/// A live report as a table, with what is wrong below it.
pub fn panel(report: &Report) -> String {
    let finding = |text: &String| wrapped("Warning", text.split(' ').map(String::from), " ");
    table(report) + &report.warnings.iter().map(finding).collect::<String>()
}

/// Joins `items` into lines that fit beside a label on an 80-column terminal.
pub fn wrapped(label: &str, items: impl Iterator<Item = String>, separator: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + separator.len() + item.len() <= 62 => {
                *line += &format!("{separator}{item}")
            }
            Some(line) => {
                *line += separator.trim_end();
                lines.push(item);
            }
            None => lines.push(item),
        }
    }
    lines
        .iter()
        .enumerate()
        .map(|(index, line)| row(if index == 0 { label } else { "" }, line))
        .collect()
}

/// Each block's share of the time that all took together.
pub fn shares(label: &str, blocks: &[BlockLoad]) -> String {
    let total = blocks.iter().map(|block| block.seconds).sum::<f64>().max(1e-12);
    wrapped(
        label,
        blocks.iter().map(|block| format!("{} {:.0}%", block.name, 100.0 * block.seconds / total)),
        ", ",
    )
}

/// The final report: its table, then where the time went.
pub fn summary(report: &Report) -> String {
    let threads = report.blocks.chunk_by(|a, b| a.thread == b.thread).map(|blocks| {
        let busy = blocks.iter().map(|block| block.seconds).sum::<f64>()
            / report.elapsed_seconds.max(1e-9);
        format!("thread {} {:.1}%", blocks[0].thread, 100.0 * busy)
    });
    table(report) + &wrapped("Load", threads, ", ") + &shares("Block time", &report.blocks)
}
