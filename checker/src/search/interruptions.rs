//! For each read and cas, how late the register is known to have held some other value.

use crate::register::Op;

/// For each operation, the start of the last to begin of those that finished before it began and
/// left a value that it does not expect; or 0. What it finds was written after that position.
/// `ops` has no appends.
pub(super) fn of(ops: &[Op], completions: &[u32]) -> Vec<u32> {
    // The completed operation that began last, and the last that left another value than it did.
    let (mut latest, mut latest_other) = (&Op::START, &Op::START);
    let mut positions = Vec::with_capacity(ops.len());
    for op in completions.iter().map(|&index| &ops[index as usize]) {
        while let Some(begun) = ops.get(positions.len()).filter(|begun| begun.start < op.end) {
            let other = if latest.leaves() == begun.expects { latest_other } else { latest };
            positions.push(other.start);
        }
        let differs = op.leaves() != latest.leaves();
        if op.start > latest.start {
            (latest, latest_other) = (op, if differs { latest } else { latest_other });
        } else if differs && op.start > latest_other.start {
            latest_other = op;
        }
    }
    positions
}
