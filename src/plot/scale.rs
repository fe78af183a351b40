//! An axis: its range, its ticks, and where a value falls on it.

use crate::error::{Error, Result};

/// An axis has about this many labels at the most.
const LABELS: f64 = 10.0;

pub struct Scale {
    is_logarithmic: bool,
    /// The ends; for a logarithmic axis, their exponents.
    from: f64,
    to: f64,
    step: f64,
}

#[derive(Debug, PartialEq)]
pub struct Tick {
    /// From 0 to 1 along the axis.
    pub place: f32,
    /// A label and its exponent. A minor tick has none.
    pub label: Option<(String, String)>,
}

impl Scale {
    /// An axis that holds `values`, rounded outwards. If there is a `least`, it starts there.
    pub fn new(
        values: impl Iterator<Item = f64>,
        least: Option<f64>,
        is_logarithmic: bool,
    ) -> Result<Self> {
        let plain = |value: f64| if is_logarithmic { value.log10() } else { value };
        let widen = |(low, high): (f64, f64), value| (low.min(value), high.max(value));
        let (low, high) = values.map(plain).fold((f64::MAX, f64::MIN), widen);
        let (mut low, mut high) = (least.map_or(low, plain), high);
        if least.is_some() && low >= high {
            return Err(Error::input("--y-min lies above every value; lower it"));
        } else if low.abs().max(high.abs()) > 1e100 {
            return Err(Error::input("a value is beyond ±1e100, and cannot be drawn"));
        }
        if high - low <= 1e-9 * high.abs().max(1e-100) {
            let room = if is_logarithmic { 0.5 } else { (0.1 * high.abs()).max(1.0) };
            (low, high) = (low - room, high + room);
        }
        let rough = (high - low) / LABELS;
        let decade = 10f64.powf(rough.log10().floor());
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade);
        let mut step = steps.find(|&step| step >= rough * 0.999).unwrap_or(10.0 * decade);
        // Ends on half steps waste less room.
        let mut unit = step / 2.0;
        if is_logarithmic {
            (step, unit) = (((high - low) / (1.4 * LABELS)).ceil().max(1.0), 1.0);
        }
        let from = if least.is_some() { low } else { (low / unit + 1e-6).floor() * unit };
        let to = ((high / unit - 1e-6).ceil() * unit).max(from + unit);
        Ok(Self { is_logarithmic, from, to, step })
    }

    /// From 0 to 1 along the axis. What is far outside comes closer, but stays outside.
    pub fn place(&self, value: f64) -> f32 {
        let plain = if self.is_logarithmic { value.max(1e-300).log10() } else { value };
        ((plain - self.from) / (self.to - self.from)).clamp(-100.0, 100.0) as f32
    }

    pub fn ticks(&self) -> Vec<Tick> {
        let mut ticks = Vec::new();
        let minus = |text: String| text.replace('-', "−");
        for index in (self.from / self.step).floor() as i64..=(self.to / self.step).ceil() as i64 {
            let value = index as f64 * self.step;
            let (label, between): (_, Vec<f64>) = match self.is_logarithmic {
                true if self.step == 1.0 && self.to - self.from <= 9.0 => (
                    ("10".into(), minus(value.to_string())),
                    (2..10).map(|n| f64::from(n).log10()).collect(),
                ),
                true => (
                    ("10".into(), minus(value.to_string())),
                    (1..self.step as u32).map(f64::from).collect(),
                ),
                false => ((minus(self.number(value)), String::new()), vec![self.step / 2.0]),
            };
            let place = |value: f64| ((value - self.from) / (self.to - self.from)) as f32;
            ticks.push(Tick { place: place(value), label: Some(label) });
            ticks.extend(
                between.iter().map(|offset| Tick { place: place(value + offset), label: None }),
            );
        }
        ticks.retain(|tick| (-1e-4..1.0001).contains(&tick.place));
        ticks
    }

    fn number(&self, value: f64) -> String {
        let decimals = -(self.step.log10() + 1e-9).floor();
        if value == 0.0 {
            "0".into()
        } else if (-4.0..=4.0).contains(&decimals) {
            format!("{value:.*}", decimals.max(0.0) as usize)
        } else {
            format!(
                "{value:.*e}",
                (decimals + (value.abs().log10() + 1e-9).floor()).max(0.0) as usize
            )
        }
    }
}
