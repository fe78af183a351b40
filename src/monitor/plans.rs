//! The outcome of `plan`, as text and as JSON.

use super::studies::{interval, short};
use super::text::row;
use crate::study::plan::{Measured, Plan};
use crate::study::{Point, Rate, Stopped};
use crate::text::excerpt;
use serde_json::{Value, json};

pub fn plan_text(plan: &Plan) -> String {
    let Plan { best, present, rejected, candidates } = plan;
    let (curve, is_kept) = (&best.by_method.curve, best.delays == present.delays);
    let [gain, receiver_gain] = best.gains_over(present);
    let mut text = format!(
        "{} at {} dB, {}: {candidates} sets of delays tried\n",
        excerpt(&curve.variant.flowgraph.name),
        best.by_method.snr_db,
        curve.method.name(),
    );
    text += &row("Present", outcome(present, &present.by_method));
    for other in rejected {
        text += &row("Rejected", outcome(other, &other.by_method));
    }
    text += &match (is_kept, rejected.is_empty()) {
        (true, true) => row("Best", "the present delays; none did better"),
        (true, false) => row("Best", "the present delays; the receiver confirmed no others"),
        _ => row("Best", outcome(best, &best.by_method)) + &row("Gain", fewer_errors(gain)),
    };
    if curve.method.is_theory() {
        text += &format!(
            "That theory assumes perfect CSI. With the flowgraph's own receiver ({} CSI):\n",
            csi(present)
        );
        text += &row("Present", outcome(present, &present.by_receiver));
        for other in rejected {
            text += &row("Rejected", outcome(other, &other.by_receiver));
        }
        if !is_kept {
            text += &row("Best", outcome(best, &best.by_receiver));
            text += &row("Gain", fewer_errors(receiver_gain));
        }
    }
    if !is_kept {
        let flag = |(at, delay)| format!("--set channel.repeaters.{at}.delay={delay}");
        let flags: Vec<String> = best.delays.iter().enumerate().map(flag).collect();
        text += &row("To use them", flags.join(" "));
    }
    text
}

fn outcome(measured: &Measured, point: &Point) -> String {
    let delays: Vec<String> = measured.delays.iter().map(f64::to_string).collect();
    let ber = point.ber().map(|ber| format!("{} (95 %: {})", short(ber.value), interval(ber)));
    format!("delays {}: BER {}", delays.join(", "), ber.unwrap_or_default())
}

fn fewer_errors(Rate { value, low, high }: Rate) -> String {
    if !low.is_finite() {
        return "too few errors to tell".into();
    }
    let [value, low, high] = [value, low, high].map(|share| 100.0 * share);
    let doubt = if low < 0.0 && high > 0.0 { ", which is no measurable difference" } else { "" };
    format!("{value:.1} % fewer errors (95 %: {low:.1} to {high:.1}){doubt}")
}

fn csi(measured: &Measured) -> &'static str {
    let is_perfect = measured.by_receiver.curve.variant.flowgraph.receiver.perfect_csi;
    if is_perfect { "perfect" } else { "estimated" }
}

pub fn plan_object(plan: &Plan) -> Value {
    let Plan { best, present, rejected, candidates } = plan;
    let against_present = |measured: &Measured| {
        let [gain, receiver_gain] = measured.gains_over(present);
        let mut object = json!({ "delays": delays(measured) });
        add_rate(&mut object, "ber", measured.by_method.ber());
        add_rate(&mut object, "gain", Some(gain));
        add_rate(&mut object, "receiver_ber", measured.by_receiver.ber());
        add_rate(&mut object, "receiver_gain", Some(receiver_gain));
        object
    };
    let mut object = against_present(best);
    for (name, value) in [
        ("present_delays", delays(present)),
        ("snr_db", json!(best.by_method.snr_db)),
        ("method", json!(best.by_method.curve.method.name())),
        ("present_method", json!(present.by_method.curve.method.name())),
        ("candidates", json!(candidates)),
        ("stopped", json!(Stopped::name(best.by_method.stopped()))),
        ("receiver_csi", json!(csi(present))),
        ("receiver_stopped", json!(Stopped::name(best.by_receiver.stopped()))),
        ("rejected", rejected.iter().map(against_present).collect()),
    ] {
        object[name] = value;
    }
    add_rate(&mut object, "present_ber", present.by_method.ber());
    add_rate(&mut object, "present_receiver_ber", present.by_receiver.ber());
    object
}

fn delays(measured: &Measured) -> Value {
    let number =
        |&delay: &f64| if delay.fract() == 0.0 { json!(delay as u64) } else { json!(delay) };
    measured.delays.iter().map(number).collect()
}

fn add_rate(object: &mut Value, name: &str, rate: Option<Rate>) {
    object[name] = json!(rate.map(|rate| rate.value));
    object[format!("{name}_low")] = json!(rate.map(|rate| rate.low));
    object[format!("{name}_high")] = json!(rate.map(|rate| rate.high));
}
