//! Linear convolution with taps that fade.

use super::draws::Draws;
use super::fading::Fading;
use super::routes::Routes;
use crate::dsp::{ZERO, fir, vector};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::sync::Arc;

/// Without Doppler each frame is convolved with its own taps, and its echoes ring on into the
/// next. With Doppler the taps move in straight lines from knot to knot.
pub struct Convolver {
    routes: Arc<Routes>,
    draws: Draws,
    knot_spacing: Option<usize>,
    taps: Vec<Complex32>,
    /// With Doppler, the taps at the next knot, and what they give.
    next_taps: Vec<Complex32>,
    next_output: Vec<Complex32>,
    /// Past input; the last `memory` samples of it still reach the output.
    history: Vec<Complex32>,
    memory: usize,
    /// The echoes of earlier frames, and how many of them have been added to the output.
    echoes: Vec<Complex32>,
    echoes_used: usize,
    spare: Vec<Complex32>,
    /// Frames whose start is still to come: position and number.
    starts: VecDeque<(u64, u64)>,
    consumed: u64,
}

impl Convolver {
    pub fn new(fading: &Arc<Fading>, routes: Arc<Routes>, seed: u64) -> Self {
        let memory = routes.delays.last().copied().unwrap_or(0);
        let (mut draws, mut taps) = (Draws::new(fading.clone(), seed), routes.blank_taps());
        routes.taps(draws.gains(0), &mut taps);
        Self {
            routes,
            draws,
            knot_spacing: fading.knot_spacing,
            next_taps: taps.clone(),
            taps,
            next_output: Vec::new(),
            history: vec![ZERO; memory],
            memory,
            echoes: Vec::new(),
            echoes_used: 0,
            spare: Vec::new(),
            starts: VecDeque::with_capacity(16),
            consumed: 0,
        }
    }

    /// Takes over from `earlier` at the start of a frame, with nothing ringing.
    pub fn succeed(&mut self, earlier: &Self) {
        self.seek(earlier.consumed);
        self.starts = earlier.starts.clone();
    }

    /// Takes the next sample to lie at `position`, which sets the moment of moving taps.
    pub fn seek(&mut self, position: u64) {
        self.consumed = position;
        self.starts.clear();
        let Some(spacing) = self.knot_spacing else { return };
        let (last, next) = (self.consumed / spacing as u64, self.consumed.div_ceil(spacing as u64));
        self.routes.taps(self.draws.gains(last), &mut self.taps);
        self.routes.taps(self.draws.gains(next), &mut self.next_taps);
    }

    /// Takes over from `earlier`, which has the same latency, and lets that ring on.
    pub fn inherit(&mut self, earlier: &mut Self) {
        self.succeed(earlier);
        earlier.starts.clear();
        self.echoes = earlier.ring_out();
    }

    /// What the input so far still has to give.
    pub fn ring_out(&mut self) -> Vec<Complex32> {
        let mut tail = vec![ZERO; self.memory];
        self.filter(&mut tail, std::iter::empty());
        tail
    }

    /// Replaces `samples` by their convolution with the present taps.
    fn convolve(&mut self, samples: &mut [Complex32]) {
        if self.history.len() >= 2 * self.memory {
            self.history.drain(..self.history.len() - self.memory);
        }
        vector::append(&mut self.history, samples);
        fir::convolve(samples, &self.history, &self.routes.delays, &self.taps);
        let ringing = self.echoes[self.echoes_used..].iter().zip(samples);
        self.echoes_used += ringing.len();
        ringing.for_each(|(echo, sample)| *sample += echo);
    }

    /// Lets the present taps ring out into `echoes`, and draws those of `frame`.
    fn begin_frame(&mut self, frame: u64) {
        let mut echoes = std::mem::take(&mut self.spare);
        echoes.clear();
        echoes.resize(self.memory, ZERO);
        self.convolve(&mut echoes);
        self.spare = std::mem::replace(&mut self.echoes, echoes);
        self.echoes_used = 0;
        self.routes.taps(self.draws.gains(frame), &mut self.taps);
    }

    /// Filters `samples` up to the next frame's start, and returns how many that was.
    fn filter_frame(&mut self, samples: &mut [Complex32]) -> usize {
        while let Some(&(_, frame)) = self.starts.front().filter(|start| start.0 <= self.consumed) {
            self.starts.pop_front();
            self.begin_frame(frame);
        }
        let until_next = self.starts.front().map_or(u64::MAX, |start| start.0 - self.consumed);
        let len = until_next.min(samples.len() as u64) as usize;
        self.convolve(&mut samples[..len]);
        len
    }

    /// Filters `samples` up to the next knot, and returns how many that was.
    fn filter_moving(&mut self, samples: &mut [Complex32], spacing: usize) -> usize {
        let past_knot = (self.consumed % spacing as u64) as usize;
        if past_knot == 0 {
            std::mem::swap(&mut self.taps, &mut self.next_taps);
            let gains = self.draws.gains(self.consumed / spacing as u64 + 1);
            self.routes.taps(gains, &mut self.next_taps);
        }
        let len = samples.len().min(spacing - past_knot);
        self.convolve(&mut samples[..len]);
        self.next_output.resize(len, ZERO);
        fir::convolve(&mut self.next_output, &self.history, &self.routes.delays, &self.next_taps);
        let step = 1.0 / spacing as f32;
        for ((sample, next), n) in samples.iter_mut().zip(&self.next_output).zip(past_knot as i32..)
        {
            *sample += (next - *sample) * (n as f32 * step);
        }
        len
    }

    /// Filters the next `samples` in place. `starts` has the offset and number of each frame that
    /// begins in them or later.
    pub fn filter(
        &mut self,
        mut samples: &mut [Complex32],
        starts: impl Iterator<Item = (usize, u64)>,
    ) {
        self.starts.retain(|start| start.0 >= self.consumed);
        self.starts.extend(starts.map(|(offset, frame)| (self.consumed + offset as u64, frame)));
        while !samples.is_empty() {
            let len = match self.knot_spacing {
                Some(spacing) => self.filter_moving(samples, spacing),
                None => self.filter_frame(samples),
            };
            self.consumed += len as u64;
            samples = &mut samples[len..];
        }
    }
}
