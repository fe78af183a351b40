//! From a subcarrier and its mirror to the point that they carry.

use super::phase::PhaseTracker;
use super::{Settings, used};
use crate::dsp::alamouti::{self, Pairs};
use crate::dsp::filter_bank::SLOPE_INTERFERENCE;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, vector};
use crate::error::Result;
use crate::link::layout::check_size;
use crate::link::receiver::{Detector, Receiver};
use crate::link::sync::Reception;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;

/// Those of each subcarrier and of its mirror, for one channel. Theory uses them too.
pub(super) struct Weights {
    block: usize,
    /// Both antennas' channels on the mirrored subcarriers.
    mirrored: Vec<Complex32>,
    /// Noise and interference on each subcarrier, then on its mirror.
    noises: Vec<Complex32>,
    values: Vec<Complex32>,
    variances: Vec<f32>,
}

impl Weights {
    pub fn new(Settings { block, .. }: Settings, grid: Grid) -> Self {
        let (two, variances) = (vec![ZERO; 2 * grid.subcarriers], vec![0.0; grid.subcarriers]);
        Self { block, mirrored: two.clone(), noises: two.clone(), values: two, variances }
    }

    /// `channels` are both antennas', with their centroid at delay zero.
    pub fn set(&mut self, detector: Detector, channels: &[Complex32], noise_variance: f32) {
        let width = self.variances.len();
        alamouti::mirror(self.block, 1.0, channels, &mut self.mirrored);
        let ((a, b), (d, c)) = (channels.split_at(width), self.mirrored.split_at(width));
        let (own, other) = self.noises.split_at_mut(width);
        alamouti::slopes([a, b], noise_variance, SLOPE_INTERFERENCE, own);
        alamouti::mirror(self.block, 1.0, own, other);
        let (pairs, values) =
            (Pairs { gains: [a, b, c, d], noises: [own, other] }, self.values.split_at_mut(width));
        pairs.weigh(detector == Detector::Combiner, values.into(), &mut self.variances);
    }

    /// The mean power of the interference that comes with the last `channels`, if they were set
    /// with no noise.
    pub fn interference(&self, detector: Detector, channels: &[Complex32]) -> f32 {
        let width = self.variances.len();
        let gaps =
            used(self.block, channels).flatten().zip(used(self.block, &self.mirrored).flatten());
        let mismatch: f32 = gaps.map(|(own, other)| (own - other.conj()).norm_sqr() / 4.0).sum();
        let shares = f32::from(detector == Detector::Combiner);
        vector::mean(&self.noises[..width]).re + shares * mismatch / width as f32
    }

    /// Of the error on each point, in runs.
    pub fn variances(&self) -> impl Iterator<Item = &[f32]> {
        used(self.block, &self.variances)
    }
}

/// Sends points, and beside them their variances.
pub struct Combine {
    receiver: Receiver,
    weights: Weights,
    /// A column and its mirror.
    views: Vec<Complex32>,
    /// A symbol's two columns as the first antenna sent them, with their intrinsic interference.
    sent: Vec<Complex32>,
    points: Vec<Complex32>,
    /// The weights that give the points of a symbol which is turned back by a quarter of a turn.
    quadrature_weights: Vec<Complex32>,
    phase: PhaseTracker,
}

impl Combine {
    pub fn new(settings: Settings, grid: Grid, receiver: Receiver) -> Self {
        let (weights, two) = (Weights::new(settings, grid), vec![ZERO; 2 * grid.subcarriers]);
        let (views, sent, phase) = (two.clone(), two.clone(), PhaseTracker::new());
        Self { receiver, weights, views, sent, points: Vec::new(), quadrature_weights: two, phase }
    }

    /// Appends a symbol's points or, `in_quadrature`, those of the symbol times `−j`.
    fn add_points(&mut self, columns: &[Complex32], in_quadrature: bool) {
        let (block, width) = (self.weights.block, columns.len() / 2);
        let mut weights = &self.weights.values;
        if in_quadrature {
            self.quadrature_weights.copy_from_slice(weights);
            // The mirrored subcarriers are conjugated, and so turn the other way.
            let (own, mirrored) = self.quadrature_weights.split_at_mut(width);
            vector::scale(own, -Complex32::I);
            vector::scale(mirrored, Complex32::I);
            weights = &self.quadrature_weights;
        }
        for (column, sent) in columns.chunks_exact(width).zip(self.sent.chunks_exact_mut(width)) {
            self.views[..width].copy_from_slice(column);
            alamouti::mirror(block, -1.0, column, &mut self.views[width..]);
            vector::sum_products(sent, &self.views, weights);
        }
        let (first, second) = self.sent.split_at_mut(width);
        for (first, second) in first.chunks_exact_mut(2).zip(second.chunks_exact(2)) {
            (first[0].im, first[1].re) = (second[0].im, second[1].re);
        }
        used(block, first).for_each(|points| self.points.extend_from_slice(points));
    }
}

impl Block for Combine {
    fn name(&self) -> &str {
        "equalize"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.receiver.follow(batch);
        let len = self.views.len();
        let Some((segment, reception)) = Reception::of(batch, len)? else { return out.send(batch) };
        check_size(batch.side.len(), batch.samples.len(), "subcarriers")?;
        self.points.clear();
        batch.soft.clear();
        let mut weighed = None;
        self.phase.restart();
        for (channels, columns) in batch.samples.chunks(len).zip(batch.side.chunks(len)) {
            if weighed.replace(channels) != Some(channels) {
                self.weights.set(self.receiver.detector, channels, reception.noise_variance);
            }
            let start = self.points.len();
            self.add_points(columns, false);
            self.weights.variances().for_each(|run| batch.soft.extend_from_slice(run));
            if reception.has_phase_noise {
                self.add_points(columns, true);
                let (points, quadrature) =
                    self.points[start..].split_at_mut(batch.soft.len() - start);
                let modulation = segment.header.modulation;
                self.phase.correct(points, quadrature, &batch.soft[start..], modulation);
                self.points.truncate(batch.soft.len());
            }
        }
        out.send_instead(batch, &mut self.points)
    }
}
