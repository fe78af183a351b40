//! The periodogram of a snapshot of the input, parted into spectral lines and the rest.

use super::Band;
use super::findings::MOST_SPURS;
use crate::dsp::ofdm::Transform;
use crate::dsp::window::hann;
use crate::dsp::{ZERO, narrow, vector, widen};
use num_complex::{Complex32, Complex64};
use std::f64::consts::PI;

pub const SNAPSHOT: usize = 4096;
/// The continuous part of the spectrum is summed in this many equal bands.
pub const BANDS: usize = 256;
const BAND_BINS: usize = SNAPSHOT / BANDS;
/// The noise bandwidth of the Hann window, in bins.
const NOISE_BINS: f32 = 1.5;
/// A line's bin is at least this many times the floor beside it.
const LEAST_PROMINENCE: f32 = 14.0;
/// A line also has at least this share of the power of a subcarrier beside it, and of a mean one.
/// The repeated training symbols of a clean signal make lines of up to about half as much.
const LEAST_SUBCARRIERS: f32 = 0.65;
/// The floor is measured in so many bins on each side, outside the window's main lobe.
const FLOOR_BINS: usize = 30;
const MAIN_LOBE_BINS: usize = 2;
/// Lines that are fewer bins apart count as one.
pub const RESOLUTION: f64 = 1.2;
/// Lines that are fewer bins apart disturb each other's estimates, and are measured in turn.
const CLOSE_BINS: f64 = 12.0;
const CLOSE_ROUNDS: usize = 6;
/// Beyond so many bins, the window's sidelobes are over 100 dB down.
const SIDELOBE_BINS: isize = 40;
/// Beyond the signal's reach and this guard, in cycles per sample, lines are left to the filter,
/// which needs no tone to be steady.
const GUARD: f64 = 0.015;
/// A line is left alone if it puts less than this share of the signal's power on the subcarriers.
const HARMLESS: f32 = 1e-4;
/// A narrower signal could not be told from a line, so none is looked for.
const NARROWEST_SIGNAL_BINS: f64 = 128.0;
/// LO leakage is taken to have at most this share of the signal's power.
const STRONGEST_LEAKAGE: f32 = 0.5;
/// No line of a clean signal has the power of so many subcarriers, even at the peak of a fade.
const STRONG_SUBCARRIERS: f32 = 8.0;
/// On a wide grid, no line of a clean signal has this share of its power.
const STRONG_SHARE: f32 = 0.03;
/// The synchroniser copes with LO leakage of up to this share of the signal's power by itself.
const STRONG_LEAKAGE: f32 = 0.125;
/// The signal's remembered power fades by this factor with each snapshot.
const SIGNAL_MEMORY: f32 = 0.9;

/// A tone, as a snapshot shows it.
#[derive(Clone, Copy)]
pub struct Line {
    /// In cycles per sample.
    pub frequency: f64,
    /// At the snapshot's first sample.
    pub amplitude: Complex32,
    /// The least power that would have been detected there.
    pub threshold: f32,
    /// The power spectral density beside it, in power for each cycle per sample.
    pub density: f32,
    /// Its frequency and level allow it to be the transmitter's LO leakage.
    pub may_be_leakage: bool,
    /// It is too strong to be part of the signal, or to be left to the synchroniser.
    pub is_strong: bool,
}

pub struct Spectrum {
    band: Band,
    /// Hann's, scaled so that the bins add up to the mean power.
    window: Vec<Complex32>,
    transform: Transform,
    /// The windowed snapshot's transform, less the lines that have been found.
    transformed: Vec<Complex32>,
    /// The power in each bin and in each band, from zero frequency up, as the FFT orders them.
    bins: Vec<f32>,
    bands: [f32; BANDS],
    lines: Vec<Line>,
}

/// The centre of a band, in cycles per sample.
pub fn band_frequency(band: usize) -> f64 {
    wrapped((band as f64 + 0.5) / BANDS as f64 - 0.5 / SNAPSHOT as f64)
}

/// The same frequency, between −½ and ½.
pub fn wrapped(frequency: f64) -> f64 {
    frequency - frequency.round()
}

impl Spectrum {
    pub fn new(band: Band) -> Self {
        let gain = NOISE_BINS.sqrt().recip() * 2.0 / SNAPSHOT as f32;
        Self {
            band,
            window: hann(SNAPSHOT).iter().map(|weight| weight * gain).collect(),
            transform: Transform::forward(SNAPSHOT),
            transformed: vec![ZERO; SNAPSHOT],
            bins: vec![0.0; SNAPSHOT],
            bands: [0.0; BANDS],
            lines: Vec::with_capacity(MOST_SPURS),
        }
    }

