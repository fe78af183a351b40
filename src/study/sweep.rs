//! From what the user asks for to the points of a sweep. All is checked before any work starts.

use super::point::Curve;
use super::variants::{MOST_POINTS, Variant};
use super::{Goal, Method, Point, Shard};
use crate::error::{Error, Result};
use std::sync::Arc;

pub struct Sweep {
    pub variants: Vec<Variant>,
    pub methods: Vec<Method>,
    pub snrs_db: Vec<f64>,
    pub precision: Option<f64>,
    /// If not given, each method's usual limit.
    pub trials: Option<u64>,
    pub label: String,
    pub seed: u64,
    pub shard: Shard,
}

impl Sweep {
    pub fn points(&self) -> Result<Vec<Point>> {
        let count = self.variants.len() * self.methods.len() * self.snrs_db.len();
        if count > MOST_POINTS {
            return Err(Error::input(format!(
                "that makes {count} points, and the limit is {MOST_POINTS}; split the sweep"
            )));
        }
        let mut points = Vec::new();
        for variant in &self.variants {
            for &method in &self.methods {
                let Some(variant) = as_seen_by(method, variant)? else { continue };
                let (runs, label) = (method.runs(&variant.flowgraph), self.label.clone());
                let curve =
                    Arc::new(Curve { variant, label, method, seed: self.seed, shard: self.shard });
                let trials = self.trials.unwrap_or(method.usual_trial_limit());
                let model =
                    method.ideal().and_then(|ideal| curve.variant.flowgraph.model(ideal).ok());
                let goal = match model.is_some_and(|model| model.is_constant()) {
                    true => Goal { precision: None, trials: 1 },
                    false => Goal { precision: self.precision, trials },
                };
                let point = |snr_db| Point::new(curve.clone(), runs, snr_db, goal);
                // What theory covers at one SNR, it covers at any lower one.
                point(self.snrs_db.iter().copied().fold(f64::MIN, f64::max)).check()?;
                points.extend(self.snrs_db.iter().copied().map(point));
            }
        }
        Ok(points)
    }
}

/// Theory knows the channel, and its flowgraph says so. It has no curve for a variant whose point
/// is that the channel is estimated.
fn as_seen_by(method: Method, variant: &Variant) -> Result<Option<Variant>> {
    let Variant { flowgraph, values } = variant;
    if !method.is_theory() || flowgraph.receiver.perfect_csi {
        return Ok(Some(variant.clone()));
    } else if values.iter().any(|(key, _)| key == "receiver.csi") {
        return Ok(None);
    }
    // Perfect knowledge is refused beside some effects, which the check then names.
    let perfect = flowgraph.with(&["receiver.csi=perfect".into()]).and_then(|it| it.for_study());
    Ok(Some(Variant {
        flowgraph: perfect.unwrap_or_else(|_| flowgraph.clone()),
        values: values.clone(),
    }))
}
