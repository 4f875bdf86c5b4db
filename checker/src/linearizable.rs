//! Linearizability of one key, by the cheapest algorithm that can decide it.

use crate::budget::Meter;
use crate::recency::{Recency, Strength};
use crate::register::{APPEND, Finding, Key, Op, Proof, by_completion};
use crate::search;
use crate::task::Task;
use crate::zones::Zones;

pub(crate) fn check(task: &Task<'_>, key: &Key<Op>, meter: &mut Meter<'_>) -> Finding {
    let (ops, names, words) = (&key.ops[..], &key.names[..], &task.words(key.id));
    let appends = task.strings && ops.iter().any(|op| op.expects == APPEND);
    if !appends && let Some(mut zones) = Zones::new(ops, names.len()) {
        return match zones.check(words, &|value| words.value(names[value as usize])) {
            Ok(heads) if task.witness => Finding::Valid(Proof::of(zones.lines(&heads))),
            Ok(_) => Finding::Valid(Proof::default()),
            Err(violations) => Finding::Invalid(violations),
        };
    }
    let completions = &by_completion(ops);
    let recency = Recency { ops, completions, names, words };
    if !appends && let invalid @ Finding::Invalid(_) = recency.check(Strength::Atomic, false) {
        return invalid;
    }
    search::check(key, completions, task.witness, words, meter)
}
