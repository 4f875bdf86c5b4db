//! A linearizable register. Each key gets the cheapest algorithm that can decide it.

use quorate_history::Error;

use super::Rules;
use crate::budget::Meter;
use crate::input::{Input, Key};
use crate::recency::Recency;
use crate::register::{APPEND, Finding, Op, Proof, by_completion};
use crate::task::Task;
use crate::zones::Zones;
use crate::{Engine, Judgement, Model, porcupine, search};

pub(super) struct Atomic;

impl Rules for Atomic {
    const NAME: &str = "atomic";
    const SUMMARY: &str = "linearizable read, write and cas";
    const FUNCTIONS: &[&str] = &["read", "write", "cas", "cvr-write", "get", "revise"];
    const WITNESS: Option<Model> = Some(Model::Atomic);

    fn check(task: &Task<'_>) -> Result<Judgement, Error> {
        let keys = Input::new(task)?.registers()?;
        Ok(task.conclude(match task.engine {
            Engine::Porcupine => vec![porcupine::check(&keys, &task.words(0), task.budget)],
            Engine::Quorate => task.each_key(&keys, check_key),
        }))
    }
}

pub(super) fn check_key(task: &Task<'_>, key: &Key<Op>, meter: &mut Meter<'_>) -> Finding {
    let (ops, names, words) = (&key.ops[..], &key.names[..], &task.words(key.id));
    let appends = task.model == Model::Kv && ops.iter().any(|op| op.expects == APPEND);
    if !appends && let Some(mut zones) = Zones::new(ops, names.len()) {
        return match zones.check(words, &|value| words.value(names[value as usize])) {
            Ok(heads) if task.witness => Finding::Valid(Proof::of(zones.lines(&heads))),
            Ok(_) => Finding::Valid(Proof::default()),
            Err(violations) => Finding::Invalid(violations),
        };
    }
    let completions = &by_completion(ops);
    let recency = Recency { ops, completions, names, words };
    if !appends && let invalid @ Finding::Invalid(_) = recency.check(Model::Atomic, false) {
        return invalid;
    }
    search::check(key, completions, task.witness, words, meter)
}
