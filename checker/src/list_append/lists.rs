//! The order of each key's appends, and the anomalies that one or two reads are enough to show.
//!
//! The longest read of a key gives the order, and every other read must be the start of it. That is
//! a comparison of text, so only the longest is ever taken apart.

use std::ops::Range;

use quorate_history::Outcome;
use quorate_history::raw::{self, NONE};
use rustc_hash::{FxHashMap, FxHashSet};

use super::anomaly::{Anomalies, Anomaly};
use crate::evidence::{counted, list, shorten, some_of};
use crate::transactions::{Step, Transactions};

pub(super) struct Lists<'a> {
    pub(super) txns: &'a Transactions<'a>,
    pub(super) keys: Vec<List>,
    /// The indexes of the steps, one key after another.
    by_key: Vec<u32>,
    /// For an append, its index in the longest read. For a read, its length. `NONE` for an append
    /// that is not in the longest read, and for a read that is not the start of it.
    pub(super) places: Vec<u32>,
    /// Whether each transaction succeeded, or has an append that was read and did not fail.
    pub(super) committed: Vec<bool>,
    /// For keys without an order: a read, and the append of its last element.
    pub(super) loose_reads: Vec<(u32, u32)>,
    pub(super) doubt: Option<String>,
}

pub(super) struct List {
    steps: Range<usize>,
    /// The step of the longest read.
    pub(super) longest: Option<u32>,
    /// Whether the reads agree on an order that is possible. If not, none is inferred.
    pub(super) has_order: bool,
}

/// An append to the key at hand.
#[derive(Clone, Copy)]
struct Append<'a> {
    step: u32,
    /// What the same transaction appended to this key just before, and just after.
    previous: Option<&'a str>,
    next: Option<&'a str>,
    /// The last read in which it was found.
    found_by: u32,
}

type Appends<'a> = FxHashMap<&'a str, Append<'a>>;

impl<'a> Lists<'a> {
    pub(super) fn new(txns: &'a Transactions<'a>, anomalies: &mut Anomalies) -> Self {
        let (by_key, ranges) = group(txns);
        let mut lists = Lists {
            txns,
            keys: Vec::with_capacity(ranges.len()),
            by_key: Vec::new(),
            places: vec![NONE; txns.steps.len()],
            committed: txns.records.iter().map(|it| it.outcome == Outcome::Ok).collect(),
            loose_reads: Vec::new(),
            doubt: None,
        };
        for range in ranges {
            let steps = &by_key[range.clone()];
            let reads = steps.iter().copied().filter(|&at| lists.step(at).is_read());
            let longest = reads.rev().max_by_key(|&at| inside(lists.step(at).value).len());
            let has_order = lists.order(steps, longest, anomalies);
            for run in
                steps.chunk_by(|&a, &b| txns.steps[a as usize].txn == txns.steps[b as usize].txn)
            {
                lists.check_within(run, anomalies);
            }
            lists.keys.push(List { steps: range, longest, has_order });
        }
        Lists { by_key, ..lists }
    }

    pub(super) fn step(&self, index: u32) -> &'a Step<'a> {
        &self.txns.steps[index as usize]
    }

    /// The indexes of the steps on `list`, one transaction after another.
    pub(super) fn steps(&self, list: &List) -> &[u32] {
        &self.by_key[list.steps.clone()]
    }

    /// Fills in the places of one key's `steps`, and returns whether they make an order.
    fn order(&mut self, steps: &[u32], longest: Option<u32>, anomalies: &mut Anomalies) -> bool {
        let mut appends = self.appends(steps);
        let Some(longest) = longest else { return appends.is_some() };
        let whole = inside(self.step(longest).value);
        let mut has_order = appends.as_mut().is_some_and(|it| self.vet(longest, it, anomalies));
        let (mut ends, mut order) = (vec![0], Vec::new());
        for (element, place) in items(self.step(longest)).zip(0..) {
            ends.push(ends[place as usize] + element.len() + usize::from(place > 0));
            let append = appends.as_ref().and_then(|appends| appends.get(element).copied());
            append.iter().for_each(|append| self.places[append.step as usize] = place);
            order.push(append);
        }
        let loose = self.loose_reads.len();
        for &at in steps {
            let read = self.step(at);
            if !read.is_read() {
                continue;
            }
            let text = inside(read.value);
            let last = match ends.binary_search(&text.len()) {
                Ok(length) if whole.starts_with(text) => {
                    self.places[at as usize] = length as u32;
                    length.checked_sub(1).and_then(|last| order[last])
                }
                _ => {
                    has_order = false;
                    anomalies.add(Anomaly::IncompatibleOrder, || self.fork(at, longest));
                    appends.as_mut().and_then(|appends| {
                        self.vet(at, appends, anomalies);
                        appends.get(items(read).last()?).copied()
                    })
                }
            };
            let Some(last) = last.filter(|it| self.step(it.step).txn != read.txn) else { continue };
            self.loose_reads.push((at, last.step));
            if let Some(next) = last.next {
                let writer = self.step(last.step).txn;
                self.report(anomalies, Anomaly::G1b, at, Some(writer), || {
                    let (line, next) = (self.txns.line(writer), shorten(next));
                    format!("which line {line} had left half done: it went on to append {next}")
                });
            }
        }
        if has_order {
            self.loose_reads.truncate(loose);
        }
        has_order
    }

