//! Tells from a measured series whether a run spans too little of the fading.

/// With fewer independent fades than this, a 95 % interval covers well under 95 % of the time.
const FEWEST_FADES: f64 = 16.0;
/// A correlation this many standard errors above zero arises by chance once in a thousand times.
const SIGNIFICANT: f64 = 3.1;
/// A correlation below this is taken as none.
const NEGLIGIBLE: f64 = 0.3;

/// The sums of the squared deviations from the mean, and of the squared steps between neighbours.
fn squares(series: &[f64]) -> [f64; 2] {
    let mean = series.iter().sum::<f64>() / series.len() as f64;
    let deviations = series.iter().map(|value| (value - mean).powi(2)).sum();
    [deviations, series.windows(2).map(|two| (two[1] - two[0]).powi(2)).sum()]
}

/// The correlation of neighbours by von Neumann's ratio. A constant series has none.
fn correlation([deviations, steps]: [f64; 2]) -> f64 {
    if deviations > 1e-12 { 1.0 - steps / (2.0 * deviations) } else { 0.0 }
}

/// Whether one change of level explains most of the variance and all the correlation. That is a
/// change of conditions, such as an interferer that starts, and fading moves gradually.
fn is_one_step(series: &[f64]) -> bool {
    // Each value is a mean over time, so the one that holds the step belongs to neither side.
    let residual = |at: usize| {
        let [before, after] = [&series[..at], &series[at + 1..]].map(squares);
        [before[0] + after[0], before[1] + after[1]]
    };
    let best = (0..series.len()).map(residual).min_by(|a, b| a[0].total_cmp(&b[0]));
    best.is_some_and(|rest| rest[0] < squares(series)[0] / 2.0 && correlation(rest) < NEGLIGIBLE)
}

/// The number of independent values in `series`, if it is too small. A standard deviation below
/// `least_spread` is no fading.
///
/// As for a first-order autoregression, K values whose neighbours have the correlation `r` are worth
/// `K·(1 − r)/(1 + r)` independent ones. For independent values, `r` has a standard error of 1/√K.
pub fn too_few_fades(series: &[f64], least_spread: f64) -> Option<f64> {
    let (count, squares) = (series.len() as f64, squares(series));
    let r = correlation(squares);
    let fades = (count * (1.0 - r) / (1.0 + r)).max(1.0);
    let is_fading = (squares[0] / count).sqrt() >= least_spread && r * count.sqrt() > SIGNIFICANT;
    (is_fading && fades < FEWEST_FADES && !is_one_step(series)).then_some(fades)
}
