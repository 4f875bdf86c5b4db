//! What a client asks of a store, what comes back, and the events that record both.

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::{Event, Kind, MicroOp, Process, Value, Version};

/// A request to one key, or a transaction. As JSON it has the fields of its invocation in a history.
///
/// A store must tell a set from a counter, so their operations have an `f` of their own here. A
/// history has them as Jepsen does, as `add` and `read`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(tag = "f", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Operation {
    /// Returns the value, and its version where the register has versions.
    Read,
    /// Replaces the value.
    Write {
        /// The new value.
        value: Value,
    },
    /// Replaces the value if it is the expected one.
    Cas {
        /// The expected value and the new one.
        value: (Value, Value),
    },
    /// Replaces the value if `revises` is the latest version; otherwise acts as a read.
    CvrWrite {
        /// The new value.
        value: Value,
        /// The version that the client means to replace.
        revises: Version,
    },
    /// Returns the value of a ranked register, and as its version the rank that wrote it.
    RrRead {
        /// From now on, a write of a lower rank cannot commit unseen.
        rank: Version,
    },
    /// Writes to a ranked register, and commits or aborts.
    RrWrite {
        /// The new value.
        value: Value,
        /// A rank that no other write uses.
        rank: Version,
    },
    /// Carries out steps on several keys as one. [`Response::of_transaction`] answers it.
    Txn {
        /// The steps, in order.
        value: Vec<MicroOp>,
    },
    /// Adds an element to a set.
    SetAdd {
        /// The element.
        value: Value,
    },
    /// Returns the elements of a set as an array in any order, or null if there is no set yet.
    SetRead,
    /// Adds to a counter, which starts at 0.
    CounterAdd {
        /// How much, which may be negative.
        value: i64,
    },
    /// Returns the value of a counter, or null if there is no counter yet.
    CounterRead,
}

/// The answer to an operation that happened.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Response {
    /// What the register held when the operation took effect, or what it wrote.
    #[serde(default)]
    pub value: Value,
    /// The version of `value`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub version: Option<Version>,
    /// Whether a cvr-write replaced the value, or an rr-write committed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed: Option<bool>,
    /// How many round trips the protocol took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rounds: Option<u32>,
    /// Further round trips, spent first on finishing an operation that the client had abandoned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recovery_rounds: Option<u32>,
}

/// Why an operation has no [`Response`].
#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub enum Failure {
    /// It certainly had no effect, and never will. A cas that found another value ends so.
    #[error("{0}")]
    Definite(String),
    /// It may have taken effect, or may yet. When in doubt, say this.
    #[error("{0}")]
    Unknown(String),
}

impl Response {
    /// A response that carries only a value.
    pub fn new(value: Value) -> Self {
        Response { value, ..Response::default() }
    }

    /// The response to a transaction: its `steps` again, each read with what it found.
    pub fn of_transaction(steps: &[MicroOp]) -> Self {
        Response::new(json!(steps).into())
    }

    /// The same response with the version of its value.
    pub fn with_version(self, version: Version) -> Self {
        Response { version: Some(version), ..self }
    }

    /// The same response, saying whether a cvr-write replaced the value.
    pub fn with_changed(self, changed: bool) -> Self {
        Response { changed: Some(changed), ..self }
    }
}

impl Operation {
    /// The `f` of the operation's events.
    pub fn name(&self) -> &'static str {
        match self {
            Operation::Read | Operation::SetRead | Operation::CounterRead => "read",
            Operation::Write { .. } => "write",
            Operation::Cas { .. } => "cas",
            Operation::CvrWrite { .. } => "cvr-write",
            Operation::RrRead { .. } => "rr-read",
            Operation::RrWrite { .. } => "rr-write",
            Operation::Txn { .. } => "txn",
            Operation::SetAdd { .. } | Operation::CounterAdd { .. } => "add",
        }
    }

    /// Whether the operation can change the store. An rr-read can: it leaves its rank there.
    pub fn is_update(&self) -> bool {
        match self {
            Operation::Read | Operation::SetRead | Operation::CounterRead => false,
            Operation::Txn { value } => value.iter().any(MicroOp::is_update),
            _ => true,
        }
    }

    /// The event that records `process` beginning this operation.
    pub fn invocation(&self, process: i64) -> Event {
        let event = |value| Event::new(Process::Client(process), Kind::Invoke, self.name(), value);
        match self {
            Operation::Read | Operation::SetRead | Operation::CounterRead => event(Json::Null),
            Operation::Write { value } | Operation::SetAdd { value } => event(value.to_json()),
            Operation::Txn { value } => event(json!(value)),
            Operation::CounterAdd { value } => event(json!(value)),
            Operation::Cas { value } => event(json!(value)),
            Operation::CvrWrite { value, revises } => {
                event(value.to_json()).with("revises", json!(revises))
            }
            Operation::RrRead { rank } => event(Json::Null).with("rank", json!(rank)),
            Operation::RrWrite { value, rank } => event(value.to_json()).with("rank", json!(rank)),
        }
    }

    /// The event that records how this operation ended for `process`.
    pub fn completion(&self, process: i64, result: &Result<Response, Failure>) -> Event {
        let mut event = self.invocation(process);
        let response = match result {
            Ok(response) => response,
            Err(failure) => {
                // A read without an answer changed nothing, whatever became of it.
                let unknown = matches!(failure, Failure::Unknown(_)) && self.is_update();
                event.kind = if unknown { Kind::Info } else { Kind::Fail };
                return event.with("error", failure.to_string());
            }
        };
        event.kind = Kind::Ok;
        let (reads, flag) = match self {
            Operation::RrRead { .. } | Operation::Txn { .. } => (true, "changed"),
            _ if !self.is_update() => (true, "changed"),
            Operation::RrWrite { .. } => (false, "committed"),
            _ => (response.changed == Some(false), "changed"),
        };
        if reads {
            event.value = response.value.to_json();
        }
        if let Some(version) = &response.version {
            event = event.with("version", json!(version));
        }
        if let Some(changed) = response.changed {
            event = event.with(flag, changed);
        }
        if let Some(rounds) = response.rounds {
            event = event.with("rounds", rounds);
        }
        if let Some(rounds) = response.recovery_rounds {
            event = event.with("recovery_rounds", rounds);
        }
        event
    }
}
