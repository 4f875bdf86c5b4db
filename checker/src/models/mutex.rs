//! A linearizable lock, as in Knossos: it is acquired only while free, and released only while held.
//!
//! Who releases it is not judged, since a client takes a new number after a timeout.

use quorate_history::raw::{self, Function};
use quorate_history::{Call, Error, History, Outcome};

use super::{Rules, Subject};
use crate::Violation;
use crate::evidence::counted;
use crate::objects::end;
use crate::register::Finding;
use crate::sequential::{self, CustomModel};
use crate::task::{Findings, Task};

const PROPERTY: &str = "mutual-exclusion";

/// The most operations that are named. A longer stretch is told by its last ones and its counts.
const MAX_NAMED: usize = 8;

pub(super) struct Mutex;

impl Rules for Mutex {
    const NAME: &str = "mutex";
    const SUMMARY: &str = "a linearizable lock: acquire and release take turns";
    const FUNCTIONS: &[&str] = &["acquire", "release", "lock", "unlock"];
    const SUBJECT: Subject = Subject::Objects;

    fn is_called_for(history: &History) -> bool {
        raw::tables(history).functions.contains(&Function::Lock)
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        if task.initial.value != "null" {
            return Err(Error::new("under the model mutex, every lock starts free"));
        }
        let mut locks = sequential::check(&Mutex, PROPERTY, task.history, task.budget)?;
        let mut by_key = vec![Vec::new(); task.history.key_count()];
        for call in task.history.operations().filter(|call| call.outcome() != Outcome::Fail) {
            by_key[call.key_index()].push(call);
        }
        for lock in &mut locks {
            if let Finding::Invalid(violations) = lock {
                violations.iter_mut().for_each(|violation| retell(task, &by_key, violation));
            }
        }
        let is_invalid = locks.iter().any(|lock| matches!(lock, Finding::Invalid(_)));
        let has_values = task.history.operations().any(|call| !call.argument().is_null());
        let note = "values are not judged; if one names the lock, call it `key`";
        let notes = (is_invalid && has_values).then(|| note.to_owned()).into_iter().collect();
        Ok(Findings { notes, ..locks.into() })
    }
}

impl CustomModel for Mutex {
    /// Whether the lock is held.
    type State = bool;
    /// Whether it is an acquire.
    type Operation = bool;

    fn name(&self) -> &str {
        Self::NAME
    }

    fn initial(&self) -> bool {
        false
    }

    fn operation(&self, call: Call<'_>) -> Result<bool, String> {
        if call.result().is_some_and(|result| result.as_json() == "false") {
            return Err(format!(
                "this {} returns false, so it must end in `fail`, not `ok`",
                call.f()
            ));
        }
        Ok(acquires(&call))
    }

    fn step(&self, is_held: &bool, acquires: &bool) -> impl IntoIterator<Item = bool> {
        (is_held != acquires).then_some(*acquires)
    }

    fn describe(&self, &is_held: &bool) -> String {
        if is_held { "held" } else { "free" }.to_owned()
    }
}

fn acquires(call: &Call<'_>) -> bool {
    matches!(call.f(), "acquire" | "lock")
}

/// Tells `violation` by counting, where that is enough: it holds whatever the rest did.
fn retell(task: &Task<'_>, by_key: &[Vec<Call<'_>>], violation: &mut Violation) {
    let named = violation.lines.iter().rev().filter_map(|&line| task.history.operation(line));
    let named = named.filter(|call| call.outcome() == Outcome::Ok).take(4 * MAX_NAMED);
    let stretches = named.filter_map(|last| surplus(&by_key[last.key_index()], &last));
    let Some([same, other]) = stretches.min_by_key(|[same, _]| same.len()) else { return };
    let (noun, opposite) =
        if acquires(&same[0]) { ("acquire", "release") } else { ("release", "acquire") };
    let (first, last) = (same[0].line(), same[same.len() - 1].line());
    let mut sentence = match (same.len(), other.len()) {
        (1, _) => format!("the release on line {first} succeeded before any acquire had begun."),
        (2, 0) => format!(
            "the {noun}s on lines {first} and {last} both succeeded, and no {opposite} can have \
             come between them."
        ),
        (count, between) => format!(
            "{count} {noun}s succeeded from line {first} to line {last}, but only {} can have come \
             in time for them. That is too few for the two to take turns.",
            counted(between, opposite)
        ),
    };
    let mut calls = [same, other].concat();
    calls.sort_by_key(Call::position);
    if calls.len() > MAX_NAMED {
        sentence += &format!(" The last {MAX_NAMED} of these are shown.");
    }
    let calls = &calls[calls.len().saturating_sub(MAX_NAMED)..];
    let starts: Vec<_> = calls.iter().map(|call| call.position() as u32).collect();
    let words = task.words(calls[0].key_index() as u32);
    *violation =
        sequential::with_real_time(words.violation(PROPERTY, &sentence, &starts, &[]), calls);
}

/// The shortest stretch up to the end of `last` that holds too many of its kind: those, and the
/// operations of the other kind that overlap the stretch.
fn surplus<'a>(calls: &[Call<'a>], last: &Call<'_>) -> Option<[Vec<Call<'a>>; 2]> {
    let begun = calls.iter().filter(|call| call.position() < end(last));
    let (mut same, mut other): (Vec<Call<'a>>, Vec<_>) =
        begun.partition(|call| acquires(call) == acquires(last));
    same.retain(|call| end(call) <= end(last));
    other.sort_by_key(end);
    let over_by = |from: usize| other.partition_point(|call| end(call) < same[from].position());
    match (0..same.len()).rev().find(|&from| same.len() - from > other.len() - over_by(from) + 1) {
        Some(from) => Some([same[from..].to_vec(), other[over_by(from)..].to_vec()]),
        // The lock starts free, so the first release needs an acquire too.
        None => (!acquires(last) && same.len() > other.len()).then_some([same, other]),
    }
}
