//! Updates of unknown outcome, which the search may use at any time after they began.
//!
//! Equal ones are used in the order in which they began, and only their count is kept. Sound: they
//! have no deadline and need not happen, so once begun they are interchangeable, and having used
//! fewer is never worse. One that began earlier can also slip in wherever a later one can.

use super::problem::Problem;
use crate::register::{ANY, APPEND, Op};

/// Equal updates of unknown outcome.
pub(super) struct EqualUpdates {
    pub(super) op: Op,
    /// Their indexes, as a range of [`UnknownUpdates::members`].
    members: (u32, u32),
    /// The position after which nothing can find what they write.
    expires: u32,
}

/// How many of each kind have been used, as a range of [`UnknownUpdates::counts`].
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Used(u32, u32);

#[derive(Default)]
pub(super) struct UnknownUpdates {
    /// Sorted by what they expect, then by what they write.
    pub(super) kinds: Vec<EqualUpdates>,
    members: Vec<u32>,
    /// The kinds, sorted by what they write.
    by_result: Vec<u32>,
    /// The writes whose value a kind of cas expects.
    pub(super) feeders: Vec<u32>,
    /// Runs of (kind, count), each sorted by kind.
    counts: Vec<(u32, u32)>,
}

impl UnknownUpdates {
    pub(super) fn new(problem: &Problem<'_>) -> Self {
        let ops = &problem.ops[..];
        let mut members: Vec<_> =
            (0..ops.len() as u32).filter(|&i| ops[i as usize].is_unknown()).collect();
        if members.is_empty() {
            return UnknownUpdates::default();
        }
        let op = |index: &u32| ops[*index as usize];
        let kind = |index: &u32| (op(index).expects, op(index).writes);
        members.retain(|index| op(index).start < problem.expiries[*index as usize]);
        members.sort_by_key(kind);
        let mut unknown = UnknownUpdates::default();
        let mut start = 0;
        for equal in members.chunk_by(|first, second| kind(first) == kind(second)) {
            let (op, end) = (op(&equal[0]), start + equal.len() as u32);
            let members = (std::mem::replace(&mut start, end), end);
            unknown.kinds.push(EqualUpdates {
                op,
                members,
                expires: problem.expiries[equal[0] as usize],
            });
        }
        unknown.members = members;
        unknown.by_result = (0..unknown.kinds.len() as u32).collect();
        unknown.by_result.sort_by_key(|&kind| unknown.kinds[kind as usize].op.writes);
        let feeds = |&kind: &u32| {
            problem.strings.is_some()
                || !unknown.expecting(unknown.kinds[kind as usize].op.writes).is_empty()
        };
        unknown.feeders = unknown.expecting(ANY).filter(feeds).collect();
        unknown
    }

    /// The kinds that expect `value`, which may be [`ANY`] or [`APPEND`].
    pub(super) fn expecting(&self, value: u32) -> std::ops::Range<u32> {
        let start = self.kinds.partition_point(|kind| kind.op.expects < value);
        let count = self.kinds[start..].partition_point(|kind| kind.op.expects == value);
        start as u32..(start + count) as u32
    }

    /// The kinds of write and cas that leave `value`.
    pub(super) fn writing(&self, value: u32) -> impl Iterator<Item = u32> {
        let op = |kind: u32| self.kinds[kind as usize].op;
        let start = self.by_result.partition_point(|&kind| op(kind).writes < value);
        let kinds = self.by_result[start..].iter().copied();
        kinds
            .take_while(move |&kind| op(kind).writes == value)
            .filter(move |&kind| op(kind).expects != APPEND)
    }

    /// The next unused update of `kind`, if it is among the first `begun` and can matter at `now`.
    pub(super) fn next(&self, used: Used, kind: u32, begun: u32, now: u32) -> Option<u32> {
        let EqualUpdates { members: (start, end), expires, .. } = self.kinds[kind as usize];
        let members = &self.members[start as usize..end as usize];
        if now > expires || members[0] >= begun {
            return None;
        }
        members.get(self.count(used, kind) as usize).copied().filter(|&index| index < begun)
    }

    /// `used` and one more of `kind`, without the kinds that have expired by `now`.
    pub(super) fn draw(&mut self, used: Used, kind: u32, now: u32) -> Used {
        let (start, count) = (self.counts.len(), self.count(used, kind));
        for at in used.0..used.1 {
            let entry = self.counts[at as usize];
            if entry.0 != kind && now <= self.kinds[entry.0 as usize].expires {
                self.counts.push(entry);
            }
        }
        let at = start + self.counts[start..].partition_point(|entry| entry.0 < kind);
        self.counts.insert(at, (kind, count + 1));
        Used(start as u32, self.counts.len() as u32)
    }

    /// Frees the result of the last [`draw`](Self::draw).
    pub(super) fn put_back(&mut self, used: Used) {
        self.counts.truncate(used.0 as usize);
    }

    /// Whether `ours` leaves at least as many as `theirs` of each kind that can matter at `now`.
    #[inline]
    pub(super) fn leaves_as_much(&self, ours: Used, theirs: Used, now: u32) -> bool {
        ours == theirs
            || self.run(ours).iter().all(|&(kind, count)| {
                count <= self.count(theirs, kind) || now > self.kinds[kind as usize].expires
            })
    }

    pub(super) fn memory(&self) -> usize {
        // Ranges are 32 bits wide, so a longer list counts as over any limit.
        if self.counts.len() > 1 << 31 { usize::MAX / 4 } else { size_of_val(&self.counts[..]) }
    }

    fn run(&self, used: Used) -> &[(u32, u32)] {
        &self.counts[used.0 as usize..used.1 as usize]
    }

    fn count(&self, used: Used, kind: u32) -> u32 {
        let run = self.run(used);
        run.binary_search_by_key(&kind, |entry| entry.0).map_or(0, |at| run[at].1)
    }
}
