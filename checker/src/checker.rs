//! The settings of a check.

use std::time::Duration;

use quorate_history::{Error, History, Version};

use crate::budget::Budget;
use crate::initial::{Given, Initial};
use crate::models::Subject;
use crate::task::Task;
use crate::{Engine, Isolation, Judgement, Model, Probe, Progress, caveats};

/// Checks `history` against `model`, with the defaults of [`Checker`].
///
/// An error means that the history does not fit the model at all: it has an operation that the
/// model does not know, or lacks a field that it needs.
pub fn check(history: &History, model: Model) -> Result<Judgement, Error> {
    Checker::new(model).check(history)
}

/// A model, and how to check it.
#[derive(Clone, Debug)]
pub struct Checker {
    model: Model,
    engine: Engine,
    initial: Option<Given>,
    initial_version: Version,
    isolation: Option<Isolation>,
    stale_reads: Option<bool>,
    time_limit: Option<Duration>,
    memory_limit: usize,
    progress: Option<Progress>,
    probe: Option<Probe>,
    witness: bool,
}

impl Checker {
    /// A checker of `model` with no time limit and 2 GiB for searching.
    pub fn new(model: Model) -> Self {
        Checker {
            model,
            engine: Engine::Quorate,
            initial: None,
            initial_version: Version::INITIAL,
            isolation: None,
            stale_reads: None,
            time_limit: None,
            memory_limit: 2 << 30,
            progress: None,
            probe: None,
            witness: false,
        }
    }

    /// Chooses the engine.
    pub fn engine(self, engine: Engine) -> Self {
        Checker { engine, ..self }
    }

    /// Starts every register at `value`, instead of null or, for `kv`, the empty string.
    pub fn initial(self, value: impl Into<serde_json::Value>) -> Self {
        Checker { initial: Some(Given::Json(value.into())), ..self }
    }

    /// The same as [`initial`](Self::initial), from JSON or EDN, so that a number keeps all its
    /// digits. A bare word is a string.
    pub fn initial_text(self, text: &str) -> Self {
        Checker { initial: Some(Given::Text(text.to_owned())), ..self }
    }

    /// Starts every register at `version`, as for keys that were there before the test.
    pub fn initial_version(self, version: Version) -> Self {
        Checker { initial_version: version, ..self }
    }

    /// Judges transactions at `level`, instead of as strictly serializable.
    pub fn isolation(self, level: Isolation) -> Self {
        Checker { isolation: Some(level), ..self }
    }

    /// Whether a read of a set or a counter may lag, as long as the final ones do not. By default
    /// it may only in Maelstrom's histories, which have `broadcast` or mark their `final?` reads.
    pub fn stale_reads(self, allowed: bool) -> Self {
        Checker { stale_reads: Some(allowed), ..self }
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

    /// For this crate's tests.
    #[doc(hidden)]
    pub fn probe(self, probe: Probe) -> Self {
        Checker { probe: Some(probe), ..self }
    }

    /// Whether a valid verdict comes with a [`Witness`].
    pub fn witness(self, witness: bool) -> Self {
        Checker { witness, ..self }
    }

    /// Checks `history`. Errors are as for [`check`], or settings that do not go together.
    pub fn check(&self, history: &History) -> Result<Judgement, Error> {
        self.refuse_bad_settings()?;
        let Checker { model, engine, stale_reads, witness, .. } = *self;
        let strings = model.rules().strings;
        let initial =
            &Initial::new(history, strings, self.initial.as_ref(), &self.initial_version)?;
        let budget = Budget::new(self.time_limit, self.memory_limit, self.progress.as_ref());
        let budget = &budget.with_probe(self.probe.as_ref());
        let (skips_null_reads, isolation) = (false, self.isolation.unwrap_or_default());
        let task = Task {
            history,
            engine,
            initial,
            strings,
            skips_null_reads,
            isolation,
            stale_reads,
            witness,
            budget,
        };
        caveats::check(model, &task)
    }

    fn refuse_bad_settings(&self) -> Result<(), Error> {
        let (model, porcupine) = (self.model, self.engine == Engine::Porcupine);
        let cause = if porcupine && !matches!(model, Model::Atomic | Model::Kv) {
            format!("the porcupine engine checks the models atomic and kv, not {model}")
        } else if porcupine && self.witness {
            "the porcupine engine gives no witness; use the default engine".to_owned()
        } else if let Some(level) = self.isolation.filter(|&it| it != Isolation::default())
            && model != Model::ListAppend
        {
            match model.rules().subject {
                Subject::Transactions => format!(
                    "the model {model} is judged only as strict-serializable, not as {level}: a \
                     write hides the value before it, so only real time tells the order of a \
                     key's writes. Use the model list-append, where each read shows that order"
                ),
                _ => format!("the model {model} has no transactions to judge as {level}"),
            }
        } else if self.stale_reads == Some(true) && !matches!(model, Model::Set | Model::Counter) {
            format!("stale reads can be allowed under the models set and counter, not {model}")
        } else if self.witness && model.rules().subject != Subject::Registers {
            format!("only the models of registers have a witness, and {model} has none")
        } else if self.witness && model.rules().witness.is_none() {
            format!("the model {model} puts no order on operations, so it has no witness")
        } else {
            return Ok(());
        };
        Err(Error::new(cause))
    }
}
