//! The settings of a check.

use std::time::Duration;

use quorate_history::{Error, History, Outcome, raw};

use crate::budget::Budget;
use crate::task::Task;
use crate::{Judgement, Model, Progress};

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
        let Checker { model, engine, witness, .. } = *self;
        let default = || if model == Model::Kv { r#""""# } else { "null" }.to_owned();
        let initial = &self.initial.as_ref().map_or_else(default, raw::canonical);
        let budget = &Budget::new(self.time_limit, self.memory_limit, self.progress.as_ref());
        let task = Task { history, model, engine, initial, witness, budget };
        let mut judgement = (model.rules().check)(&task)?;
        let records = &raw::tables(history).records;
        if records.is_empty() {
            judgement.doubt("there is nothing to judge: the history has no operations");
        } else if !records.iter().any(|record| record.outcome == Outcome::Ok) {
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
        } else if self.witness && model.rules().witness.is_none() {
            format!("the model {model} puts no order on operations, so it has no witness")
        } else {
            return Ok(());
        };
        Err(Error::new(cause))
    }
}
