//! The labels that mark changes of settings on the BER plot.

use crate::flowgraph::Control;
use crate::text::units::counted;
use serde_json::Value;

/// Names the controls whose values differ between two lists of the same controls.
pub fn label(before: &[Control], now: &[Control]) -> String {
    let pairs = now.iter().zip(before).filter(|(now, before)| now.value != before.value);
    let mut labels: Vec<String> = Vec::new();
    let changed: Vec<&Control> = pairs.map(|(now, _)| now).collect();
    for control in &changed {
        let label = group_label(control, &changed, now).unwrap_or_else(|| own_label(control));
        if !labels.contains(&label) {
            labels.push(label);
        }
    }
    if labels.is_empty() { "reset".into() } else { labels.join(", ") }
}

/// For a switch: `repeaters` or `stations`.
fn switched_group(control: &Control) -> Option<&str> {
    control.key.strip_suffix(".enabled")?.split('.').nth(1)
}

fn on_or_off(value: &Value) -> &'static str {
    if value == true { "on" } else { "off" }
}

/// One label for a whole group, if several of its switches changed and all now agree.
fn group_label(control: &Control, changed: &[&Control], all: &[Control]) -> Option<String> {
    let group = switched_group(control)?;
    let is_member = |other: &Control| switched_group(other) == Some(group);
    let several = changed.iter().filter(|other| is_member(other)).count() > 1;
    let agree = all.iter().all(|other| !is_member(other) || other.value == control.value);
    (several && agree).then(|| format!("{group} {}", on_or_off(&control.value)))
}

fn own_label(Control { key, value, .. }: &Control) -> String {
    let text = match value {
        Value::String(word) => word.clone(),
        _ => value.as_f64().map_or(value.to_string(), |it| it.to_string().replace('-', "−")),
    };
    match key.split('.').collect::<Vec<_>>()[1..] {
        ["repeaters", index, "enabled"] => format!("R{index} {}", on_or_off(value)),
        ["repeaters", index, setting] => format!("R{index} {setting} {text}"),
        ["stations", index, "enabled"] => format!("station {index} {}", on_or_off(value)),
        ["snr_db"] if value.is_null() => "no noise".into(),
        ["snr_db"] => format!("SNR {text} dB"),
        ["relay_snr_db"] if value.is_null() => "no noise at the relay".into(),
        ["relay_snr_db"] => format!("relay SNR {text} dB"),
        ["elements"] if value == 0 => "no surface".into(),
        ["elements"] => counted(value.as_u64().unwrap_or(0), "surface element"),
        ["rx_gain_db"] if value == "auto" => "AGC on".into(),
        ["rx_gain_db"] => format!("RX gain {text} dB"),
        ["tx_gain_db"] => format!("TX gain {text} dB"),
        ["code"] if value == "none" => "no code".into(),
        ["code" | "modulation"] => text,
        ["equalizer"] => format!("{text} equaliser"),
        _ => format!("{key} = {text}"),
    }
}
