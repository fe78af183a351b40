//! Weighs what the heads and pilots of damaged frames show, and picks the cause of the damage.
//!
//! Each impairment is turned into the error power that it adds to a symbol, as a share of the
//! symbol's own. The largest is the cause, if it is near what the modulation and code can bear.

use super::heads::Heads;
use super::statistics::{mean, median, quantile};
use super::trial::Frame;
use crate::dsp::constellation::Constellation;
use crate::dsp::ofdm::Grid;
use crate::dsp::{ZERO, power_from_db};
use crate::link::header::Header;
use crate::link::layout;
use crate::link::scheme::Scheme;
use crate::link::sync::{Aligner, Expected};
use std::f64::consts::{PI, TAU};

/// What the LDPC codes need beyond the capacity of an AWGN channel, and the channel estimate costs.
const CODE_GAP_DB: f64 = 2.0;
const ESTIMATION_LOSS_DB: f64 = 0.5;
/// A pilot with this mismatch shows another channel than the measurement before it.
const LOST_PILOT: f64 = 0.25;
/// From this error power on, the pilots no longer follow the channel at all.
const FAST: f64 = 0.25;
/// With a weaker disturbance than this, a head shows its timing to a small part of a sample.
const CLEAN: f64 = 0.03;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Noise,
    Quantisation,
    /// It `repeats` if it is another OFDM signal.
    Interference {
        repeats: bool,
    },
    /// ISI from paths that span so many samples, which the receiver's delay profile does not show.
    LateEcho(usize),
    /// The carrier's 3 dB width, in cycles per sample.
    PhaseNoise {
        line_width: f64,
    },
    /// In cycles per sample.
    Doppler {
        spread: f64,
    },
    /// In cycles per sample, for each sample.
    Drift {
        rate: f64,
    },
    ClockOffset,
    Slips,
    Settling,
}

/// The damaged frames of an excerpt.
#[derive(Clone, Debug)]
pub struct Damage {
    pub header: Header,
    /// As ratios: on a subcarrier, with every disturbance counted as noise, and on the weaker of
    /// the equalised symbols.
    pub snr: f64,
    pub symbol_snr: f64,
    /// The impairment with the largest error power, and that power.
    pub cause: Cause,
    pub harm: f64,
}

/// The SNR of a symbol at which about half of the frames fail in AWGN.
pub fn needed_snr(grid: Grid, header: Header) -> f64 {
    let bits = header.modulation.bits();
    let labels: Vec<u8> = (0..1usize << bits).map(|label| label as u8).collect();
    let point = |label| {
        let mut point = [ZERO];
        Constellation::new(header.modulation).map(&[label], &mut point);
        point[0]
    };
    let first = point(0);
    let distances = labels[1..].iter().map(|&label| f64::from((point(label) - first).norm_sqr()));
    let distance = distances.fold(f64::MAX, f64::min);
    let needed = match header.code.rate() {
        // A symbol errs with a chance of about `Q(√(distance·SNR/2))` for each of its neighbours,
        // and `Q(x)` is close to `exp(−x²/2)/(x·√(2π))`.
        None => {
            let neighbours = (bits * layout::data_points(grid, header)).min(3 << 20) as f64;
            let exponent = 2.0 * (neighbours.min(3.0 * neighbours / bits as f64) / 0.7).ln();
            2.0 * (exponent - (TAU * exponent).ln()).max(1.0) / distance
        }
        // The capacity of the plane or, if that is less, of a ring or a line of close points.
        Some((carried, of)) => {
            let payload_bits = (bits * carried) as f64 / of as f64;
            let on_a_line = 4f64.powf(payload_bits - bits as f64) * 2.8 / distance;
            let is_square = bits > 1 && distance > 3.0 / (1 << bits) as f64;
            let capacity = if is_square { payload_bits.exp2() - 1.0 } else { on_a_line };
            capacity * power_from_db(CODE_GAP_DB)
        }
    };
    needed * power_from_db(ESTIMATION_LOSS_DB)
}

/// A symbol's SNR over a subcarrier's, in a channel that is ideal for the waveform.
pub fn processing_gain(expected: Expected) -> f64 {
    match expected.scheme {
        Scheme::Focused(back_off) => back_off as f64,
        Scheme::Streams(streams) => expected.antennas as f64 / streams as f64,
        _ => 1.0,
    }
}

/// What is known of an excerpt apart from its heads.
pub struct Context {
    pub expected: Expected,
    /// The power of the quantisation noise on a subcarrier, at the level of the input.
    pub quantisation: f64,
    pub clock_offset: f64,
    /// The input holds another OFDM signal.
    pub has_foreign_signal: bool,
    /// It holds a strong signal beside the band, whose sharp edges also correlate at some lags.
    pub has_neighbour: bool,
}

