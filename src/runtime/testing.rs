//! A harness for the unit tests: blocks made of closures, and a runner for a single block.

use super::{Batch, Block, Chain, Output};
use crate::error::Result;
use num_complex::Complex32;
use std::time::Duration;

pub struct Closure<F>(&'static str, F);

pub fn block<F: FnMut(&mut Batch, &mut Output) -> Result<()> + Send>(
    name: &'static str,
    work: F,
) -> Closure<F> {
    Closure(name, work)
}

impl<F: FnMut(&mut Batch, &mut Output) -> Result<()> + Send> Block for Closure<F> {
    fn name(&self) -> &str {
        self.0
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.1(batch, out)
    }
}

pub fn batch_of(samples: &[Complex32]) -> Batch {
    let mut batch = Batch::default();
    batch.samples.extend_from_slice(samples);
    batch
}

/// The batches that `subject` sends when it is given `input`.
pub fn run_block(subject: impl Block + 'static, input: Vec<Batch>) -> Vec<Batch> {
    let mut input = input.into_iter();
    let (collect, collected) = crossbeam_channel::unbounded();
    let mut chain = Chain::default();
    chain.push(block("source", move |_, out| {
        input.next().map(|mut batch| out.send(&mut batch)).unwrap_or_else(|| {
            out.end_stream();
            Ok(())
        })
    }));
    chain.push(subject);
    chain.push(block("sink", move |batch, _| {
        collect.send(std::mem::take(batch)).unwrap();
        Ok(())
    }));
    let mut threads = chain.start(1, &[]).unwrap();
    assert!(threads.wait(Duration::from_secs(60)));
    assert!(threads.error().is_none(), "{:?}", threads.error());
    collected.try_iter().collect()
}

pub fn joined(batches: &[Batch]) -> Vec<Complex32> {
    batches.iter().flat_map(|batch| batch.samples.iter().copied()).collect()
}
