//! What a point has counted, and the rates and 95 % intervals that follow.

use super::Method;
use crate::link::interval::{Moments, limits, unseen_share};
use crate::link::score::Errors;

/// Theory computes in single precision: it is good to this share, and sees nothing below the floor.
const ROUNDING: f64 = 2e-4;
pub const FLOOR: f64 = 1e-30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Rate {
    /// Half the interval, as a share of the value.
    pub fn precision(self) -> f64 {
        (self.high - self.low) / 2.0 / self.value
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sums {
    pub trials: u64,
    pub errors: Errors,
}

impl Sums {
    pub fn merge(&mut self, other: &Self) {
        self.trials = self.trials.saturating_add(other.trials);
        self.errors.frames_lost = self.errors.frames_lost.saturating_add(other.errors.frames_lost);
        for (own, other) in self.errors.moments.iter_mut().zip(&other.errors.moments) {
            own.merge(other);
        }
    }

    /// The same as one unit, for trials that depend on each other.
    pub fn as_one_unit(mut self) -> Self {
        for moments in self.errors.moments.iter_mut().filter(|moments| moments.b > 0.0) {
            let whole = std::mem::take(moments);
            moments.add(whole.e, whole.b);
        }
        self
    }

    /// The rates of wrong bits, symbols and frames, where the method gives them.
    pub fn rates(&self, method: Method) -> [Option<Rate>; 3] {
        let ([bits, symbols, frames, _], counts) = (&self.errors.moments, !method.is_theory());
        [(bits, 0.5), (symbols, 1.0), (frames, 1.0)]
            .map(|(it, worst)| rate(it, worst, method, counts))
    }

    /// The symbols' mean squared error, where the method gives it.
    pub fn squared_error(&self, method: Method) -> Option<Rate> {
        rate(&self.errors.moments[3], 1.0, method, false)
    }

    /// The squared error's are there only if asked for.
    pub fn to_numbers(self, has_squared_error: bool) -> Vec<f64> {
        let fields = |m: Moments| [m.count, m.e, m.b, m.ee, m.eb, m.bb, m.largest];
        let counts = [self.trials as f64, self.errors.frames_lost as f64];
        let moments = self.errors.moments.into_iter().take(3 + usize::from(has_squared_error));
        counts.into_iter().chain(moments.flat_map(fields)).collect()
    }

    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let (fields @ ([_, _, _] | [_, _, _, _]), []) = numbers.get(2..)?.as_chunks() else {
            return None;
        };
        let moments = [0, 1, 2, 3].map(|index| {
            let [count, e, b, ee, eb, bb, largest] = fields.get(index).copied().unwrap_or_default();
            Moments { count, e, b, ee, eb, bb, largest }
        });
        Some(Self {
            trials: numbers[0] as u64,
            errors: Errors { moments, frames_lost: numbers[1] as u64 },
        })
    }
}

/// `worst` is the rate of a unit that fails outright. `counts` says that errors are whole events.
///
/// The total is taken as a gamma variable with the variance seen between units, as in a live run.
fn rate(moments: &Moments, worst: f64, method: Method, counts: bool) -> Option<Rate> {
    let Moments { count, e, b, largest, .. } = *moments;
    if b == 0.0 {
        return None;
    }
    let value = (e / b).min(1.0);
    let is_exact = method.is_formula() && count < 2.0;
    if is_exact && value >= FLOOR {
        // An approximation may well lie above one.
        return Some(Rate { value: e / b, low: e / b, high: e / b });
    } else if (method.anneals() || is_exact) && value < FLOOR {
        return Some(Rate { value: 0.0, low: 0.0, high: FLOOR });
    } else if value < FLOOR {
        return Some(Rate { value: 0.0, low: 0.0, high: worst * unseen_share(count) });
    } else if count < 2.0 {
        return Some(Rate { value, low: 0.0, high: if value < worst { worst } else { 1.0 } });
    }
    let (mut variance, mut slack) = (moments.variance() * b, ROUNDING);
    // Every cloud has its share of the errors, so only what is beyond that is a burst. The same
    // holds for a model that has nothing to draw.
    let excess = (largest - e / count).max(0.0);
    let is_even = method.anneals() || method.is_theory() && excess * count < 1e-6 * e;
    let burst = if is_even { excess } else { moments.feared_burst(worst) };
    if counts {
        // Independent errors set the least variance that a count can have.
        (variance, slack) = (variance.max(e * (1.0 - value)), 0.0);
        if value == 1.0 {
            return Some(Rate { value, low: 1.0 - unseen_share(count), high: 1.0 });
        }
    }
    let [low, high] = limits(e, variance, burst, count).map(|limit| limit / b);
    Some(Rate {
        value,
        low: low.min(value) * (1.0 - slack),
        high: (high.max(value) * (1.0 + slack)).min(1.0),
    })
}
