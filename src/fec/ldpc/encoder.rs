//! Finds a codeword's parity bits, one bit to a byte.

use super::graph::{CORE_ROWS, Edge, Graph, LARGEST_LIFTING};
use crate::dsp::simd::vectorized;
use fearless_simd::prelude::*;
use fearless_simd::u8x64;

/// The bytes that are added at a time.
const STRETCH: usize = LARGEST_LIFTING / 2;

pub struct Encoder {
    graph: Graph,
    rows: Vec<Vec<Edge>>,
    /// The edges of all core rows to the message.
    core: Vec<Edge>,
    /// The columns that other rows draw on, each twice over, so that any turn of one is a slice.
    doubled: Vec<u8>,
}

impl Encoder {
    pub fn new(graph: Graph) -> Self {
        let columns = graph.base.message_columns() + CORE_ROWS;
        let (rows, doubled) = (graph.edges(), vec![0; 2 * columns * graph.z + STRETCH]);
        let mut core = rows[..CORE_ROWS].concat();
        core.retain(|edge| edge.column < graph.base.message_columns());
        Self { graph, rows, core, doubled }
    }

    /// Completes a `codeword` that starts with its message.
    pub fn encode(&mut self, codeword: &mut [u8]) {
        let (z, first_parity) = (self.graph.z, self.graph.base.message_columns());
        let (rows, doubled) = (&self.rows[..], &mut self.doubled[..]);
        let (message, parity) = codeword.split_at_mut(first_parity * z);
        for (column, bits) in message.chunks_exact(z).enumerate() {
            keep(doubled, column, bits);
        }
        // In the sum of the core rows all parity cancels, but for one turn of its first column.
        let core = rows[..CORE_ROWS].iter().flatten();
        let firsts = core.clone().filter(|edge| edge.column == first_parity);
        let turn = firsts.fold(0, |odd_one, edge| odd_one ^ edge.shift);
        let mut sum = [0; LARGEST_LIFTING];
        add(&mut sum, &self.core, doubled, z);
        sum[..z].rotate_right(turn);
        // Every other parity column is the last of a row, unturned.
        let mut defining = rows[..CORE_ROWS - 1].iter().chain(&rows[CORE_ROWS..]);
        for (index, bits) in parity.chunks_exact_mut(z).enumerate() {
            bits.copy_from_slice(&sum[..z]);
            if index < CORE_ROWS {
                keep(doubled, first_parity + index, bits);
            }
            if let Some(row) = defining.next() {
                add(&mut sum, &row[..row.len() - 1], doubled, z);
            }
        }
    }
}

fn keep(doubled: &mut [u8], column: usize, bits: &[u8]) {
    let copies = doubled[2 * column * bits.len()..].chunks_exact_mut(bits.len());
    copies.take(2).for_each(|copy| copy.copy_from_slice(bits));
}

/// Replaces `sum` by that of the `edges`' turned columns. It is kept in registers meanwhile.
fn add(sum: &mut [u8; LARGEST_LIFTING], edges: &[Edge], doubled: &[u8], z: usize) {
    let halves = sum.as_chunks_mut::<STRETCH>().0;
    vectorized!(simd => for (half, start) in halves.iter_mut().zip((0..z).step_by(STRETCH)) {
        let mut words = [u8x64::splat(simd, 0); STRETCH / 64];
        for edge in edges {
            let bits = &doubled[2 * edge.column * z + edge.shift + start..][..STRETCH];
            for (word, bits) in words.iter_mut().zip(bits.as_chunks().0) {
                *word ^= u8x64::load_array(simd, *bits);
            }
        }
        for (word, out) in words.iter().zip(half.as_chunks_mut().0) {
            *out = word.to_array();
        }
    })
}
