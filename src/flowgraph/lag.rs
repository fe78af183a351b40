//! Notices when a link that should keep to its sample rate falls behind real time.

use super::{Flowgraph, Report};
use crate::runtime::BATCH_SAMPLES;

/// A link may be late by this many seconds, beyond the samples that wait in its blocks.
const TOLERATED_SECONDS: f64 = 0.5;
/// The speed is measured over at least this many seconds.
const SPEED_SECONDS: f64 = 1.0;
/// From this speed on, a late link is keeping its distance or catching up.
const FULL_SPEED: f64 = 0.95;

#[derive(Clone, Default)]
pub struct Lag {
    /// The wall-clock time and the signal's time at two earlier reports, the older one first.
    earlier: [(f64, f64); 2],
}

impl Lag {
    /// The warning for a live `report`. `flowgraph` has the present settings.
    pub fn warning(&mut self, report: &Report, flowgraph: &Flowgraph) -> Option<String> {
        let waiting = flowgraph.schedule.period() as f64 / flowgraph.sample_rate
            + 3.0 * BATCH_SAMPLES as f64 / flowgraph.sample_rate.min(report.sample_rate);
        let signal_seconds = report.samples as f64 / report.sample_rate;
        let (speed, late) = self.measure(report.elapsed_seconds, signal_seconds, waiting)?;
        let state = match speed < FULL_SPEED {
            true => format!("runs at {:.0} % of real time and is {late:.1} s late", 100.0 * speed),
            false => format!("is {late:.1} s late"),
        };
        Some(format!(
            "behind real time: the link {state}, though its results hold; `bench` shows where the \
             time goes"
        ))
    }

    /// The recent speed as a share of real time, and the delay in seconds, if the link is late.
    /// Up to `waiting` seconds of signal can be inside its blocks.
    fn measure(&mut self, elapsed: f64, signal: f64, waiting: f64) -> Option<(f64, f64)> {
        if elapsed >= self.earlier[1].0 + SPEED_SECONDS.max(waiting) {
            self.earlier = [self.earlier[1], (elapsed, signal)];
        }
        let (then, signal_then) = self.earlier[0];
        let late = elapsed - signal;
        (late > TOLERATED_SECONDS + waiting)
            .then(|| ((signal - signal_then) / (elapsed - then), late))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_speed_is_the_recent_one_and_samples_that_wait_in_blocks_are_no_delay() {
        // The link keeps pace for 100 s, and then runs at a quarter of its rate.
        let signal = |time: f64| time.min(100.0) + (time - 100.0).max(0.0) / 4.0;
        let mut lag = Lag::default();
        let times = (1..=208).map(|step| f64::from(step) / 2.0);
        let findings: Vec<_> = times.map(|time| lag.measure(time, signal(time), 0.1)).collect();
        assert!(findings[..201].iter().all(Option::is_none));
        assert_eq!(findings[207], Some((0.25, 3.0)));

        // Here the samples come in batches of four seconds.
        let mut lag = Lag::default();
        assert!((1..40).all(|time| lag.measure(time.into(), (time / 4 * 4).into(), 4.0).is_none()));
    }
}
