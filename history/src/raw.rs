//! The storage behind a [`History`], for `quorate-checker` alone. It may change in any release.

use crate::History;
pub use crate::table::{Texts, Versions};

/// Stands where a line, a value or a version is absent.
pub const NONE: u32 = u32::MAX;

/// How an operation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// It happened.
    Ok,
    /// It certainly did not happen.
    Fail,
    /// It ended with `info`, or not at all: it may happen at any later time, or never.
    Unknown,
}

/// What a checker needs of an operation.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    /// The line of the invocation.
    pub line: u32,
    /// The line of the completion.
    pub end: u32,
    /// In [`Tables::keys`], where the empty string stands for no key.
    pub key: u32,
    /// In [`Tables::names`].
    pub f: u16,
    /// How it ended.
    pub outcome: Outcome,
    /// Whether a cvr-write replaced the value.
    pub changed: Option<bool>,
    /// The argument, in [`Tables::values`]. For a cas, the new value.
    pub input: u32,
    /// The result, in [`Tables::values`]. For a cas, the expected value.
    pub output: u32,
    /// In [`Tables::versions`].
    pub revises: u32,
    /// In [`Tables::versions`].
    pub version: u32,
}

/// The operations of a history, and the tables that they refer to.
#[derive(Clone, Debug, Default)]
pub struct Tables {
    /// In order of invocation.
    pub records: Vec<Record>,
    /// Every `f` of a client.
    pub names: Texts,
    /// As canonical JSON.
    pub keys: Texts,
    /// As canonical JSON.
    pub values: Texts,
    /// Every `revises` and `version`.
    pub versions: Versions,
}

/// The storage of `history`.
pub fn tables(history: &History) -> &Tables {
    &history.tables
}

/// The text under which [`Tables::values`] would hold `value`.
pub fn canonical(value: &serde_json::Value) -> String {
    let text = value.to_string();
    crate::json::canonical(&text).map_or_else(|_| text.clone(), Into::into)
}
