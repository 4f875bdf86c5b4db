//! Merges all but a few values into one, which leaves a search far less to tell apart.
//!
//! Sound: a legal order stays legal when every value in it is renamed by one function. So if the
//! renamed operations have no order, the real ones have none. The converse does not hold, and an
//! order of the renamed ones proves nothing.

use crate::register::{ANY, INITIAL, NONE, Op};

/// What every value that is not kept becomes.
pub(super) const OTHER: u32 = INITIAL + 1;

/// If more updates of unknown outcome than this become equal, each may be used again and again.
/// Sound: that only adds orders. It saves telling apart the ways of spending what is plentiful.
pub(super) const MOST_COUNTED: usize = 4;

/// The most values that [`with_sources`] adds.
const MAX_SOURCES: usize = 8;

/// `ops` with only the initial value and those in `kept` told apart, and how many values that leaves.
pub(super) fn project(ops: &[Op], kept: &[u32], values: usize) -> (Vec<Op>, usize) {
    let (mut names, mut count) = (vec![OTHER; values], OTHER + 1);
    names[INITIAL as usize] = INITIAL;
    for &value in kept {
        if names[value as usize] == OTHER {
            (names[value as usize], count) = (count, count + 1);
        }
    }
    let rename = |op: &Op| {
        let expects = if op.is_write() { ANY } else { names[op.expects as usize] };
        let writes = if op.is_read() { NONE } else { names[op.writes as usize] };
        // A cas that writes what it expects is a read.
        Op { expects, writes: if writes == expects { NONE } else { writes }, ..*op }
    };
    (ops.iter().map(rename).collect(), count as usize)
}

/// `values`, and a few from which cas of unknown outcome lead to them. Were those merged with the
/// rest, such a cas could follow nearly anything.
pub(super) fn with_sources(ops: &[Op], values: &[u32]) -> Vec<u32> {
    let swaps: Vec<_> = ops.iter().filter(|op| op.is_unknown() && op.observes()).collect();
    let (mut all, mut next) = (values.to_vec(), 0);
    while let Some(&value) = all.get(next) {
        for swap in swaps.iter().filter(|swap| swap.writes == value) {
            if all.len() < values.len() + MAX_SOURCES && !all.contains(&swap.expects) {
                all.push(swap.expects);
            }
        }
        next += 1;
    }
    all
}

/// Keeps those of `required` that expect or write `value`, and after each of them the first to
/// show that the register has held something else. `required` is in order of completion.
pub(super) fn thin_out(ops: &[Op], required: &mut Vec<u32>, value: u32) {
    // The ends of the operations on `value` that no other has been kept after yet.
    let mut ends = Vec::new();
    required.retain(|&index| {
        let op = &ops[index as usize];
        if op.expects == value || op.writes == value {
            ends.push(op.end);
            return true;
        }
        let followed = ends.partition_point(|&end| end < op.start);
        ends.drain(..followed).count() > 0
    });
}
