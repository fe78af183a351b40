//! Kernels on slices. Nothing here knows of frames, threads or files.

pub mod alamouti;
pub mod butterworth;
pub mod comb;
pub mod constellation;
pub mod denoise;
pub mod equalizer;
pub mod filter_bank;
pub mod fir;
pub mod limits;
pub mod mimo;
pub mod noise;
pub mod ofdm;
pub mod random;
pub mod refine;
pub mod resample;
pub mod rotate;
pub mod simd;
pub mod tails;
#[cfg(test)]
pub mod testing;
pub mod toeplitz;
pub mod tones;
pub mod vector;
pub mod window;

use num_complex::{Complex32, Complex64};

pub const ZERO: Complex32 = Complex32::ZERO;

pub fn power_from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

pub fn db_from_power(power: f64) -> f64 {
    10.0 * power.log10()
}

/// To double precision.
pub fn widen(x: Complex32) -> Complex64 {
    Complex64::new(x.re.into(), x.im.into())
}

/// To single precision.
pub fn narrow(x: Complex64) -> Complex32 {
    Complex32::new(x.re as f32, x.im as f32)
}
