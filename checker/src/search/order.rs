//! Turns the steps that a search took into an order of all the operations.

use super::problem::Problem;

/// An update that a search used.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    /// The position at which it was used.
    pub(super) position: u32,
    pub(super) index: u32,
    /// What the register then held, or `None` if the update slipped in before the last write.
    pub(super) value: Option<u32>,
}

/// The lines of the operations in a legal order, given the first value and the steps from there.
pub(super) fn lines(
    problem: &Problem<'_>,
    start: u32,
    steps: impl Iterator<Item = Placement>,
) -> Vec<u32> {
    const AFTER_SLIPS: u32 = u32::MAX;
    let ops = &problem.ops;
    // Each *turn*: a value that the register held, and the line just before which it arrived.
    let mut turns = vec![(0, start)];
    // Each write that slipped in, with the turn that it went before.
    let mut slips = Vec::new();
    // Sorts by turn, then by slip, with each update before its reads.
    let mut placed = Vec::new();
    let mut last_write = 0;
    for Placement { position, index, value } in steps {
        let update = &ops[index as usize];
        let Some(value) = value else {
            placed.push((last_write, update.line, false, update.line));
            slips.extend(update.is_write().then_some((last_write, update)));
            continue;
        };
        last_write = if update.is_write() { turns.len() } else { last_write };
        placed.push((turns.len(), AFTER_SLIPS, false, update.line));
        turns.push((ops[problem.completions[position as usize] as usize].end, value));
    }
    for read in ops.iter().filter(|op| op.is_read()) {
        let first = turns.partition_point(|&(line, _)| line < read.line) - 1;
        let last = turns.partition_point(|&(line, _)| line <= read.end) - 1;
        let turn = (first..=last).find(|&turn| turns[turn].1 == read.expects);
        let slipped = || {
            let during = &slips[slips.partition_point(|&(turn, _)| turn <= first)..];
            during
                .iter()
                .find(|(_, write)| write.writes == read.expects)
                .map(|&(turn, write)| (turn, write.line))
        };
        let place = turn.map(|turn| (turn, AFTER_SLIPS)).or_else(slipped);
        placed.extend(place.map(|(turn, slip)| (turn, slip, true, read.line)));
    }
    placed.sort_unstable();
    placed.into_iter().map(|(.., line)| line).collect()
}
