//! Which unsuccessful operations were only refused, and what went wrong with the others.

use quorate_history::{Call, History, Outcome};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use crate::words;

/// How many errors are listed.
const COMMONEST: usize = 5;

/// An error, and how many operations ended in it or in one that differs only in its numbers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ErrorCount {
    /// The first of them.
    pub error: String,
    /// How many.
    pub count: u64,
}

/// Tells a conditional update that found another value, which is a right answer, from a failure.
///
/// Both are `fail`, and every store words its refusals differently. But a node that is down fails
/// reads and writes too, and only a `cas` can be refused. So this holds the errors of the others.
pub(crate) struct Refusals(FxHashSet<String>);

impl Refusals {
    pub(crate) fn of(history: &History) -> Self {
        let others = history.operations().filter(|call| call.f() != "cas");
        Refusals(others.filter_map(|call| Some(pattern(&error(&call)?))).collect())
    }

    pub(crate) fn contains(&self, call: &Call<'_>) -> bool {
        call.outcome() == Outcome::Fail
            && match call.f() {
                "cas" => error(call).is_none_or(|error| !self.0.contains(&pattern(&error))),
                // Their workloads have no plain writes, which would show an error such as "read only".
                "cvr-write" | "txn" | "add" => {
                    error(call).is_some_and(|error| error.starts_with("refused"))
                }
                _ => false,
            }
    }

    /// The share of `calls` that succeeded, refusals aside.
    pub(crate) fn availability<'a>(&self, calls: impl Iterator<Item = Call<'a>>) -> Option<f64> {
        let (mut ok, mut all) = (0, 0);
        for call in calls.filter(|call| !self.contains(call)) {
            (ok, all) = (ok + u64::from(call.outcome() == Outcome::Ok), all + 1);
        }
        crate::measures::share(ok, all)
    }
}

pub(crate) fn commonest(history: &History, refusals: &Refusals) -> Vec<ErrorCount> {
    let mut groups = FxHashMap::default();
    let failures = history.operations().filter(|call| !refusals.contains(call));
    for error in failures.filter_map(|call| error(&call)) {
        groups.entry(pattern(&error)).or_insert(ErrorCount { error, count: 0 }).count += 1;
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by(|left, right| (right.count, &left.error).cmp(&(left.count, &right.error)));
    groups.truncate(COMMONEST);
    groups
}

fn error(call: &Call<'_>) -> Option<String> {
    let error = (call.outcome() != Outcome::Ok).then(|| call.field("error"))??;
    Some(words::unquoted(error, 200))
}

/// `error` without the keys, ports and ids that differ from one time to the next. The first short
/// number that stands alone stays, since it is usually a status.
fn pattern(error: &str) -> String {
    let mut has_status = false;
    let keep = |word: &&str| {
        let digits = word.bytes().filter(u8::is_ascii_digit).count();
        digits == 0
            || (digits == word.len() && digits <= 3 && !std::mem::replace(&mut has_status, true))
    };
    error.split(|c: char| !c.is_alphanumeric()).filter(keep).collect::<Vec<_>>().join(" ")
}
