//! Arrays of counts that share their unchanged parts, so that each configuration can have its own.
//!
//! An array is a tree, and adding to a count copies only the path to it. Comparing two arrays
//! looks only where they were changed since they parted.

use crate::budget::size_of_numbered;

const BITS: u32 = 3;
const FANOUT: usize = 1 << BITS;

/// One array of a [`Counts`]. The default is all zeros.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Used(u32);

pub(super) struct Counts {
    /// A leaf holds counts, and any other node its children. Node 0 is all zeros at every level.
    nodes: Vec<[u32; FANOUT]>,
    /// How far to shift an index to find its place in a root.
    root_shift: u32,
}

impl Counts {
    /// For arrays of `length` counts.
    pub(super) fn new(length: usize) -> Self {
        let root_shift = (length.max(2) - 1).ilog2() / BITS * BITS;
        Counts { nodes: vec![[0; FANOUT]], root_shift }
    }

    #[inline]
    pub(super) fn get(&self, Used(mut node): Used, index: u32) -> u32 {
        let mut shift = self.root_shift;
        loop {
            node = self.nodes[node as usize][(index >> shift) as usize % FANOUT];
            if shift == 0 || node == 0 {
                return node;
            }
            shift -= BITS;
        }
    }

    /// A copy of `used` with one more at `index`.
    pub(super) fn add(&mut self, Used(mut node): Used, index: u32) -> Used {
        let root = Used(self.nodes.len() as u32);
        for shift in (0..=self.root_shift).rev().step_by(BITS as usize) {
            let mut copy = self.nodes[node as usize];
            let entry = &mut copy[(index >> shift) as usize % FANOUT];
            node = *entry;
            *entry = if shift == 0 { node + 1 } else { self.nodes.len() as u32 + 1 };
            self.nodes.push(copy);
        }
        root
    }

    /// Whether no count of `ours` is above that of `theirs`, but at indexes that `is_excused`.
    #[inline]
    pub(super) fn is_within(
        &self,
        ours: Used,
        theirs: Used,
        is_excused: &dyn Fn(u32) -> bool,
    ) -> bool {
        ours == theirs || self.compare(ours.0, theirs.0, 0, self.root_shift, is_excused)
    }

    fn compare(
        &self,
        ours: u32,
        theirs: u32,
        first: u32,
        shift: u32,
        is_excused: &dyn Fn(u32) -> bool,
    ) -> bool {
        let pairs = self.nodes[ours as usize].into_iter().zip(self.nodes[theirs as usize]);
        pairs.zip(0..).all(|((ours, theirs), place)| match shift {
            _ if ours == 0 || ours == theirs => true,
            0 => ours < theirs || is_excused(first + place),
            _ => self.compare(ours, theirs, first + (place << shift), shift - BITS, is_excused),
        })
    }

    /// A mark for [`truncate`](Self::truncate).
    pub(super) fn mark(&self) -> usize {
        self.nodes.len()
    }

    /// Frees the arrays that were made since `mark`.
    pub(super) fn truncate(&mut self, mark: usize) {
        self.nodes.truncate(mark);
    }

    pub(super) fn memory(&self) -> usize {
        size_of_numbered(&self.nodes)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn shared_arrays_behave_as_plain_ones() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        for length in [1, 2, 8, 9, 64, 65, 600] {
            let mut counts = Counts::new(length);
            let mut arrays = vec![(Used::default(), vec![0; length])];
            for _ in 0..200 {
                let (used, mut plain) = arrays[rng.random_range(0..arrays.len())].clone();
                let index = rng.random_range(0..length);
                plain[index] += 1;
                let used = counts.add(used, index as u32);
                assert!(plain.iter().zip(0..).all(|(&count, at)| counts.get(used, at) == count));
                for (other, theirs) in &arrays {
                    let is_within = (0..length).all(|at| at % 3 == 1 || plain[at] <= theirs[at]);
                    assert_eq!(counts.is_within(used, *other, &|at| at % 3 == 1), is_within);
                }
                arrays.push((used, plain));
            }
        }
    }
}
