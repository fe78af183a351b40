//! Finds a codeword's parity bits, one bit to a byte.

use super::graph::{CORE_ROWS, Edge, Graph, LARGEST_LIFTING};
use crate::dsp::simd::vectorized;

/// The bytes that are added at a time.
const WORD: usize = 64;

pub struct Encoder {
    graph: Graph,
    rows: Vec<Vec<Edge>>,
    /// The columns that other rows draw on, each twice over, so that any turn of one is a slice.
    doubled: Vec<u8>,
}

impl Encoder {
    pub fn new(graph: Graph) -> Self {
        let columns = graph.base.message_columns() + CORE_ROWS;
        Self { graph, rows: graph.edges(), doubled: vec![0; 2 * columns * graph.z + WORD] }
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
        let words = z.next_multiple_of(WORD);
        for row in &rows[..CORE_ROWS] {
            let known = row.partition_point(|edge| edge.column < first_parity);
            add(&mut sum[..words], &row[..known], doubled, z);
        }
        sum[..z].rotate_right(turn);
        // Every other parity column is the last of a row, unturned.
        let mut defining = rows[..CORE_ROWS - 1].iter().chain(&rows[CORE_ROWS..]);
        for (index, bits) in parity.chunks_exact_mut(z).enumerate() {
            bits.copy_from_slice(&sum[..z]);
            if index < CORE_ROWS {
                keep(doubled, first_parity + index, bits);
            }
            if let Some(row) = defining.next() {
                sum = [0; LARGEST_LIFTING];
                add(&mut sum[..words], &row[..row.len() - 1], doubled, z);
            }
        }
    }
}

fn keep(doubled: &mut [u8], column: usize, bits: &[u8]) {
    let copies = doubled[2 * column * bits.len()..].chunks_exact_mut(bits.len());
    copies.take(2).for_each(|copy| copy.copy_from_slice(bits));
}

fn add(sum: &mut [u8], edges: &[Edge], doubled: &[u8], z: usize) {
    vectorized!(_ => for edge in edges {
        let words = doubled[2 * edge.column * z + edge.shift..].as_chunks::<WORD>().0;
        for (sum, word) in sum.as_chunks_mut::<WORD>().0.iter_mut().zip(words) {
            *sum = std::array::from_fn(|index| sum[index] ^ word[index]);
        }
    })
}
