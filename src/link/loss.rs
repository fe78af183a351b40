//! Counts lost frames from the sequence numbers of those that arrive.

use super::header::SEQUENCE_PERIOD;
use super::sync::Extent;

/// A step back of all but this many numbers is a wrap with loss, not a restart.
const LONGEST_WRAP_GAP: u32 = 1 << 16;

#[derive(Default)]
pub struct LossCounter {
    /// The sequence number that should come next, once one has been seen.
    expected: Option<u32>,
    /// Where the last frame ended.
    end: f64,
    /// The last frame's number was not believed.
    doubted: bool,
}

impl LossCounter {
    /// Takes in a frame, and returns how many were lost since the one before.
    pub fn lost_before(&mut self, sequence: u32, extent: Extent, intact: bool) -> u64 {
        // How many frames like this one would have fitted since the last.
        let room = ((extent.start - self.end) / extent.len + 0.5) as u32;
        self.end = extent.start + extent.len;
        // A transmitter that started while we listened lost its first frames; one that was
        // already running did not.
        let since_start = if sequence <= room { sequence } else { 0 };
        let lost = match self.expected {
            None => since_start,
            Some(expected) => {
                let gap = sequence.wrapping_sub(expected) % SEQUENCE_PERIOD;
                // Only the header's short CRC vouches for the number of a damaged frame. If it is
                // a surprise, the next frame decides.
                if gap > room && sequence > room && !intact && !self.doubted {
                    self.doubted = true;
                    self.expected = Some((expected + 1) % SEQUENCE_PERIOD);
                    return 0;
                }
                let wrapped = gap <= room || (gap < LONGEST_WRAP_GAP && sequence > room);
                if sequence >= expected || wrapped { gap } else { since_start }
            }
        };
        self.doubted = false;
        self.expected = Some((sequence + 1) % SEQUENCE_PERIOD);
        u64::from(lost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAST: u32 = SEQUENCE_PERIOD - 1;

    /// The frames lost, given each arrival's number and its start in frame lengths. The one at
    /// `damaged` fails its CRC.
    fn lost(arrivals: &[(u32, u32)], damaged: usize) -> u64 {
        let mut counter = LossCounter::default();
        let count = |(index, &(sequence, slot)): (usize, &(u32, u32))| {
            let extent = Extent { start: f64::from(slot) * 1000.0 - 3.0, len: 1000.0 };
            counter.lost_before(sequence, extent, index != damaged)
        };
        arrivals.iter().enumerate().map(count).sum()
    }

    #[test]
    fn gaps_count_whether_or_not_their_samples_arrived() {
        assert_eq!(lost(&[(0, 0), (1, 1), (4, 4)], 9), 2);
        assert_eq!(lost(&[(0, 0), (500, 1)], 9), 499);
        assert_eq!(lost(&[(0, 0), (500, 1), (501, 2)], 1), 499);
    }

    #[test]
    fn first_frames_count_only_if_we_were_listening() {
        assert_eq!(lost(&[(3, 3), (4, 4)], 9), 3);
        assert_eq!(lost(&[(7000, 2), (7001, 3)], 9), 0);
    }

    #[test]
    fn a_restart_is_no_loss() {
        assert_eq!(lost(&[(900, 0), (0, 1), (1, 2)], 9), 0);
        assert_eq!(lost(&[(900, 0), (0, 1), (1, 2)], 1), 0);
        assert_eq!(lost(&[(LAST - 50, 0), (0, 1)], 9), 0);
        assert_eq!(lost(&[(900, 0), (2, 40)], 9), 2);
    }

    #[test]
    fn numbers_wrap() {
        assert_eq!(lost(&[(LAST, 0), (0, 1)], 9), 0);
        assert_eq!(lost(&[(LAST - 2, 0), (1, 4)], 9), 3);
        assert_eq!(lost(&[(LAST - 2, 0), (10, 1)], 9), 12);
    }

    #[test]
    fn one_wrong_number_on_a_damaged_frame_is_ignored() {
        assert_eq!(lost(&[(0, 0), (4_000_001, 1), (2, 2)], 1), 0);
    }
}
