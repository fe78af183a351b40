//! The outcome of `plan`, as text and as JSON.

use super::studies::{interval, short};
use super::text::row;
use crate::study::plan::Plan;
use crate::study::{Point, Rate, Stopped};
use crate::text::excerpt;
use serde_json::{Value, json};

pub fn plan_text(plan: &Plan) -> String {
    let list = |delays: &[f64]| delays.iter().map(f64::to_string).collect::<Vec<_>>().join(", ");
    let outcome = |delays, point: &Point| {
        let ber = point.ber().map(|ber| format!("{} (95 %: {})", short(ber.value), interval(ber)));
        format!("delays {}: BER {}", list(delays), ber.unwrap_or_default())
    };
    let (best, Rate { value, low, high }) = (&plan.best, plan.gain);
    let mut text = format!(
        "{} at {} dB, {}: {} sets of delays tried\n",
        excerpt(&best.curve.variant.flowgraph.name),
        best.snr_db,
        best.curve.method.name(),
        plan.candidates
    );
    text += &row("Present", outcome(&plan.present_delays, &plan.present));
    if plan.delays == plan.present_delays {
        return text + &row("Best", "the present delays; none did better");
    }
    let [value, low, high] = [value, low, high].map(|share| 100.0 * share);
    let flags = plan.delays.iter().enumerate();
    let flags: Vec<_> =
        flags.map(|(at, delay)| format!("--set channel.repeaters.{at}.delay={delay}")).collect();
    text += &row("Best", outcome(&plan.delays, best));
    text += &row("Gain", format_args!("{value:.1} % fewer errors (95 %: {low:.1} to {high:.1})"));
    text + &row("To use them", flags.join(" "))
}

pub fn plan_object(plan: &Plan) -> Value {
    let whole = |delays: &[f64]| -> Vec<Value> {
        delays
            .iter()
            .map(|&it| if it.fract() == 0.0 { json!(it as u64) } else { json!(it) })
            .collect()
    };
    let curve = &plan.best.curve;
    let mut object = json!({
        "delays": whole(&plan.delays),
        "present_delays": whole(&plan.present_delays),
        "snr_db": plan.best.snr_db,
        "method": curve.method.name(),
        "present_method": plan.present.curve.method.name(),
        "candidates": plan.candidates,
        "stopped": Stopped::name(plan.best.stopped()),
    });
    for (name, rate) in
        [("ber", plan.best.ber()), ("present_ber", plan.present.ber()), ("gain", Some(plan.gain))]
    {
        object[name] = json!(rate.map(|rate| rate.value));
        object[format!("{name}_low")] = json!(rate.map(|rate| rate.low));
        object[format!("{name}_high")] = json!(rate.map(|rate| rate.high));
    }
    object
}
