//! Updates of unknown outcome, which the search may use at any time after they began.
//!
//! Equal ones are used in the order in which they began, and only their count is kept. Sound: they
//! have no deadline and need not happen, so once begun they are interchangeable, and having used
//! fewer is never worse. One that began earlier can also slip in wherever a later one can.

use std::ops::Range;

use super::counts::{Counts, Used};
use super::problem::Problem;
use crate::register::{ANY, APPEND, Op};

/// How many feeders are passed over at once if all have expired.
const FEEDER_BLOCK: usize = 64;

/// Equal updates of unknown outcome: one *kind*.
pub(super) struct EqualUpdates {
    /// The first to begin.
    pub(super) op: Op,
    /// Their indexes, as a range of [`UnknownUpdates::members`].
    members: (u32, u32),
    /// The position after which nothing can find what they write.
    expires: u32,
    /// Whether using one leaves it there to be used again.
    is_reusable: bool,
}

pub(super) struct UnknownUpdates {
    /// Sorted by what they expect, then by what they write.
    pub(super) kinds: Vec<EqualUpdates>,
    members: Vec<u32>,
    /// Where the kinds that expect each value start, then the appends, then the writes.
    expecting_from: Vec<u32>,
    /// The kinds of write and cas, sorted by what they write, and where each value starts.
    by_result: Vec<u32>,
    result_from: Vec<u32>,
    /// The writes that a kind of cas or an append may build on, in the order in which they began.
    feeders: Vec<u32>,
    /// When the last of each block of feeders expires.
    feeder_expiries: Vec<u32>,
    /// How many of each kind each configuration has used.
    pub(super) counts: Counts,
}

/// Where each number below `count` would start if `numbers` were sorted, and then the end.
fn offsets(numbers: impl Iterator<Item = usize>, count: usize) -> Vec<u32> {
    let mut offsets = vec![0; count + 1];
    numbers.for_each(|number| offsets[number + 1] += 1);
    (0..count).for_each(|number| offsets[number + 1] += offsets[number]);
    offsets
}

impl UnknownUpdates {
    pub(super) fn new(problem: &Problem<'_>) -> Self {
        let op = |index: &u32| problem.ops[*index as usize];
        let matters = |index: &u32| op(index).start < problem.expiries[*index as usize];
        let mut members: Vec<_> = (0..problem.expiries.len() as u32).filter(matters).collect();
        let kind = |index: &u32| (op(index).expects, op(index).writes);
        members.sort_unstable_by_key(|index| (kind(index), *index));
        let (mut kinds, mut start) = (Vec::new(), 0);
        for equal in members.chunk_by(|first, second| kind(first) == kind(second)) {
            let (op, end) = (op(&equal[0]), start + equal.len() as u32);
            kinds.push(EqualUpdates {
                op,
                members: (std::mem::replace(&mut start, end), end),
                expires: problem.expiries[equal[0] as usize],
                is_reusable: equal.len() > problem.most_counted,
            });
        }

        let values = if kinds.is_empty() { 0 } else { problem.values };
        let op = |kind: &u32| kinds[*kind as usize].op;
        let mut by_result: Vec<_> =
            (0..kinds.len() as u32).filter(|kind| op(kind).expects != APPEND).collect();
        by_result.sort_unstable_by_key(|kind| (op(kind).writes, *kind));
        let mut unknown = UnknownUpdates {
            expecting_from: offsets(kinds.iter().map(|it| row(it.op.expects, values)), values + 2),
            result_from: offsets(by_result.iter().map(|kind| op(kind).writes as usize), values),
            counts: Counts::new(kinds.len()),
            feeders: Vec::new(),
            feeder_expiries: Vec::new(),
            by_result,
            members,
            kinds,
        };
        let kind = |kind: &u32| &unknown.kinds[*kind as usize];
        let feeds = |write: &u32| {
            problem.strings.is_some() || !unknown.expecting(kind(write).op.writes).is_empty()
        };
        let mut feeders: Vec<_> = unknown.expecting(ANY).filter(feeds).collect();
        feeders.sort_unstable_by_key(|write| kind(write).op.start);
        let expiry = |block: &[u32]| block.iter().fold(0, |last, it| kind(it).expires.max(last));
        unknown.feeder_expiries = feeders.chunks(FEEDER_BLOCK).map(expiry).collect();
        unknown.feeders = feeders;
        unknown
    }

