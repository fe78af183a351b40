//! The emulator's timing, carrier, channel and noise level, drawn again from the same seed.

use super::lock::{Lock, Timing};
use super::precoded::Precoded;
use super::{Expected, MOST_ANTENNAS, NOISE_FLOOR};
use crate::channel::{Channel, ClockResponse, Draws, FrameStart, FrontEnd, Spectrum};
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::rotate;
use crate::dsp::{ZERO, vector};
use crate::link::precode::Precoder;
use crate::link::transmit_gain;
use num_complex::Complex32;

/// What is known of one frame or knot.
#[derive(Clone)]
struct Known {
    index: Option<u64>,
    response: Vec<Complex32>,
    /// The mean over the subcarriers.
    noise_variance: f32,
}

pub struct Truth {
    grid: Grid,
    expected: Expected,
    seed: u64,
    /// With an array of antennas, it gives the channel.
    precoded: Option<Precoded>,
    channel: Channel,
    /// The delay that falls in the middle of the prefix.
    centre: f64,
    draws: Draws,
    spectrum: Spectrum,
    /// Undoes the delay of the centre.
    delay: Vec<Complex32>,
    clock: Option<ClockResponse>,
    gain: f32,
    variances: Vec<Complex32>,
    /// The last two that were computed.
    cached: [Known; 2],
}

impl Truth {
    pub fn new(
        expected: Expected,
        channel: &Channel,
        seed: u64,
        precoder: Option<Box<dyn Precoder>>,
    ) -> Self {
        let grid = expected.grid;
        let centre = channel.multipath.centre(grid.cyclic_prefix);
        let mut delay = vec![Complex32::ONE; grid.subcarriers];
        rotate(&mut delay, grid.advance(-centre - channel.multipath.latency as f64, 0.0));
        let level = channel.conditions.front_end.unwrap_or(FrontEnd::IDEAL).level;
        let known = Known {
            index: None,
            response: vec![ZERO; grid.subcarriers],
            noise_variance: channel.noise_to_signal() as f32,
        };
        Self {
            grid,
            expected,
            seed,
            precoded: Precoded::new(expected, channel, seed, precoder),
            channel: channel.clone(),
            centre,
            draws: Draws::new(channel.multipath.fading.clone(), seed),
            spectrum: Spectrum::new(grid, channel),
            delay,
            clock: ClockResponse::new(grid, channel.clock_offset),
            gain: (level as f32 * transmit_gain(grid) * grid.fft_size as f32).recip(),
            variances: vec![ZERO; grid.subcarriers],
            cached: [known.clone(), known],
        }
    }

    pub fn change(&mut self, channel: &Channel) {
        let precoder = self.precoded.take().and_then(Precoded::into_precoder);
        *self = Self::new(self.expected, channel, self.seed, precoder);
    }

    /// How late the middle of the paths is, in received samples.
    pub fn delay(&self) -> f64 {
        self.centre / (1.0 + self.channel.clock_offset)
    }

    pub fn clock_offset(&self) -> f64 {
        self.channel.clock_offset
    }

    /// The middle of a symbol's FFT window, in the transmitter's samples since the preamble.
    fn middle(&self, symbol: f64) -> f64 {
        let into_symbol = self.centre + self.grid.symbol_len() as f64 / 2.0;
        symbol * self.grid.symbol_len() as f64 + into_symbol
    }

    /// The lock that counts from a frame's `symbol`.
    pub fn lock(&self, frame: FrameStart, symbol: f64) -> Lock {
        let (grid, stretch) = (self.grid, 1.0 + self.channel.clock_offset);
        let gained = frame.preamble as f64 * self.channel.clock_offset;
        let middle = (self.middle(symbol) - gained) / stretch;
        let timing = Timing {
            origin: frame.preamble as i64,
            position: middle - grid.fft_size as f64 / 2.0,
            spacing: grid.symbol_len() as f64 / stretch,
        };
        let carrier = self.channel.carrier();
        let whole = frame.preamble.saturating_add_signed(middle as i64);
        let phase = carrier.skip(whole).start() + carrier.step() * middle.fract();
        let FrontEnd { dc, level, .. } =
            self.channel.conditions.front_end.unwrap_or(FrontEnd::IDEAL);
        let dc = [dc * level as f32; MOST_ANTENNAS];
        Lock::new(timing, (phase, carrier.step()), dc, self.gain)
    }

    /// Makes a frame or knot current in the cache, and returns its slot.
    fn compute(&mut self, index: u64) -> usize {
        let slot = (index % 2) as usize;
        let known = &mut self.cached[slot];
        if known.index.replace(index) != Some(index) {
            let gains = self.draws.gains(index);
            self.spectrum.signal(gains, &mut known.response);
            vector::multiply_conj(&mut known.response, &self.delay);
            if self.spectrum.is_noise_coloured() {
                known.noise_variance = self.spectrum.noise(gains, &mut self.variances);
            }
        }
        slot
    }

    /// Appends the channel in the middle of each of a frame's `symbols`, and returns the mean
    /// noise variance on a subcarrier.
    pub fn append(
        &mut self,
        frame: FrameStart,
        symbols: impl ExactSizeIterator<Item = f64>,
        out: &mut Vec<Complex32>,
    ) -> f32 {
        let (count, mut noise) = (symbols.len() as f32, 0.0);
        for symbol in symbols {
            let (middle, start) = (frame.preamble as f64 + self.middle(symbol), out.len());
            noise += self.append_paths(frame, middle, out);
            if let Some(clock) = &self.clock {
                clock.apply(middle, &mut out[start..]);
            }
        }
        (noise / count).max(NOISE_FLOOR)
    }

    /// Appends the response of the paths at a `position` in the transmitter's stream, and returns
    /// the noise variance there.
    fn append_paths(&mut self, frame: FrameStart, position: f64, out: &mut Vec<Complex32>) -> f32 {
        if let Some(precoded) = &mut self.precoded {
            out.extend_from_slice(precoded.at(frame, position));
            return self.channel.noise_to_signal() as f32 + precoded.forwarded_noise(frame);
        }
        let Some(spacing) = self.channel.multipath.fading.knot_spacing else {
            let slot = self.compute(frame.number);
            out.extend_from_slice(&self.cached[slot].response);
            return self.cached[slot].noise_variance;
        };
        let knots = (position + self.channel.multipath.latency as f64) / spacing as f64;
        let slots = [self.compute(knots as u64), self.compute(knots as u64 + 1)];
        let ([before, after], start) = (slots.map(|slot| &self.cached[slot]), out.len());
        out.resize(start + self.grid.subcarriers, ZERO);
        vector::blend(&mut out[start..], &before.response, &after.response, knots.fract() as f32);
        before.noise_variance
    }
}
