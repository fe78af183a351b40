//! Sequential Monte Carlo over the channel (Del Moral, Doucet and Jasra, "Sequential Monte Carlo
//! samplers").
//!
//! A cloud of channel draws is cooled from endless noise to the point's. At each level it is
//! weighted by the change in the model's guide, resampled, and stirred by Metropolis moves, so it
//! follows the ever rarer channels that make the errors. The product of the mean weights estimates
//! the guide's mean, and the true error rate over the guide, on the last cloud, corrects that.
//!
//! A pilot cloud chooses the levels and steps, which are then fixed. So each further cloud is an
//! unbiased and independent estimate, and their scatter gives the interval.

use crate::dsp::noise::Noise;
use crate::dsp::random::{self, Purpose, Stream};
use crate::dsp::{ZERO, power_from_db, vector};
use crate::link::theory::{Model, Sampling};
use num_complex::Complex32;
use rand::RngExt;
use rand_distr::Exp1;

pub const PARTICLES: usize = 256;

/// A level leaves the weights as good as this share of the particles.
const EVENNESS: f64 = 0.7;
/// The share of moves that should be taken. It is above the textbook quarter because the particles
/// that will matter lie in narrower notches than the rest, and must move too.
const ACCEPTANCE: f32 = 0.4;
/// The noise is first raised by this much, where every channel is as bad as any other.
const HOTTEST_DB: f64 = 130.0;
const MOST_LEVELS: usize = 1000;
/// Neighbours in a cloud are close kin, so only one in so many is evaluated in full.
const THINNING: usize = 4;
/// A logarithm below which an estimate is zero to any caller.
const HOPELESS: f64 = -90.0;

#[derive(Clone, Copy, Debug)]
struct Level {
    noise_scale: f32,
    /// The share of a draw's amplitude that a move replaces.
    step: f32,
    sweeps: usize,
}

/// Fewer moves give heavy-tailed estimates, which cost more clouds than the moves would.
fn sweeps_for(step: f32) -> usize {
    if step == 1.0 { 3 } else { (1.5 / step.sqrt()).clamp(10.0, 40.0) as usize }
}

pub struct Schedule(Vec<Level>);

impl Schedule {
    pub fn find(model: &mut dyn Model, seed: u64) -> Self {
        let (mut levels, mut excess_db, mut step) = (Vec::new(), HOTTEST_DB, 1.0f32);
        let mut cloud = Cloud::new(model, PARTICLES, seed);
        let mut stride_db = HOTTEST_DB;
        while excess_db > 0.0 && cloud.dimensions > 0 && cloud.log_mean > HOPELESS {
            stride_db = cloud.longest_stride(excess_db, stride_db);
            excess_db =
                if levels.len() < MOST_LEVELS { (excess_db - stride_db).max(0.0) } else { 0.0 };
            let noise_scale = power_from_db(excess_db) as f32;
            cloud.cool(noise_scale);

            for _ in 0..sweeps_for(step) {
                let accepted = cloud.sweep(noise_scale, step);
                step = (step * (2.0 * (accepted - ACCEPTANCE)).exp()).min(1.0);
            }
            levels.push(Level { noise_scale, step, sweeps: sweeps_for(step) });
        }

        Self(levels)
    }

    /// The bit and symbol error rates, from one cloud.
    pub fn estimate(&self, model: &mut dyn Model, particles: usize, seed: u64) -> [f64; 2] {
        let mut cloud = Cloud::new(model, particles, seed);
        for &Level { noise_scale, step, sweeps } in &self.0 {
            cloud.cool(noise_scale);
            for _ in 0..sweeps {
                cloud.sweep(noise_scale, step);
            }
        }
        cloud.error_rates()
    }
}

struct Cloud<'a> {
    model: &'a mut dyn Model,
    dimensions: usize,
    draws: Vec<Complex32>,
    /// Each particle's guide at the present level.
    guides: Vec<f32>,
    /// The logarithm of the guide's mean over all channels, at the present level.
    log_mean: f64,
    gaussians: Noise,
    rng: Stream,
    spare_draws: Vec<Complex32>,
    next_guides: Vec<f32>,
    weights: Vec<f64>,
    proposal: Vec<Complex32>,
}

