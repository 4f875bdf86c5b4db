//! A set that only grows. Each element is judged on its own, as in Jepsen's `set-full`.
//!
//! An element is known to be there once an add of it, or a read that found it, has finished. Every
//! read that begins later must have it, and no read may have it before an add of it has begun.
//! That is exactly linearizability of the element's presence.

use std::time::Duration;

use quorate_history::raw::{self, Function};
use quorate_history::{Call, Error, History, Outcome};
use rustc_hash::FxHashMap;

use super::additions::{self, Kind, Staleness};
use super::{Rules, Subject};
use crate::evidence::{FINISHED_FIRST, MAX_VIOLATIONS, counted, shorten, some_of};
use crate::objects::{self, Object, end, end_line, result};
use crate::task::{Findings, Task};

pub(super) struct Set;

impl Rules for Set {
    const NAME: &str = "set";
    const SUMMARY: &str = "no element of a growing set is lost, unexpected or stale";
    const FUNCTIONS: &[&str] = &["add", "read", "get", "broadcast"];
    const SUBJECT: Subject = Subject::Objects;

    fn is_called_for(history: &History) -> bool {
        matches!(additions::kind(history), Some(Kind::Set | Kind::Either))
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        if !matches!(&*task.initial.value, "null" | "[]") {
            return Err(Error::new("under the model set, every set starts empty"));
        }
        let (staleness, mut tally) = (Staleness::of(task), Tally::default());
        let mut findings = objects::check(task, Findings::default(), |object| {
            check_key(object, &staleness, &mut tally)
        })?;
        findings.violations.sort_by(|first, second| first.property.cmp(&second.property));
        tally.conclude(&staleness, &mut findings);
        Ok(findings)
    }
}

/// What is known of one element. Reads are numbered in order of invocation.
struct Element<'a> {
    json: &'a str,
    /// The first add of it that did not fail.
    add: Option<Call<'a>>,
    /// The add or the read that first finished with it there.
    proof: Option<Call<'a>>,
    /// The first read that must have it, and has not been looked at.
    due: usize,
    /// The first and the last read that should have had it and did not, and how many there are.
    missed: Option<(usize, usize, usize)>,
    /// The first of those that may not be stale.
    overdue: Option<usize>,
    last_found_by: Option<usize>,
    is_unexpected: bool,
}

impl<'a> Element<'a> {
    fn new(json: &'a str) -> Self {
        let (add, proof, missed, overdue, last_found_by) = Default::default();
        let due = usize::MAX;
        Element { json, add, proof, due, missed, overdue, last_found_by, is_unexpected: false }
    }

    fn shown_by(&mut self, call: Call<'a>, reads: &[Call<'_>]) {
        if end(&call) < self.proof.as_ref().map_or(usize::MAX, end) {
            self.proof = Some(call);
            self.due = reads.partition_point(|read| read.position() < end(&call));
        }
    }

    /// Records that the reads up to `next` lack it. `current` lists those that may not be stale.
    fn absent_until(&mut self, next: usize, current: &[usize]) {
        if self.due < next {
            let (first, _, count) = self.missed.unwrap_or((self.due, 0, 0));
            self.missed = Some((first, next - 1, count + next - self.due));
            let overdue = current.get(current.partition_point(|&read| read < self.due));
            self.overdue = self.overdue.or(overdue.copied().filter(|&read| read < next));
        }
        self.due = self.due.max(next + 1);
    }
}

/// The elements of each kind, over all keys, as a message shows them.
#[derive(Default)]
struct Tally {
    lost: Vec<String>,
    unexpected: Vec<String>,
    /// Each with how long it was missing.
    stale: Vec<(Option<Duration>, String)>,
    excused: Vec<(Option<Duration>, String)>,
    repeated: Vec<String>,
    unread: usize,
    reads: usize,
}

