//! The speed of the decoder and of the transforms, outside any link.

use crate::dsp::ZERO;
use crate::dsp::constellation::Modulation;
use crate::dsp::ofdm::{Grid, Transform};
use crate::fec::sequence::Sequence;
use crate::fec::{self, ldpc};
use std::time::{Duration, Instant};

/// Information bits per second, from soft bits to bytes, if no block ever stopped early.
pub fn decoder_alone(time: Duration) -> f64 {
    const BYTES: usize = 1056;
    let mut codec = ldpc::Codec::new(ldpc::Layout::new(BYTES, (1, 2), Modulation::Qpsk, 8 * BYTES));
    let (llrs, mut ratios) = (Sequence::TestPattern.signs(0, 16 * BYTES), vec![0; 16 * BYTES]);
    let blocks = rate(time, || {
        ldpc::quantize(&llrs, &mut ratios);
        codec.decode(0, &ratios, 10, &mut [0; BYTES], |data| {
            std::hint::black_box(fec::crc32(data));
            false
        });
    });
    blocks * 8.0 * BYTES as f64
}

/// How many times a second `work` runs.
fn rate(time: Duration, mut work: impl FnMut()) -> f64 {
    let (started, mut rounds) = (Instant::now(), 0u64);
    while rounds == 0 || started.elapsed() < time {
        work();
        rounds += 1;
    }
    rounds as f64 / started.elapsed().as_secs_f64()
}

/// Samples per second if a symbol cost nothing but its FFT and its despreading.
pub fn transforms_alone(grid: Grid, time: Duration) -> f64 {
    const SYMBOLS: usize = 14;
    let (mut fft, mut despread) =
        (Transform::forward(grid.fft_size), Transform::inverse(grid.subcarriers));
    let mut data = vec![ZERO; SYMBOLS * grid.fft_size];
    let rounds = rate(time, || {
        fft.apply(std::hint::black_box(&mut data));
        despread.apply(&mut data[..SYMBOLS * grid.subcarriers]);
    });
    rounds * (SYMBOLS * grid.symbol_len()) as f64
}
