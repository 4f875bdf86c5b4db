//! Lamport's regular register.
//!
//! Writes that overlap are outside his definition, and its extensions disagree. A read that breaks
//! the weakest of them is still invalid, and an atomic history satisfies them all.

use quorate_history::Error;

use super::{Model, Rules};
use crate::budget::Meter;
use crate::input::Input;
use crate::linearizable;
use crate::recency::{Recency, Strength};
use crate::register::{Finding, Key, Op, by_completion};
use crate::task::{Findings, Task};

pub(super) struct Regular;

impl Rules for Regular {
    const NAME: &str = "regular";
    const SUMMARY: &str = "one writer; a read returns the last value or one being written";
    const FUNCTIONS: &[&str] =
        &["read", "write", "cvr-write", "get", "put", "set", "delete", "del"];
    const WITNESS: Option<Model> = Some(Model::Regular);

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        check(task, Strength::Regular, Self::NAME)
    }
}

pub(super) fn check(task: &Task<'_>, strength: Strength, name: &str) -> Result<Findings, Error> {
    let registers = Input::new(task, false).registers()?;
    Ok(task
        .each_key(&registers, |task, key, meter| check_key(task, key, strength, name, meter))
        .into())
}

fn check_key(
    task: &Task<'_>,
    key: &Key<Op>,
    strength: Strength,
    name: &str,
    meter: &mut Meter<'_>,
) -> Finding {
    let (completions, words) = (&by_completion(&key.ops), &task.words(key.id));
    let recency = Recency { ops: &key.ops, completions, names: &key.names, words };
    match (recency.check(strength, task.witness), recency.overlapping_writes()) {
        (Finding::Valid(_), Some((first, second))) => match linearizable::check(task, key, meter) {
            Finding::Invalid(_) => Finding::Unknown(words.on_key(&format!(
                "the writes on lines {} and {} overlap, but the model {name} is defined \
                 for one writer; each read finds a recent value, yet the history is not atomic",
                words.line(first),
                words.line(second),
            ))),
            other => other,
        },
        (finding, _) => finding,
    }
}
