//! Cuts the string that a get returns into the updates that made it.
//!
//! That string is the last put before the get, or the initial string, and then every append
//! between the two. Only updates that began before the get ended can have a part in it.

use super::parts::{Parts, Text};
use crate::register::{APPEND, INITIAL, NONE, Op};

/// What is needed to cut the gets of one key.
pub(super) struct Cutter<'a> {
    pub(super) ops: &'a [Op],
    pub(super) text: Text<'a>,
    puts: Parts<'a>,
    appends: Parts<'a>,
    /// For each value, the indexes of its first two puts, and of its first two appends.
    first_puts: Vec<[u32; 2]>,
    first_appends: Vec<[u32; 2]>,
}

/// All the ways to cut one string.
pub(super) struct Cuts {
    /// The values that some way starts with, shortest first. None if there is no way.
    pub(super) starts: Vec<u32>,
    /// The offset and the value of each append of some way, from left to right.
    pub(super) pieces: Vec<(usize, u32)>,
}

impl<'a> Cutter<'a> {
    pub(super) fn new(ops: &'a [Op], values: usize, text: Text<'a>) -> Self {
        let is_piece = |op: &&Op| op.expects == APPEND && !text(op.writes).is_empty();
        let (mut first_puts, mut first_appends) =
            (vec![[NONE; 2]; values], vec![[NONE; 2]; values]);
        for (index, op) in ops.iter().enumerate().rev().filter(|(_, op)| !op.is_read()) {
            let firsts = if op.is_write() { &mut first_puts } else { &mut first_appends };
            firsts[op.writes as usize] = [index as u32, firsts[op.writes as usize][0]];
        }
        let puts = Parts::of(ops.iter().filter(|op| op.is_write()).chain([&Op::START]), text);
        let appends = Parts::of(ops.iter().filter(is_piece), text);
        Cutter { ops, text, puts, appends, first_puts, first_appends }
    }

    /// More than any value that an operation holds.
    pub(super) fn values(&self) -> usize {
        self.first_puts.len()
    }

    /// How many of the two updates in `firsts` began before `get` ended.
    fn begun(&self, firsts: [u32; 2], get: &Op) -> usize {
        let ops = firsts.into_iter().filter_map(|index| self.ops.get(index as usize));
        ops.filter(|op| op.start < get.end).count()
    }

    /// How many puts could have given `get` the start `value`. Any count above 1 only means several.
    fn sources(&self, value: u32, get: &Op) -> usize {
        self.begun(self.first_puts[value as usize], get) + usize::from(value == INITIAL)
    }

    /// Goes forwards from each put, and then backwards from the end of the string.
    pub(super) fn cut(&self, get: &Op) -> Cuts {
        let (text, found) = (self.text, (self.text)(get.expects));
        let puts = self.puts.starting(found.as_bytes()).map(|(_, value)| value);
        let mut starts: Vec<_> = puts.filter(|&it| self.sources(it, get) > 0).collect();
        let mut is_reached = vec![false; found.len() + 1];
        starts.iter().for_each(|&start| is_reached[text(start).len()] = true);
        let mut pieces = Vec::new();
        for at in 0..found.len() {
            if is_reached[at] {
                for (length, value) in self.appends.starting(&found.as_bytes()[at..]) {
                    if self.begun(self.first_appends[value as usize], get) > 0 {
                        is_reached[at + length] = true;
                        pieces.push((at, value));
                    }
                }
            }
        }

        let mut leads_to_end = vec![false; found.len() + 1];
        leads_to_end[found.len()] = true;
        for &(at, value) in pieces.iter().rev() {
            leads_to_end[at] |= leads_to_end[at + text(value).len()];
        }
        pieces.retain(|&(at, value)| leads_to_end[at + text(value).len()]);
        starts.retain(|&start| leads_to_end[text(start).len()]);
        Cuts { starts, pieces }
    }

    /// The updates that the string of `get` certainly holds, from left to right: there is only one
    /// way to cut it, and no equal update can stand in for them. Each is given as its index, or
    /// [`NONE`] for the initial string, and the length of the string that it leaves.
    pub(super) fn certain_updates(&self, get: &Op, cuts: &Cuts) -> Vec<(u32, usize)> {
        // Two ways would start with different strings, or part at some offset.
        let is_only_way = cuts.pieces.windows(2).all(|pair| pair[0].0 < pair[1].0);
        let (&[start], true) = (&cuts.starts[..], is_only_way) else { return Vec::new() };
        let put = if start == INITIAL { NONE } else { self.first_puts[start as usize][0] };
        let put = (self.sources(start, get) == 1).then(|| (put, (self.text)(start).len()));
        let appends = cuts.pieces.iter().filter_map(|&(at, value)| {
            let firsts = self.first_appends[value as usize];
            (self.begun(firsts, get) == 1).then(|| (firsts[0], at + (self.text)(value).len()))
        });
        put.into_iter().chain(appends).collect()
    }
}