impl Damage {
    pub fn weigh(frames: &[&Frame], heads: &Heads, context: Context) -> Self {
        let (grid, header) = (context.expected.grid, frames[frames.len() / 2].header);
        let (size, len) = (grid.fft_size as f64, grid.symbol_len() as f64);
        let span = median(frames.iter().flat_map(|it| &it.pilots).map(|it| it.span)).max(2.0);

        // A drifting carrier bends the phase evenly. Phase noise is a random walk, whose means over
        // the FFT windows have second differences of this variance.
        let drift = drift_rate(frames);
        let drift_bend = (TAU * drift * len * len).powi(2);
        let diffusion = (heads.phase_bend - 3.0 * drift_bend).max(0.0) / (2.0 * len - size);
        // Within a symbol, each of these three spreads a subcarrier over its neighbours.
        let phase_ici = diffusion * size / 6.0;
        let doppler_ici = heads.channel_slope * (size / len).powi(2) / 12.0;
        let clock_ici = (PI * context.clock_offset * grid.subcarriers as f64).powi(2) / 36.0;
        // Between pilots the phase strays from a straight line. Decisions take nine tenths of that
        // out. A phase error lies in one dimension, so counts twice.
        let phase = 2.0 * (phase_ici + 0.1 * diffusion * span * len / 6.0);
        // By Clarke's model the channel's mean squared slope is ω²/2, and the straight line between
        // pilots misses it by (ω·span)⁴/320. A common phase hides a part of the slope, and the
        // damaged frames are those with more than the mean.
        let omega_squared = 3.0 * heads.channel_slope;
        let doppler = (4.0 * (omega_squared * span * span).powi(2) / 320.0).min(2.0) + doppler_ici;

        // A channel that moves this fast is no straight line even within a head.
        let curvature =
            if doppler > FAST { (heads.disturbance - heads.floor).max(0.0) } else { 0.0 };
        let own = curvature + 2.0 * (phase_ici + doppler_ici + clock_ici);
        // A converter that the signal hardly moves adds less than its usual noise, and none white.
        let quantisation = (context.quantisation / heads.signal_power).min(heads.disturbance);
        let additive = (heads.disturbance - own - quantisation).max(0.0);
        let repeats = (heads.repeats || context.has_foreign_signal) && !context.has_neighbour;
        let noise = if repeats { 0.0 } else { (heads.floor - quantisation).clamp(0.0, additive) };

        let harms = [
            (Cause::Noise, noise),
            (Cause::Quantisation, quantisation),
            (Cause::Interference { repeats }, additive - noise),
            (Cause::PhaseNoise { line_width: diffusion / TAU }, phase),
            (Cause::Doppler { spread: omega_squared.sqrt() / TAU / len }, doppler + curvature),
            (Cause::Drift { rate: drift }, drift_bend * span.powi(4) / 120.0),
            (Cause::ClockOffset, 2.0 * clock_ici),
        ];
        let largest = harms.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        let (mut cause, mut harm) = largest.unwrap_or(harms[0]);
        // A gain that rises through the head spoils the channel estimate, and passes for a moving
        // channel or for interference.
        let rise = heads.rise.powi(2);
        if has_slips(grid, frames, heads, doppler) {
            (cause, harm) = (Cause::Slips, 1.0);
        } else if rise > heads.channel_slope.max(0.01 * heads.disturbance)
            && (rise > harm || !matches!(cause, Cause::Noise | Cause::Quantisation))
        {
            (cause, harm) = (Cause::Settling, harm.max(rise));
        }
        // The noise in a weaker estimate of the channel fills its delay profile.
        let is_long =
            heads.delay_span > grid.cyclic_prefix as f64 + 4.0 * size / grid.subcarriers as f64;
        let may_be_isi =
            cause == Cause::Interference { repeats: false } && heads.disturbance < FAST;
        if is_long && may_be_isi && grid.cyclic_prefix > 0 {
            cause = Cause::LateEcho(heads.delay_span as usize);
        }
        let variances = frames.iter().filter(|it| !it.symbol_variances.is_empty());
        let variance = median(variances.map(|it| mean(it.symbol_variances.iter().copied())));
        Self { header, snr: heads.disturbance.recip(), symbol_snr: variance.recip(), cause, harm }
    }
}

/// How fast the CFO moves from frame to frame, if nearly all of its steps go the same way.
fn drift_rate(frames: &[&Frame]) -> f64 {
    let offsets = frames.iter().filter_map(|it| Some((it.extent?.start, it.carrier_offset?)));
    let offsets: Vec<(f64, f64)> = offsets.collect();
    let rates = || offsets.windows(2).map(|pair| (pair[1].1 - pair[0].1) / (pair[1].0 - pair[0].0));
    let is_steady = offsets.len() > 3 && quantile(rates(), 0.2) * quantile(rates(), 0.8) > 0.0;
    if is_steady { median(rates()) } else { 0.0 }
}

/// Whether the timing jumps in most frames. A jump of many samples leaves a pilot that does not
/// match; the receiver takes one of a few for a moment of SFO. A channel that moves, with this
/// `doppler` harm, does both, but never shifts a head's symbols by many samples.
fn has_slips(grid: Grid, frames: &[&Frame], heads: &Heads, doppler: f64) -> bool {
    let deviation = Aligner::new(grid).delay_variance(2.0 * heads.disturbance as f32).sqrt();
    let is_still = doppler < 0.01;
    let least = (5.0 * deviation).max(if is_still { 0.4 } else { 4.0 });
    let usual = median(frames.iter().flat_map(|it| &it.pilots).map(|it| it.spacing));
    let has_jump = |frame: &&&Frame| {
        let mut pilots = frame.pilots.iter().filter(|_| is_still);
        pilots.any(|it| it.mismatch > LOST_PILOT || (it.spacing - usual).abs() * it.span > least)
    };
    let is_legible = is_still || heads.disturbance < FAST;
    let in_heads = heads.timing_steps.iter().filter(|&&step| is_legible && step > least).count();
    // Small slips between most pilots pass for a steady SFO, but that would show in the heads too.
    let pilots = frames.iter().flat_map(|it| &it.pilots);
    let (slope, span) =
        ((usual - grid.symbol_len() as f64).abs(), median(pilots.map(|it| it.span)));
    // FBMC's pilots have another spacing, and interference moves the measured one.
    let is_exact = is_still && heads.disturbance < CLEAN && !frames[0].header.scheme.is_fbmc();
    let is_stepwise =
        is_exact && slope * span > least && slope > deviation.max(3.0 * heads.timing_slope.abs());
    is_stepwise || 2 * (frames.iter().filter(has_jump).count() + in_heads) > frames.len()
}
