//! Checks a link's counts against the frames that go into it and come out of it.
//!
//! A report's `frames_lost` is the number sent less the number received, so its sum proves nothing.

use crate::flowgraph::Link;
use crate::link::coding::Decoded;
use crate::link::header::Header;
use crate::runtime::{Batch, Block, Output};
use crate::{Report, Result};
use crossbeam_channel::{Receiver, Sender};

/// A frame's sequence number, its payload, and whether its CRC holds.
type Seen = (u32, Vec<u8>, bool);

struct Witness(Sender<Seen>, String);

impl Block for Witness {
    fn name(&self) -> &str {
        &self.1
    }

    fn process(&mut self, batch: &mut Batch, out: &mut Output) -> Result<()> {
        let received = batch.tags.first().map(|it: Decoded| (it.header, it.intact));
        let sent = || batch.tags.first::<Header>().map(|header| (header, true));
        if let Some((header, intact)) = received.or_else(sent) {
            let _ = self.0.send((header.sequence, batch.bytes.clone(), intact));
        }
        out.send(batch)
    }
}

fn witness(link: &mut Link, block: &str) -> Receiver<Seen> {
    let (sender, seen) = crossbeam_channel::unbounded();
    let witness = Witness(sender, format!("witness:{block}"));
    link.insert_after(block, witness).expect("every link has that block");
    seen
}

/// Runs a link that is to send so many test `frames`, and panics unless its report is true.
pub fn audited(mut link: Link, frames: u64, what: &str) -> Report {
    let [sent, received] = ["payload", "decode"].map(|block| witness(&mut link, block));
    let report = super::finish(link);
    let mut unheard: Vec<Seen> = sent.try_iter().collect();
    assert_eq!((report.frames_sent, unheard.len() as u64), (Some(frames), frames), "{what}");
    let (mut good, mut damaged, mut strays) = (0, 0, 0);
    for (sequence, payload, intact) in received.try_iter() {
        let own = unheard.iter().position(|it| it.0 == sequence).map(|at| unheard.remove(at).1);
        assert!(!intact || own.as_ref() == Some(&payload), "frame {sequence} is false in {what}");
        *if intact { &mut good } else { &mut damaged } += 1;
        // A ruined header can pass its CRC with another number, in place of a frame that was sent.
        strays += usize::from(own.is_none());
    }
    let lost = unheard.len().saturating_sub(strays) as u64;
    let reported = [report.frames_ok, report.frames_damaged, report.frames_lost];
    assert_eq!(reported, [good, damaged, lost], "{what}");
    report
}
