//! The iterative receiver: soft interference cancellation by expectation propagation.

use super::canceller::{Canceller, Guess};
use super::spread::unitary;
use crate::dsp::constellation::{Constellation, Evidence, SoftDemapper};
use crate::dsp::ofdm::Grid;
use crate::dsp::refine::{Observed, Refiner};
use crate::dsp::{ZERO, equalizer, vector};
use crate::error::Result;
use crate::link::coding::Retry;
use crate::link::header::Header;
use crate::link::layout::{check_size, head_symbols, symbol_points};
use crate::link::receiver::Receiver;
use crate::link::scheme::Scheme;
use crate::link::sync::Reception;
use crate::runtime::Batch;
use num_complex::Complex32;
use std::ops::Range;

/// The share of the last guess that the next one keeps, which damps oscillation.
const DAMPING: f32 = 0.3;
/// The most that the points' variance counts as a share of the equaliser's. At one, the next guess
/// would be infinite.
const LARGEST_ECHO: f32 = 0.7;
/// A symbol is settled once the variances of its points add up to less than this.
const SETTLED: f32 = 0.01;
/// A frame is given up after so many passes in which its doubt has not fallen below this share.
const PATIENCE: (usize, f32) = (2, 0.97);

/// One segment of the frame. Its buffers are kept from frame to frame.
#[derive(Default)]
struct Kept {
    /// The frame's data symbols that it holds.
    rows: Range<usize>,
    noise_variance: f32,
    /// The channel, the received subcarriers, and any turn that each symbol was given.
    side: Vec<Complex32>,
}

/// How far one symbol has come.
#[derive(Clone, Copy)]
struct Row {
    /// Of the error on its equalised points.
    variance: f32,
    /// About the guess at them.
    doubt: f32,
    /// Its points are beyond doubt, so further passes leave it alone.
    is_settled: bool,
}

/// Each pass subtracts what is believed of a symbol's points, and equalises only the rest.
pub struct Iterate {
    width: usize,
    /// Those of a symbol. The rest of its width is zeros.
    points: usize,
    receiver: Receiver,
    /// `None` where the channel is known, or is that of two antennas together.
    refiner: Option<Refiner>,
    /// The share of the noise that is left in an estimate from the head and two pilots.
    guess_share: f32,
    canceller: Canceller,
    constellations: Vec<Constellation>,
    demapper: SoftDemapper,
    header: Option<Header>,
    segments: Vec<Kept>,
    /// The segments that are this frame's, and the passes over it.
    count: usize,
    passes: usize,
    /// The total variance of the points when it last fell clearly, and in which pass that was.
    least_doubt: (f32, usize),
    rows: Vec<Row>,
    /// For the frame: the equalised points, the guess that is subtracted, and its subcarriers.
    equalized: Vec<Complex32>,
    guess: Vec<Complex32>,
    carriers: Vec<Complex32>,
    /// For each symbol, its doubt as the refiner is to take it.
    distrust: Vec<f32>,
    /// Room for a segment's channel, and for a symbol's means and variances.
    channel: Vec<Complex32>,
    means: Vec<Complex32>,
    variances: Vec<f32>,
}

impl Iterate {
    pub fn new(grid: Grid, scheme: Scheme, receiver: Receiver) -> Self {
        let (width, points) = (grid.subcarriers, symbol_points(grid, scheme));
        let (segments, rows, equalized, guess, carriers, distrust, channel) = Default::default();
        Self {
            width,
            points,
            receiver,
            refiner: (!receiver.perfect_csi && !scheme.is_paired()).then(|| Refiner::new(grid)),
            guess_share: 1.0 / (head_symbols(grid) + 2) as f32,
            canceller: Canceller::new(width),
            constellations: Constellation::all(),
            demapper: SoftDemapper::default(),
            header: None,
            segments,
            count: 0,
            passes: 0,
            least_doubt: (0.0, 0),
            rows,
            equalized,
            guess,
            carriers,
            distrust,
            channel,
            means: vec![ZERO; width],
            variances: vec![0.0; points],
        }
    }

    /// With nothing yet believed of the points, equalising is the MMSE receiver over again.
    fn begin(&mut self) {
        let symbols = self.segments[self.count - 1].rows.end;
        for all in [&mut self.equalized, &mut self.guess, &mut self.carriers] {
            all.clear();
            all.resize(symbols * self.width, ZERO);
        }
        self.rows.clear();
        self.rows.resize(symbols, Row { variance: 0.0, doubt: 1.0, is_settled: false });
        self.distrust.resize(symbols, 0.0);
        self.least_doubt = (f32::MAX, 0);
        for index in 0..self.count {
            let Kept { rows, side, .. } = &mut self.segments[index];
            let (y, turns) = side[rows.len() * self.width..].split_at_mut(rows.len() * self.width);
            for (y, turn) in y.chunks_exact_mut(self.width).zip(turns) {
                vector::scale(y, *turn);
            }
            self.equalize(index, false);
        }
    }

