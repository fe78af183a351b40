//! The blocks that compare equalised points with those sent, for a sweep. Both run on one thread.

use super::header::Header;
use super::layout::Segment;
use crate::error::Result;
use crate::runtime::{Batch, Block, Output};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

/// The tag on a frame's last segment: the mean of `|x̂ − x|²`, with `x̂` as MMSE gives it.
#[derive(Clone, Copy)]
pub struct SquaredError(pub f64);

/// The frames that are on their way, with their points.
type Sent = Arc<Mutex<VecDeque<(Header, Vec<Complex32>)>>>;

/// The block that follows the mapper, and the one that goes before the demapper.
pub fn probes() -> (Note, Compare) {
    let sent = Sent::default();
    (Note(sent.clone()), Compare { sent, total: 0.0 })
}

pub struct Note(Sent);

impl Block for Note {
    fn name(&self) -> &str {
        "note-sent"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        if let Some(segment) = batch.tags.first::<Segment>() {
            let mut sent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            match sent.back_mut() {
                Some((_, points)) if segment.first > 0 => points.extend(&batch.samples),
                _ => sent.push_back((segment.header, batch.samples.clone())),
            }
        }
        out.send(batch)
    }
}

pub struct Compare {
    sent: Sent,
    total: f64,
}

impl Block for Compare {
    fn name(&self) -> &str {
        "compare"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let Some(segment) = batch.tags.first::<Segment>() else { return out.send(batch) };
        let mut sent = self.sent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(lost) = sent.iter().position(|frame| frame.0 == segment.header) {
            sent.drain(..lost);
            let width = batch.samples.len() / segment.symbols;
            let points = sent[0].1.iter().skip(segment.first * width);
            // Equalisers send unbiased points, which MMSE's shrinking has been taken out of.
            let errors = batch.samples.iter().zip(&batch.soft).zip(points);
            let errors = errors.map(|((z, variance), x)| (z / (1.0 + variance) - x).norm_sqr());
            let earlier = if segment.first == 0 { 0.0 } else { self.total };
            self.total = earlier + f64::from(errors.sum::<f32>());
            if segment.is_last() {
                batch.tags.add(0, SquaredError(self.total / (segment.total * width) as f64));
            }
        }
        drop(sent);
        out.send(batch)
    }
}
