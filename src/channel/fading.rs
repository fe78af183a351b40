//! The gains of a channel's paths, from independent Gaussian sources.

use super::branch::Branch;
use super::hop::Path;
use super::surface::Surface;
use crate::dsp::ZERO;
use num_complex::Complex32;
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::Arc;

/// Each path has a source of its own. With correlation ρ, the n-th paths of all inbound hops
/// share a further one, and so do those of all outbound hops: `√(1 − ρ)·own + √ρ·shared`.
#[derive(Debug)]
pub struct Fading {
    /// Those of each branch's inbound hop, then of its outbound one.
    paths: Vec<Path>,
    /// With correlation, each path's shared source.
    shared: Vec<usize>,
    /// The weights of a path's own source and of its shared one.
    weights: [f32; 2],
    /// The paths that have a specular part: each one's number and share. The last sources give
    /// their phases.
    specular: Vec<(usize, f32)>,
    /// Each source's greatest Doppler shift, in cycles per sample.
    pub(super) doppler: Vec<f64>,
    /// With Doppler, the samples between the knots at which the fading is evaluated.
    pub knot_spacing: Option<usize>,
    /// With one, the sources are its elements'.
    surface: Option<Arc<Surface>>,
}

impl Fading {
    pub fn new(branches: &[Branch], correlation: f64) -> Self {
        let (mut paths, mut doppler, mut places) = (Vec::new(), Vec::new(), Vec::new());
        let mut specular = Vec::new();
        for branch in branches {
            for (side, hop) in [&branch.inbound, &branch.outbound].into_iter().enumerate() {
                let numbers = (paths.len()..).take(hop.paths.len()).filter(|_| hop.specular > 0.0);
                specular.extend(numbers.map(|number| (number, hop.specular)));
                paths.extend_from_slice(&hop.paths);
                doppler.resize(paths.len(), hop.doppler);
                places.extend((0..hop.paths.len()).map(|number| (side, number)));
            }
        }
        let moving = paths.iter().zip(&doppler).filter(|(path, _)| path.scatter > 0.0);
        let fastest = moving.map(|(_, shift)| *shift).fold(0.0, f64::max);
        let surface = branches.first().and_then(|branch| branch.inbound.surface.clone());
        doppler = surface.as_ref().map_or(doppler, |surface| surface.shifts(fastest));
        let mut sources = BTreeMap::new();
        let share = |place| {
            *sources.entry(place).or_insert_with(|| {
                doppler.push(fastest);
                doppler.len() - 1
            })
        };
        let shared = places.into_iter().filter(|_| correlation > 0.0).map(share).collect();
        doppler.resize(doppler.len() + specular.len(), 0.0);
        Self {
            paths,
            surface,
            shared,
            specular,
            weights: [1.0 - correlation, correlation].map(|power| power.sqrt() as f32),
            doppler,
            // Between knots 0.04 rad apart, a straight line is within −65 dB of a two-hop product.
            knot_spacing: (fastest > 0.0)
                .then(|| (0.04 / (TAU * fastest)).clamp(1.0, 4096.0) as usize),
        }
    }

    pub fn source_count(&self) -> usize {
        self.doppler.len()
    }

    pub fn is_random(&self) -> bool {
        self.paths.iter().any(|path| path.scatter > 0.0)
    }

    pub(super) fn is_flat(&self) -> bool {
        !self.is_random() && self.paths.iter().all(|path| path.steady == Complex32::ONE)
    }

    /// The number of a further path, whose gain is always one.
    pub(super) fn unit_path(&self) -> usize {
        self.paths.len()
    }

    /// The gains of every path without its fading.
    pub fn steady_gains(&self) -> Vec<Complex32> {
        self.paths.iter().map(|path| path.steady).chain([Complex32::ONE]).collect()
    }

    /// A path's greatest Doppler shift.
    pub(super) fn shift(&self, path: usize) -> f64 {
        let fades = self.paths.get(path).is_some_and(|path| path.scatter > 0.0);
        if fades { self.doppler[path] } else { 0.0 }
    }

    /// A path's gain as a sum of uncorrelated terms: each one's source, if any, and its factor.
    pub(super) fn terms(&self, number: usize) -> impl Iterator<Item = (Option<usize>, Complex32)> {
        let Path { steady, scatter, .. } = self.paths[number];
        let [own, shared] = self.weights.map(|weight| Complex32::from(weight * scatter));
        let terms =
            [(None, steady), (Some(number), own), (self.shared.get(number).copied(), shared)];
        terms.into_iter().filter(|term| term.1 != ZERO)
    }

    /// Writes the paths' gains, given circular Gaussian `sources` of unit power.
    pub fn gains(&self, sources: &[Complex32], gains: &mut [Complex32]) {
        if let Some(surface) = &self.surface {
            return surface.gains(sources, gains);
        }
        let [own, shared] = self.weights;
        for ((gain, path), source) in gains.iter_mut().zip(&self.paths).zip(sources) {
            *gain = path.steady + source * (own * path.scatter);
        }
        for ((gain, path), &source) in gains.iter_mut().zip(&self.paths).zip(&self.shared) {
            *gain += sources[source] * (shared * path.scatter);
        }
        let phases = &sources[sources.len().min(self.doppler.len() - self.specular.len())..];
        for (&(path, share), phase) in self.specular.iter().zip(phases) {
            let size = self.paths[path].scatter * (share / (phase.norm_sqr() + 1e-30)).sqrt();
            gains[path] = gains[path] * (1.0 - share).sqrt() + phase * size;
        }
    }
}
