//! Spur cancellation: each tone that a snapshot shows is tracked, and subtracted.
//!
//! That acts as a notch a few hertz wide, which takes next to nothing from the signal and does not
//! lengthen the channel.

use super::findings::{MOST_SPURS, Spur};
use super::spectrum::{Line, RESOLUTION, Spectrum, bins_apart, wrapped};
use super::tone::Tone;
use crate::dsp::tones::{self, STEP};
use crate::dsp::vector;
use num_complex::Complex32;

/// A snapshot cannot miss a tone that has this share of its in-band power.
const UNMISTAKABLE: f32 = 0.15;

pub struct SpurCanceller {
    symbol_len: usize,
    tones: Vec<Tone>,
    /// Subtracting the tones has raised the power in a step of the present cell.
    is_contradicted: bool,
}

impl SpurCanceller {
    pub fn new(symbol_len: usize) -> Self {
        Self { symbol_len, tones: Vec::with_capacity(MOST_SPURS), is_contradicted: false }
    }

    pub fn is_idle(&self) -> bool {
        self.tones.is_empty()
    }

    /// Takes in a snapshot's lines. `since` counts the samples from the snapshot's first to the
    /// next that will be cancelled.
    pub fn adapt(&mut self, spectrum: &Spectrum, since: i64) {
        self.tones.iter_mut().for_each(|tone| tone.misses = tone.misses.saturating_add(1));
        spectrum.lines().iter().for_each(|line| self.offer(line, since));
        if spectrum.lines().len() < MOST_SPURS {
            let faint = UNMISTAKABLE * spectrum.in_band_power();
            self.tones.retain(|tone| tone.misses == 0 || tone.amplitude.norm_sqr() < faint);
        }
    }

    /// Starts to track `line`, unless it is known.
    fn offer(&mut self, line: &Line, since: i64) {
        let is_near = |tone: &Tone| bins_apart(tone.frequency, line.frequency) < RESOLUTION;
        let known = self.tones.iter().position(is_near);
        let power = |index: usize| self.tones[index].amplitude.norm_sqr();
        let weakest = (0..self.tones.len()).min_by(|&a, &b| power(a).total_cmp(&power(b)));
        // A tracker that has lost its tone, or else the weakest, gives way to a stronger line.
        if let Some(index) = known.or(weakest.filter(|_| self.tones.len() == MOST_SPURS)) {
            if 4.0 * power(index) > line.amplitude.norm_sqr() {
                known.into_iter().for_each(|index| self.tones[index].misses = 0);
                return;
            }
            self.tones.remove(index);
        }
        self.tones.push(Tone::new(*line, since, self.symbol_len));
    }

    /// Fills `out` with a step of the `input` less the tones. It starts `offset` samples into the cell.
    pub fn subtract(&mut self, out: &mut [Complex32; STEP], input: &[Complex32], offset: usize) {
        let subtracted = self.tones.iter().filter(|tone| tone.weight > 0.0);
        let [before, after] = tones::subtract(out, input, subtracted.map(|it| it.term(offset)));
        // Subtracting a tone that has stopped would add it.
        if after > 2.0 * before {
            out.copy_from_slice(input);
            self.is_contradicted = true;
        }
    }

    /// Learns from a whole cell, before and after [`Self::subtract`], and moves on to the next.
    pub fn track(&mut self, input: &[Complex32], cleaned: &[Complex32]) {
        if std::mem::take(&mut self.is_contradicted) {
            self.tones.retain_mut(|tone| tone.measure_afresh(input));
        } else if !self.is_idle() {
            let energy = vector::energy(cleaned).max(1e-24);
            self.tones.retain_mut(|tone| tone.track(cleaned, energy));
        }
    }

    /// The tones that are being removed, if there are any.
    pub fn spurs(&self) -> Option<[Spur; MOST_SPURS]> {
        let removed = self.tones.iter().filter(|tone| tone.weight > 0.0 && tone.is_significant);
        let mut spurs = None;
        for (index, tone) in removed.enumerate() {
            spurs.get_or_insert([Spur::default(); MOST_SPURS])[index] = Spur {
                frequency: wrapped(tone.frequency) as f32,
                power: tone.amplitude.norm_sqr(),
            };
        }
        spurs
    }
}