    /// The kinds that expect `value`, which may be [`ANY`] or [`APPEND`].
    #[inline]
    pub(super) fn expecting(&self, value: u32) -> Range<u32> {
        let values = self.result_from.len() - 1;
        if value < APPEND && value as usize >= values {
            return 0..0;
        }
        self.expecting_from[row(value, values)]..self.expecting_from[row(value, values) + 1]
    }

    /// The kinds of cas that leave `value`, and last the kind of write.
    #[inline]
    pub(super) fn writing(&self, value: u32) -> &[u32] {
        match self.result_from.get(value as usize..value as usize + 2) {
            Some(&[start, end]) => &self.by_result[start as usize..end as usize],
            _ => &[],
        }
    }

    /// The kind of write that leaves `value`.
    #[inline]
    pub(super) fn write_of(&self, value: u32) -> Option<u32> {
        self.writing(value).last().copied().filter(|&kind| self.kinds[kind as usize].op.is_write())
    }

    /// The kind of `op`.
    pub(super) fn kind_of(&self, op: &Op) -> Option<u32> {
        let Range { start, end } = self.expecting(op.expects);
        let kinds = &self.kinds[start as usize..end as usize];
        Some(start + kinds.binary_search_by_key(&op.writes, |kind| kind.op.writes).ok()? as u32)
    }

    /// Adds to `kinds` the writes that a cas or an append may build on at `now`.
    pub(super) fn feeders(&self, now: u32, kinds: &mut Vec<u32>) {
        let kind = |kind: &u32| &self.kinds[*kind as usize];
        let begun = self.feeders.partition_point(|write| kind(write).op.start < now);
        let blocks = self.feeders[..begun].chunks(FEEDER_BLOCK).zip(&self.feeder_expiries);
        for (block, _) in blocks.filter(|&(_, &expires)| now <= expires) {
            kinds.extend(block.iter().filter(|write| now <= kind(write).expires));
        }
    }

    /// The indexes of the updates of `kind` that are not `used`, begun or not.
    #[inline]
    pub(super) fn unused(&self, used: Used, kind: u32) -> &[u32] {
        let (start, end) = self.kinds[kind as usize].members;
        &self.members[(start + self.counts.get(used, kind)) as usize..end as usize]
    }

    /// Whether an update of `kind` has begun by `now`, and can still matter.
    #[inline]
    pub(super) fn is_live(&self, kind: u32, now: u32) -> bool {
        let kind = &self.kinds[kind as usize];
        kind.op.start < now && now <= kind.expires
    }

    /// The next unused update of `kind`, if it is among the first `begun` and can matter at `now`.
    #[inline]
    pub(super) fn next(&self, used: Used, kind: u32, begun: u32, now: u32) -> Option<u32> {
        let unused = self.is_live(kind, now).then(|| self.unused(used, kind))?;
        unused.first().copied().filter(|&index| index < begun)
    }

    pub(super) fn is_unique_append(&self, kind: u32) -> bool {
        let EqualUpdates { op, members: (start, end), .. } = self.kinds[kind as usize];
        op.expects == APPEND && end - start == 1
    }

    pub(super) fn is_reusable(&self, kind: u32) -> bool {
        self.kinds[kind as usize].is_reusable
    }

    /// Whether `ours` leaves at least as many as `theirs` of each kind that can matter at `now`.
    #[inline]
    pub(super) fn leaves_as_much(&self, ours: Used, theirs: Used, now: u32) -> bool {
        self.counts.is_within(ours, theirs, &|kind| now > self.kinds[kind as usize].expires)
    }
}

/// The place of `expects` in [`UnknownUpdates::expecting_from`].
#[inline]
fn row(expects: u32, values: usize) -> usize {
    if expects < APPEND { expects as usize } else { values + (expects - APPEND) as usize }
}
