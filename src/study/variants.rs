//! The lists that a study is asked for: SNRs, and the values of keys to vary.

use crate::error::{Error, Result};
use crate::flowgraph::{Flowgraph, SNR_RANGE_DB};
use crate::text::excerpt;
use crate::text::quantity::{self, Unit};

pub const MOST_POINTS: usize = 10_000;
const MOST_VARIANTS: usize = 1000;

/// A flowgraph, and the keys and values that set it apart from the others of its study.
#[derive(Clone)]
pub struct Variant {
    pub flowgraph: Flowgraph,
    pub values: Vec<(String, String)>,
}

/// One SNR in decibels.
pub fn snr(text: &str) -> Result<f64, String> {
    let (least, most) = SNR_RANGE_DB.into_inner();
    quantity::parse(text, Unit::of_key("snr_db"))
        .filter(|snr| SNR_RANGE_DB.contains(snr))
        .map(tidy)
        .ok_or_else(|| format!("`{}` is not a number from {least} to {most}", excerpt(text)))
}

/// Makes `0.1 + 0.2` the same SNR as `0.3`, and `-0` the same as `0`.
fn tidy(snr: f64) -> f64 {
    (snr * 1e6).round() / 1e6 + 0.0
}

/// A comma list of SNRs and ranges `start:step:end`.
pub fn snrs(text: &str) -> Result<Vec<f64>, String> {
    let mut list = Vec::new();
    for item in text.split(',') {
        let (start, step, end) = match item.split(':').collect::<Vec<_>>()[..] {
            [only] => (snr(only)?, 1.0, snr(only)?),
            [start, step, end] => (snr(start)?, snr(step)?, snr(end)?),
            _ => return Err("write start:step:end, as in 0:5:25, or a list, as in 10,15".into()),
        };
        let steps = (end - start) / step + 1e-9;
        if step == 0.0 || steps < 0.0 {
            return Err(format!(
                "steps of {step} do not lead from {start} to {end}; write start:step:end"
            ));
        } else if steps + list.len() as f64 >= MOST_POINTS as f64 {
            return Err(format!("that is over {MOST_POINTS} points; take a larger step"));
        }
        for snr in (0..=steps as u32).map(|index| tidy(start + f64::from(index) * step)) {
            if !list.contains(&snr) {
                list.push(snr);
            }
        }
    }
    Ok(list)
}

/// Splits at the commas that lie outside brackets, braces and quotes.
fn split_values(text: &str) -> Vec<&str> {
    let (mut depth, mut quote) = (0i64, None);
    let is_separator = |c: char| {
        match (c, quote) {
            (_, Some(open)) => quote = Some(open).filter(|&open| open != c),
            ('"' | '\'', None) => quote = Some(c),
            ('[' | '{', None) => depth += 1,
            (']' | '}', None) => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && quote.is_none()
    };
    text.split(is_separator).map(str::trim).collect()
}

/// Every combination of the values in `axes`, each written `KEY=A,B,C`. `read` gives the flowgraph
/// with some overrides, and gets only whole combinations.
pub fn variants(
    mut read: impl FnMut(&[String]) -> Result<Flowgraph>,
    axes: &[String],
) -> Result<Vec<Variant>> {
    let mut combinations = vec![Vec::<(String, String)>::new()];
    for axis in axes {
        let refuse =
            |reason: &str| Err(Error::input(format!("--vary {}: {reason}", excerpt(axis))));
        let (key, values) = axis.split_once('=').unwrap_or((axis, ""));
        let (key, values) = (key.trim(), split_values(values));
        if key.is_empty() || values.contains(&"") {
            return refuse("write KEY=A,B,C, as in waveform.modulation=qpsk,16qam");
        } else if key == "channel.snr_db" {
            return refuse("give the SNRs as --snr");
        } else if key == "version" || key.split('.').next() == Some("radio") {
            return refuse("this key has no effect on a study");
        } else if combinations[0].iter().any(|(known, _)| known == key) {
            return refuse("this key is varied twice; give all its values in one list");
        } else if combinations.len() * values.len() > MOST_VARIANTS {
            return refuse(&format!("that makes over {MOST_VARIANTS} curves; vary less"));
        } else if (1..values.len()).any(|index| values[..index].contains(&values[index])) {
            return refuse("a value is given twice");
        }
        let extend = |known: &Vec<_>| -> Vec<_> {
            values
                .iter()
                .map(|&value| [&known[..], &[(key.into(), value.into())]].concat())
                .collect()
        };
        combinations = combinations.iter().flat_map(extend).collect();
    }
    let variant = |values: Vec<(String, String)>| {
        let overrides: Vec<_> =
            values.iter().map(|(key, value)| format!("{key}={value}")).collect();
        let varied = read(&overrides).map_err(|error| with_its_flags(error, &overrides))?;
        Ok(Variant { flowgraph: varied.for_study()?, values })
    };
    combinations.into_iter().map(variant).collect()
}

/// An error names every override as a `--set`. This names the `varied` ones as they were given.
fn with_its_flags(error: Error, varied: &[String]) -> Error {
    let (message, flag) =
        (error.to_string(), |name, it: &String| format!("{name} {}", excerpt(it)));
    match varied.iter().find(|it| message.contains(&(flag("--set", it) + ":"))) {
        Some(it) => Error::input(message.replacen(&flag("--set", it), &flag("--vary", it), 1)),
        None if varied.is_empty() => error,
        None => {
            let flags: Vec<String> = varied.iter().map(|it| flag("--vary", it)).collect();
            Error::input(format!("{message} (with {})", flags.join(" ")))
        }
    }
}
