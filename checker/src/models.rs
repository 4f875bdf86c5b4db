//! What a history can be checked against. A model is one file in `models/` and one row below.

mod atomic;
mod consensus;
mod kv;
mod ranked;
mod regular;
mod safe;
mod semifast;
mod strong_coverable;
mod weak_coverable;
mod weak_rmw;

use std::fmt;
use std::str::FromStr;

use quorate_history::raw::{self, Record};
use quorate_history::{Error, History};
use serde::{Deserialize, Serialize};

use crate::evidence::shorten;
use crate::input::versioned_keys;
use crate::task::{Findings, Task};

/// All that the checker needs to know of a model.
pub(crate) trait Rules {
    /// The name on the command line and in results.
    const NAME: &str;
    /// What the model demands, in one line.
    const SUMMARY: &str;
    /// Each `f` that the model knows.
    const FUNCTIONS: &[&str];
    /// The model that a witness is of, if an order of the operations shows anything.
    const WITNESS: Option<Model> = None;
    /// Whether registers hold strings that start empty, rather than any value and start as null.
    const STRINGS: bool = false;

    /// Whether `history` has operations that point to this model. The first in the table wins.
    fn is_called_for(_: &History) -> bool {
        false
    }

    /// Judges the task's history. An error means that it does not fit the model at all.
    fn check(task: &Task<'_>) -> Result<Findings, Error>;
}

/// The items of one model's [`Rules`], as values.
pub(crate) struct Entry {
    name: &'static str,
    summary: &'static str,
    pub(crate) functions: &'static [&'static str],
    pub(crate) witness: Option<Model>,
    pub(crate) strings: bool,
    is_called_for: fn(&History) -> bool,
    check: fn(&Task<'_>) -> Result<Findings, Error>,
}

macro_rules! models {
    ($($(#[$doc:meta])* $variant:ident => $rules:ty,)*) => {
        /// A consistency model. Each key is judged on its own.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(into = "&str", try_from = "String")]
        #[non_exhaustive]
        pub enum Model { $($(#[$doc])* $variant,)* }

        impl Model {
            /// Every model.
            pub const ALL: &[Model] = &[$(Model::$variant),*];

            pub(crate) fn rules(self) -> Entry {
                match self {
                    $(Model::$variant => Entry {
                        name: <$rules>::NAME,
                        summary: <$rules>::SUMMARY,
                        functions: <$rules>::FUNCTIONS,
                        witness: <$rules>::WITNESS,
                        strings: <$rules>::STRINGS,
                        is_called_for: <$rules>::is_called_for,
                        check: <$rules>::check,
                    },)*
                }
            }
        }
    };
}

models! {
    /// Lamport's safe register: a read that overlaps no write returns the last value written.
    Safe => safe::Safe,
    /// Lamport's regular register: a read returns the last value written, or one being written.
    Regular => regular::Regular,
    /// A linearizable register with read, write and cas. Versions are ignored.
    Atomic => atomic::Atomic,
    /// Atomic, with Validity, Consolidation, Continuity and Evolution, as in Nicolaou et al.,
    /// *CoVer-ability: Consistent Versioning for Concurrent Objects*.
    WeakCoverable => weak_coverable::WeakCoverable,
    /// Atomic, with Validity, and the versions form one chain in write order.
    StrongCoverable => strong_coverable::StrongCoverable,
    /// Porcupine's linearizable strings with get, put and append, which start empty.
    Kv => kv::Kv,
    /// Atomic, with one-round writes and at most one complete two-round read of each, as in
    /// Definition 2.2 of Georgiou et al., *Fault-Tolerant SemiFast Implementations of Atomic
    /// Read/Write Registers*. Each operation says how many `rounds` it took.
    Semifast => semifast::Semifast,
    /// Weak-coverable, and a read followed by a cvr-write of its version fails only if it overlaps
    /// a write that succeeds.
    WeakRmw => weak_rmw::WeakRmw,
    /// Every `propose` returns the same value, and some client proposed it.
    Consensus => consensus::Consensus,
    /// A ranked register with `rr-read` and `rr-write`, as in Definition 6 of *CoVer-ability*.
    Ranked => ranked::Ranked,
}

/// A name that no [`Model`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no model `{0}`; the models are {names}", names = Model::names(|_| true))]
pub struct UnknownModel(String);

impl Model {
    /// The name on the command line and in results.
    pub fn name(self) -> &'static str {
        self.rules().name
    }

    /// What the model demands, in one line.
    pub fn summary(self) -> &'static str {
        self.rules().summary
    }

    /// The model that the operations of `history` call for.
    pub fn infer(history: &History) -> Model {
        let mut models = Model::ALL.iter().copied();
        models.find(|model| (model.rules().is_called_for)(history)).unwrap_or(Model::Atomic)
    }

    pub(crate) fn check(self, task: &Task<'_>) -> Result<Findings, Error> {
        let versioned = versioned_keys(raw::tables(task.history), self.is_coverable());
        let is_plain = |record: &Record| self.is_coverable() && !versioned[record.key as usize];
        let judges = |record: &Record| if is_plain(record) { Model::Atomic } else { self };
        refuse_unknown_functions(task.history, self, judges)?;
        (self.rules().check)(task)
    }

    pub(crate) fn is_coverable(self) -> bool {
        matches!(self, Model::WeakCoverable | Model::StrongCoverable)
    }

    pub(crate) fn names(keep: impl Fn(Model) -> bool) -> String {
        let kept = Model::ALL.iter().filter(|&&model| keep(model));
        kept.map(|model| model.name()).collect::<Vec<_>>().join(", ")
    }
}

/// Refuses a transaction, or the first operation that is unknown to the model that `judges` it.
fn refuse_unknown_functions(
    history: &History,
    model: Model,
    judges: impl Fn(&Record) -> Model,
) -> Result<(), Error> {
    let tables = raw::tables(history);
    if let Some(start) = tables.transaction {
        let cause = format!(
            "this is a transaction: its value lists reads and writes. The model {model} judges one \
             register at a time, and there is no model for transactions"
        );
        return Err(Error::at(raw::line(history, start), cause));
    }
    let (name, functions) = (|f: u32| tables.names.get(f), |model: Model| model.rules().functions);
    if (0..tables.names.count() as u32).all(|f| functions(model).contains(&name(f))) {
        return Ok(());
    }
    let is_unknown = |it: &&Record| !functions(judges(it)).contains(&name(it.f.into()));
    let Some(record) = tables.records.iter().find(is_unknown) else { return Ok(()) };
    let (f, known) = (name(record.f.into()), functions(model).join(", "));
    let mut cause = format!("the model {model} knows {known}, but not `{}`", shorten(f));
    let fitting = Model::names(|model| functions(model).contains(&f));
    if !fitting.is_empty() {
        cause += &format!(", which belongs to {fitting}");
    }
    Err(Error::at(raw::line(history, record.start), cause))
}

/// Whether some operation of `history` has one of `functions`.
fn uses(history: &History, functions: &[&str]) -> bool {
    functions.iter().any(|f| raw::tables(history).names.find(f).is_some())
}

impl FromStr for Model {
    type Err = UnknownModel;

    fn from_str(text: &str) -> Result<Model, UnknownModel> {
        let name = text.trim().to_ascii_lowercase().replace('_', "-");
        let name = if name == "linearizable" { "atomic" } else { &name };
        let model = Model::ALL.iter().find(|model| model.name() == name);
        model.copied().ok_or_else(|| UnknownModel(text.to_owned()))
    }
}

impl TryFrom<String> for Model {
    type Error = UnknownModel;

    fn try_from(text: String) -> Result<Model, UnknownModel> {
        text.parse()
    }
}

impl From<Model> for &str {
    fn from(model: Model) -> Self {
        model.name()
    }
}

impl fmt::Display for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
