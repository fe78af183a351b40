use super::testing::{batch_of, block, run_block};
use super::*;
use crate::error::{Error, ErrorKind, Result};
use num_complex::Complex32;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(60);

/// An endless source whose batches hold three samples and a tag with the batch's number.
fn counting_chain(sent: &Arc<AtomicU64>) -> Chain {
    let sent = sent.clone();
    let mut chain = Chain::default();
    chain.push(block("source", move |batch, out| {
        batch.reuse(3);
        batch.tags.add(1, sent.fetch_add(1, SeqCst));
        out.send(batch)
    }));
    chain
}

/// Counts the batches it gets, checks their order, and adds a billion when it is finished.
struct Checker(Arc<AtomicU64>);

impl Block for Checker {
    fn name(&self) -> &str {
        "checker"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let number = self.0.fetch_add(1, SeqCst);
        assert_eq!(batch.tags.iter::<u64>().collect::<Vec<_>>(), [(1, &number)]);
        assert_eq!(batch.position(), 3 * number);
        if number == 5000 {
            out.stop();
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Output) -> Result<()> {
        self.0.fetch_add(1_000_000_000, SeqCst);
        Ok(())
    }
}

#[test]
fn a_stop_delivers_everything_in_order_on_any_number_of_threads() {
    for threads in 1..=5 {
        let (sent, seen) = (Arc::default(), Arc::<AtomicU64>::default());
        let mut chain = counting_chain(&sent);
        chain.push(block("a", |batch, out| out.send(batch)));
        chain.push(block("b", |batch, out| out.send(batch)));
        chain.push(Checker(seen.clone()));
        let mut running = chain.start(threads, &[]).unwrap();
        assert!(running.wait(PATIENCE) && running.error().is_none());
        assert_eq!(seen.load(SeqCst), sent.load(SeqCst) + 1_000_000_000);
        assert_eq!(running.gauges.loads().last().unwrap().thread, threads.min(4));
    }
}

#[test]
fn a_stalled_block_holds_the_source_back() {
    let sent = Arc::default();
    let (release, gate) = crossbeam_channel::bounded::<()>(0);
    let mut chain = counting_chain(&sent);
    chain.push(block("stalled", move |_, _| gate.recv().map_err(|_| Error::closed())));
    let mut running = chain.start(2, &[]).unwrap();
    assert!(!running.wait(Duration::from_millis(200)));
    assert!(sent.load(SeqCst) <= 18, "the ring holds 16 batches, and each thread one");
    drop(release);
    assert!(running.wait(PATIENCE));
    assert_eq!(running.error().unwrap().kind(), ErrorKind::Closed);
}

#[test]
fn a_failure_or_panic_is_named_and_later_blocks_still_finish() {
    for (threads, panics) in [(1, false), (1, true), (2, false), (4, false), (4, true)] {
        let seen = Arc::<AtomicU64>::default();
        let mut chain = counting_chain(&Arc::default());
        chain.push(block("sound", |batch, out| out.send(batch)));
        chain.push(block("faulty", move |batch, out| match batch.position() {
            300 if panics => panic!("out of range"),
            300 => Err(Error::failed("out of range")),
            _ => out.send(batch),
        }));
        chain.push(Checker(seen.clone()));
        let mut running = chain.start(threads, &[]).unwrap();
        assert!(running.wait(PATIENCE));
        let message = running.error().unwrap().to_string();
        assert!(message.starts_with("block `faulty` failed") && message.ends_with("out of range"));
        assert_eq!(seen.load(SeqCst), 1_000_000_100);
    }
}

#[test]
fn time_is_charged_to_the_block_that_spends_it() {
    let mut chain = counting_chain(&Arc::default());
    chain.push(block("slow", |_, out| {
        std::thread::sleep(Duration::from_millis(300));
        out.stop();
        Ok(())
    }));
    let mut running = chain.start(1, &[]).unwrap();
    assert!(running.wait(PATIENCE));
    let loads = running.gauges.loads();
    assert!(loads[1].seconds >= 0.3 && loads[0].seconds < loads[1].seconds);
}

#[test]
fn threads_start_at_the_preferred_blocks() {
    let mut chain = Chain::default();
    for name in ["a", "b", "c", "d"] {
        chain.push(block(name, |batch, out| out.send(batch)));
    }
    assert_eq!(chain.placement(2, &["absent", "c", "b"]), [1, 1, 2, 2]);
    assert_eq!(chain.placement(3, &["d"]), [1, 2, 2, 3]);
    assert!(chain.insert(1, Box::new(block("d", |_, _| Ok(())))).is_err());
}

#[test]
fn rechunking_keeps_antennas_apart() {
    let mut batch = batch_of(&[0.0, 1.0, 2.0, 10.0, 11.0, 12.0].map(Complex32::from));
    batch.set_antennas(2);
    batch.tags.add(2, "third");
    let pieces = run_block(Rechunk::new("chunk", 2), vec![batch]);
    assert_eq!(pieces[0].samples, [0.0, 1.0, 10.0, 11.0].map(Complex32::from));
    assert_eq!(pieces[1].samples, [2.0, 12.0].map(Complex32::from));
    assert_eq!((pieces[1].position(), pieces[1].antennas()), (2, 2));
    assert_eq!(pieces[0].tags.iter::<&str>().next(), Some((2, &"third")));
}
