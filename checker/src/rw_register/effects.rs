//! Each transaction as the others see it: what it found, and what it left.

use quorate_history::Outcome;
use quorate_history::raw::NONE;
use rustc_hash::FxHashMap;

use crate::Violation;
use crate::evidence::{MAX_VIOLATIONS, shorten};
use crate::register::NEVER;
use crate::transactions::{Step, Transactions};

/// A value at a key. The initial one has the number of its key.
pub(super) type Version = u32;

#[derive(Clone, Debug)]
pub(super) struct Effect {
    pub(super) txn: u32,
    pub(super) start: u32,
    /// `NEVER` if the outcome is unknown.
    pub(super) end: u32,
    /// Of each key that it read before writing it.
    pub(super) reads: Vec<Version>,
    /// The last of each key that it wrote.
    pub(super) writes: Vec<Version>,
}

pub(super) struct Effects<'a> {
    /// The key and the value of each version.
    pub(super) versions: Vec<(u32, &'a str)>,
    /// Transactions that may have happened, in order of start. No two groups share a key.
    pub(super) groups: Vec<Vec<Effect>>,
}

impl<'a> Effects<'a> {
    /// Also returns the reads that no order could explain.
    pub(super) fn new(txns: &Transactions<'a>, initial: &'a str) -> (Self, Vec<Violation>) {
        let keys = txns.key_count() as u32;
        let mut versions: Vec<_> = (0..keys).map(|key| (key, initial)).collect();
        let mut numbers: FxHashMap<_, _> = versions.iter().copied().zip(0..).collect();
        let mut number = |step: &Step<'a>| {
            *numbers.entry((step.key, step.value)).or_insert_with(|| {
                versions.push((step.key, step.value));
                versions.len() as u32 - 1
            })
        };
        let (mut all, mut faults) = (Vec::new(), Faults { txns, found: Vec::new() });
        for (record, txn) in txns.records.iter().zip(0..).filter(|it| it.0.outcome != Outcome::Fail)
        {
            let end = if record.outcome == Outcome::Ok { record.end } else { NEVER };
            let mut effect =
                Effect { txn, start: record.start, end, reads: Vec::new(), writes: Vec::new() };
            let mut steps: Vec<_> = txns.steps[txns.range(txn)].iter().collect();
            steps.sort_by_key(|step| step.key);
            for run in steps.chunk_by(|a, b| a.key == b.key) {
                effect.reads.extend(run[0].is_read().then(|| number(run[0])));
                effect.writes.extend(run.iter().rfind(|step| !step.is_read()).map(|it| number(it)));
            }
            let clash = steps.windows(2).find(|pair| {
                pair[0].key == pair[1].key && pair[1].is_read() && pair[0].value != pair[1].value
            });
            if let Some(pair) = clash.filter(|_| end != NEVER) {
                faults.add("internal", &[txn], || {
                    format!(
                        "{}, and then read it as {}",
                        txns.describe(pair[0]),
                        shorten(pair[1].value)
                    )
                });
            }
            // One in doubt that is at odds with itself did not happen.
            all.extend((!steps.is_empty() && (clash.is_none() || end != NEVER)).then_some(effect));
        }
        let mut is_there: Vec<_> = (0..versions.len() as u32).map(|it| it < keys).collect();
        all.iter().flat_map(|it| &it.writes).for_each(|&it| is_there[it as usize] = true);
        let reads = all.iter().filter(|it| it.end != NEVER);
        let reads = reads.flat_map(|it| it.reads.iter().map(|&version| (it.txn, version)));
        // Each takes a pass over the history to explain.
        for (txn, version) in reads.filter(|it| !is_there[it.1 as usize]).take(4 * MAX_VIOLATIONS) {
            faults.add_unwritten(txn, versions[version as usize]);
        }
        let groups = group(all, &versions, keys);
        (Effects { versions, groups }, faults.found)
    }

    pub(super) fn key(&self, version: Version) -> u32 {
        self.versions[version as usize].0
    }
}

struct Faults<'a> {
    txns: &'a Transactions<'a>,
    found: Vec<Violation>,
}

impl Faults<'_> {
    fn add(&mut self, property: &str, txns: &[u32], sentence: impl FnOnce() -> String) {
        if self.found.iter().filter(|it| it.property == property).count() < MAX_VIOLATIONS {
            self.found.push(self.txns.violation(property, txns, &sentence()));
        }
    }

    /// Reports that `reader` found a value that no transaction can have left.
    fn add_unwritten(&mut self, reader: u32, (key, value): (u32, &str)) {
        let txns = self.txns;
        let read =
            format!("line {} read {} as {}", txns.line(reader), txns.key(key), shorten(value));
        let writes = || txns.steps.iter().filter(|step| !step.is_read() && step.key == key);
        let writers = writes().filter(|step| step.value == value).map(|step| step.txn);
        match writers.min_by_key(|&txn| txns.outcome(txn) == Outcome::Fail) {
            Some(writer) if txns.outcome(writer) == Outcome::Fail => {
                self.add("G1a", &[reader, writer], || {
                    format!(
                        "{read}, but line {}, which wrote that, failed. A transaction that timed \
                         out may still commit: record it as `info`, not `fail`",
                        txns.line(writer)
                    )
                });
            }
            Some(writer) => self.add("G1b", &[reader, writer], || {
                format!("{read}, which line {} wrote but did not leave there", txns.line(writer))
            }),
            None => self.add("garbage-read", &[reader], || {
                let start = txns.records[reader as usize].start;
                let is_early = writes().all(|step| txns.records[step.txn as usize].end > start);
                let hint = ". If the registers began that way, give that value with --initial";
                format!("{read}, which nobody wrote{}", if is_early { hint } else { "" })
            }),
        }
    }
}

/// Splits `all` into groups that share no key.
fn group(all: Vec<Effect>, versions: &[(u32, &str)], keys: u32) -> Vec<Vec<Effect>> {
    let mut parents: Vec<u32> = (0..keys).collect();
    let root = |parents: &mut [u32], version: &Version| {
        let mut key = versions[*version as usize].0 as usize;
        while parents[key] as usize != key {
            parents[key] = parents[parents[key] as usize];
            key = parents[key] as usize;
        }
        key
    };
    for effect in &all {
        let touched = effect.reads.iter().chain(&effect.writes);
        for (first, second) in touched.clone().zip(touched.skip(1)) {
            let (first, second) = (root(&mut parents, first), root(&mut parents, second));
            parents[first.max(second)] = first.min(second) as u32;
        }
    }
    let (mut groups, mut numbers) = (Vec::new(), vec![NONE; keys as usize]);
    for effect in all {
        let Some(version) = effect.reads.first().or(effect.writes.first()) else { continue };
        let number = &mut numbers[root(&mut parents, version)];
        if *number == NONE {
            *number = groups.len() as u32;
            groups.push(Vec::new());
        }
        groups[*number as usize].push(effect);
    }
    groups
}