    fn equalize(&mut self, segment: usize, refines: bool) {
        let (width, Kept { rows, noise_variance, side }) =
            (self.width, &mut self.segments[segment]);
        let points = rows.start * width..rows.end * width;
        let (mut h, rest) = side.split_at_mut(points.len());
        let (y, x) = (&mut rest[..points.len()], &self.carriers[points]);
        if let Some(refiner) = self.refiner.as_mut().filter(|_| refines) {
            let (doubts, noise_variance) = (&self.distrust[rows.clone()], *noise_variance);
            self.channel.resize(h.len(), ZERO);
            let mut seen = Observed {
                y,
                first_guess: h,
                guess_variance: noise_variance * self.guess_share,
                x,
                doubts,
                noise_variance,
            };
            refiner.refine(&mut seen, &mut self.channel);
            h = &mut self.channel;
        }
        for (index, row) in rows.clone().enumerate() {
            if self.rows[row].is_settled {
                continue;
            }
            let [y, carriers, h] = [&*y, x, &*h].map(|all| &all[index * width..][..width]);
            let guess =
                Guess { points: &self.guess[row * width..], carriers, doubt: self.rows[row].doubt };
            let out = &mut self.equalized[row * width..][..width];
            let (variance, misfit) = self.canceller.equalize([y, h], guess, *noise_variance, out);
            // A misfit beyond chance is distortion that the noise variance leaves out.
            self.rows[row].variance = variance * (misfit - unitary(width)).max(1.0);
        }
    }

    /// Renews the guess at a symbol's points, and returns their mean variance.
    fn believe(&mut self, header: Header, row: usize, priors: &[f32]) -> f32 {
        let (width, variance) = (self.width, self.rows[row].variance);
        let points = row * width..(row + 1) * width;
        self.variances.fill(variance);
        let equalized = &self.equalized[points.clone()];
        let evidence = Evidence {
            symbols: &equalized[..self.points],
            variances: &self.variances,
            priors: priors.get(row * self.points..).unwrap_or_default(),
            stride: self.rows.len() * self.points,
        };
        let constellation = &self.constellations[header.modulation as usize];
        let share = self.points as f32 / width as f32;
        let doubt = share * self.demapper.means(constellation, evidence, &mut self.means);
        // What the equaliser itself said is taken out again, or it would hear its own echo.
        let echo = (doubt / variance).min(LARGEST_ECHO);
        let keep = if self.passes == 1 || doubt * (width as f32) < SETTLED { 0.0 } else { DAMPING };
        let (guess, gain) = (&mut self.guess[points.clone()], (1.0 - keep) / (1.0 - echo));
        vector::scale(guess, keep.into());
        vector::add_scaled(guess, &self.means, gain.into());
        vector::add_scaled(guess, equalized, (-gain * echo).into());
        self.rows[row].doubt = keep * self.rows[row].doubt + gain * doubt;
        // Unsure decisions lean towards the channel that they were made with.
        let novelty = (1.0 - doubt / variance).max(0.1);
        self.distrust[row] = 2.0 * self.rows[row].doubt / novelty.powi(3);
        self.canceller.spread(guess, &mut self.carriers[points]);
        doubt
    }

    fn judge(&mut self, header: Header, row: usize, priors: &[f32], llrs: &mut [f32]) {
        let start = row * self.points;
        self.variances.fill(self.rows[row].variance);
        let evidence = Evidence {
            symbols: &self.equalized[row * self.width..][..self.points],
            variances: &self.variances,
            priors: priors.get(start..).unwrap_or_default(),
            stride: self.rows.len() * self.points,
        };
        let constellation = &self.constellations[header.modulation as usize];
        self.demapper.ratios(constellation, evidence, &mut llrs[start..]);
        self.rows[row].is_settled = self.rows[row].doubt * (self.width as f32) < SETTLED;
    }
}

impl Retry for Iterate {
    fn is_on(&self) -> bool {
        self.receiver.iterates()
    }

    fn keep(&mut self, batch: &mut Batch) -> Result<()> {
        self.receiver.follow(batch);
        if !self.is_on() {
            return Ok(());
        }
        let tags = Reception::tagged(batch);
        let Some((segment, Reception { noise_variance, .. })) = tags else { return Ok(()) };
        let needed = 2 * segment.symbols * self.width;
        check_size(batch.side.len().min(needed), needed, "subcarriers")?;
        let index = segment.first / segment.header.segment_symbols();
        self.segments.resize_with(self.segments.len().max(index + 1), Kept::default);
        let kept = &mut self.segments[index];
        std::mem::swap(&mut kept.side, &mut batch.side);
        kept.rows = segment.first..segment.first + segment.symbols;
        kept.noise_variance = noise_variance.max(equalizer::TINY);
        // Plain OFDM has no interference to cancel.
        self.header = Some(segment.header).filter(|header| header.scheme.is_spread());
        (self.count, self.passes) = (index + 1, 0);
        Ok(())
    }

    fn pass(&mut self, priors: &[f32], llrs: &mut [f32]) -> bool {
        let Some(header) = self.header.filter(|_| self.passes < self.receiver.passes) else {
            return false;
        };
        if self.passes == 0 {
            self.begin();
        }
        self.passes += 1;
        let mut doubt = 0.0;
        for row in 0..self.rows.len() {
            if !self.rows[row].is_settled {
                doubt += self.believe(header, row, priors);
            }
        }
        if doubt < PATIENCE.1 * self.least_doubt.0 {
            self.least_doubt = (doubt, self.passes);
        } else if self.passes >= self.least_doubt.1 + PATIENCE.0 {
            return false;
        }
        let mut has_changed = false;
        for segment in 0..self.count {
            let rows = self.segments[segment].rows.clone();
            if self.rows[rows.clone()].iter().all(|row| row.is_settled) {
                continue;
            }
            has_changed = true;
            self.equalize(segment, true);
            for row in rows {
                if !self.rows[row].is_settled {
                    self.judge(header, row, priors, llrs);
                }
            }
        }
        has_changed
    }
}
