//! What sets and counters share: both have `add` and `read`, and either may promise only that its
//! reads catch up in the end.

use quorate_history::raw::{self, Function};
use quorate_history::{Call, History, Outcome};

use super::uses;
use crate::objects::Object;
use crate::task::Task;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Set,
    Counter,
    /// Only integers are added, and no read shows what became of them.
    Either,
}

/// What the adds of `history` add to, if it has any.
pub(super) fn kind(history: &History) -> Option<Kind> {
    let tables = raw::tables(history);
    if !tables.functions.contains(&Function::Add) {
        return None;
    }
    if !uses(history, &["add"]) {
        return Some(if uses(history, &["broadcast"]) { Kind::Set } else { Kind::Counter });
    }
    let of = |function| tables.records.iter().filter(move |it| tables.function(it) == function);
    let reads = of(Function::Read).filter(|read| read.outcome == Outcome::Ok);
    let found = reads.map(|read| tables.values.get(read.output)).find(|&json| json != "null");
    let is_integer = |json: &str| json.parse::<i128>().is_ok();
    Some(match found {
        Some(json) if json.starts_with('[') => Kind::Set,
        Some(_) => Kind::Counter,
        None if of(Function::Add).all(|add| is_integer(tables.values.get(add.input))) => {
            Kind::Either
        }
        None => Kind::Set,
    })
}

/// Whether a read may lag behind the adds that have finished.
pub(super) struct Staleness {
    /// Why it may.
    allowed: Option<&'static str>,
    has_final_reads: bool,
}

impl Staleness {
    pub(super) fn of(task: &Task<'_>) -> Self {
        let has_final_reads = task.history.operations().any(|call| is_final(&call));
        let allowed = match task.stale_reads {
            Some(allowed) => allowed.then_some("as was asked"),
            None if has_final_reads => Some("since the history marks its `final?` reads"),
            None => uses(task.history, &["broadcast"]).then_some("since a broadcast takes time"),
        };
        Staleness { allowed, has_final_reads }
    }

    /// For each of `reads`, which are those of `object` that succeeded, whether it must show every
    /// add that had finished.
    pub(super) fn must_be_current(&self, reads: &[Call<'_>], object: &mut Object<'_>) -> Vec<bool> {
        if self.allowed.is_none() {
            return vec![true; reads.len()];
        }
        let is_due = |(read, count): (&Call<'_>, usize)| match self.has_final_reads {
            true => is_final(read),
            false => count == reads.len(),
        };
        let due: Vec<_> = reads.iter().zip(1..).map(is_due).collect();
        if !due.contains(&true) {
            let reason = "reads may be stale and no final read succeeded, so a loss would not show";
            object.findings.doubt.get_or_insert_with(|| object.words.on_key(reason));
        }
        due
    }

    pub(super) fn is_allowed(&self) -> bool {
        self.allowed.is_some()
    }

    /// The note that `what` was let pass.
    pub(super) fn excuse(&self, what: &str) -> String {
        let why = self.allowed.unwrap_or_default();
        format!("allowed, {why}: {what}; --stale-reads forbid makes that a violation")
    }
}

/// Maelstrom marks the reads that it makes once the cluster has had time to settle.
fn is_final(call: &Call<'_>) -> bool {
    call.field("final?").is_some_and(|mark| mark.as_json() == "true")
}