fn check_key(
    object: &mut Object<'_>,
    staleness: &Staleness,
    tally: &mut Tally,
) -> Result<(), Error> {
    let (mut reads, adds): (Vec<Call<'_>>, Vec<_>) =
        object.calls.iter().partition(|call| Function::of(call.f()) == Function::Read);
    reads.retain(|read| read.outcome() == Outcome::Ok);
    let current = staleness.must_be_current(&reads, object).into_iter().zip(0..);
    let current: Vec<usize> = current.filter_map(|(must, read)| must.then_some(read)).collect();
    let (mut elements, mut numbers) = (Vec::new(), FxHashMap::default());
    let mut number = |json, elements: &mut Vec<_>| {
        *numbers.entry(json).or_insert_with(|| {
            elements.push(Element::new(json));
            elements.len() - 1
        })
    };
    for add in adds {
        let at = number(add.argument().as_json(), &mut elements);
        elements[at].add.get_or_insert(add);
        elements[at].shown_by(add, &reads);
    }
    for (index, read) in reads.iter().enumerate() {
        let found = raw::elements(if result(read) == "null" { "[]" } else { result(read) });
        let cause = || format!("the model set reads lists or sets, not {}", shorten(result(read)));
        for json in found.ok_or_else(|| Error::at(end_line(read), cause()))? {
            let at = number(json, &mut elements);
            let element = &mut elements[at];
            if element.last_found_by.replace(index) == Some(index) {
                if tally.repeated.is_empty() {
                    tally.repeated.push(format!("{} on line {}", shorten(json), read.line()));
                }
            } else if element.add.is_some_and(|add| add.position() < end(read)) {
                element.shown_by(*read, &reads);
                element.absent_until(index, &current);
            } else if !std::mem::replace(&mut element.is_unexpected, true) {
                tally.unexpected.push(shorten(json));
                if tally.unexpected.len() <= MAX_VIOLATIONS {
                    condemn_unexpected(object, element, *read);
                }
            }
        }
    }
    tally.reads += reads.len();
    let mut stale = Vec::new();
    for element in &mut elements {
        element.absent_until(reads.len(), &current);
        let (Some(proof), Some((first, last, _))) = (element.proof, element.missed) else {
            tally.unread += usize::from(element.proof.is_some() && element.last_found_by.is_none());
            continue;
        };
        let time = reads[last].invoked_at().zip(proof.completed_at());
        let time = time.map(|(until, from)| Duration::from_nanos(until.saturating_sub(from)));
        if last + 1 == reads.len() {
            tally.lost.push(shorten(element.json));
            condemn_missing(object, "lost", element, &reads, (last, time));
        } else if let Some(overdue) = element.overdue {
            tally.stale.push((time, shorten(element.json)));
            stale.push((
                time,
                last - first,
                if staleness.is_allowed() { overdue } else { last },
                &*element,
            ));
        } else {
            tally.excused.push((time, shorten(element.json)));
        }
    }
    stale.sort_by_key(|&(time, reads, ..)| std::cmp::Reverse((time, reads)));
    for (time, _, read, element) in stale.into_iter().take(MAX_VIOLATIONS) {
        condemn_missing(object, "stale", element, &reads, (read, time));
    }
    Ok(())
}

fn condemn_unexpected(object: &mut Object<'_>, element: &Element<'_>, read: Call<'_>) {
    let mut adds = object.words.history.operations().filter(|call| {
        call.key_index() == read.key_index() && Function::of(call.f()) == Function::Add
    });
    let is_alike = |add: &Call<'_>| {
        add.argument().as_json().trim_matches('"') == element.json.trim_matches('"')
    };
    let add = element.add.or_else(|| adds.find(is_alike));
    let why = match add.map(|add| (add.line(), add.argument().as_json())) {
        None => "which nobody added".to_owned(),
        Some((line, _)) if element.add.is_some() => format!("before its add on line {line} began"),
        Some((line, json)) if json == element.json => format!(
            "whose add on line {line} failed. An add that timed out may still take effect: record \
             it as `info`, not `fail`"
        ),
        Some((line, json)) => {
            format!("but line {line} added {}: record adds and reads in one form", shorten(json))
        }
    };
    let sentence =
        format!("the read on line {} found {}, {why}.", read.line(), shorten(element.json));
    object.condemn("unexpected", &add.into_iter().chain([read]).collect::<Vec<_>>(), &sentence);
}

/// Reports that the read numbered `read` lacks `element`, which was missing for `time`.
fn condemn_missing(
    object: &mut Object<'_>,
    property: &str,
    element: &Element<'_>,
    reads: &[Call<'_>],
    (read, time): (usize, Option<Duration>),
) {
    let (Some(proof), Some((_, last, count))) = (element.proof, element.missed) else { return };
    if !object.has_room_for(property) {
        return;
    }
    let (json, is_read) = (shorten(element.json), Function::of(proof.f()) == Function::Read);
    let known = match is_read {
        true => format!("the read on line {} found {json}", proof.line()),
        false => format!("the add of {json} on line {} succeeded", proof.line()),
    };
    let (count, back) = (counted(count, "read"), reads.get(last + 1));
    let time = time.map_or(String::new(), |time| format!(", until {time:.1?} after that"));
    let ending = match back {
        Some(back) => format!("is back in the read on line {}", back.line()),
        None => "never came back".to_owned(),
    };
    let sentence = format!(
        "{known}, but the read on line {}, which began later, lacks it. It was missing from \
         {count}{time}, and {ending}.",
        reads[read].line(),
    );
    let [proof, read] = [proof, reads[read]].map(|call| call.position() as u32);
    let conflict = [(proof, read, FINISHED_FIRST), (read, proof, "it lacks the element")];
    let back = back.map(|back| back.position() as u32);
    let violation = object.words.violation(property, &sentence, back.as_slice(), &conflict);
    object.findings.violations.push(violation);
}

impl Tally {
    fn conclude(self, staleness: &Staleness, findings: &mut Findings) {
        let named = |elements: Vec<String>, kind: &str| {
            let count = counted(elements.len(), &format!("{kind} element"));
            (!elements.is_empty()).then(|| format!("{count}: {}", some_of(elements.into_iter())))
        };
        let longest_first = |mut elements: Vec<(Option<Duration>, String)>| {
            elements.sort_by_key(|element| std::cmp::Reverse(element.0));
            let timed = |(time, json): (Option<Duration>, String)| {
                time.map_or(json.clone(), |time| format!("{json} (missing for {time:.1?})"))
            };
            named(elements.into_iter().map(timed).collect(), "stale")
        };
        let is_only_stale =
            self.lost.is_empty() && self.unexpected.is_empty() && !self.stale.is_empty();
        let notes = [
            named(self.lost, "lost"),
            named(self.unexpected, "unexpected"),
            longest_first(self.stale),
            longest_first(self.excused).map(|elements| staleness.excuse(&elements)),
            (is_only_stale && !staleness.is_allowed()).then(|| {
                "nothing was lost; if reads may lag, check with --stale-reads allow".to_owned()
            }),
            self.repeated
                .first()
                .map(|it| format!("a read repeats an element, which counts once: {it}")),
            (self.unread > 0 && self.reads > 0).then(|| {
                format!(
                    "no read began late enough to show {}",
                    counted(self.unread, "acknowledged add")
                )
            }),
        ];
        findings.notes.extend(notes.into_iter().flatten());
        if self.reads == 0 {
            findings.doubt =
                Some("there is nothing to judge: no read of the set succeeded".to_owned());
        }
    }
}
