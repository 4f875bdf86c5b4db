//! What a client asks of a register, what comes back, and the events that record both.

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::{Event, Kind, Process, Value, Version};

/// A request to one register. As JSON it has the fields of its invocation in a history.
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
    /// Whether a cvr-write replaced the value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed: Option<bool>,
    /// How many round trips the protocol took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rounds: Option<u32>,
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
            Operation::Read => "read",
            Operation::Write { .. } => "write",
            Operation::Cas { .. } => "cas",
            Operation::CvrWrite { .. } => "cvr-write",
        }
    }

    /// Whether the operation can change the register.
    pub fn is_update(&self) -> bool {
        !matches!(self, Operation::Read)
    }

    /// The event that records `process` beginning this operation.
    pub fn invocation(&self, process: i64) -> Event {
        let event = |value| Event::new(Process::Client(process), Kind::Invoke, self.name(), value);
        match self {
            Operation::Read => event(Json::Null),
            Operation::Write { value } => event(value.to_json()),
            Operation::Cas { value } => event(json!(value)),
            Operation::CvrWrite { value, revises } => {
                event(value.to_json()).with("revises", json!(revises))
            }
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
        if !self.is_update() || response.changed == Some(false) {
            event.value = response.value.to_json();
        }
        if let Some(version) = &response.version {
            event = event.with("version", json!(version));
        }
        if let Some(changed) = response.changed {
            event = event.with("changed", changed);
        }
        if let Some(rounds) = response.rounds {
            event = event.with("rounds", rounds);
        }
        event
    }
}