    /// The strongest lines, but for DC, which the synchroniser removes.
    pub fn lines(&self) -> &[Line] {
        &self.lines
    }

    /// The power in each band, without DC and those lines.
    pub fn bands(&self) -> &[f32; BANDS] {
        &self.bands
    }

    /// Returns the snapshot's mean power. `signal` is the highest in-band power of late, without
    /// lines, which this updates. A snapshot between two bursts would not show it.
    pub fn analyse(&mut self, snapshot: &[Complex32], signal: &mut f32) -> f32 {
        self.transformed.copy_from_slice(snapshot);
        vector::multiply_conj(&mut self.transformed, &self.window);
        self.transform.apply(&mut self.transformed);
        vector::powers(&self.transformed, &mut self.bins);
        (0..BANDS).for_each(|band| self.sum_band(band));
        let power = self.bands.iter().sum();
        self.remove_dc();

        self.lines.clear();
        *signal *= SIGNAL_MEMORY;
        for _ in 0..MOST_SPURS {
            let Some((bin, floor)) = self.strongest_line(power) else { break };
            let (frequency, amplitude) = self.extract(bin);
            let line = Line {
                frequency,
                amplitude,
                threshold: NOISE_BINS * self.prominence() * floor,
                density: floor * SNAPSHOT as f32,
                may_be_leakage: false,
                is_strong: false,
            };
            if self.lines.iter().all(|other| bins_apart(other.frequency, frequency) > RESOLUTION) {
                self.lines.push(line);
                self.part_close_lines(frequency);
            }
        }
        *signal = signal.max(self.in_band_power());
        let subcarrier = *signal / self.band.grid.subcarriers as f32;
        for line in &mut self.lines {
            let power = line.amplitude.norm_sqr();
            line.may_be_leakage =
                line.frequency.abs() < self.band.cfo_range && power < STRONGEST_LEAKAGE * *signal;
            line.is_strong = power > (STRONG_SUBCARRIERS * subcarrier).max(STRONG_SHARE * *signal)
                && (!line.may_be_leakage || power > STRONG_LEAKAGE * *signal);
        }
        power
    }

    /// Measures each line near `frequency` again, with the others and DC taken out.
    fn part_close_lines(&mut self, frequency: f64) {
        let is_close = |other: f64| bins_apart(other, frequency) < CLOSE_BINS;
        let count = self.lines.iter().filter(|line| is_close(line.frequency)).count();
        let rounds = if count > 1 || is_close(0.0) { CLOSE_ROUNDS } else { 0 };
        for _ in 0..rounds {
            self.remove_dc();
            for index in 0..self.lines.len() {
                let line = self.lines[index];
                if is_close(line.frequency) {
                    self.subtract(line.frequency, -line.amplitude);
                    let (frequency, amplitude) = self.extract(nearest_bin(line.frequency).0);
                    self.lines[index] = Line { frequency, amplitude, ..line };
                }
            }
        }
    }

    fn remove_dc(&mut self) {
        self.subtract(0.0, self.transformed[0] * NOISE_BINS.sqrt());
    }

    fn sum_band(&mut self, band: usize) {
        self.bands[band] = self.bins[band * BAND_BINS..][..BAND_BINS].iter().sum();
    }

    fn bin(&self, bin: usize, step: isize) -> f32 {
        self.bins[bin.wrapping_add_signed(step) % SNAPSHOT]
    }

    /// Without DC and the lines.
    pub fn in_band_power(&self) -> f32 {
        let inside = (self.band.edge() * BANDS as f64).ceil() as usize;
        self.bands[..inside].iter().chain(&self.bands[BANDS - inside..]).sum()
    }

    fn subcarrier_bins(&self) -> f32 {
        SNAPSHOT as f32 / self.band.grid.fft_size as f32
    }

    fn prominence(&self) -> f32 {
        LEAST_PROMINENCE.max(LEAST_SUBCARRIERS * self.subcarrier_bins() / NOISE_BINS)
    }

    /// The mean of the bins beside `bin`, from their upper quartile, so that other lines count
    /// little.
    fn floor(&self, bin: usize) -> f32 {
        let stride = (self.subcarrier_bins() as usize / FLOOR_BINS).max(1);
        let mut beside: [f32; 2 * FLOOR_BINS] = std::array::from_fn(|index| {
            let step = (MAIN_LOBE_BINS + 1 + index / 2 * stride) as isize;
            self.bin(bin, if index % 2 == 0 { step } else { -step })
        });
        *beside.select_nth_unstable_by(3 * FLOOR_BINS / 2, f32::total_cmp).1 / 4f32.ln()
    }

