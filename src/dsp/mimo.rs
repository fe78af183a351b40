//! Linear detection of several streams on each subcarrier.

use super::equalizer::{Equalizer, TINY};
use super::simd::{Cx, LANES, Span, vectorized};
use fearless_simd::f32x16;
use fearless_simd::prelude::*;
use num_complex::Complex32;

pub const MOST_STREAMS: usize = 16;
/// The least loading, as a share of the channel's energy. It keeps the inverse of a singular
/// channel within single precision.
const LEAST_LOADING: f32 = 3e-7;

/// One symbol on several antennas.
#[derive(Clone, Copy)]
pub struct Mixture<'a> {
    pub streams: usize,
    pub antennas: usize,
    /// By stream, antenna and subcarrier.
    pub channel: &'a [Complex32],
    /// Each antenna's subcarriers start `stride` after those of the one before.
    pub received: &'a [Complex32],
    pub stride: usize,
    pub noise_variance: f32,
}

impl Equalizer {
    /// Writes each stream's points, and the variance of their noise and interference.
    ///
    /// With `B = (HᴴH + λ·I)⁻¹`, where `λ` is σ² for MMSE and nearly zero for zero forcing, a point
    /// is `(B·Hᴴ·y)ₙ/(1 − λ·Bₙₙ)`, which has no bias. Its variance is `σ²·Bₙₙ/(1 − λ·Bₙₙ)`: one
    /// over equations 13 and 15 of Verde, Darsena and Scaglione.
    pub fn separate(self, mixture: Mixture, points: &mut [Complex32], variances: &mut [f32]) {
        let loading = if self == Self::Mmse { mixture.noise_variance } else { 0.0 };
        vectorized!(simd => match mixture.streams {
            // Two are the usual case, and fit into registers.
            2 => separate::<_, 2>(simd, 2, mixture, loading, points, variances),
            more => separate::<_, MOST_STREAMS>(simd, more, mixture, loading, points, variances),
        })
    }
}

#[inline(always)]
fn separate<S: Simd, const MOST: usize>(
    simd: S,
    streams: usize,
    Mixture { antennas, channel, received, stride, noise_variance, .. }: Mixture,
    loading: f32,
    points: &mut [Complex32],
    variances: &mut [f32],
) {
    let (width, zero) = (points.len() / streams, Cx::zero(simd));
    let (mut matrix, mut matched, mut row) = ([[zero; MOST]; MOST], [zero; MOST], [zero; MOST]);
    // A band has at least one whole span, so the last can overlap its neighbour.
    for start in (0..width).step_by(LANES).map(|start| start.min(width - LANES)) {
        let span = Span::first(LANES);
        for n in 0..streams {
            matched[n] = zero;
            matrix[n][..streams].fill(zero);
        }
        for antenna in 0..antennas {
            let y = span.load(simd, &received[start + antenna * stride..]);
            for n in 0..streams {
                row[n] = span.load(simd, &channel[start + (n * antennas + antenna) * width..]);
                matched[n] = matched[n] + y.mul_conj(row[n]);
                matrix[n][n].0 += row[n].norm_sqr();
                for m in 0..n {
                    matrix[m][n] = matrix[m][n] + row[n].mul_conj(row[m]);
                }
            }
        }
        let mut energy = zero.0;
        for (n, entries) in matrix[..streams].iter().enumerate() {
            energy += entries[n].0;
        }
        let loading = (energy * LEAST_LOADING).max(loading.max(TINY));
        solve(&mut matrix, &mut matched, streams, loading);
        for n in 0..streams {
            let diagonal = inverse_diagonal(&matrix, &mut row, n, streams);
            let unbias = (-loading).mul_add(diagonal, 1.0).max(1e-7).recip();
            span.store(Cx(matched[n].0 * unbias), &mut points[start + n * width..]);
            let variance = (loading.max(noise_variance) * diagonal * unbias).max(TINY);
            span.write(
                &variance.unzip_low(variance).to_array(),
                &mut variances[start + n * width..],
            );
        }
    }
}

/// Solves `(A + loading·I)·z = right` in place, by Cholesky's `Uᴴ·D·U`. That keeps its precision
/// where `A` is nearly singular, which forming the inverse does not.
///
/// `matrix` holds the upper triangle of `A`, with each real value of the diagonal in both parts.
/// It is left with `U` above the diagonal, and `1/D` on it.
#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the indices are those of the algebra")]
fn solve<S: Simd, const MOST: usize>(
    matrix: &mut [[Cx<S>; MOST]; MOST],
    right: &mut [Cx<S>; MOST],
    size: usize,
    loading: f32x16<S>,
) {
    for p in 0..size {
        let inverse = (matrix[p][p].re().max(0.0) + loading).recip();
        for i in p + 1..size {
            let factor = Cx(matrix[p][i].0 * inverse);
            for j in i..size {
                matrix[i][j] = matrix[i][j] - matrix[p][j].mul_conj(factor);
            }
            right[i] = right[i] - right[p].mul_conj(factor);
            matrix[p][i] = factor;
        }
        (matrix[p][p].0, right[p].0) = (inverse, right[p].0 * inverse);
    }
    for p in (0..size).rev() {
        for j in p + 1..size {
            right[p] = right[p] - matrix[p][j] * right[j];
        }
    }
}