impl<'a> Cloud<'a> {
    fn new(model: &'a mut dyn Model, particles: usize, seed: u64) -> Self {
        let (dimensions, mut gaussians) = (model.dimensions(), Noise::new(seed));
        let mut draws = vec![ZERO; particles * dimensions];
        gaussians.add(&mut draws, 1.0);
        Self {
            model,
            dimensions,
            spare_draws: draws.clone(),
            draws,
            guides: vec![0.0; particles],
            log_mean: 0.0,
            gaussians,
            rng: random::stream(seed, Purpose::Choices, 0),
            next_guides: vec![0.0; particles],
            weights: vec![0.0; particles],
            proposal: vec![ZERO; dimensions],
        }
    }

    /// Sets `next_guides` and `weights` for another level. Returns the logarithm of the factor that
    /// the weights were divided by.
    fn weigh(&mut self, noise_scale: f32) -> f64 {
        for (next, draw) in
            self.next_guides.iter_mut().zip(self.draws.chunks_exact(self.dimensions))
        {
            *next = self.model.guide(draw, noise_scale);
        }
        let changes = || self.next_guides.iter().zip(&self.guides).map(|(a, b)| f64::from(a - b));
        let largest = changes().fold(f64::MIN, f64::max);
        self.weights
            .iter_mut()
            .zip(changes())
            .for_each(|(w, change)| *w = (change - largest).exp());
        largest
    }

    /// About the most decibels that the noise can fall from `excess_db`, and leave the weights
    /// even enough.
    fn longest_stride(&mut self, excess_db: f64, last_db: f64) -> f64 {
        let (mut short, mut long) = (0.0, excess_db.min(2.0 * last_db));
        let mut stride = long;
        while long - short > 0.01 + 0.03 * last_db.min(long).min(20.0) {
            self.weigh(power_from_db(excess_db - stride) as f32);
            let sum = |power| self.weights.iter().map(|weight| weight.powi(power)).sum::<f64>();
            let is_even = sum(1).powi(2) / sum(2) > EVENNESS * self.weights.len() as f64;
            *if is_even { &mut short } else { &mut long } = stride;
            stride = (short + long) / 2.0;
        }
        long
    }

    /// Weighs the particles for the next level, and resamples them systematically.
    fn cool(&mut self, noise_scale: f32) {
        let divisor = self.weigh(noise_scale);
        let (count, width) = (self.guides.len(), self.dimensions);
        let mean = self.weights.iter().sum::<f64>() / count as f64;
        self.log_mean += divisor + mean.ln();
        let (offset, mut parent, mut passed) = (self.rng.random::<f64>(), 0, self.weights[0]);
        for (child, draw) in self.spare_draws.chunks_exact_mut(width).enumerate() {
            while passed <= (child as f64 + offset) * mean && parent + 1 < count {
                parent += 1;
                passed += self.weights[parent];
            }
            draw.copy_from_slice(&self.draws[parent * width..][..width]);
            self.guides[child] = self.next_guides[parent];
        }
        std::mem::swap(&mut self.draws, &mut self.spare_draws);
    }

    /// Offers each particle `√(1 − s²)·draw + s·noise`, which keeps the Gaussian prior (the
    /// preconditioned Crank–Nicolson move). Returns the share that took it.
    fn sweep(&mut self, noise_scale: f32, step: f32) -> f32 {
        let mut accepted = 0;
        for (draw, guide) in self.draws.chunks_exact_mut(self.dimensions).zip(&mut self.guides) {
            self.proposal.copy_from_slice(draw);
            vector::scale(&mut self.proposal, (1.0 - step * step).sqrt().into());
            self.gaussians.add(&mut self.proposal, step * step);
            let offered = self.model.guide(&self.proposal, noise_scale);
            if *guide - offered < self.rng.sample(Exp1) {
                draw.copy_from_slice(&self.proposal);
                (*guide, accepted) = (offered, accepted + 1);
            }
        }
        accepted as f32 / self.guides.len() as f32
    }

    fn error_rates(mut self) -> [f64; 2] {
        let (count, width) = (self.guides.len(), self.dimensions);
        let (first, mut sums) = (self.rng.random_range(0..count), [0.0; 2]);
        let taken = count.div_ceil(THINNING);
        for particle in (0..taken).map(|index| (first + THINNING * index) % count) {
            let weight = (self.log_mean - f64::from(self.guides[particle])).min(700.0).exp();
            let draw = &self.draws[particle * width..][..width];
            let rates = self.model.error_rates(draw, Sampling::Tilted, &mut self.rng);
            sums = [0, 1].map(|index| sums[index] + weight * rates[index]);
        }
        sums.map(|sum| sum / taken as f64)
    }
}
