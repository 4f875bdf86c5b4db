//! The settings of a check, and the choice of algorithm for each key.

use std::borrow::Cow;
use std::time::Duration;

use quorate_history::{Error, History, Outcome, raw};
use rayon::prelude::*;

use crate::budget::{Budget, Meter};
use crate::evidence::{MAX_VIOLATIONS, Words};
use crate::input::{Input, Key, refuse_unknown_functions};
use crate::recency::Recency;
use crate::register::{APPEND, Finding, Op, Proof, by_completion};
use crate::zones::Zones;
use crate::{
    Judgement, Model, Progress, Verdict, Violation, Witness, coverable, objects, porcupine, search,
};

/// Below this many operations, waking other threads costs more than they save.
const PARALLEL_FROM: usize = 10_000;

/// Checks `history` against `model`, with the defaults of [`Checker`].
///
/// An error means that the history does not fit the model at all: it has an operation that the
/// model does not know, or lacks a field that it needs.
pub fn check(history: &History, model: Model) -> Result<Judgement, Error> {
    Checker::new(model).check(history)
}

/// Whose algorithm decides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// This crate's.
    #[default]
    Quorate,
    /// That of `porcupine-rs`, for a second opinion on `atomic` and `kv`. It names no operations,
    /// gives no witness and heeds no memory limit, though it can be cancelled.
    Porcupine,
}

/// A model, and how to check it.
#[derive(Clone, Debug)]
pub struct Checker {
    model: Model,
    engine: Engine,
    initial: Option<serde_json::Value>,
    time_limit: Option<Duration>,
    memory_limit: usize,
    progress: Option<Progress>,
    witness: bool,
}

impl Checker {
    /// A checker of `model` with no time limit and 2 GiB for searching.
    pub fn new(model: Model) -> Self {
        Checker {
            model,
            engine: Engine::Quorate,
            initial: None,
            time_limit: None,
            memory_limit: 2 << 30,
            progress: None,
            witness: false,
        }
    }

    /// Chooses the engine.
    pub fn engine(self, engine: Engine) -> Self {
        Checker { engine, ..self }
    }

    /// Starts every register at `value`, instead of null or, for `kv`, the empty string.
    pub fn initial(self, value: impl Into<serde_json::Value>) -> Self {
        Checker { initial: Some(value.into()), ..self }
    }

    /// Gives up searching after `limit`, with an unknown verdict.
    pub fn time_limit(self, limit: Duration) -> Self {
        Checker { time_limit: Some(limit), ..self }
    }

    /// Gives up when searches hold more than `bytes`, with an unknown verdict.
    pub fn memory_limit(self, bytes: usize) -> Self {
        Checker { memory_limit: bytes, ..self }
    }

    /// Reports to `progress`, and stops if it is cancelled.
    pub fn progress(self, progress: Progress) -> Self {
        Checker { progress: Some(progress), ..self }
    }

    /// Whether a valid verdict comes with a [`Witness`].
    pub fn witness(self, witness: bool) -> Self {
        Checker { witness, ..self }
    }