/// Entry `n` on the diagonal of the inverse, from the factors that [`solve`] leaves: `Σⱼ |Vₙⱼ|²/Dⱼ`
/// with `V = U⁻¹`. `row` is room for that row of `V`.
#[inline(always)]
fn inverse_diagonal<S: Simd, const MOST: usize>(
    factors: &[[Cx<S>; MOST]; MOST],
    row: &mut [Cx<S>; MOST],
    n: usize,
    size: usize,
) -> f32x16<S> {
    let mut sum = factors[n][n].0;
    for j in n + 1..size {
        row[j].0 = -factors[n][j].0;
        for i in n + 1..j {
            row[j] = row[j] - row[i] * factors[i][j];
        }
        sum = row[j].norm_sqr().mul_add(factors[j][j].0, sum);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::ZERO;
    use crate::dsp::testing::{cases, gaussian, on_each_level};
    use num_complex::Complex64;
    use proptest::prelude::*;

    fn wide(value: Complex32) -> Complex64 {
        Complex64::new(value.re.into(), value.im.into())
    }

    /// Solves `rows`, each with its right-hand side last, by elimination.
    fn solve(mut rows: Vec<Vec<Complex64>>) -> Vec<Complex64> {
        for pivot in 0..rows.len() {
            let unit: Vec<_> = rows[pivot].iter().map(|x| x / rows[pivot][pivot]).collect();
            for row in &mut rows {
                *row = row.iter().zip(&unit).map(|(x, unit)| x - unit * row[pivot]).collect();
            }
            rows[pivot] = unit;
        }
        rows.iter().map(|row| row[rows.len()]).collect()
    }

    fn run(equalizer: Equalizer, mixture: Mixture) -> (Vec<Complex32>, Vec<f32>) {
        let len = mixture.channel.len() / mixture.antennas;
        let (mut points, mut variances) = (vec![ZERO; len], vec![0.0; len]);
        equalizer.separate(mixture, &mut points, &mut variances);
        (points, variances)
    }

    proptest! {
        #![proptest_config(cases(60))]
        #[test]
        fn matches_elimination_in_double_precision(
            streams in prop_oneof![1usize..5, Just(16)], spare in 1usize..3, width in 8usize..21,
            seed: u64, is_mmse: bool,
        ) {
            let (antennas, stride, noise_variance) = (streams + spare, width + 3, 0.1);
            let channel = gaussian(seed, streams * antennas * width);
            let received = gaussian(!seed, antennas * stride);
            let mixture = Mixture {
                streams, antennas, channel: &channel, received: &received, stride, noise_variance,
            };
            let (equalizer, loading) =
                if is_mmse { (Equalizer::Mmse, 0.1) } else { (Equalizer::Zf, 0.0) };
            on_each_level(|| {
                let (points, variances) = run(equalizer, mixture);
                for k in [0, width / 2, width - 1] {
                    let h = |n: usize, r: usize| wide(channel[(n * antennas + r) * width + k]);
                    let against = |n: usize, other: &dyn Fn(usize) -> Complex64| {
                        (0..antennas).map(|r| h(n, r).conj() * other(r)).sum::<Complex64>()
                    };
                    let solved = |right: &dyn Fn(usize) -> Complex64| {
                        let entry = |n, m| against(n, &|r| h(m, r)) + loading * f64::from(n == m);
                        let row = |n| (0..streams).map(|m| entry(n, m)).chain([right(n)]).collect();
                        solve((0..streams).map(row).collect())
                    };
                    let biased = solved(&|n| against(n, &|r| wide(received[r * stride + k])));
                    for (n, biased) in biased.iter().enumerate() {
                        let diagonal = solved(&|m| f64::from(m == n).into())[n].re;
                        let gain = 1.0 - loading * diagonal;
                        let (point, variance) = (biased / gain, 0.1 * diagonal / gain);
                        let index = n * width + k;
                        assert!((wide(points[index]) - point).norm() < 5e-3 * (1.0 + point.norm()));
                        assert!((f64::from(variances[index]) / variance - 1.0).abs() < 5e-3);
                    }
                }
            });
        }
    }

    #[test]
    fn a_singular_channel_gives_finite_points_that_are_known_to_be_useless() {
        for (streams, level) in [(2, 0.0), (2, 1.0), (3, 1.0), (3, 1e4), (16, 1.0)] {
            let column: Vec<_> = gaussian(1, streams * 8).iter().map(|h| h * level).collect();
            let (channel, received) = (column.repeat(streams), gaussian(2, streams * 8));
            let (channel, received) = (&channel[..], &received[..]);
            let mixture = Mixture {
                streams,
                antennas: streams,
                channel,
                received,
                stride: 8,
                noise_variance: 1e-12,
            };
            on_each_level(|| {
                for equalizer in [Equalizer::Zf, Equalizer::Mmse] {
                    let (points, variances) = run(equalizer, mixture);
                    assert!(points.iter().all(|point| point.is_finite()), "{streams} {level}");
                    assert!(
                        variances.iter().all(|it| it.is_finite() && *it > 0.2),
                        "{variances:?}"
                    );
                }
            });
        }
    }
}
