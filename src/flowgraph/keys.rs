//! The keys of each table, and advice for a key that is not among them.

pub const TOP: &[&str] =
    &["version", "sample_rate", "waveform", "frame", "receiver", "channel", "radio"];
pub const WAVEFORM: &[&str] = &[
    "kind",
    "fft_size",
    "subcarriers",
    "cyclic_prefix",
    "modulation",
    "spreading",
    "rule",
    "stations",
    "antennas_per_station",
    "streams",
    "sought_antennas",
    "most_delay",
    "station",
    "weights_seed",
    "antennas",
    "back_off",
    "power",
    "sounding_symbols",
    "block_size",
    "padding",
    "oversampling",
    "half_duplex",
];
pub const FRAME: &[&str] =
    &["payload_bytes", "code", "gap_samples", "lead_in_samples", "pilot_interval"];
pub const RECEIVER: &[&str] = &[
    "equalizer",
    "csi",
    "decisions",
    "passes",
    "iterations",
    "antennas",
    "bystander",
    "front_end",
];
pub const CHANNEL: &[&str] = &[
    "snr_db",
    "direct",
    "repeaters",
    "profile",
    "taps",
    "stations",
    "distance_m",
    "path_loss_exponent",
    "gain_at_1m_db",
    "place",
    "sounding_age_ms",
    "sounding_snr_db",
    "memory",
    "rician_k_db",
    "relay_snr_db",
    "elements",
    "phases",
    "phase_bits",
    "correlation",
    "doppler_hz",
    "cfo_hz",
    "clock_ppm",
    "cfo_drift_hz_per_s",
    "phase_noise_hz",
    "dc_db",
    "iq_gain_db",
    "iq_phase_deg",
    "level_db",
    "adc_bits",
    "tone",
    "spurs",
    "interferer",
    "neighbour",
    "impulses",
    "lo_leakage_db",
    "signal",
    "settling_us",
    "driver_block_samples",
    "slip",
    "invalid",
    "read_samples",
    "restart_frames",
];
const ONE_ANTENNA: &[&str] = &["dft-s-ofdm"];
const PROFILED: &[&str] = &["cooperative", "time-reversal", "reflector"];
const MULTICARRIER: &[&str] = &["dft-s-ofdm", "cooperative", "time-reversal", "reflector"];
const UNPAIRED: &[&str] = &["dft-s-ofdm", "cooperative", "time-reversal"];
const PAIRED: &[&str] = &["relay", "reflector"];
const RELAY: &[&str] = &["relay"];
const REFLECTOR: &[&str] = &["reflector"];
const COOPERATIVE: &[&str] = &["cooperative"];
const TIME_REVERSAL: &[&str] = &["time-reversal"];
/// The keys that only some kinds of waveform have: table, key and kinds.
pub const OWNED: [(&str, &str, &[&str]); 40] = [
    ("waveform", "fft_size", MULTICARRIER),
    ("waveform", "subcarriers", MULTICARRIER),
    ("waveform", "cyclic_prefix", MULTICARRIER),
    ("waveform", "spreading", ONE_ANTENNA),
    ("waveform", "rule", COOPERATIVE),
    ("waveform", "stations", COOPERATIVE),
    ("waveform", "antennas_per_station", COOPERATIVE),
    ("waveform", "streams", COOPERATIVE),
    ("waveform", "sought_antennas", COOPERATIVE),
    ("waveform", "most_delay", COOPERATIVE),
    ("waveform", "station", COOPERATIVE),
    ("waveform", "weights_seed", COOPERATIVE),
    ("waveform", "antennas", TIME_REVERSAL),
    ("waveform", "back_off", TIME_REVERSAL),
    ("waveform", "power", TIME_REVERSAL),
    ("waveform", "sounding_symbols", TIME_REVERSAL),
    ("waveform", "block_size", PAIRED),
    ("waveform", "padding", RELAY),
    ("waveform", "oversampling", RELAY),
    ("waveform", "half_duplex", RELAY),
    ("receiver", "antennas", COOPERATIVE),
    ("receiver", "bystander", TIME_REVERSAL),
    ("channel", "direct", ONE_ANTENNA),
    ("channel", "repeaters", ONE_ANTENNA),
    ("channel", "profile", PROFILED),
    ("channel", "taps", PROFILED),
    ("channel", "stations", COOPERATIVE),
    ("channel", "distance_m", COOPERATIVE),
    ("channel", "path_loss_exponent", COOPERATIVE),
    ("channel", "gain_at_1m_db", COOPERATIVE),
    ("channel", "place", TIME_REVERSAL),
    ("channel", "sounding_age_ms", TIME_REVERSAL),
    ("channel", "sounding_snr_db", TIME_REVERSAL),
    ("channel", "memory", RELAY),
    ("channel", "rician_k_db", RELAY),
    ("channel", "relay_snr_db", RELAY),
    ("channel", "elements", REFLECTOR),
    ("channel", "phases", REFLECTOR),
    ("channel", "phase_bits", REFLECTOR),
    ("channel", "correlation", UNPAIRED),
];
pub const STATION: &[&str] = &["distance_m", "delay", "cfo_hz", "enabled"];
pub const TONE: &[&str] = &["level_db", "offset_hz"];
pub const INTERFERER: &[&str] = &["level_db", "fft_size", "subcarriers", "cyclic_prefix"];
pub const NEIGHBOUR: &[&str] = &["level_db", "offset_hz", "bandwidth_hz"];
pub const IMPULSES: &[&str] = &["level_db", "every", "samples"];
pub const SLIP: &[&str] = &["every", "delete_samples", "insert_samples"];
pub const INVALID: &[&str] = &["every", "samples"];
pub const RADIO: &[&str] = &[
    "profile",
    "args",
    "tx_args",
    "rx_args",
    "frequency",
    "tx_frequency",
    "rx_frequency",
    "tx_gain_db",
    "rx_gain_db",
    "tx_antenna",
    "rx_antenna",
    "channels",
    "tx_channels",
    "rx_channels",
    "sample_rate",
    "bandwidth",
    "lo_offset_hz",
    "back_off_db",
    "bursts",
    "buffer_ms",
    "clock_source",
    "time_source",
    "stream_args",
];
pub const REPEATER: &[&str] =
    &["inbound", "outbound", "delay", "gain", "enabled", "snr_db", "noise_db", "filter"];
pub const FILTER: &[&str] = &["order", "bandwidth_hz"];
pub const HOP: &[&str] = &["taps", "profile", "fixed", "rician_k_db", "doppler_hz"];

/// The one of `known` that `word` is most likely a slip for.
pub fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let likeness = |key: &'a str| {
        (strsim::jaro_winkler(&word, key) + strsim::normalized_damerau_levenshtein(&word, key), key)
    };
    known
        .map(likeness)
        .filter(|(score, _)| *score > 1.15)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, key)| key)
}

/// What to do about `key`, which is not one of `known`.
pub fn advice(key: &str, known: &[&str]) -> String {
    let homes = [
        ("at the top, before any table", TOP),
        ("in [waveform]", WAVEFORM),
        ("in [frame]", FRAME),
        ("in [receiver]", RECEIVER),
        ("in [channel]", CHANNEL),
        ("in [radio]", RADIO),
        ("in a repeater", REPEATER),
        ("in a hop, such as channel.direct", HOP),
    ];
    if let Some((home, _)) = homes.iter().find(|(_, keys)| keys.contains(&key)) {
        format!("it belongs {home}")
    } else if let Some(nearest) = nearest(key, known.iter().copied()) {
        format!("did you mean `{nearest}`?")
    } else {
        format!("the keys here are {}", known.join(", "))
    }
}
