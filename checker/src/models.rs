//! What a history can be checked against. A model is one file in `models/` and one row below.

mod additions;
mod atomic;
mod consensus;
mod counter;
mod kv;
mod list_append;
mod mutex;
mod ranked;
mod regular;
mod rw_register;
mod safe;
mod semifast;
mod set;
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

/// What a model's operations act on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    /// One register each.
    Registers,
    /// One set, counter or lock each.
    Objects,
    /// Several keys at once.
    Transactions,
}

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
    /// What its operations act on.
    const SUBJECT: Subject = Subject::Registers;

    /// Whether `history` has operations that point to this model. The first in the table wins, but
    /// those of registers are asked last.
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
    pub(crate) subject: Subject,
    is_called_for: fn(&History) -> bool,
    check: fn(&Task<'_>) -> Result<Findings, Error>,
}

macro_rules! models {
    ($($(#[$doc:meta])* $variant:ident => $rules:ty,)*) => {
        /// A consistency model. Each key is judged on its own, unless the model is of transactions.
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
                        subject: <$rules>::SUBJECT,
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
    /// Transactions that append unique elements to lists and read them, at an
    /// [`Isolation`](crate::Isolation).
    ListAppend => list_append::ListAppend,
    /// Strictly serializable transactions that read and write registers.
    RwRegister => rw_register::RwRegister,
    /// A set with `add` and `read`, in which no element is lost, unexpected or stale.
    Set => set::Set,
    /// A counter with `add` and `read`, each read of which lies within its bounds.
    Counter => counter::Counter,
    /// A linearizable lock with `acquire` and `release`.
    Mutex => mutex::Mutex,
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

    /// The model that the operations of `history` call for, or the likeliest one.
    pub fn infer(history: &History) -> Model {
        let mut models = Model::ALL.to_vec();
        models.sort_by_key(|model| model.rules().subject == Subject::Registers);
        models.into_iter().find(|it| (it.rules().is_called_for)(history)).unwrap_or(Model::Atomic)
    }

    /// The same as [`infer`](Self::infer), but an error where nothing tells a set from a counter.
    pub fn try_infer(history: &History) -> Result<Model, Error> {
        if additions::kind(history) == Some(additions::Kind::Either) {
            return Err(Error::new(
                "integers are added, and no read shows whether to a set or to a counter; say which \
                 with --model set or --model counter",
            ));
        }
        Ok(Model::infer(history))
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
        if model.rules().subject == Subject::Transactions {
            return Ok(());
        }
        let cause = format!(
            "this is a transaction: its value lists reads and writes. The model {model} judges one \
             key at a time; the models of transactions are {}",
            Model::names(|model| model.rules().subject == Subject::Transactions),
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
        let name = match &*name {
            // Knossos's and Jepsen's names.
            "linearizable" | "cas-register" => "atomic",
            "multi-register" => "rw-register",
            "set-full" => "set",
            name => name,
        };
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