    /// The bin of the strongest line that does harm, and the floor beside it.
    fn strongest_line(&self, total_power: f32) -> Option<(usize, f32)> {
        let (band, prominence, signal) = (self.band, self.prominence(), self.in_band_power());
        if 2.0 * band.edge() * (SNAPSHOT as f64) < NARROWEST_SIGNAL_BINS {
            return None;
        }
        // Rounding in the transform makes lines about this far below the total.
        let least = 1e-9 * total_power;
        let least =
            least.max(LEAST_SUBCARRIERS * signal / band.grid.subcarriers as f32 / NOISE_BINS);
        let mut strongest: Option<(usize, f32)> = None;
        for (index, bins) in self.bins.chunks_exact(BAND_BINS).enumerate() {
            let pair = |step| {
                self.bands[(index + step) % BANDS] + self.bands[(index + BANDS - step) % BANDS]
            };
            let rough_floor = pair(2).min(pair(4)) / (2 * BAND_BINS) as f32;
            let enough = strongest.map_or(least, |(bin, _)| self.bins[bin]);
            let enough = enough.max(0.7 * prominence * rough_floor);
            if self.bands[index] <= enough {
                continue;
            }
            for (bin, &peak) in (index * BAND_BINS..).zip(bins).filter(|bin| *bin.1 > enough) {
                let frequency = wrapped(bin as f64 / SNAPSHOT as f64);
                let harm = NOISE_BINS * peak * band.leakage(frequency, band.reach()) as f32;
                let is_candidate = peak >= self.bin(bin, -1).max(self.bin(bin, 1))
                    && strongest.is_none_or(|(bin, _)| peak > self.bins[bin])
                    && (2..SNAPSHOT - 1).contains(&bin)
                    && frequency.abs() < band.reach() + GUARD
                    && harm > HARMLESS * signal;
                let floor = is_candidate.then(|| self.floor(bin));
                if let Some(floor) = floor.filter(|floor| peak > prominence * floor) {
                    strongest = Some((bin, floor));
                }
            }
        }
        strongest
    }

    /// Measures the tone that peaks near `bin`, and subtracts it. Returns its frequency and its
    /// amplitude. Under Hann's window, three neighbouring bins give a lone tone exactly.
    fn extract(&mut self, bin: usize) -> (f64, Complex32) {
        let value = |step| self.transformed[bin.wrapping_add_signed(step) % SNAPSHOT];
        let [below, peak, above] = [-1, 0, 1].map(value);
        let fraction =
            2.0 * (widen(below - above) / (widen(2.0 * peak - below - above) + 1e-60)).re;
        let fraction = fraction.clamp(-0.9, 0.9);
        let (response, mut sum, mut energy) = (window_response(fraction), ZERO, 0.0);
        for step in -1..=1 {
            sum += value(step) * response(step).conj();
            energy += response(step).norm_sqr();
        }
        let frequency = wrapped((bin as f64 + fraction) / SNAPSHOT as f64);
        self.subtract(frequency, sum / energy);
        (frequency, sum / energy)
    }

    fn subtract(&mut self, frequency: f64, amplitude: Complex32) {
        let (bin, fraction) = nearest_bin(frequency);
        let response = window_response(fraction);
        for step in -SIDELOBE_BINS..=SIDELOBE_BINS {
            let near = bin.wrapping_add_signed(step) % SNAPSHOT;
            self.transformed[near] -= amplitude * response(step);
            self.bins[near] = self.transformed[near].norm_sqr();
            if near % BAND_BINS == BAND_BINS - 1 || step == SIDELOBE_BINS {
                self.sum_band(near / BAND_BINS);
            }
        }
    }
}

pub fn bins_apart(a: f64, b: f64) -> f64 {
    wrapped(a - b).abs() * SNAPSHOT as f64
}

/// The bin nearest to `frequency`, and how far that lies above it.
fn nearest_bin(frequency: f64) -> (usize, f64) {
    let bins = frequency * SNAPSHOT as f64;
    (bins.round().rem_euclid(SNAPSHOT as f64) as usize, bins - bins.round())
}

/// The transform of a unit tone that lies a `fraction` above a bin, at each step from that bin. At
/// a distance of `d` bins it is `exp(j·π·d)·sin(π·d)/(π·d·(1 − d²))`, times the window's gain.
fn window_response(fraction: f64) -> impl Fn(isize) -> Complex32 {
    let fraction = fraction.abs().max(1e-9).copysign(fraction);
    let gain = (PI * fraction).sin() / PI / f64::from(NOISE_BINS).sqrt();
    let factor = Complex64::cis(PI * fraction) * gain;
    move |step| {
        let distance = fraction - step as f64;
        narrow(factor / (distance * (1.0 - distance * distance)))
    }
}
