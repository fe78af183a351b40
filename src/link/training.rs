//! The subcarrier values of the symbols that carry no payload: preamble, header, pilot and lead-in.

use super::header::{Header, Rejected};
use super::layout::{self, PREAMBLE_SYMBOLS};
use super::scheme::Scheme;
use crate::dsp::ofdm::Grid;
use crate::dsp::rotate::rotate;
use crate::fec::Code;
use crate::fec::convolutional::{self, CODED_BITS, MESSAGE_BITS};
use crate::fec::sequence::Sequence;
use num_complex::Complex32;
use std::f32::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::LazyLock;

/// The preamble is one symbol sent three times with these signs. The two products of neighbours
/// have opposite signs, so DC and tones cancel in the detector.
pub const PREAMBLE_SIGNS: [f32; PREAMBLE_SYMBOLS] = [1.0, 1.0, -1.0];

/// Position `p` of the header's symbols carries coded bit `211·p mod 240`, which puts neighbouring
/// coded bits far apart in frequency.
const fn interleaved_bit(position: usize) -> usize {
    211 * position % CODED_BITS
}

/// A header that fails its CRC is compared with so many that would follow the last one.
const FORESEEN: u64 = 8;
/// One of them is taken if it matches this share as well as the best codeword of all. Noise matches
/// a given header about a tenth as well. A wrong choice fails the payload's CRC.
const CLOSE_MATCH: f32 = 0.93;

/// For each bit of a header, the positions whose coded bits depend on it.
static FOOTPRINTS: LazyLock<[Vec<usize>; MESSAGE_BITS]> = LazyLock::new(|| {
    std::array::from_fn(|bit| {
        let coded = convolutional::encode(1 << bit);
        (0..CODED_BITS).filter(|&at| coded[interleaved_bit(at)] < 0.0).collect()
    })
});

/// `count` QPSK values from member `index` of a family.
pub fn qpsk(family: Sequence, index: u32, count: usize) -> Vec<Complex32> {
    let signs = family.signs(index, 2 * count);
    signs.chunks_exact(2).map(|pair| Complex32::new(pair[0], pair[1]) * FRAC_1_SQRT_2).collect()
}

pub fn preamble(grid: Grid) -> Vec<Complex32> {
    qpsk(Sequence::Preamble, 0, grid.subcarriers)
}

/// All of the preamble's symbols.
pub fn preamble_symbols(grid: Grid) -> Vec<Complex32> {
    let symbol = preamble(grid);
    PREAMBLE_SIGNS.iter().flat_map(|sign| symbol.iter().map(move |value| value * sign)).collect()
}

/// The values that the ports share in each of a pilot set's `symbols`.
pub fn pilots(grid: Grid, symbols: usize) -> Vec<Complex32> {
    (0..symbols as u32).flat_map(|index| qpsk(Sequence::Pilot, index, grid.subcarriers)).collect()
}

/// The factor on `port` in `symbol` of a set. Over as many symbols as `ports`, those of two ports
/// are orthogonal.
pub fn cover(ports: usize, port: usize, symbol: usize) -> Complex32 {
    Complex32::cis(-TAU * (port * symbol % ports) as f32 / ports as f32)
}

/// With a pair of antennas, the factor on each subcarrier of the second one's head. It is a cyclic
/// delay, so that the head has the energy of both channels.
pub fn head_factors(grid: Grid) -> Vec<Complex32> {
    let mut factors = vec![Complex32::ONE; grid.subcarriers];
    rotate(&mut factors, grid.advance(-(layout::head_delay(grid) as f64), 0.0));
    factors
}

/// Between a header and the subcarriers of its symbols.
pub struct HeaderCodec {
    /// One sign for the real and one for the imaginary part of each subcarrier, with QPSK's scale.
    mask: Vec<f32>,
    order: [u8; CODED_BITS],
    expected: Scheme,
    /// The last header that was decoded.
    last: Option<Header>,
    /// The bits of the last that was coded, and its codeword in the order of the positions.
    coded: (u128, [f32; CODED_BITS]),
}

