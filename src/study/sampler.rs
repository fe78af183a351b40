//! One run of trials, by any method.

use super::Method;
use super::anneal::Schedule;
use super::point::Curve;
use super::sums::Sums;
use crate::dsp::ZERO;
use crate::dsp::noise::Noise;
use crate::dsp::random::{self, Purpose, mix};
use crate::error::Result;
use crate::flowgraph::Flowgraph;
use crate::link::score::Errors;
use crate::link::theory::{Model, Sampling};
use std::sync::OnceLock;

pub struct Sampler {
    /// At the point's SNR.
    pub flowgraph: Flowgraph,
    method: Method,
    /// Curves share it, so that what differs between them is mostly their settings.
    seed: u64,
    schedule: OnceLock<Schedule>,
}

impl Sampler {
    pub fn new(curve: &Curve, snr_db: f64) -> Self {
        let mut flowgraph = curve.variant.flowgraph.clone();
        flowgraph.channel.snr_db = Some(snr_db);
        let seed = mix(mix(mix(curve.seed) ^ curve.method as u64) ^ snr_db.to_bits());
        Self { flowgraph, method: curve.method, seed, schedule: OnceLock::new() }
    }

    pub fn run(&self, run: u64, trials: u64) -> Result<Sums> {
        let seed_of = |run| random::subseed(self.seed, Purpose::Run, run);
        let (flowgraph, seed) = (&self.flowgraph, seed_of(run));
        let Some(ideal) = self.method.ideal() else {
            let sums = Sums { trials, errors: flowgraph.try_frames(trials, seed)? };
            let moves = flowgraph.channel.multipath.doppler > 0.0;
            return Ok(if moves { sums.as_one_unit() } else { sums });
        };
        let (model, mut errors) = (&mut *flowgraph.model(ideal)?, Errors::default());
        if self.method.anneals() {
            let schedule = self.schedule.get_or_init(|| Schedule::find(model, seed_of(u64::MAX)));
            let rates = schedule.estimate(model, trials as usize, seed);
            for (moments, rate) in errors.moments.iter_mut().zip(rates) {
                moments.add(rate * trials as f64, trials as f64);
            }
        } else {
            average(model, trials, seed, &mut errors);
        }
        Ok(Sums { trials, errors })
    }
}

/// Equation 36, with one block of interfering symbols for each draw of the channel.
fn average(model: &mut dyn Model, trials: u64, seed: u64, errors: &mut Errors) {
    let (mut gaussians, mut rng) = (Noise::new(seed), random::stream(seed, Purpose::Symbols, 0));
    let mut draw = vec![ZERO; model.dimensions()];
    for _ in 0..trials {
        draw.fill(ZERO);
        gaussians.add(&mut draw, 1.0);
        let rates = model.error_rates(&draw, Sampling::Plain, &mut rng);
        let given = errors.moments.iter_mut().zip(rates).filter(|(_, rate)| !rate.is_nan());
        given.for_each(|(moments, rate)| moments.add(rate, 1.0));
        model.squared_error().into_iter().for_each(|error| errors.moments[3].add(error, 1.0));
    }
}
