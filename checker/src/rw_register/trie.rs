//! Arrays of numbers that share their parts, each known by one number. Equal arrays have the same.
//!
//! A search keeps every state that it has been in, and most keys are alike in all of them.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// The array numbered 0 is all zeros.
pub(super) struct Trie {
    nodes: IndexSet<[u32; WIDTH], FxBuildHasher>,
    depth: u32,
}

impl Trie {
    pub(super) fn new(length: usize) -> Self {
        let depth = length.max(2).next_power_of_two().ilog2().div_ceil(BITS);
        Trie { nodes: [[0; WIDTH]].into_iter().collect(), depth }
    }

    pub(super) fn get(&self, array: u32, index: u32) -> u32 {
        (0..self.depth)
            .rev()
            .fold(array, |node, level| self.nodes[node as usize][digit(index, level)])
    }

    /// The array that differs from `array` in having `value` at `index`.
    pub(super) fn set(&mut self, array: u32, index: u32, value: u32) -> u32 {
        self.set_within(array, self.depth, index, value)
    }

    fn set_within(&mut self, node: u32, depth: u32, index: u32, value: u32) -> u32 {
        let Some(level) = depth.checked_sub(1) else { return value };
        let mut children = self.nodes[node as usize];
        let child = &mut children[digit(index, level)];
        *child = self.set_within(*child, level, index, value);
        self.nodes.insert_full(children).0 as u32
    }

    pub(super) fn memory(&self) -> usize {
        self.nodes.capacity() * (size_of::<[u32; WIDTH]>() + 3 * size_of::<usize>())
    }
}

fn digit(index: u32, level: u32) -> usize {
    (index >> (BITS * level)) as usize % WIDTH
}
