//! The vector type that kernels are written over, and the run-time choice of instruction set.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x16, i32x16, u8x64, u32x16};
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::ops::{Add, Mul, Sub};
use std::sync::LazyLock;

/// Complex values in one [`Cx`].
pub const LANES: usize = 8;

/// The environment variable that forces an instruction set.
pub const OVERRIDE: &str = "ECHOMODEM_SIMD";

/// The instruction sets that this processor has, best first.
pub fn available() -> Vec<(&'static str, Level)> {
    let mut levels = Vec::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    {
        levels.extend(Level::new().as_avx512().map(|simd| ("avx512", Level::Avx512(simd))));
        levels.extend(Level::new().as_avx2().map(|simd| ("avx2", Level::Avx2(simd))));
    }
    let baseline = if cfg!(target_arch = "aarch64") { "neon" } else { "portable" };
    levels.push((baseline, Level::baseline()));
    levels
}

static CHOSEN: LazyLock<(&str, Level)> = LazyLock::new(|| {
    let levels = available();
    let Ok(wanted) = std::env::var(OVERRIDE) else { return levels[0] };
    levels.iter().copied().find(|(name, _)| *name == wanted).unwrap_or_else(|| {
        let names: Vec<_> = levels.iter().map(|(name, _)| *name).collect();
        log::warn!("{OVERRIDE}={wanted} is ignored: this processor has {}", names.join(", "));
        levels[0]
    })
});

/// The name of the instruction set in use.
pub fn name() -> &'static str {
    CHOSEN.0
}

#[inline]
pub fn level() -> Level {
    #[cfg(test)]
    if let Some(level) = super::testing::FORCED_LEVEL.get() {
        return level;
    }
    CHOSEN.1
}

/// Compiles `body` for each instruction set and runs the one in use.
///
/// Whatever `body` calls on vectors must be `#[inline(always)]`, or it is compiled without them.
/// It takes variables by value, as a `move` closure does; by reference, a loop would have to load
/// them again after every store.
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!($crate::dsp::simd::level(), $simd => {
            $crate::dsp::simd::call(#[inline(always)] move || $body)
        })
    };
}

/// Whether one register holds a whole [`Cx`].
#[inline(always)]
pub fn is_wide<S: Simd>(_: S) -> bool {
    size_of::<S::f32s>() >= size_of::<f32x16<S>>()
}

/// An attribute on a closure is allowed only where it is an argument.
#[inline(always)]
pub fn call<T>(body: impl FnOnce() -> T) -> T {
    body()
}

/// Runs `body` for each [`Span`] of `0..len`: whole vectors, then any remainder.
///
/// The remainder goes through the same arithmetic, so a result never depends on its position.
macro_rules! for_spans {
    ($span:ident in $len:expr => $body:block) => {{
        use $crate::dsp::simd::{LANES, Span};
        let total: usize = $len;
        for vector in 0..total / LANES {
            let $span = Span::whole(vector, total);
            $body
        }
        if total % LANES != 0 {
            let $span = Span::rest(total);
            $body
        }
    }};
}

pub(crate) use {for_spans, vectorized};

/// Up to [`LANES`] neighbouring elements among the first `total` of a slice.
///
/// Slices are cut to that total and taken in whole vectors, since only then does the compiler
/// move their bounds checks out of a loop.
#[derive(Clone, Copy)]
pub struct Span {
    vector: usize,
    total: usize,
    pub len: usize,
}

impl Span {
    #[inline(always)]
    pub fn whole(vector: usize, total: usize) -> Self {
        Self { vector, total, len: LANES }
    }

    /// What follows the whole vectors.
    #[inline(always)]
    pub fn rest(total: usize) -> Self {
        Self { vector: total / LANES, total, len: total % LANES }
    }

    #[inline(always)]
    pub fn first(len: usize) -> Self {
        Self { vector: 0, total: len, len }
    }

    #[inline(always)]
    pub fn start(self) -> usize {
        self.vector * LANES
    }

    /// Loads the span; lanes past its end are zero.
    #[inline(always)]
    pub fn load<S: Simd>(self, simd: S, from: &[Complex32]) -> Cx<S> {
        let (vectors, rest) = from[..self.total].as_chunks::<LANES>();
        let own = if self.len == LANES { &vectors[self.vector] } else { rest };
        let mut lanes = [0.0; 2 * LANES];
        lanes[..2 * own.len()].copy_from_slice(bytemuck::cast_slice(own));
        Cx(f32x16::load_array(simd, lanes))
    }

