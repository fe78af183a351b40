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

/// The kinds of waveform whose `table` has `key`, unless all do.
fn owners(table: &str, key: &str) -> Option<&'static [&'static str]> {
    OWNED.iter().find(|owned| (owned.0, owned.1) == (table, key)).map(|owned| owned.2)
}

fn is_allowed(table: &str, key: &str, kind: &str) -> bool {
    owners(table, key).is_none_or(|owners| owners.contains(&kind))
}

/// Where a `kind` of waveform takes `key`, in words, if it does anywhere.
pub fn home(key: &str, kind: &str) -> Option<String> {
    // Each place comes with the table and key that a waveform needs in order to have it.
    let places = [
        ("at the top, before any table", TOP, ("", key)),
        ("in [waveform]", WAVEFORM, ("waveform", key)),
        ("in [frame]", FRAME, ("frame", key)),
        ("in [receiver]", RECEIVER, ("receiver", key)),
        ("in [channel]", CHANNEL, ("channel", key)),
        ("in a repeater", REPEATER, ("channel", "repeaters")),
        ("in a hop, such as channel.direct", HOP, ("channel", "direct")),
        ("in an item of channel.stations", STATION, ("channel", "stations")),
        ("in [radio]", RADIO, ("radio", key)),
    ];
    let has_it = places.into_iter().filter(|(_, keys, (table, needed))| {
        keys.contains(&key) && is_allowed(table, needed, kind)
    });
    Some(has_it.map(|place| place.0).collect::<Vec<_>>().join(", or ")).filter(|it| !it.is_empty())
}

/// What to do about `key`, which is not among the `known` keys of `table`. It names no key and no
/// table that this `kind` of waveform would refuse.
pub fn advice(table: &str, key: &str, known: &[&str], kind: &str) -> String {
    let allowed = || known.iter().copied().filter(|known| is_allowed(table, known, kind));
    let foreign = |key: &str| {
        let owners = OWNED.iter().filter(|owned| owned.1 == key).flat_map(|owned| owned.2);
        Some(owners.copied().collect::<Vec<_>>().join(" or ")).filter(|it| !it.is_empty())
    };
    if let Some(home) = home(key, kind) {
        format!("it belongs {home}")
    } else if let Some(owners) = foreign(key) {
        format!("it belongs to waveform.kind = {owners}, and this is {kind}; remove it")
    } else if let Some(nearest) = nearest(key, allowed()) {
        format!("did you mean `{nearest}`?")
    } else {
        format!("the keys here are {}", allowed().collect::<Vec<_>>().join(", "))
    }
}
