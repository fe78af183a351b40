//! Packets, cut into fragments to fill frames, and joined again.

const HEAD_BYTES: usize = 2;
const LONGEST_FRAGMENT: usize = (1 << 14) - 1;
const IS_FIRST: usize = 1 << 14;
const IS_LAST: usize = 1 << 15;
pub const LONGEST_PACKET: usize = 65_535;

/// A packet on its way out.
pub struct Outgoing {
    pub room: Vec<u8>,
    len: usize,
    sent: usize,
}

impl Outgoing {
    pub fn new() -> Self {
        Self { room: vec![0; LONGEST_PACKET], len: 0, sent: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.sent == self.len
    }

    /// Begins on the first `len` bytes of the room.
    pub fn begin(&mut self, len: usize) {
        (self.len, self.sent) = (len, 0);
    }

    /// Appends a fragment to a `frame` that may grow to `most` bytes, and says whether one more
    /// would fit.
    pub fn append_to(&mut self, frame: &mut Vec<u8>, most: usize) -> bool {
        let len = (self.len - self.sent).min(most - frame.len() - HEAD_BYTES).min(LONGEST_FRAGMENT);
        let first = if self.sent == 0 { IS_FIRST } else { 0 };
        let last = if self.sent + len == self.len { IS_LAST } else { 0 };
        frame.extend(((len | first | last) as u16).to_le_bytes());
        frame.extend_from_slice(&self.room[self.sent..][..len]);
        self.sent += len;
        frame.len() + HEAD_BYTES < most
    }
}

/// A packet on its way in. One that lacks a fragment is dropped.
#[derive(Default)]
pub struct Incoming {
    packet: Vec<u8>,
    is_open: bool,
}

impl Incoming {
    /// Hands `deliver` each packet that ends in `frame`. Unless that `follows` the last one
    /// directly, it continues no packet.
    pub fn take<E>(
        &mut self,
        mut frame: &[u8],
        follows: bool,
        mut deliver: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.is_open &= follows;
        while let Some((head, rest)) = frame.split_first_chunk() {
            let head = usize::from(u16::from_le_bytes(*head));
            let Some((fragment, rest)) = rest.split_at_checked(head & LONGEST_FRAGMENT) else {
                self.is_open = false;
                break;
            };
            frame = rest;
            if head & IS_FIRST != 0 {
                self.packet.clear();
                self.is_open = true;
            }
            self.is_open &= self.packet.len() + fragment.len() <= LONGEST_PACKET;
            if self.is_open {
                self.packet.extend_from_slice(fragment);
            }
            if head & IS_LAST != 0 && std::mem::take(&mut self.is_open) {
                deliver(&self.packet)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::cases;
    use proptest::prelude::*;

    fn receive<'a>(frames: impl Iterator<Item = (usize, &'a Vec<u8>)>) -> Vec<Vec<u8>> {
        let (mut incoming, mut packets, mut next) = (Incoming::default(), Vec::new(), 0);
        for (number, frame) in frames {
            let follows = std::mem::replace(&mut next, number + 1) == number;
            let keep = |packet: &[u8]| {
                packets.push(packet.to_vec());
                Ok::<_, ()>(())
            };
            incoming.take(frame, follows, keep).unwrap();
        }
        packets
    }

    #[test]
    fn fragments_lie_as_the_format_says() {
        let frames = [vec![1, 0xC0, 7, 2, 0x40, 8, 9], vec![0, 0], vec![1, 0x80, 10]];
        assert_eq!(receive(frames.iter().enumerate()), [vec![7], vec![8, 9, 10]]);
    }

    proptest! {
        #![proptest_config(cases(100))]
        #[test]
        fn a_lost_frame_costs_exactly_the_packets_in_it(
            sizes in prop::collection::vec(prop_oneof![1usize..200, 1usize..=LONGEST_PACKET], 1..9),
            most in prop_oneof![32usize..600, Just(65_535)],
            lost: prop::sample::Index,
        ) {
            let (mut outgoing, mut frames, mut sent) = (Outgoing::new(), vec![vec![]], Vec::new());
            for (number, &size) in sizes.iter().enumerate() {
                let packet: Vec<u8> = (0..size).map(|n| (n * 7 + number) as u8).collect();
                outgoing.room[..size].copy_from_slice(&packet);
                outgoing.begin(size);
                let mut spans = Vec::new();
                while !outgoing.is_done() {
                    spans.push(frames.len() - 1);
                    if !outgoing.append_to(frames.last_mut().unwrap(), most) {
                        frames.push(vec![]);
                    }
                }
                sent.push((packet, spans));
            }
            assert!(frames.iter().all(|frame| frame.len() <= most));
            for lost in [usize::MAX, lost.index(frames.len())] {
                let spared = sent.iter().filter(|packet| !packet.1.contains(&lost));
                let arrived = receive(frames.iter().enumerate().filter(|frame| frame.0 != lost));
                assert!(arrived.iter().eq(spared.map(|packet| &packet.0)));
            }
        }

        #[test]
        fn any_bytes_give_no_more_than_they_hold(frames: Vec<Vec<u8>>) {
            assert!(receive(frames.iter().enumerate()).concat().len() <= frames.concat().len());
        }
    }
}
