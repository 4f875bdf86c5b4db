//! One line of a history.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

/// What an event says about its operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// It began.
    Invoke,
    /// It happened.
    Ok,
    /// It certainly did not happen.
    Fail,
    /// It may happen at any later time, or never.
    Info,
}

/// Who an event belongs to.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Process {
    /// A client, which has at most one operation open.
    Client(i64),
    /// The nemesis, which is not judged, or a client that has a name.
    Named(String),
}

/// One line of a history. The order of the lines is the real-time order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Nanoseconds since the run began. Only [`Order::Time`](crate::Order) goes by it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<u64>,
    /// Who did it.
    pub process: Process,
    /// Whether this is an invocation, and if not, how the operation ended.
    #[serde(rename = "type")]
    pub kind: Kind,
    /// The function: `read`, `write`, `cas`, `cvr-write` and so on.
    pub f: String,
    /// The register, where there is more than one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<Json>,
    /// The argument or the result.
    #[serde(default)]
    pub value: Json,
    /// Every other field: `revises`, `version`, `changed`, `node`, `rounds`, `error`.
    #[serde(flatten)]
    pub fields: Map<String, Json>,
}

impl Event {
    /// An event without a time, a key or other fields.
    pub fn new(process: Process, kind: Kind, f: &str, value: impl Into<Json>) -> Self {
        Event {
            time: None,
            process,
            kind,
            f: f.to_owned(),
            key: None,
            value: value.into(),
            fields: Map::new(),
        }
    }

    /// A fault or a heal.
    pub fn nemesis(f: &str, value: impl Into<Json>) -> Self {
        Event::new(Process::Named("nemesis".to_owned()), Kind::Info, f, value)
    }

    /// The same event on the register `key`.
    pub fn on(mut self, key: impl Into<Json>) -> Self {
        self.key = Some(key.into());
        self
    }

    /// The same event with one more field.
    pub fn with(mut self, field: &str, value: impl Into<Json>) -> Self {
        self.fields.insert(field.to_owned(), value.into());
        self
    }
}
