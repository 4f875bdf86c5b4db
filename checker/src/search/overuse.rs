//! Finds a value that comes back more often than it is written, as when a write is applied twice.
//!
//! A search that has stalled may take long to get that far. This only says where to look: the
//! proof is the search of a window there.

use super::interruptions;
use crate::register::{INITIAL, Op};

#[derive(Clone, Copy, Default)]
struct Tally {
    /// The updates of the value that have begun.
    writes: u32,
    /// How many times the register must have come to hold it.
    returns: u32,
    /// The end of the first operation that found it the last of those times.
    since: u32,
}

/// The first read or cas that needs one more update of its value than there is. `ops` has no appends.
pub(super) fn first<'a>(ops: &'a [Op], completions: &[u32], values: usize) -> Option<&'a Op> {
    let mut tallies = vec![Tally::default(); values];
    tallies[INITIAL as usize].writes = 1;
    let (interruptions, mut to_begin) =
        (interruptions::of(ops, completions), ops.iter().peekable());
    for &index in completions {
        let op = &ops[index as usize];
        while let Some(begun) = to_begin.next_if(|begun| begun.start < op.end) {
            if !begun.is_read() {
                tallies[begun.writes as usize].writes += 1;
            }
        }
        if op.observes() {
            let tally = &mut tallies[op.expects as usize];
            if tally.returns == 0 || tally.since < interruptions[index as usize] {
                (tally.returns, tally.since) = (tally.returns + 1, op.end);
                if tally.returns > tally.writes {
                    return Some(op);
                }
            }
        }
    }
    None
}