    #[inline(always)]
    pub fn store<S: Simd>(self, value: Cx<S>, to: &mut [Complex32]) {
        self.write(bytemuck::cast_slice(&value.0.to_array()), to);
    }

    /// Stores the first of `lanes`, which may be of any type.
    #[inline(always)]
    pub fn write<T: Copy>(self, lanes: &[T], to: &mut [T]) {
        let (vectors, rest) = to[..self.total].as_chunks_mut::<LANES>();
        let own = if self.len == LANES { &mut vectors[self.vector] } else { rest };
        own.copy_from_slice(&lanes[..own.len()]);
    }

    /// Zeroes the lanes past the span's end.
    #[inline(always)]
    pub fn trim<S: Simd>(self, value: Cx<S>) -> Cx<S> {
        if self.len == LANES {
            return value;
        }
        let simd = value.0.token();
        let inside = Cx::indices(simd).0.simd_lt(self.len as f32);
        Cx(inside.select(value.0, f32x16::splat(simd, 0.0)))
    }
}

/// Eight complex values, real and imaginary parts interleaved as they are in memory.
#[derive(Clone, Copy)]
pub struct Cx<S: Simd>(pub f32x16<S>);

impl<S: Simd> Cx<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self(f32x16::splat(simd, 0.0))
    }

    /// `re + j·im` in every lane.
    #[inline(always)]
    pub fn pairs(simd: S, re: f32, im: f32) -> Self {
        Self(f32x16::splat(simd, re).zip_low(f32x16::splat(simd, im)))
    }

    #[inline(always)]
    pub fn splat(simd: S, value: Complex32) -> Self {
        Self::pairs(simd, value.re, value.im)
    }

    /// Each lane's number, in both of its parts.
    #[inline(always)]
    pub fn indices(simd: S) -> Self {
        let lanes = [0., 0., 1., 1., 2., 2., 3., 3., 4., 4., 5., 5., 6., 6., 7., 7.];
        Self(f32x16::load_array(simd, lanes))
    }

    /// `exp(j·2π·phase/2³²)`. Both parts of a lane must hold the same phase.
    #[inline(always)]
    pub fn cis(phase: u32x16<S>) -> Self {
        const Q: u32 = 1 << 30;
        let cosine_first = [Q, 0, Q, 0, Q, 0, Q, 0, Q, 0, Q, 0, Q, 0, Q, 0];
        Self(sine(phase + u32x16::load_array(phase.token(), cosine_first)))
    }

    /// Rearranges each group of four floats.
    #[inline(always)]
    fn shuffle(self, bytes: [u8; 64]) -> Self {
        Self(self.0.swizzle_dyn_within_blocks(u8x64::load_array(self.0.token(), bytes)))
    }

    /// Exchanges real and imaginary parts.
    #[inline(always)]
    pub fn swap(self) -> Self {
        self.shuffle(const { shuffle_bytes([1, 0, 3, 2]) })
    }

    /// The real part, in both parts.
    #[inline(always)]
    pub fn re(self) -> f32x16<S> {
        self.shuffle(const { shuffle_bytes([0, 0, 2, 2]) }).0
    }

    /// The imaginary part, in both parts.
    #[inline(always)]
    pub fn im(self) -> f32x16<S> {
        self.shuffle(const { shuffle_bytes([1, 1, 3, 3]) }).0
    }

    /// The real parts of `self`, and the imaginary parts of `other`.
    #[inline(always)]
    pub fn merge(self, other: Self) -> Self {
        const R: u32 = u32::MAX;
        let real =
            u32x16::load_array(self.0.token(), [R, 0, R, 0, R, 0, R, 0, R, 0, R, 0, R, 0, R, 0]);
        Self(
            ((self.0.bitcast::<u32x16<S>>() & real) | (other.0.bitcast::<u32x16<S>>() & !real))
                .bitcast(),
        )
    }

    /// Changes signs by their bits, which leaves the multipliers free.
    #[inline(always)]
    fn flip(self, re: f32, im: f32) -> Self {
        let signs: u32x16<S> = Self::pairs(self.0.token(), re, im).0.bitcast();
        Self((self.0.bitcast::<u32x16<S>>() ^ signs).bitcast())
    }

    /// `j·self`.
    #[inline(always)]
    pub fn times_j(self) -> Self {
        self.swap().flip(-0.0, 0.0)
    }

    /// `self·conj(other)`.
    #[inline(always)]
    pub fn mul_conj(self, other: Self) -> Self {
        let minus_j = self.swap().flip(0.0, -0.0).0;
        Self(self.0.mul_add(other.re(), minus_j * other.im()))
    }

    /// `|self|²`, in both parts.
    #[inline(always)]
    pub fn norm_sqr(self) -> f32x16<S> {
        let squares = Self(self.0 * self.0);
        squares.0 + squares.swap().0
    }

    /// The sum of the eight lanes.
    #[inline(always)]
    pub fn sum(self) -> Complex32 {
        let (low, high) = self.0.split();
        let (low, high) = (low + high).split();
        let [a, b, c, d] = (low + high).to_array();
        Complex32::new(a + c, b + d)
    }
}

