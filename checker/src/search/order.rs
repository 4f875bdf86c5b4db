//! Turns the steps that a search took into an order of all the operations.

use super::problem::Problem;

/// An update that a search used.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    /// The turn at which it was used.
    pub(super) turn: u32,
    pub(super) index: u32,
    /// What the register then held, or `None` if the update slipped in before the last write.
    pub(super) value: Option<u32>,
}

/// The starts of the operations in a legal order, given the first value and the steps from there.
pub(super) fn starts(
    problem: &Problem<'_>,
    start: u32,
    steps: impl Iterator<Item = Placement>,
) -> Vec<u32> {
    const AFTER_SLIPS: u32 = u32::MAX;
    let ops = &problem.ops;
    // Each *stretch*: a value that the register held, and the position just before which it arrived.
    let mut stretches = vec![(0, start)];
    // Each write that slipped in, with the stretch that it went before.
    let mut slips = Vec::new();
    // Sorts by stretch, then by slip, with each update before its reads.
    let mut placed = Vec::new();
    let mut last_write = 0;
    for Placement { turn, index, value } in steps {
        let update = &ops[index as usize];
        let Some(value) = value else {
            placed.push((last_write, update.start, false, update.start));
            slips.extend(update.is_write().then_some((last_write, update)));
            continue;
        };
        last_write = if update.is_write() { stretches.len() } else { last_write };
        placed.push((stretches.len(), AFTER_SLIPS, false, update.start));
        stretches.push((ops[problem.completions[turn as usize] as usize].end, value));
    }
    for read in ops.iter().filter(|op| op.is_read()) {
        let first = stretches.partition_point(|&(position, _)| position < read.start) - 1;
        let last = stretches.partition_point(|&(position, _)| position <= read.end) - 1;
        let stretch = (first..=last).find(|&stretch| stretches[stretch].1 == read.expects);
        let slipped = || {
            let during = &slips[slips.partition_point(|&(stretch, _)| stretch <= first)..];
            during
                .iter()
                .find(|(_, write)| write.writes == read.expects)
                .map(|&(stretch, write)| (stretch, write.start))
        };
        let place = stretch.map(|stretch| (stretch, AFTER_SLIPS)).or_else(slipped);
        placed.extend(place.map(|(stretch, slip)| (stretch, slip, true, read.start)));
    }
    placed.sort_unstable();
    placed.into_iter().map(|(.., position)| position).collect()
}
