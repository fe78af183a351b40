//! A link's figures in Prometheus' text format.

use serde_json::Value;

/// Each one's field in the report of the whole run, and its meaning.
const COUNTERS: [(&str, &str); 17] = [
    ("frames_sent", "Frames sent"),
    ("frames_received", "Frames whose header was decoded"),
    ("frames_ok", "Frames whose payload passed its CRC"),
    ("frames_damaged", "Frames whose payload failed its CRC"),
    ("frames_lost", "Frames never received"),
    ("headers_failed", "Clear preambles whose header could not be decoded"),
    ("bits", "Payload bits of received test frames"),
    ("bit_errors", "Wrong payload bits in those"),
    ("raw_bits", "Bits on the air in coded frames of known content"),
    ("raw_bit_errors", "Wrong bits in those before decoding"),
    ("samples", "Samples received or, with no receiver, sent"),
    ("overflows", "Times a radio dropped received samples"),
    ("silent_gaps", "Overflows that only the time stamps showed"),
    ("underflows", "Times a radio ran out of samples to send"),
    ("late_bursts", "Timed bursts that came too late"),
    ("samples_lost", "Samples that a radio dropped"),
    ("samples_clamped", "Samples held to full scale on their way out"),
];

/// Each one's field in the status, and its meaning.
const GAUGES: [(&str, &str); 14] = [
    ("ber", "Bit error rate since the last change"),
    ("ber_low", "The lower end of its 95 % interval"),
    ("ber_high", "The upper end of its 95 % interval"),
    ("raw_ber", "Bit error rate before decoding, since the last change"),
    ("predicted_ber", "Bit error rate that the channel estimates predict for the equaliser"),
    ("snr_db", "Estimated SNR on a subcarrier"),
    ("evm_db", "Error vector magnitude"),
    ("level_db", "Received power against full scale"),
    ("cfo_hz", "Carrier offset"),
    ("clock_ppm", "Sample clock offset"),
    ("throughput_bps", "Payload bits of good frames a second, since the last change"),
    ("rx_gain_db", "Gain of the receiving radio"),
    ("sample_rate", "Samples a second"),
    ("elapsed_seconds", "Time since the start"),
];

fn label(key: &str, text: &str) -> String {
    format!("{{{key}=\"{}\"}}", text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
}

/// One metric with each of its labelled values. What has no value is left out.
fn family<'a>(
    name: &str,
    help: &str,
    values: impl IntoIterator<Item = (String, &'a Value)>,
) -> String {
    let known = values.into_iter().filter(|(_, value)| value.is_number());
    let lines: String =
        known.map(|(labels, value)| format!("echomodem_{name}{labels} {value}\n")).collect();
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    match lines.is_empty() {
        true => lines,
        false => {
            format!("# HELP echomodem_{name} {help}.\n# TYPE echomodem_{name} {kind}\n{lines}")
        }
    }
}

pub fn text(flowgraph: &str, total: &Value, status: &Value) -> String {
    let plain = |name: &str, help, value| family(name, help, [(String::new(), value)]);
    let of_blocks = |name, help, field: &str| {
        let blocks = status["blocks"].as_array().into_iter().flatten();
        let name_of = |block: &Value| label("block", block["name"].as_str().unwrap_or_default());
        family(name, help, blocks.map(|block| (name_of(block), &block[field])))
    };
    let warnings = status["warnings"].as_array().map_or(0, Vec::len).into();
    let counters =
        COUNTERS.map(|(field, help)| plain(&format!("{field}_total"), help, &total[field]));
    let gauges = GAUGES.map(|(field, help)| plain(field, help, &status[field]));
    let others = [
        family("info", "The flowgraph that runs", [(label("flowgraph", flowgraph), &1.into())]),
        plain("changes_total", "Changes of settings, and resets", &status["changes"]),
        plain(
            "focusing_db",
            "Power at the focus over that at the bystander",
            &status["bystander"]["focusing_db"],
        ),
        plain("warnings", "Findings of the diagnosis at present", &warnings),
        of_blocks("block_seconds_total", "Time spent in each block", "seconds"),
        of_blocks("ring_fill_ratio", "How full the ring beside a block is", "ring_fill"),
    ];
    others.into_iter().chain(counters).chain(gauges).collect()
}
