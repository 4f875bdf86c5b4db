//! The storage behind a [`History`], for quorate's own crates. It may change in any release.

use crate::History;
pub use crate::directory::locate;
pub use crate::formats::literal;
pub use crate::function::Function;
pub use crate::interned::{Index, Texts, Versions};
pub use crate::json::elements;
pub use crate::platform::{large_vec, prefetch};
pub use crate::shapes::as_tuples;
pub use crate::steps::{StepText, steps};
pub use crate::tables::{Guess, NONE, Record, Tables};

/// The line of the event at `position`.
pub fn line(history: &History, position: u32) -> usize {
    history.line(position)
}

/// The operation whose invocation is at the position `start`.
pub fn call(history: &History, start: u32) -> Option<crate::Call<'_>> {
    history.call_at(start)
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