const fn shuffle_bytes(order: [u8; 4]) -> [u8; 64] {
    let mut bytes = [0; 64];
    let mut index = 0;
    while index < 64 {
        bytes[index] = 4 * order[index / 4 % 4] + index as u8 % 4;
        index += 1;
    }
    bytes
}

impl<S: Simd> Add for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl<S: Simd> Sub for Cx<S> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl<S: Simd> Mul for Cx<S> {
    type Output = Self;
    /// A loop's constant factor belongs on the right, where its share of the work is hoisted.
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self(other.0.mul_add(self.re(), other.times_j().0 * self.im()))
    }
}

/// Holds `x` within `±limit`, NaN too. It compares bits, which leaves the multipliers free.
#[inline(always)]
pub fn clamp<S: Simd>(x: f32x16<S>, limit: f32) -> f32x16<S> {
    let below = x.bitcast::<i32x16<S>>().min(limit.to_bits() as i32);
    below.bitcast::<u32x16<S>>().min((-limit).to_bits()).bitcast()
}

/// `sin(2π·phase/2³²)`, good to 3e-7: a Taylor series on the phase folded into ±¼ turn.
#[inline(always)]
pub fn sine<S: Simd>(phase: u32x16<S>) -> f32x16<S> {
    const HALF_TURN: u32 = 1 << 31;
    let signed: i32x16<S> = (phase + (1 << 30)).bitcast();
    let mirrored: i32x16<S> = (u32x16::splat(phase.token(), HALF_TURN) - phase).bitcast();
    let folded: i32x16<S> = signed.simd_lt(0).select(mirrored, phase.bitcast());
    let x = folded.to_float::<f32x16<S>>() * (TAU / 4_294_967_296.0);
    let x2 = x * x;
    let series = x2.mul_add(-1.0 / 39_916_800.0, 1.0 / 362_880.0).mul_add(x2, -1.0 / 5040.0);
    series.mul_add(x2, 1.0 / 120.0).mul_add(x2, -1.0 / 6.0).mul_add(x2 * x, x)
}

/// Element `i` of the two results is the sum of the first, and of the last, eight floats of
/// `vectors[i]`.
#[inline(always)]
pub fn sum_halves<S: Simd>(mut vectors: [f32x16<S>; 16]) -> (f32x16<S>, f32x16<S>) {
    for count in [8, 4, 2] {
        for index in 0..count {
            let (even, odd) = vectors[2 * index].deinterleave(vectors[2 * index + 1]);
            vectors[index] = even + odd;
        }
    }
    vectors[0].deinterleave(vectors[1])
}

/// Element `i` of the result is the sum of all sixteen floats of `vectors[i]`.
#[inline(always)]
pub fn sum_each<S: Simd>(vectors: [f32x16<S>; 16]) -> f32x16<S> {
    let (first, last) = sum_halves(vectors);
    first + last
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_instruction_set_is_the_default() {
        if std::env::var_os(OVERRIDE).is_none() {
            assert_eq!(name(), available()[0].0);
            #[cfg(target_arch = "x86_64")]
            assert_eq!(level().as_avx2().is_some(), Level::new().as_avx2().is_some());
        }
    }
}
