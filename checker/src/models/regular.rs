//! Lamport's regular register.
//!
//! Writes that overlap are outside his definition, and its extensions disagree. A read that breaks
//! the weakest of them is still invalid, and an atomic history satisfies them all.

use quorate_history::Error;

use super::{Rules, atomic};
use crate::budget::Meter;
use crate::input::{Input, Key};
use crate::recency::Recency;
use crate::register::{Finding, Op, by_completion};
use crate::task::Task;
use crate::{Judgement, Model};

pub(super) struct Regular;

impl Rules for Regular {
    const NAME: &str = "regular";
    const SUMMARY: &str = "one writer; a read returns the last value or one being written";
    const FUNCTIONS: &[&str] = &["read", "write", "cvr-write"];
    const WITNESS: Option<Model> = Some(Model::Regular);

    fn check(task: &Task<'_>) -> Result<Judgement, Error> {
        Ok(task.conclude(task.each_key(&Input::new(task)?.registers()?, check_key)))
    }
}

fn check_key(task: &Task<'_>, key: &Key<Op>, meter: &mut Meter<'_>) -> Finding {
    let (completions, words) = (&by_completion(&key.ops), &task.words(key.id));
    let recency = Recency { ops: &key.ops, completions, names: &key.names, words };
    match (recency.check(task.model, task.witness), recency.overlapping_writes()) {
        (Finding::Valid(_), Some((first, second))) => match atomic::check_key(task, key, meter) {
            Finding::Invalid(_) => Finding::Unknown(words.on_key(&format!(
                "the writes on lines {first} and {second} overlap, but the model {} is defined \
                 for one writer; each read finds a recent value, yet the history is not atomic",
                task.model,
            ))),
            other => other,
        },
        (finding, _) => finding,
    }
}