    /// Checks `history`. Errors are as for [`check`], or settings that do not go together.
    pub fn check(&self, history: &History) -> Result<Judgement, Error> {
        self.refuse_bad_settings()?;
        if self.model.register() != Some(self.model) {
            refuse_unknown_functions(raw::tables(history), self.model, |_| self.model)?;
            let register = self.model.register().map(|model| Checker { model, ..self.clone() });
            let found = register.map(|checker| checker.check(history)).transpose()?;
            return objects::check(history, self.model, self.initial.as_ref(), found);
        }
        let initial = match &self.initial {
            Some(value) => Cow::Owned(raw::canonical(value)),
            None => Cow::Borrowed(if self.model == Model::Kv { r#""""# } else { "null" }),
        };
        let tables = raw::tables(history);
        let input = Input::new(tables, self.model, &initial)?;
        let budget = Budget::new(self.time_limit, self.memory_limit, self.progress.as_ref());
        let words = |key| Words { history, key, initial: &initial };
        let (versioned, registers) = (input.versioned()?, input.registers()?);
        budget.expect(operations(&versioned) + operations(&registers));
        let strong = self.model == Model::StrongCoverable;
        let mut findings = each_key(&versioned, &budget, |key, meter| {
            coverable::check(key, input.initial, strong, self.witness, &words(key.id), meter)
        });
        findings.extend(match self.engine {
            Engine::Porcupine => vec![porcupine::check(&registers, &words(0), &budget)],
            Engine::Quorate => each_key(&registers, &budget, |key, meter| match self.model {
                Model::Safe | Model::Regular => self.single_writer(key, &words(key.id), meter),
                _ => self.atomic(key, &words(key.id), meter),
            }),
        });
        let mut judgement = self.conclude(findings);
        if self.model.is_coverable() && !registers.is_empty() {
            let count = registers.len();
            judgement.notes.push(format!(
                "keys with plain writes and no cvr-write, judged as atomic: {count}"
            ));
        }
        if tables.records.is_empty() {
            judgement.doubt("there is nothing to judge: the history has no operations");
        } else if !tables.records.iter().any(|record| record.outcome == Outcome::Ok) {
            judgement.doubt("there is nothing to judge: no operation succeeded");
        }
        Ok(judgement)
    }

    fn refuse_bad_settings(&self) -> Result<(), Error> {
        let (model, porcupine) = (self.model, self.engine == Engine::Porcupine);
        let cause = if porcupine && !matches!(model, Model::Atomic | Model::Kv) {
            format!("the porcupine engine checks the models atomic and kv, not {model}")
        } else if porcupine && self.witness {
            "the porcupine engine gives no witness; use the default engine".to_owned()
        } else if self.witness && model.register().is_none() {
            format!("the model {model} puts no order on operations, so it has no witness")
        } else if model == Model::Kv
            && self.initial.as_ref().is_some_and(|value| !value.is_string())
        {
            "the initial value of the model kv must be a string".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::new(cause))
    }

    fn atomic(&self, key: &Key<Op>, words: &Words<'_>, meter: &mut Meter<'_>) -> Finding {
        let (ops, names) = (&key.ops[..], &key.names[..]);
        let appends = self.model == Model::Kv && ops.iter().any(|op| op.expects == APPEND);
        if !appends && let Some(mut zones) = Zones::new(ops, names.len()) {
            return match zones.check(words, &|value| words.value(names[value as usize])) {
                Ok(heads) if self.witness => Finding::Valid(Proof::of(zones.lines(&heads))),
                Ok(_) => Finding::Valid(Proof::default()),
                Err(violations) => Finding::Invalid(violations),
            };
        }
        let completions = &by_completion(ops);
        let recency = Recency { ops, completions, names, words };
        if !appends && let invalid @ Finding::Invalid(_) = recency.check(Model::Atomic, false) {
            return invalid;
        }
        search::check(key, completions, self.witness, words, meter)
    }

    /// Writes that overlap are outside Lamport's definitions, and their extensions disagree. A read
    /// that breaks the weakest is still invalid, and an atomic history satisfies them all.
    fn single_writer(&self, key: &Key<Op>, words: &Words<'_>, meter: &mut Meter<'_>) -> Finding {
        let completions = &by_completion(&key.ops);
        let recency = Recency { ops: &key.ops, completions, names: &key.names, words };
        match (recency.check(self.model, self.witness), recency.overlapping_writes()) {
            (Finding::Valid(_), Some((first, second))) => match self.atomic(key, words, meter) {
                Finding::Invalid(_) => Finding::Unknown(words.on_key(&format!(
                    "the writes on lines {first} and {second} overlap, but the model {} is defined \
                     for one writer; each read finds a recent value, yet the history is not atomic",
                    self.model,
                ))),
                other => other,
            },
            (finding, _) => finding,
        }
    }

    fn conclude(&self, findings: Vec<Finding>) -> Judgement {
        let mut judgement = Judgement::new(self.model.name(), Vec::new());
        let (keys, mut invalid, mut undecided) = (findings.len(), 0, 0);
        let mut proofs = Vec::new();
        let mut excused = 0;
        for finding in findings {
            match finding {
                Finding::Valid(proof) => {
                    excused += proof.excused;
                    proofs.extend(self.witness.then_some(proof));
                }
                Finding::Invalid(violations) => {
                    invalid += 1;
                    violations.into_iter().for_each(|violation| judgement.condemn(violation));
                }
                Finding::Unknown(reason) => {
                    undecided += 1;
                    judgement.doubt(reason);
                }
            }
        }
        keep_earliest(&mut judgement.violations);
        if keys > 1 && invalid + undecided > 0 {
            let valid = keys - invalid - undecided;
            judgement.notes.push(format!(
                "of {keys} keys: {valid} valid, {invalid} invalid, {undecided} undecided"
            ));
        }
        if excused > 0 {
            judgement.notes.push(format!(
                "reads that pass only because a write of unknown outcome may still be under way, \
                 which frees every later read of a safe register: {excused}; \
                 the model regular judges them"
            ));
        }
        if self.witness && judgement.verdict == Verdict::Valid {
            judgement.witness = Some(self.assemble(proofs));
        }
        judgement
    }

    fn assemble(&self, proofs: Vec<Proof>) -> Witness {
        let default = if self.model == Model::Kv { "".into() } else { serde_json::Value::Null };
        let mut witness = Witness {
            format: Witness::FORMAT,
            model: self.model,
            initial: self.initial.clone().unwrap_or(default),
            order: Vec::new(),
            versions: Default::default(),
            sources: Default::default(),
        };
        for Proof { order, versions, sources, .. } in proofs {
            witness.order.extend(order.into_iter().map(|line| line as usize));
            witness
                .versions
                .extend(versions.into_iter().map(|(line, version)| (line as usize, version)));
            witness
                .sources
                .extend(sources.into_iter().map(|(read, write)| (read as usize, write as usize)));
        }
        witness
    }
}

fn operations<T>(keys: &[Key<T>]) -> usize {
    keys.iter().map(|key| key.ops.len()).sum()
}

fn each_key<T: Sync>(
    keys: &[Key<T>],
    budget: &Budget<'_>,
    judge: impl Fn(&Key<T>, &mut Meter<'_>) -> Finding + Sync,
) -> Vec<Finding> {
    let judge = |key: &Key<T>| {
        let mut meter = budget.meter();
        let finding = judge(key, &mut meter);
        if matches!(finding, Finding::Invalid(_)) {
            budget.decide();
        }
        meter.reach(key.ops.len());
        finding
    };
    if keys.len() > 1 && operations(keys) >= PARALLEL_FROM {
        keys.par_iter().map(judge).collect()
    } else {
        keys.iter().map(judge).collect()
    }
}

/// Keeps the few violations of each property that are complete earliest.
fn keep_earliest(violations: &mut Vec<Violation>) {
    // These come first because a breach of one often brings breaches of the others with it.
    const CAUSES: [&str; 4] = ["atomicity", "strong-coverability", "consolidation", "validity"];
    violations.sort_by_cached_key(|violation| {
        let cause =
            CAUSES.iter().position(|&name| name == violation.property).unwrap_or(CAUSES.len());
        (cause, violation.property.clone(), violation.lines.last().copied())
    });
    let properties = violations.chunk_by(|first, second| first.property == second.property);
    *violations = properties.flat_map(|same| same.iter().take(MAX_VIOLATIONS)).cloned().collect();
}
