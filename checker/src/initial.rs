//! What each register is before its first update, and after a delete.

use std::borrow::Cow;

use quorate_history::raw::{self, Function, Tables, Versions};
use quorate_history::{Error, History, Outcome, Version};

/// The initial value, as the user gave it.
#[derive(Clone, Debug)]
pub(crate) enum Given {
    Json(serde_json::Value),
    Text(String),
}

pub(crate) struct Initial<'a> {
    /// As canonical JSON.
    pub(crate) value: String,
    pub(crate) version: &'a Version,
    /// The history's versions with the initial one among them, and its number there.
    pub(crate) versions: Cow<'a, Versions>,
    pub(crate) version_id: u32,
}

impl<'a> Initial<'a> {
    pub(crate) fn new(
        history: &'a History,
        strings: bool,
        given: Option<&Given>,
        version: &'a Version,
    ) -> Result<Self, Error> {
        let tables = raw::tables(history);
        let value = match given {
            Some(Given::Json(value)) => raw::canonical(value),
            Some(Given::Text(text)) => parse(text, tables).map_err(|cause| {
                Error::new(format!("the initial value cannot be read: {cause}"))
            })?,
            None if strings || starts_empty(tables) => r#""""#.to_owned(),
            None => "null".to_owned(),
        };
        let mut versions = Cow::Borrowed(&tables.versions);
        // A shell or JSON takes the quotes that are part of an ETag.
        let quoted = || versions.find(&Version::opaque(&format!("\"{}\"", version.as_opaque()?)));
        let known = versions.find(version).or_else(quoted);
        let version_id = known.or_else(|| versions.to_mut().intern(&version.to_string()));
        let version_id =
            version_id.ok_or_else(|| Error::new("the initial version is too large"))?;
        Ok(Initial { value, version, versions, version_id })
    }
}

/// JSON or EDN. A shell strips quotes, so a bare word is a string, unless it is a number to
/// Clojure and the history has no such string.
fn parse(text: &str, tables: &Tables) -> Result<String, String> {
    let is_json = serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    if is_json || text == "nil" || text.starts_with(['[', '{', '"']) {
        return raw::literal(text);
    }
    let string = raw::canonical(&text.strip_prefix(':').unwrap_or(text).into());
    let other = raw::literal(text).ok().filter(|value| !value.starts_with('"'));
    Ok(other.filter(|_| tables.values.find(&string).is_none()).unwrap_or(string))
}

/// Whether some read or cas found `json`.
fn is_found(tables: &Tables, json: &str) -> bool {
    tables.values.find(json).is_some_and(|id| {
        tables.records.iter().any(|record| {
            record.outcome == Outcome::Ok
                && record.output == id
                && matches!(tables.function(record), Function::Read | Function::Cas)
        })
    })
}

/// Stores with `get` and `put` often answer for a missing key with the empty string, as `kv` has it.
fn starts_empty(tables: &Tables) -> bool {
    tables.names.find("put").is_some() && is_found(tables, r#""""#) && !is_found(tables, "null")
}

/// What a delete leaves: the `initial` value, unless the store shows a missing key as null.
pub(crate) fn after_delete<'a>(tables: &Tables, strings: bool, initial: &'a str) -> &'a str {
    let has_deletes = tables.functions.contains(&Function::Delete);
    if has_deletes && !strings && is_found(tables, "null") { "null" } else { initial }
}
