//! Blocks from outside the crate, and taps.

use crate::support::*;
use echomodem::{
    Batch, Block, Complex32, Error, ErrorKind, FrameStart, Link, Options, Output, Result,
};

struct Custom<F>(F);

impl<F: FnMut(&mut Batch) -> Result<()> + Send> Block for Custom<F> {
    fn name(&self) -> &str {
        "custom"
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        self.0(batch)?;
        out.send(batch)
    }
}

fn with_block(
    words: &str,
    options: &Options,
    after: &str,
    work: impl FnMut(&mut Batch) -> Result<()> + Send + 'static,
) -> Link {
    let mut link = Link::run(&flowgraph(words), options).unwrap();
    link.insert_after(after, Custom(work)).unwrap();
    link
}

fn block_names(words: &str) -> Vec<String> {
    Link::run(&flowgraph(words), &options(1))
        .unwrap()
        .blocks()
        .into_iter()
        .map(String::from)
        .collect()
}

#[test]
fn a_block_acts_on_the_link_and_is_timed() {
    let report = finish(with_block("wire", &options(10), "code", |batch| {
        batch.bytes[7] ^= 0b101;
        Ok(())
    }));
    assert_eq!((counts(&report), report.bit_errors), ([0, 10, 0], 20));
    assert!(report.blocks[2].name == "custom" && report.blocks[2].seconds > 0.0);
}

#[test]
fn frame_tags_follow_their_samples_through_the_emulator() {
    let (send, seen) = std::sync::mpsc::channel();
    finish(with_block(
        "vehicular channel.clock_ppm=1000",
        &options(4).threads(3),
        "noise",
        move |batch| {
            for (offset, start) in batch.tags.iter::<FrameStart>() {
                send.send((start.number, batch.position() + offset as u64)).unwrap();
            }
            Ok(())
        },
    ));
    let expected =
        (0..4).map(|number| (number, (number as f64 * 39.0 * 160.0 / 1.001).round() as u64));
    assert!(seen.iter().eq(expected));
}

#[test]
fn a_failing_block_stops_an_endless_link_and_is_named() {
    for after in ["payload", "frame", "fft"] {
        let link =
            with_block("wire", &Options::default(), after, |_| Err(Error::failed("the fuse blew")));
        let error = link.start().unwrap().wait().unwrap_err();
        assert_eq!(
            (error.kind(), &*error.to_string()),
            (ErrorKind::Failed, "block `custom` failed: the fuse blew")
        );
    }
}

#[test]
fn a_block_that_breaks_the_framing_gets_an_error_and_never_a_panic() {
    for after in block_names("vehicular") {
        let link = with_block("vehicular", &options(3), &after, |batch| {
            batch.samples.pop();
            batch.bytes.pop();
            Ok(())
        });
        if let Err(error) = link.start().unwrap().wait() {
            assert!(
                error.to_string().ends_with("must keep each batch's size"),
                "after {after}: {error}"
            );
        }
    }
}

#[test]
fn every_block_can_be_tapped_without_changing_the_result() {
    let mut link = Link::run(&flowgraph("vehicular"), &options(5).threads(2)).unwrap();
    let names = block_names("vehicular");
    let taps: Vec<_> = names.iter().map(|name| Capture::of(&mut link, name)).collect();
    let report = finish(link);
    assert_eq!(report.evm_db, run("vehicular", 5).evm_db);
    for (name, tap) in names.iter().zip(&taps) {
        let bytes_per_frame = match name.as_str() {
            "payload" | "decode" | "ber" => 500,
            "code" | "demap" => 504,
            "map" | "spread" | "fft" | "estimate" | "equalize" | "despread" | "phase" => {
                28 * 72 * 8
            }
            "ifft" | "cp-remove" => 28 * 128 * 8,
            "cp-insert" | "sync" => 28 * 160 * 8,
            _ => 39 * 160 * 8,
        };
        assert_eq!(tap.values::<u8>().len(), 5 * bytes_per_frame, "{name}");
    }
    let tap = |name: &str| &taps[names.iter().position(|known| known == name).unwrap()];
    let wrong: u32 = tap("payload")
        .values::<u8>()
        .iter()
        .zip(tap("decode").values::<u8>())
        .map(|(a, b)| (a ^ b).count_ones())
        .sum();
    assert_eq!(u64::from(wrong), report.bit_errors);
    let (sent, received) = (tap("map").values::<Complex32>(), tap("phase").values::<Complex32>());
    let error =
        sent.iter().zip(received).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>() / sent.len() as f32;
    // Nearly every decision is right, so the two measures nearly agree.
    assert!((10.0 * f64::from(error).log10() - report.evm_db.unwrap()).abs() < 0.2);
}
