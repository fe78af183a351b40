//! The base graphs, and their lifting to a parity-check matrix (5.3.2).

use std::sync::LazyLock;

pub const LARGEST_LIFTING: usize = 384;
pub const MOST_COLUMNS: usize = 68;
/// The first rows hold every message column, and the others each add one parity column.
pub const CORE_ROWS: usize = 4;
/// Each set of lifting sizes is one of these times the powers of two.
const SETS: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

/// For each row of a base graph, its columns with their shift in each set.
type Table = Vec<Vec<(usize, [usize; 8])>>;

static TABLES: LazyLock<[Table; 2]> = LazyLock::new(|| {
    [include_str!("base_graph_1.txt"), include_str!("base_graph_2.txt")].map(|text| {
        let mut table = Table::new();
        for line in text.lines().filter(|line| !line.starts_with('#')) {
            let numbers: Vec<usize> = line.split_whitespace().flat_map(str::parse).collect();
            table.resize(numbers[0] + 1, Vec::new());
            table[numbers[0]].push((numbers[1], std::array::from_fn(|set| numbers[2 + set])));
        }
        table
    })
});

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Base {
    One,
    Two,
}

impl Base {
    pub fn message_columns(self) -> usize {
        if self == Self::One { 22 } else { 10 }
    }

    pub fn rows(self) -> usize {
        if self == Self::One { 46 } else { 42 }
    }
}

/// The smallest lifting size from `least` on, and its set.
pub fn lifting(least: usize) -> (usize, usize) {
    let sizes = SETS.iter().map(|&first| first * least.div_ceil(first).next_power_of_two());
    sizes.zip(0..).min().unwrap_or_default()
}

/// The first `rows` of a base graph, with each entry lifted to `z` by `z` bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Graph {
    pub base: Base,
    pub z: usize,
    pub rows: usize,
}

/// Check `i` of its row holds bit `(i + shift) mod z` of `column`.
#[derive(Clone, Copy)]
pub struct Edge {
    pub column: usize,
    pub shift: usize,
}

impl Graph {
    pub fn columns(self) -> usize {
        self.base.message_columns() + self.rows
    }

    /// The bits of a codeword, those that are never sent included.
    pub fn bits(self) -> usize {
        self.columns() * self.z
    }

    /// Each row's edges, in the order of their columns.
    pub fn edges(self) -> Vec<Vec<Edge>> {
        let set = lifting(self.z).1;
        let edge = |(column, shifts): &(usize, [usize; 8])| Edge {
            column: *column,
            shift: shifts[set] % self.z,
        };
        let rows = &TABLES[self.base as usize][..self.rows];
        rows.iter().map(|row| row.iter().map(edge).collect()).collect()
    }
}
