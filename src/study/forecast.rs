//! How much work is left.

use super::Point;

/// Seconds of one core: those spent, and a guess at those still needed once there is one.
///
/// A point that has not begun is taken to be like the nearest earlier one at its SNR. Failing that,
/// the trials needed are taken to grow from point to point as they last did.
pub fn spent_and_left(points: &[Point]) -> (f64, Option<f64>) {
    let (mut spent, mut left, mut per_trial) = (0.0, 0.0, None);
    let mut by_snr = std::collections::HashMap::new();
    let (mut previous, mut growth) = (0.0f64, 1.0);
    for point in points {
        let (key, (seconds, trials)) =
            ((point.curve.method as u8, point.snr_db.to_bits()), point.cost);
        let mut expected = point.expected_reach() as f64;
        if trials > 0 {
            (spent, per_trial) = (spent + seconds, Some(seconds / trials as f64));
        }
        if point.stopped().is_some() || point.progress.runs >= super::point::FEWEST_RUNS {
            growth = if previous > 0.0 { (expected / previous).clamp(1.0, 30.0) } else { 1.0 };
        } else {
            let (guess, cost) = by_snr.get(&key).copied().unwrap_or((previous * growth, None));
            expected = guess.min(point.goal.trials as f64).max(expected);
            per_trial = if trials > 0 { per_trial } else { cost.or(per_trial) };
        }
        by_snr.insert(key, (expected, per_trial));
        previous = expected;
        let own_share = (expected - point.reach() as f64).max(0.0) / point.curve.shard.count as f64;
        left += own_share * per_trial.unwrap_or(0.0);
    }
    (spent, per_trial.map(|_| left))
}
