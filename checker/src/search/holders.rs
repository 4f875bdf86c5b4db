//! What gets show about where updates go, if their strings can be cut in only one way.
//!
//! That is nearly always so when clients write unique strings. It takes a pass over those strings
//! to work out, so it is done only once a search has stalled.

use rustc_hash::FxHashMap;

use super::pieces::Cutter;
use super::strings::Strings;
use crate::budget::Meter;
use crate::register::{NONE, Op};

/// A get that only adds to an earlier string of this many bytes tells little more, and is skipped.
const LONG: usize = 1024;

pub(super) struct Holders {
    /// For each update, the index of a get that holds it, or [`NONE`].
    of_updates: Vec<u32>,
    /// For a state that the register can be in only once before a get ends, gets that start with
    /// it: the last to begin, and the longest.
    of_states: FxHashMap<u32, [u32; 2]>,
}

impl Holders {
    pub(super) fn new(
        cutter: &Cutter<'_>,
        strings: &mut Strings<'_>,
        meter: &Meter<'_>,
    ) -> Result<Self, &'static str> {
        let (ops, text) = (cutter.ops, cutter.text);
        let (mut of_updates, mut of_states) = (vec![NONE; ops.len()], FxHashMap::default());
        let mut previous = "";
        for (get, index) in ops.iter().zip(0..).filter(|(op, _)| op.is_read()) {
            let found = text(get.expects);
            if previous.len() > LONG && found.starts_with(previous) {
                continue;
            }
            meter.check_time()?;
            let (mut state, mut known) = (strings.state(""), 0);
            for (update, length) in cutter.certain_updates(get, &cutter.cut(get)) {
                // A put that is the whole string may slip in, and take the get along.
                let holds = |op: &Op| !op.is_write() || length < found.len();
                if ops.get(update as usize).is_some_and(holds) {
                    of_updates[update as usize] = index.min(of_updates[update as usize]);
                }
                (state, known) = (strings.append(state, &found[known..length]), length);
                let [last, longest] = of_states.entry(state).or_insert([index; 2]);
                *last = index;
                if text(ops[*longest as usize].expects).len() < found.len() {
                    *longest = index;
                }
            }
            previous = found;
        }
        Ok(Holders { of_updates, of_states })
    }

    pub(super) fn memory(&self) -> usize {
        size_of_val(&self.of_updates[..]) + self.of_states.capacity() * size_of::<(u32, [u32; 2])>()
    }

    /// A get that returns what the update with this `index` leaves, and perhaps more.
    #[inline]
    pub(super) fn of_update(&self, index: u32) -> Option<u32> {
        Some(self.of_updates[index as usize]).filter(|&get| get != NONE)
    }

    /// Gets that start with `state`, and before whose end it can arise only once.
    #[inline]
    pub(super) fn of_state(&self, state: u32) -> &[u32] {
        self.of_states.get(&state).map_or(&[], |gets| gets)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_tables_count_towards_the_memory_limit() {
        let mut holders = Holders { of_updates: vec![NONE; 100], of_states: FxHashMap::default() };
        assert_eq!(holders.memory(), 400);
        holders.of_states.extend((0..100).map(|state| (state, [0; 2])));
        assert!(holders.memory() >= 400 + 1200);
    }
}