    /// The appends among `steps` by their elements, unless two that may have happened share one.
    fn appends(&mut self, steps: &[u32]) -> Option<Appends<'a>> {
        let txns = self.txns;
        let has_failed = |at: u32| txns.outcome(txns.steps[at as usize].txn) == Outcome::Fail;
        let all: Vec<_> = steps.iter().copied().filter(|&at| !self.step(at).is_read()).collect();
        let mut appends = Appends::with_capacity_and_hasher(all.len(), Default::default());
        for (index, &at) in all.iter().enumerate() {
            let step = self.step(at);
            let sibling = |index: usize| {
                Some(self.step(*all.get(index)?)).filter(|it| it.txn == step.txn).map(|it| it.value)
            };
            let (previous, next) = (sibling(index.wrapping_sub(1)), sibling(index + 1));
            let append = Append { step: at, previous, next, found_by: NONE };
            let known = appends.entry(step.value).or_insert(append);
            // A client may try again what certainly failed.
            if has_failed(known.step) {
                *known = append;
            } else if known.step != at && !has_failed(at) {
                let first = txns.describe(self.step(known.step));
                self.doubt.get_or_insert(format!(
                    "{first} and line {} did so again, so a read does not tell whose element it \
                     found; append each element to a key once",
                    txns.line(step.txn)
                ));
                return None;
            }
        }
        Some(appends)
    }

    /// Whether each element of the read `at` can be where it is.
    fn vet(&mut self, at: u32, appends: &mut Appends<'a>, anomalies: &mut Anomalies) -> bool {
        let mut is_sound = true;
        for element in items(self.step(at)) {
            let shown = || shorten(element);
            let Some(known) = appends.get_mut(element) else {
                is_sound = false;
                self.report(anomalies, Anomaly::GarbageRead, at, None, || {
                    format!("but nobody appended {} to it{}", shown(), hint(element, appends))
                });
                continue;
            };
            let append = std::mem::replace(known, Append { found_by: at, ..*known });
            let writer = self.step(append.step).txn;
            let line = || self.txns.line(writer);
            let skipped = append.previous.filter(|it| appends[it].found_by != at);
            if self.txns.outcome(writer) == Outcome::Fail {
                self.report(anomalies, Anomaly::G1a, at, Some(writer), || {
                    format!(
                        "but line {}, which appended {}, failed. A transaction that timed out may \
                         still commit: record it as `info`, not `fail`",
                        line(),
                        shown()
                    )
                });
                is_sound = false;
                continue;
            }
            if append.found_by == at {
                self.report(anomalies, Anomaly::Duplicates, at, Some(writer), || {
                    format!("with {} twice, but only line {} appended it, once", shown(), line())
                });
            } else if let Some(skipped) = skipped {
                self.report(anomalies, Anomaly::IncompatibleOrder, at, Some(writer), || {
                    let skipped = shorten(skipped);
                    format!("but line {} appended {skipped} before {}", line(), shown())
                });
            }
            is_sound &= append.found_by != at && skipped.is_none();
            self.committed[writer as usize] = true;
        }
        is_sound
    }

    /// Checks the steps of one transaction on one key against each other.
    fn check_within(&self, run: &[u32], anomalies: &mut Anomalies) {
        if run.len() == 1 {
            return;
        }
        let appends: Vec<_> = run.iter().copied().filter(|&at| !self.step(at).is_read()).collect();
        let (mut done, mut earlier) = (0, None);
        for &at in run {
            let read = self.step(at);
            if !read.is_read() {
                done += 1;
                continue;
            }
            let own = || appends[..done].iter().map(|&it| self.step(it).value);
            let Some(others) = own().rev().try_fold(inside(read.value), without_last) else {
                self.report(anomalies, Anomaly::Internal, at, None, || {
                    let own = some_of(own().map(shorten));
                    format!("which does not end in the {own} that it had itself just appended")
                });
                continue;
            };
            let length = self.places[at as usize];
            let is_foreseen = |it: &&u32| length != NONE && self.places[**it as usize] < length;
            if let Some(&later) = appends.get(done).filter(is_foreseen) {
                self.report(anomalies, Anomaly::Internal, at, None, || {
                    format!("before it had itself appended {}", shorten(self.step(later).value))
                });
            }
            if let Some((_, before)) = earlier.replace((others, read)).filter(|it| it.0 != others) {
                self.report(anomalies, Anomaly::NonRepeatable, at, None, || {
                    let before = shorten(before.value);
                    format!("having read it as {before}, and its own appends do not explain that")
                });
            }
        }
    }

    /// Reports the read `at`, and what is wrong with it.
    fn report(
        &self,
        anomalies: &mut Anomalies,
        anomaly: Anomaly,
        at: u32,
        writer: Option<u32>,
        fault: impl FnOnce() -> String,
    ) {
        anomalies.add(anomaly, || {
            let read = self.step(at);
            let sentence = format!("{}, {}", self.txns.describe(read), fault());
            self.txns.violation(anomaly.name(), &[read.txn, writer.unwrap_or(read.txn)], &sentence)
        });
    }

    /// Two reads of which neither is the start of the other.
    fn fork(&self, first: u32, second: u32) -> crate::Violation {
        let (first, second) = (self.step(first.min(second)), self.step(first.max(second)));
        let mut pairs = items(first).zip(items(second)).zip(1..);
        let ((ours, theirs), place) = pairs.find(|((a, b), _)| a != b).unwrap_or_default();
        let sentence = format!(
            "{}, and line {} as {}. Element {place} is {} in one and {} in the other, so no order \
             of appends gives both",
            self.txns.describe(first),
            self.txns.line(second.txn),
            shorten(second.value),
            shorten(ours),
            shorten(theirs),
        );
        self.txns.violation(Anomaly::IncompatibleOrder.name(), &[first.txn, second.txn], &sentence)
    }

    fn acknowledged(&self, list: &List) -> impl Iterator<Item = (u32, &'a Step<'a>)> {
        let steps = self.steps(list).iter().map(|&at| (at, self.step(at)));
        steps.filter(|(_, it)| !it.is_read() && self.txns.outcome(it.txn) == Outcome::Ok)
    }

    pub(super) fn describe_unread(&self) -> Option<String> {
        let ordered = self.keys.iter().filter(|list| list.has_order);
        let appends = ordered.flat_map(|list| self.acknowledged(list));
        let unread = appends.filter(|&(at, _)| self.places[at as usize] == NONE).count();
        (unread > 0).then(|| {
            format!(
                "no read shows {}; read each key at the end to see that all were kept",
                counted(unread, "acknowledged append")
            )
        })
    }

    /// The acknowledged appends that the last read of their key lacks, though it began after them.
    pub(super) fn describe_missing(&self) -> Option<String> {
        let record = |step: &Step<'_>| &self.txns.records[step.txn as usize];
        let (mut count, mut examples) = (0, Vec::new());
        for list in &self.keys {
            let mut steps = self.steps(list).iter().map(|&at| self.step(at));
            let Some(last) = steps.rfind(|step| step.is_read()) else { continue };
            let found: FxHashSet<_> = items(last).collect();
            for (_, append) in self.acknowledged(list) {
                if record(append).end < record(last).start && !found.contains(append.value) {
                    count += 1;
                    examples.extend((count <= 5).then(|| self.txns.describe(append)));
                }
            }
        }
        examples.extend((count > 5).then(|| format!("{} more", count - 5)));
        (count > 0).then(|| {
            let (count, examples) = (counted(count, "append"), list(examples));
            format!("the last reads lack {count} acknowledged before they began: {examples}")
        })
    }
}

