//! Soft decisions.

use super::{Constellation, Shape};
use crate::dsp::simd::{Cx, for_spans, vectorized};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;

impl Constellation {
    /// Writes a max-log likelihood ratio for each bit, positive where it is more likely zero:
    /// `(min over ones |y − s|² − min over zeros |y − s|²)/variance`.
    pub fn soft_decide(&self, symbols: &[Complex32], variances: &[f32], llrs: &mut [f32]) {
        // The two axes of a square carry separate bits, so only its diagonal need be searched.
        let separable = self.shape == Shape::Square;
        let searched = if separable { self.bits / 2 } else { self.bits };
        vectorized!(simd => for_spans!(span in symbols.len() => {
            let mut symbol = span.load(simd, symbols);
            if self.shape == (Shape::Binary { alternating: true }) {
                symbol = Cx(f32x16::block_splat([1.0, 0.0, 0.0, -1.0].simd_into(simd))) * symbol;
            }
            let mut nearest = [[f32x16::splat(simd, f32::MAX); 2]; 8];
            for label in 0..1usize << searched {
                let point = self.points[if separable { label | label << searched } else { label }];
                let error = symbol - Cx::splat(simd, point);
                let distance = if separable { error.0 * error.0 } else { error.norm_sqr() };
                for (bit, nearest) in nearest[..searched].iter_mut().enumerate() {
                    nearest[label >> bit & 1] = nearest[label >> bit & 1].min(distance);
                }
            }
            for (bit, [zero, one]) in nearest[..searched].iter().enumerate() {
                let margins = (*one - *zero).to_array();
                for (index, margin) in span.range().zip(margins.chunks_exact(2)) {
                    llrs[index * self.bits + bit] = margin[0] / variances[index];
                    if separable {
                        llrs[index * self.bits + searched + bit] = margin[1] / variances[index];
                    }
                }
            }
        }))
    }
}
