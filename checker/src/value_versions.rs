//! The versions in values of the form `[version value]`, as Jepsen's test of etcd records them.
//!
//! Each update raises the version, and a read gives the version of the value that it finds. So a
//! read can be stale by its version although its value is current again. How far an update raises
//! the version is the store's affair, and is not judged.

use quorate_history::raw::{self, Function, NONE, Record};
use quorate_history::{History, Outcome};
use rustc_hash::FxHashMap;

use crate::Violation;
use crate::evidence::{FINISHED_FIRST, Words};

const PROPERTY: &str = "version-order";

/// The first violation on each key. `initial` is the initial value, as JSON.
pub(crate) fn violations(history: &History, initial: &str) -> Vec<Violation> {
    let tables = raw::tables(history);
    if !tables.versions_in_values {
        return Vec::new();
    }
    let mut records: Vec<_> =
        tables.records.iter().filter(|it| it.outcome != Outcome::Fail).collect();
    records.sort_by_key(|record| record.key);
    let keys = records.chunk_by(|first, second| first.key == second.key);
    // A delete may start the count again.
    let keys = keys.filter(|key| key.iter().all(|it| tables.function(it) != Function::Delete));
    let check = |records: &[&Record]| {
        let words = Words { history, key: records[0].key, initial };
        let (known, rest) = records.iter().partition(|it| it.version != NONE);
        let key = Versioned { tables, words, known, rest };
        key.falls().or_else(|| key.misfit())
    };
    keys.filter_map(check).collect()
}

/// One key's operations in order of invocation: those that give a version, and the rest.
struct Versioned<'a> {
    tables: &'a raw::Tables,
    words: Words<'a>,
    known: Vec<&'a Record>,
    rest: Vec<&'a Record>,
}

impl Versioned<'_> {
    fn is_read(&self, op: &Record) -> bool {
        self.tables.function(op) == Function::Read
    }

    fn value(&self, op: &Record) -> u32 {
        if self.is_read(op) { op.output } else { op.input }
    }

    fn version(&self, op: &Record) -> i64 {
        self.tables.versions.get(op.version).parts().first().copied().unwrap_or(0)
    }

    fn name(&self, op: &Record) -> String {
        format!("{}, at version {},", self.words.op(op.start), self.tables.versions.get(op.version))
    }

    /// An operation whose version is behind that of one which had finished before it began.
    fn falls(&self) -> Option<Violation> {
        let compare = |first: &Record, second: &Record| {
            self.tables.versions.compare(first.version, second.version)
        };
        let mut by_end = self.known.clone();
        by_end.sort_unstable_by_key(|op| op.end);
        let (mut ended, mut highest) = (by_end.into_iter().peekable(), None::<&Record>);
        self.known.iter().find_map(|op| {
            while let Some(earlier) = ended.next_if(|earlier| earlier.end < op.start) {
                highest = highest.filter(|it| compare(it, earlier).is_ge()).or(Some(earlier));
            }
            let is_behind = |earlier: &&Record| {
                compare(op, earlier).is_lt() || compare(op, earlier).is_eq() && !self.is_read(op)
            };
            let earlier = highest.filter(is_behind)?;
            let text =
                format!("{} began after {} had finished.", self.name(op), self.name(earlier));
            let conflict = [
                (earlier.start, op.start, FINISHED_FIRST),
                (op.start, earlier.start, "must come first, by its version"),
            ];
            Some(self.words.violation(PROPERTY, &text, &[], &conflict))
        })
    }

    /// Operations that disagree about a version, or a version that no update can have produced.
    fn misfit(&self) -> Option<Violation> {
        let mut sorted = self.known.clone();
        sorted.sort_by(|first, second| {
            let order = self.tables.versions.compare(first.version, second.version);
            order.then((self.is_read(first), first.end).cmp(&(self.is_read(second), second.end)))
        });
        let violation = |first: &Record, second: &Record, why: &str| {
            let text = format!("{} and {} {why}.", self.name(first), self.name(second));
            Some(self.words.violation(PROPERTY, &text, &[first.start, second.start], &[]))
        };
        // The updates that give no version, latest first, by what they store.
        let mut spare: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        for update in self.rest.iter().rev().filter(|op| !self.is_read(op)) {
            spare.entry(update.input).or_default().push(update.start);
        }
        let (mut unproduced, mut before) = (Vec::<&Record>::new(), None::<&Record>);
        for same in sorted.chunk_by(|first, second| first.version == second.version) {
            let first = same[0];
            if let Some(other) = same[1..].iter().find(|op| !self.is_read(op)) {
                return violation(first, other, "both produced that version");
            }
            if let Some(other) = same.iter().find(|op| self.value(op) != self.value(first)) {
                return violation(first, other, "give one version two values");
            }
            if let Some(before) = before
                && self.tables.function(first) == Function::Cas
                && self.value(before) != first.output
                && (spare.is_empty() || self.version(first) - self.version(before) == 1)
            {
                return violation(
                    before,
                    first,
                    "are next to each other, but the cas expects another value",
                );
            }
            let is_initial =
                before.is_none() && self.words.json(self.value(first)) == self.words.initial;
            unproduced.extend((self.is_read(first) && !is_initial).then_some(first));
            before = Some(first);
        }
        // Giving the earliest update to the earliest read leaves the best choice for the others.
        unproduced.sort_unstable_by_key(|read| read.end);
        let read = unproduced.into_iter().find(|read| {
            spare.get_mut(&read.output).and_then(Vec::pop).is_none_or(|start| start > read.end)
        })?;
        let text = format!("{} finds a version that no update can have produced.", self.name(read));
        Some(self.words.violation(PROPERTY, &text, &[read.start], &[]))
    }
}