/// The indexes of the steps in order of key, and where each key's are.
fn group(txns: &Transactions<'_>) -> (Vec<u32>, Vec<Range<usize>>) {
    let mut ranges = vec![0..0; txns.key_count()];
    txns.steps.iter().for_each(|step| ranges[step.key as usize].end += 1);
    let mut start = 0;
    for range in &mut ranges {
        start += std::mem::replace(range, start..start).end;
    }
    let mut by_key = vec![0; txns.steps.len()];
    for (step, index) in txns.steps.iter().zip(0..) {
        let range = &mut ranges[step.key as usize];
        by_key[range.end] = index;
        range.end += 1;
    }
    (by_key, ranges)
}

/// The elements that `read` found. Null is a list that nobody has appended to.
pub(super) fn items<'a>(read: &Step<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
    raw::elements(read.value).into_iter().flatten()
}

/// A list without its brackets.
fn inside(list: &str) -> &str {
    if list == "null" { "" } else { &list[1..list.len() - 1] }
}

/// What comes before `element`, if that is the last of `elements`.
fn without_last<'a>(elements: &'a str, element: &str) -> Option<&'a str> {
    let rest = elements.strip_suffix(element)?;
    if rest.is_empty() { Some(rest) } else { rest.strip_suffix(',') }
}

/// The likely mistake behind an `element` that is none of the `appends`.
fn hint(element: &str, appends: &Appends<'_>) -> String {
    let twin = appends.keys().find(|other| other.trim_matches('"') == element.trim_matches('"'));
    twin.map_or(String::new(), |twin| {
        format!(". {} was appended: record appends and reads in one form", shorten(twin))
    })
}
