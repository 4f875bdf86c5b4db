//! The list of workloads.

mod cas;
mod consensus;
mod counter;
mod coverable;
mod file;
mod forged;
mod list_append;
mod ranked;
mod register;
mod rmw;
mod set;

use std::fmt;
use std::str::FromStr;

use quorate_checker::Model;
use quorate_history::{Event, Operation, Response};

use crate::client::Client;
use crate::mix::{Mix, OperationKind, Spec};

macro_rules! workloads {
    ($($(#[$doc:meta])* $name:ident: $mix:ty,)*) => {
        /// A mix of operations.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Workload { $($(#[$doc])* $name,)* }

        #[derive(Clone, Debug)]
        pub(crate) enum AnyMix { $($name($mix),)* }

        impl Workload {
            /// Every workload.
            pub const ALL: &[Workload] = &[$(Self::$name),*];

            #[doc(hidden)]
            pub fn spec(self) -> Spec {
                match self { $(Self::$name => <$mix>::SPEC,)* }
            }

            /// After how many updates a run should leave a key for a fresh one, if ever.
            #[doc(hidden)]
            pub fn updates_per_key(self) -> Option<usize> {
                match self { $(Self::$name => <$mix>::UPDATES_PER_KEY,)* }
            }

            pub(crate) fn mix(self) -> AnyMix {
                match self { $(Self::$name => AnyMix::$name(Default::default()),)* }
            }

            pub(crate) fn final_read(self) -> Option<Operation> {
                match self { $(Self::$name => <$mix>::final_read(),)* }
            }

            pub(crate) fn record(self, event: &mut Event) {
                match self { $(Self::$name => <$mix>::record(event),)* }
            }
        }

        impl AnyMix {
            pub(crate) fn next(&mut self, client: &mut Client) -> Operation {
                match self { $(Self::$name(mix) => mix.next(client),)* }
            }

            pub(crate) fn observe(&mut self, client: &mut Client, response: Option<&Response>) {
                match self { $(Self::$name(mix) => mix.observe(client, response),)* }
            }
        }
    };
}

workloads! {
    /** Reads, and writes of unique values. */ Register: register::Register,
    /** Reads, writes and compare-and-sets of unique values. */ Cas: cas::Cas,
    /** Reads, and cvr-writes of the latest or a stale version. */ Coverable: coverable::Coverable,
    /** As `Coverable`, but some cvr-writes name a version nobody wrote. */ Forged: forged::Forged,
    /** Weak read-modify-write: a read, then a cvr-write that builds on it. */ Rmw: rmw::Rmw,
    /** As `Coverable`, with large values. The history holds their digests. */ File: file::File,
    /** Proposals, on one fresh register after another. */ Consensus: consensus::Consensus,
    /** Ranked reads, each usually followed by a write of the same rank. */ Ranked: ranked::Ranked,
    /** Transactions on lists. Their steps name keys by number. */ ListAppend: list_append::ListAppend,
    /** Adds of unique elements to sets, and reads of whole sets. */ Set: set::Set,
    /** Adds to counters, and reads. */ Counter: counter::Counter,
}

impl Workload {
    /// What `--workload` calls it.
    pub fn name(self) -> &'static str {
        self.spec().name
    }

    /// What it does, in a line.
    pub fn summary(self) -> &'static str {
        self.spec().summary
    }

    /// Whether it issues just reads and cvr-writes, so that any versioned register can serve it.
    pub fn is_versioned(self) -> bool {
        use OperationKind::{CvrWrite, ForgedCvrWrite, Read};
        self.needs_only(&[Read, CvrWrite, ForgedCvrWrite])
    }

    /// Whether a store that offers these operations can serve it.
    #[doc(hidden)]
    pub fn needs_only(self, offered: &[OperationKind]) -> bool {
        self.spec().operations.iter().all(|kind| offered.contains(kind))
    }

    /// The model to check this workload against, on a store that promises `promise`.
    pub fn model_for(self, promise: Model) -> Model {
        let coverable = matches!(promise, Model::WeakCoverable | Model::StrongCoverable);
        self.model_instead(coverable).unwrap_or(promise)
    }

    /// As [`model_for`](Self::model_for), with the models by name.
    #[deprecated = "use `model_for`"]
    pub fn model(self, promise: &str) -> &str {
        self.model_instead(promise.ends_with("coverable")).map_or(promise, |model| model.name())
    }

    /// Without cvr-writes, all that shows of a coverable register is that it is atomic.
    fn model_instead(self, coverable: bool) -> Option<Model> {
        self.spec().model.or((coverable && !self.is_versioned()).then_some(Model::Atomic))
    }
}

/// A name that is no workload's.
#[derive(Debug, thiserror::Error)]
#[error("there is no workload {0:?}; choose one of {names}", names = names())]
pub struct UnknownWorkload(String);

fn names() -> String {
    Workload::ALL.iter().map(|workload| workload.name()).collect::<Vec<_>>().join(", ")
}

impl FromStr for Workload {
    type Err = UnknownWorkload;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found =
            Workload::ALL.iter().find(|known| known.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| UnknownWorkload(name.to_owned()))
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
