//! A layered min-sum decoder on 8-bit ratios, with the checks of one row side by side in vectors.

use super::graph::{CORE_ROWS, Graph, LARGEST_LIFTING, MOST_COLUMNS};
use crate::dsp::simd::vectorized;
use fearless_simd::prelude::*;
use fearless_simd::{i8x64, u8x64};
use std::ops::Range;

/// Steps to one unit of log-likelihood ratio.
pub const STEPS: f32 = 6.0;
/// The strongest that the channel or a check can speak, so that other checks can outvote it.
pub const STRONGEST: i8 = 47;
/// The checks that are updated at a time. On narrow processors, several registers share the work of
/// finding a column.
const LANES: usize = 64;
/// A column is followed by its own start, so that a vector can be loaded across its end.
const STRIDE: usize = LARGEST_LIFTING + LANES;
/// A power of two, so that taking an index modulo it stands in for a bounds check.
const ROOM: usize = (MOST_COLUMNS * STRIDE).next_power_of_two();

#[repr(align(64))]
struct Beliefs([i8; ROOM + LANES]);

/// An edge: where its column starts, and how much further that is turned for this row.
#[derive(Clone, Copy)]
struct Visit {
    start: usize,
    turn: usize,
}

struct Layer {
    visits: Vec<Visit>,
    /// Its place among the messages.
    messages: Range<usize>,
    /// Its last column is in no other row, so nothing needs to be told to it.
    has_leaf: bool,
}

/// Each row leaves its columns turned as it needs them, so only loads are unaligned.
///
/// An iteration ends with the core rows. The one that opens a block has only those, since they
/// recover the two columns that are not sent, and that is all that a clean block needs.
pub struct Decoder {
    graph: Graph,
    /// The opening's, then an iteration's.
    layers: Vec<Layer>,
    /// How far each column is turned after the core rows.
    turns: [usize; MOST_COLUMNS],
    beliefs: Box<Beliefs>,
    /// What each check last told each of its bits.
    messages: Vec<i8>,
    has_iterated: bool,
}

impl Decoder {
    pub fn new(graph: Graph) -> Self {
        let (edges, z) = (graph.edges(), graph.z);
        let room =
            |rows: &[Vec<_>]| rows.iter().map(Vec::len).sum::<usize>() * z.next_multiple_of(LANES);
        let (mut layers, mut turns) = (Vec::new(), [0; MOST_COLUMNS]);
        for row in (0..graph.rows).chain(0..CORE_ROWS) {
            let visits = edges[row].iter().map(|edge| {
                let before = std::mem::replace(&mut turns[edge.column], edge.shift);
                Visit { start: edge.column * STRIDE, turn: (edge.shift + z - before) % z }
            });
            let messages = room(&edges[..row])..room(&edges[..=row]);
            layers.push(Layer { visits: visits.collect(), messages, has_leaf: row >= CORE_ROWS });
        }
        let beliefs = Box::new(Beliefs([0; ROOM + LANES]));
        let messages = vec![0; room(&edges) + LANES];
        Self { graph, layers, turns, beliefs, messages, has_iterated: false }
    }

    /// Begins a block from the `channel`'s ratio for each bit, positive for zero.
    pub fn open(&mut self, channel: &[i8]) {
        let z = self.graph.z;
        for (bits, column) in channel.chunks_exact(z).zip(self.beliefs.0.chunks_mut(STRIDE)) {
            column[..z].copy_from_slice(bits);
            column.copy_within(..LANES, z);
        }
        self.has_iterated = false;
        self.forget(0..CORE_ROWS);
        self.run(0..CORE_ROWS, true);
    }

    /// Only a block's last iteration may be one that `informs_all`. The others leave the beliefs in
    /// the parity beyond the core as the channel gave them.
    pub fn iterate(&mut self, informs_all: bool) {
        if !std::mem::replace(&mut self.has_iterated, true) {
            self.forget(CORE_ROWS..self.graph.rows);
        }
        self.run(CORE_ROWS..self.layers.len(), informs_all);
    }

    /// Gives the present ratio for each bit of the first columns, as many as `beliefs` holds.
    pub fn read(&self, beliefs: &mut [i8]) {
        let z = self.graph.z;
        let columns = self.beliefs.0.chunks(STRIDE).zip(self.turns);
        for (bits, (column, turn)) in beliefs.chunks_exact_mut(z).zip(columns) {
            bits[turn..].copy_from_slice(&column[..z - turn]);
            bits[..turn].copy_from_slice(&column[z - turn..z]);
        }
    }

    fn forget(&mut self, layers: Range<usize>) {
        for layer in &self.layers[layers] {
            aligned(&mut self.messages)[layer.messages.clone()].fill(0);
        }
    }

