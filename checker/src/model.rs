//! What a history can be checked against.

use std::fmt;
use std::str::FromStr;

use quorate_history::{History, raw};
use serde::{Deserialize, Serialize};

/// A consistency model. Each key is judged on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "&str", try_from = "String")]
#[non_exhaustive]
pub enum Model {
    /// Lamport's safe register: a read that overlaps no write returns the last value written.
    Safe,
    /// Lamport's regular register: a read returns the last value written, or one being written.
    Regular,
    /// A linearizable register with read, write and cas. Versions are ignored.
    Atomic,
    /// Atomic, with Validity, Consolidation, Continuity and Evolution, as in Nicolaou et al.,
    /// *CoVer-ability: Consistent Versioning for Concurrent Objects*.
    WeakCoverable,
    /// Atomic, with Validity, and the versions form one chain in write order.
    StrongCoverable,
    /// Porcupine's linearizable strings with get, put and append, which start empty.
    Kv,
    /// Atomic, with one-round writes and at most one complete two-round read of each, as in
    /// Definition 2.2 of Georgiou et al., *Fault-Tolerant SemiFast Implementations of Atomic
    /// Read/Write Registers*. Each operation says how many `rounds` it took.
    Semifast,
    /// Weak-coverable, and a read followed by a cvr-write of its version fails only if it overlaps
    /// a write that succeeds.
    WeakRmw,
    /// Every `propose` returns the same value, and some client proposed it.
    Consensus,
    /// A ranked register with `rr-read` and `rr-write`, as in Definition 6 of *CoVer-ability*.
    Ranked,
}

/// A name that no [`Model`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no model `{0}`; the models are {names}", names = Model::names(|_| true))]
pub struct UnknownModel(String);

impl Model {
    /// Every model.
    pub const ALL: &[Model] = &[
        Model::Safe,
        Model::Regular,
        Model::Atomic,
        Model::WeakCoverable,
        Model::StrongCoverable,
        Model::Kv,
        Model::Semifast,
        Model::WeakRmw,
        Model::Consensus,
        Model::Ranked,
    ];

    /// The name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Model::Safe => "safe",
            Model::Regular => "regular",
            Model::Atomic => "atomic",
            Model::WeakCoverable => "weak-coverable",
            Model::StrongCoverable => "strong-coverable",
            Model::Kv => "kv",
            Model::Semifast => "semifast",
            Model::WeakRmw => "weak-rmw",
            Model::Consensus => "consensus",
            Model::Ranked => "ranked",
        }
    }

    /// What the model demands, in one line.
    pub fn summary(self) -> &'static str {
        match self {
            Model::Safe => "one writer; a read that overlaps no write returns the last value",
            Model::Regular => "one writer; a read returns the last value or one being written",
            Model::Atomic => "linearizable read, write and cas",
            Model::WeakCoverable => "atomic, and only concurrent writes may revise one version",
            Model::StrongCoverable => "atomic, and the versions form one chain",
            Model::Kv => "linearizable get, put and append on strings that start empty",
            Model::Semifast => {
                "atomic; writes take one round, and so do all but the first reads of each"
            }
            Model::WeakRmw => {
                "weak-coverable; a read-modify-write fails only beside one that succeeds"
            }
            Model::Consensus => "every propose decides the same value, which somebody proposed",
            Model::Ranked => {
                "a read sees every commit of a lower rank; only a higher rank aborts a write"
            }
        }
    }

    /// The model that the operations of `history` call for.
    pub fn infer(history: &History) -> Model {
        let has = |f| raw::tables(history).names.find(f).is_some();
        if has("cvr-write") || has("revise") {
            Model::WeakCoverable
        } else if has("append") || has("put") || has("get") {
            Model::Kv
        } else if has("propose") {
            Model::Consensus
        } else if has("rr-read") || has("rr-write") {
            Model::Ranked
        } else {
            Model::Atomic
        }
    }

    /// Each `f` that the model knows.
    pub(crate) fn functions(self) -> &'static [&'static str] {
        match self {
            Model::Safe | Model::Regular => &["read", "write", "cvr-write"],
            Model::Atomic => &["read", "write", "cas", "cvr-write", "get", "revise"],
            Model::WeakCoverable | Model::StrongCoverable | Model::WeakRmw => {
                &["read", "cvr-write", "get", "revise"]
            }
            Model::Kv => &["get", "put", "append"],
            Model::Semifast => &["read", "write"],
            Model::Consensus => &["propose"],
            Model::Ranked => &["rr-read", "rr-write"],
        }
    }

    pub(crate) fn is_coverable(self) -> bool {
        matches!(self, Model::WeakCoverable | Model::StrongCoverable)
    }

    pub(crate) fn names(keep: impl Fn(Model) -> bool) -> String {
        let kept = Model::ALL.iter().filter(|&&model| keep(model));
        kept.map(|model| model.name()).collect::<Vec<_>>().join(", ")
    }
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