impl HeaderCodec {
    pub fn new(grid: Grid, expected: Scheme) -> Self {
        let mask = qpsk(Sequence::HeaderMask, 0, layout::header_symbols(grid) * grid.subcarriers);
        let order = std::array::from_fn(|position| interleaved_bit(position) as u8);
        Self {
            mask: bytemuck::cast_slice(&mask).to_vec(),
            order,
            expected,
            last: None,
            coded: (0, [1.0; CODED_BITS]),
        }
    }

    /// The code is linear, and neighbouring headers are much alike. So only what differs is coded.
    fn code(&mut self, header: Header) -> &[f32; CODED_BITS] {
        let (bits, (last, coded)) = (header.to_bits(), &mut self.coded);
        let mut changed = bits ^ std::mem::replace(last, bits);
        while changed != 0 {
            for &position in &FOOTPRINTS[changed.trailing_zeros() as usize] {
                coded[position] = -coded[position];
            }
            changed &= changed - 1;
        }
        coded
    }

    pub fn encode(&mut self, header: Header, carriers: &mut [Complex32]) {
        let interleaved = *self.code(header);
        let parts: &mut [f32] = bytemuck::cast_slice_mut(carriers);
        for (parts, mask) in parts.chunks_mut(CODED_BITS).zip(self.mask.chunks(CODED_BITS)) {
            parts
                .iter_mut()
                .zip(mask)
                .zip(&interleaved)
                .for_each(|((part, mask), bit)| *part = mask * bit);
        }
    }

    /// `matched` holds the received subcarriers times the conjugate of the channel.
    pub fn decode(&mut self, matched: &[Complex32]) -> Result<Header, Rejected> {
        let mut interleaved = [0.0; CODED_BITS];
        let parts: &[f32] = bytemuck::cast_slice(matched);
        for (parts, mask) in parts.chunks(CODED_BITS).zip(self.mask.chunks(CODED_BITS)) {
            interleaved
                .iter_mut()
                .zip(parts)
                .zip(mask)
                .for_each(|((sum, part), mask)| *sum += part * mask);
        }
        // A codeword that agrees with the sign of every soft bit is the one that a search would
        // find.
        if let Some(next) = self.last.map(|last| last.after(1)) {
            let agreements =
                self.code(next).iter().zip(&interleaved).map(|(bit, soft)| bit * soft > 0.0);
            if agreements.fold(true, |all, agrees| all & agrees) {
                return Ok(*self.last.insert(next));
            }
        }
        let mut soft = [0.0; CODED_BITS];
        self.order.iter().zip(interleaved).for_each(|(&bit, value)| soft[usize::from(bit)] = value);
        let best = convolutional::decode(&soft);
        let header = match Header::from_bits(best, self.expected) {
            Err(Rejected::Corrupt) => self.foreseen(&soft, best).ok_or(Rejected::Corrupt),
            decoded => decoded,
        }?;
        if header.scheme != Scheme::Sounding {
            self.last = Some(header);
        }
        Ok(header)
    }

    /// Only a payload with a code can outlast its header.
    fn foreseen(&self, soft: &[f32; CODED_BITS], best: u128) -> Option<Header> {
        let last = self.last.filter(|last| last.code != Code::None)?;
        let likeness = |bits: u128| -> f32 {
            convolutional::encode(bits).iter().zip(soft).map(|(sent, soft)| sent * soft).sum()
        };
        let least = CLOSE_MATCH * likeness(best);
        (1..=FORESEEN).map(|later| last.after(later)).find(|it| likeness(it.to_bits()) > least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::gaussian;
    use crate::dsp::vector::add_scaled;
    use crate::link::header::tests::EXAMPLE;

    #[test]
    fn expecting_a_header_gives_what_a_search_without_memory_does() {
        let grid = Grid { fft_size: 128, subcarriers: 72, cyclic_prefix: 32 };
        let new = || HeaderCodec::new(grid, Scheme::Spread);
        let (mut following, mut header, mut carriers) = (new(), EXAMPLE, gaussian(0, 288));
        for round in 0..600 {
            header = header.after([1, 1, 1, 2, 0][round % 5]);
            new().encode(header, &mut carriers);
            add_scaled(&mut carriers, &gaussian(round as u64, 288), (round as f32 / 300.0).into());
            assert_eq!(following.decode(&carriers), new().decode(&carriers), "{round}");
        }
    }
}