    fn run(&mut self, layers: Range<usize>, informs_all: bool) {
        let (layers, z) = (&self.layers[layers], self.graph.z);
        let (beliefs, messages) = (&mut self.beliefs.0, aligned(&mut self.messages));
        vectorized!(simd => {
            let mut verdicts = [Verdict::new(simd); LARGEST_LIFTING / LANES];
            for layer in layers {
                let messages = &mut messages[layer.messages.clone()];
                let informed = layer.visits.len() - usize::from(layer.has_leaf && !informs_all);
                update(simd, z, layer.visits.split_at(informed), beliefs, messages, &mut verdicts);
            }
        })
    }
}

fn aligned(bytes: &mut [i8]) -> &mut [i8] {
    let skip = bytes.as_ptr().addr().wrapping_neg() % LANES;
    &mut bytes[skip..]
}

/// What a vector of checks has to say, signed by the parity of all their bits.
#[derive(Clone, Copy)]
struct Verdict<S: Simd> {
    least: u8x64<S>,
    to_the_weakest: i8x64<S>,
    to_the_others: i8x64<S>,
}

impl<S: Simd> Verdict<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = i8x64::splat(simd, 0);
        Self { least: zero.bitcast(), to_the_weakest: zero, to_the_others: zero }
    }

    /// Plain min-sum overrates a check, and most where its two weakest bits are alike. The exact
    /// rule for those two takes `ln(1 + e^−gap)` off, and `closeness` is a line near that.
    #[inline(always)]
    fn of(simd: S, least: u8x64<S>, second: u8x64<S>, parity: i8x64<S>) -> Self {
        let splat = |value: u8| u8x64::splat(simd, value);
        let closeness = splat(16).saturating_sub(second - least) >> 2;
        let to_the_others = least.saturating_sub(closeness).min(splat(STRONGEST as u8));
        let to_the_weakest = second.saturating_sub(splat(3)).min(splat(STRONGEST as u8));
        Self {
            least,
            to_the_weakest: signed(to_the_weakest.bitcast(), parity),
            to_the_others: signed(to_the_others.bitcast(), parity),
        }
    }
}

/// `value`, negated where `sign` is negative.
#[inline(always)]
fn signed<S: Simd>(value: i8x64<S>, sign: i8x64<S>) -> i8x64<S> {
    let negative = sign.simd_lt(0).to_vector();
    (value ^ negative) - negative
}

/// One row. Between its two halves, `messages` holds what each bit tells its check.
#[inline(always)]
fn update<S: Simd>(
    simd: S,
    z: usize,
    (visits, leaf): (&[Visit], &[Visit]),
    beliefs: &mut [i8; ROOM + LANES],
    messages: &mut [i8],
    verdicts: &mut [Verdict<S>],
) {
    let (verdicts, group) =
        (&mut verdicts[..z.div_ceil(LANES)], (visits.len() + leaf.len()) * LANES);
    for (index, verdict) in verdicts.iter_mut().enumerate() {
        let (mut least, mut second) = (u8x64::splat(simd, 255), u8x64::splat(simd, 255));
        let mut parity = i8x64::splat(simd, 0);
        if let [leaf] = leaf {
            let place = leaf.start.wrapping_add(index * LANES);
            parity = i8x64::from_slice(simd, &beliefs[place % ROOM..][..LANES]);
            least = parity.abs().bitcast();
        }
        let messages = messages[index * group..][..group].chunks_exact_mut(LANES);
        for (visit, message) in visits.iter().zip(messages) {
            let place = visit.turn.wrapping_add(index * LANES);
            let place = visit.start.wrapping_add(place.min(place.wrapping_sub(z)));
            let belief = i8x64::from_slice(simd, &beliefs[place % ROOM..][..LANES]);
            let told = belief.saturating_sub(i8x64::from_slice(simd, message));
            told.store_slice(message);
            let size: u8x64<S> = told.abs().bitcast();
            (least, second) = (least.min(size), second.min(least.max(size)));
            parity ^= told;
        }
        *verdict = Verdict::of(simd, least, second, parity);
    }
    for (index, verdict) in verdicts.iter().enumerate() {
        let messages = messages[index * group..][..group].chunks_exact_mut(LANES);
        for (visit, message) in visits.iter().zip(messages) {
            let told = i8x64::from_slice(simd, message);
            let is_weakest = told.abs().bitcast::<u8x64<S>>().simd_eq(verdict.least);
            let answer = is_weakest.select(verdict.to_the_weakest, verdict.to_the_others);
            let belief = told.saturating_add(signed(answer, told));
            // Only what got into the belief may be taken out of it again.
            (belief - told).store_slice(message);
            let place = visit.start.wrapping_add(index * LANES);
            belief.store_slice(&mut beliefs[place % ROOM..][..LANES]);
        }
    }
    for visit in visits {
        let start = i8x64::from_slice(simd, &beliefs[visit.start % ROOM..][..LANES]);
        start.store_slice(&mut beliefs[visit.start.wrapping_add(z) % ROOM..][..LANES]);
    }
}
