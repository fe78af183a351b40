//! Blind IQ imbalance correction, for a stream whose centre is not the signal's.
//!
//! IQ imbalance turns `x` into `r = x + β·conj(x)`, which mirrors the spectrum about the radio's
//! LO. Mirrored bins of `x` are uncorrelated, so `E[R(f)·R(−f)] ≈ β·(|R(f)|² + |R(−f)|²)` gives `β`
//! from any input at all. Each pair of bins is weighted by the inverse variance of its estimate,
//! which makes a strong signal with an empty mirror image count most.
//!
//! A signal that is centred on the LO is correlated with its own mirror image, through its training
//! symbols and with BPSK through its data. There the synchroniser measures `β` on each frame's head.

use super::Image;
use crate::dsp::ofdm::Transform;
use crate::dsp::window::hann;
use crate::dsp::{ZERO, limits, narrow, vector, widen};
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::{Complex32, Complex64};

const BINS: usize = 256;
/// The bins next to DC are left out, and so is the one at half the sample rate.
const PAIRS: std::ops::Range<usize> = 2..BINS / 2;
/// The estimate is renewed after so many transforms.
const TRANSFORMS_PER_UPDATE: u64 = 8;
/// So many transforms at the start follow each other closely. Later ones lie `STRIDE` apart.
const EARLY_TRANSFORMS: u64 = 256;
const STRIDE: u64 = 32 * BINS as u64;
/// Earlier transforms fade by this factor with each update.
const MEMORY: f64 = 1.0 - 1.0 / 256.0;
/// The correction engages once `|β|²` is this many times the variance of its estimate.
const SIGNIFICANCE: f64 = 25.0;
/// A larger estimate is that of a real-valued signal, and not of a receiver's imbalance.
const LARGEST_IMAGE: f64 = 0.35;

/// The sums for a pair of mirrored bins.
#[derive(Clone, Copy, Default)]
struct Pair {
    product: Complex64,
    /// The power of the one bin, and of the other.
    powers: [f64; 2],
}

#[derive(Clone)]
struct Antenna {
    segment: Vec<Complex32>,
    pairs: [Pair; PAIRS.end - PAIRS.start],
    image: Complex32,
}

impl Antenna {
    fn add_transform(&mut self) {
        for (pair, bin) in self.pairs.iter_mut().zip(PAIRS) {
            let [above, below] = [bin, BINS - bin].map(|bin| widen(self.segment[bin]));
            pair.product += above * below;
            pair.powers = [pair.powers[0] + above.norm_sqr(), pair.powers[1] + below.norm_sqr()];
        }
    }

    fn update(&mut self) {
        // Each pair's circularity coefficient, and the inverse of its variance up to a factor.
        let estimates =
            self.pairs.iter().filter(|it| it.powers[0] + it.powers[1] > 0.0).map(|it| {
                let ([above, below], total) = (it.powers, it.powers[0] + it.powers[1]);
                let unexplained = (above * below - it.product.norm_sqr()) / (total * total);
                (2.0 * it.product / total, (unexplained + 1e-7).recip())
            });
        let weight: f64 = estimates.clone().map(|it| it.1).sum();
        let mean = estimates.clone().map(|it| it.0 * it.1).sum::<Complex64>() / weight;
        let scatter: f64 = estimates.map(|it| (it.0 - mean).norm_sqr() * it.1).sum();
        // The window ties neighbouring bins together, so about half of the pairs are independent.
        let variance = scatter / weight / (self.pairs.len() / 2) as f64;
        let image = mean / (1.0 + (1.0 - mean.norm_sqr()).max(0.0).sqrt());
        let ease = if self.image == ZERO { 1.0 } else { 0.25 };
        let is_needed =
            mean.norm_sqr() > ease * SIGNIFICANCE * variance && image.norm() < LARGEST_IMAGE;
        self.image = if is_needed { narrow(image) } else { ZERO };
        for Pair { product, powers } in &mut self.pairs {
            (*product, *powers) = (*product * MEMORY, powers.map(|power| power * MEMORY));
        }
    }
}

/// Sends `r − β·conj(r)`, and tags each batch with the first antenna's [`Image`].
pub struct BlindIq {
    antennas: Vec<Antenna>,
    window: Vec<Complex32>,
    transform: Transform,
    transforms: u64,
    /// Where the samples of the next transform start.
    segment_start: u64,
}

impl BlindIq {
    pub const NAME: &str = "rx-iq";

    pub fn new() -> Self {
        let (segment, pairs) = (vec![ZERO; BINS], [Pair::default(); PAIRS.end - PAIRS.start]);
        Self {
            antennas: vec![Antenna { segment, pairs, image: ZERO }],
            window: hann(BINS),
            transform: Transform::forward(BINS),
            transforms: 0,
            segment_start: 0,
        }
    }

    fn end_segment(&mut self) {
        self.transforms += 1;
        self.segment_start += if self.transforms < EARLY_TRANSFORMS { BINS as u64 } else { STRIDE };
        for antenna in &mut self.antennas {
            vector::multiply_conj(&mut antenna.segment, &self.window);
            self.transform.apply(&mut antenna.segment);
            antenna.add_transform();
            if self.transforms.is_multiple_of(TRANSFORMS_PER_UPDATE) {
                antenna.update();
            }
        }
    }
}

impl Block for BlindIq {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        while self.antennas.len() < batch.antennas() {
            self.antennas.push(self.antennas[0].clone());
        }
        let (start, len) = (batch.position(), batch.samples_per_antenna());
        let mut done = 0;
        while done < len {
            let (position, segment_end) = (start + done as u64, self.segment_start + BINS as u64);
            let end = len.min((segment_end - start) as usize);
            let skipped = self.segment_start.saturating_sub(position) as usize;
            let filled = position.saturating_sub(self.segment_start) as usize;
            for (antenna, samples) in self.antennas.iter_mut().zip(batch.each_antenna()) {
                let wanted = samples[done..end].get(skipped..).unwrap_or_default();
                let room = &mut antenna.segment[filled..][..wanted.len()];
                limits::copy_valid(room, wanted, limits::LARGEST);
                if antenna.image != ZERO {
                    vector::remove_image(&mut samples[done..end], antenna.image);
                }
            }
            done = end;
            if start + end as u64 == segment_end {
                self.end_segment();
            }
        }
        batch.tags.add(0, Image(self.antennas[0].image));
        out.send_last(batch)
    }
}
