//! Radios as text.

use super::text::{row, wrapped};
use crate::io::radio::{Direction, Listed, Tuned};
use crate::text::excerpt;
use crate::text::units::si;

pub fn listed(radio: &Listed) -> String {
    format!("{}\n{}", radio.label, row("radio.args", format_args!("\"{}\"", radio.args)))
}

/// How each direction is set.
pub fn settings(radios: &[Tuned]) -> String {
    radios.iter().map(setting).collect()
}

fn setting(tuned: &Tuned) -> String {
    let range = tuned.gain_range_db.map(|[low, high]| format!(" of {low} to {high}"));
    let channels: Vec<_> = tuned.channels.iter().map(usize::to_string).collect();
    let how = if tuned.lo_offset_is_digital { "shifted here" } else { "shifted in the radio" };
    let items = [
        Some(excerpt(&tuned.radio)).filter(|name| !name.is_empty()),
        tuned.frequency.is_finite().then(|| format!("{} MHz", tuned.frequency.round() / 1e6)),
        Some(format!("{} MS/s", tuned.sample_rate.round() / 1e6)),
        Some(format!("channel {}", channels.join(" and "))),
        tuned.antenna.as_deref().map(|name| format!("antenna {}", excerpt(name))),
        tuned.gain_db.map(|gain| format!("gain {gain:.1} dB{}", range.unwrap_or_default())),
        tuned.agc.then(|| "AGC".into()),
        tuned.bandwidth.map(|hertz| format!("filter {}", si(hertz, "Hz"))),
        (tuned.lo_offset_hz != 0.0)
            .then(|| format!("LO {} off, {how}", si(tuned.lo_offset_hz, "Hz"))),
    ];
    let label = if tuned.direction == Direction::Tx { "Transmit" } else { "Receive" };
    wrapped(label, items.into_iter().flatten(), ", ")
}

pub fn warn(radios: &[Tuned]) {
    for tuned in radios {
        for warning in &tuned.warnings {
            log::warn!("{}, {}: {warning}", tuned.radio, tuned.direction.prefix());
        }
    }
}
