//! A few transactions that have no order, whatever the others did.
//!
//! A transaction is dropped together with every read that may have found its writes. Any order of
//! the whole is then still an order of what is left, so what is left being invalid is a proof.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::{Effect, Effects, Version};
use super::registers;
use crate::Violation;
use crate::budget::Meter;
use crate::evidence::shorten;
use crate::register::NEVER;
use crate::sequential::{Answer, minimise, with_real_time};
use crate::transactions::Transactions;

/// The steps for all of the shrinking, and for one search beyond those of a straight run.
const EFFORT: usize = 200_000_000;
const EFFORT_OF_ONE: usize = 100_000;
const TRIES: usize = 4000;

/// The most steps that a sentence spells out.
const MAX_CLAUSES: usize = 12;

/// Transactions are known by their index in `group`.
pub(super) struct Shrinker<'a> {
    effects: &'a Effects<'a>,
    group: &'a [Effect],
    /// Those that write each version, each with the latest end up to it.
    writers: FxHashMap<Version, Vec<(usize, u32)>>,
    meter: &'a Meter<'a>,
    effort: Cell<usize>,
}

impl<'a> Shrinker<'a> {
    pub(super) fn new(effects: &'a Effects<'a>, group: &'a [Effect], meter: &'a Meter<'a>) -> Self {
        let mut writers = FxHashMap::<Version, Vec<(usize, u32)>>::default();
        for (index, txn) in group.iter().enumerate() {
            for &version in &txn.writes {
                let writers = writers.entry(version).or_default();
                writers.push((index, writers.last().map_or(0, |last| last.1).max(txn.end)));
            }
        }
        Shrinker { effects, group, writers, meter, effort: Cell::new(EFFORT) }
    }

    /// A stretch around `obstacle` that has no order, if one is found with `effort` steps for each.
    pub(super) fn refute(&self, obstacle: usize, effort: usize) -> Option<Vec<usize>> {
        let reaches = std::iter::successors(Some(4), |reach| Some(reach * 2));
        reaches.take_while(|&reach| reach < self.group.len()).find_map(|reach| {
            let (from, to) =
                (obstacle.saturating_sub(reach), self.group.len().min(obstacle + reach));
            let first_start = self.group[from].start;
            let kept: Vec<_> = (0..to).filter(|&at| self.group[at].end > first_start).collect();
            self.fails(&self.only(&kept), effort).then_some(kept)
        })
    }

    fn fails(&self, txns: &[Effect], effort: usize) -> bool {
        let spend = |steps| self.effort.update(|left| left.saturating_sub(steps));
        spend(32 * txns.len());
        if self.effort.get() == 0 || self.meter.check_time().is_err() {
            return false;
        }
        let effort = effort + 16 * txns.len();
        let answer = registers::search(self.effects, txns, effort, &mut self.meter.aside());
        spend(if matches!(answer, Answer::Stopped { .. }) { effort } else { 0 });
        matches!(answer, Answer::Invalid(_))
    }

    /// The transactions `kept`, which are in order, without the reads that others may explain.
    fn only(&self, kept: &[usize]) -> Vec<Effect> {
        let mut txns: Vec<_> = kept.iter().map(|&at| self.group[at].clone()).collect();
        // For each key, the end of each write that is kept, and the latest start up to that.
        let mut writes = FxHashMap::<u32, Vec<(u32, u32)>>::default();
        for txn in &txns {
            let keys = txn.writes.iter().map(|&version| self.effects.key(version));
            keys.for_each(|key| writes.entry(key).or_default().push((txn.end, txn.start)));
        }
        for writes in writes.values_mut() {
            writes.sort_unstable();
            (1..writes.len()).for_each(|at| writes[at].1 = writes[at].1.max(writes[at - 1].1));
        }
        for Effect { start, end, reads, .. } in &mut txns {
            reads.retain(|version| {
                let writes = writes.get(&self.effects.key(*version)).map_or(&[][..], |it| it);
                // Whatever had ended by then was certainly overwritten before the read.
                let before = writes[..writes.partition_point(|it| it.0 < *start)].last();
                let covered = before.map_or(0, |write| write.1);
                let writers = self.writers.get(version).map_or(&[][..], |it| it);
                let begun = &writers[..writers.partition_point(|it| self.group[it.0].start < *end)];
                let mut recent = begun.iter().rev().take_while(|writer| writer.1 > covered);
                recent
                    .all(|&(at, _)| self.group[at].end < covered || kept.binary_search(&at).is_ok())
            });
        }
        txns
    }

    /// Cuts down `refuted`, which has no order, and puts it into words.
    pub(super) fn explain(&self, txns: &Transactions<'_>, refuted: Vec<usize>) -> Violation {
        let fails = |txns: &[Effect]| self.fails(txns, EFFORT_OF_ONE);
        let mut kept = minimise(refuted, TRIES, |_, left| fails(&self.only(&left)).then_some(left));
        let mut few = self.only(&kept);
        let reads = few
            .iter()
            .enumerate()
            .flat_map(|(at, it)| it.reads.iter().map(move |&read| (at, read)));
        let reads = minimise(reads.collect(), TRIES, |_, left| {
            few.iter_mut().for_each(|txn| txn.reads.clear());
            left.iter().for_each(|&(at, read)| few[at].reads.push(read));
            fails(&few).then_some(left)
        });
        let reads: FxHashSet<_> = reads.into_iter().map(|(at, read)| (kept[at], read)).collect();
        // A stale read makes more sense beside the write that it found.
        for (reader, read) in &reads {
            let writers = self.writers.get(read).into_iter().flatten().map(|writer| writer.0);
            let mut begun = writers.filter(|&at| self.group[at].start < self.group[*reader].end);
            if !begun.clone().any(|at| kept.contains(&at)) {
                kept.extend(begun.next_back());
            }
        }
        kept.sort_unstable();
        self.violation(txns, &kept, &reads)
    }

    fn violation(
        &self,
        txns: &Transactions<'_>,
        kept: &[usize],
        reads: &FxHashSet<(usize, Version)>,
    ) -> Violation {
        let keys: FxHashSet<_> = reads.iter().map(|read| self.effects.key(read.1)).collect();
        let words = |version: &Version| {
            let (key, value) = self.effects.versions[*version as usize];
            (txns.key(key), shorten(value))
        };
        let mut clauses = Vec::new();
        for &at in kept.iter().rev().take(MAX_CLAUSES).rev() {
            let txn = &self.group[at];
            let found = txn.reads.iter().filter(|&&read| reads.contains(&(at, read))).map(words);
            let left =
                txn.writes.iter().filter(|&&it| keys.contains(&self.effects.key(it))).map(words);
            let steps = (found.map(|(key, value)| format!("read {key} as {value}")))
                .chain(left.map(|(key, value)| format!("wrote {value} to {key}")));
            let doubt = if txn.end == NEVER { " (outcome unknown)" } else { "" };
            let steps = crate::evidence::some_of(steps.collect::<Vec<_>>().into_iter());
            clauses.push(format!("line {}{doubt} {steps}", txns.line(txn.txn)));
        }
        let sentence = format!(
            "{}. No order of {} keeps real time and lets each read find the last write",
            clauses.join("; "),
            if kept.len() > MAX_CLAUSES { "these and the earlier ones" } else { "these" },
        );
        let named: Vec<_> = kept.iter().map(|&at| self.group[at].txn).collect();
        let calls = named.iter().filter_map(|&txn| txns.history.operation(txns.line(txn)));
        let violation = txns.violation("strict-serializability", &named, &sentence);
        with_real_time(violation, &calls.collect::<Vec<_>>())
    }
}
