//! The evidence that a history is invalid.

use serde::{Deserialize, Serialize};

/// A property that a history breaks, and the few operations that break it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Violation {
    /// The property's name, such as `atomicity` or `consolidation`.
    pub property: String,
    /// The lines, counted from 1, on which the operations involved were invoked.
    pub lines: Vec<usize>,
    /// What went wrong, in a sentence or two.
    pub explanation: String,
    /// Pairs of `lines` that the model puts in order, and why. Together they cannot hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conflict: Vec<Constraint>,
    /// The position of an operation that found what nothing wrote, until a hint has been added.
    #[serde(skip)]
    pub(crate) unwritten: Option<u32>,
}

/// Two operations that must take effect in a certain order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Constraint {
    /// The line of the operation that must come first.
    pub before: usize,
    /// The line of the operation that must come second.
    pub after: usize,
    /// Why, in a few words that can label an arrow.
    pub reason: String,
}

impl Violation {
    /// A violation of `property` by the operations invoked on `lines`.
    pub fn new(property: &str, lines: Vec<usize>, explanation: impl Into<String>) -> Self {
        Violation {
            property: property.to_owned(),
            lines,
            explanation: explanation.into(),
            conflict: Vec::new(),
            unwritten: None,
        }
    }

    pub(crate) fn unwritten(self, finder: u32) -> Self {
        Violation { unwritten: Some(finder), ..self }
    }

    /// The same violation with one more pair in its [`conflict`](Self::conflict).
    pub fn ordering(mut self, before: usize, after: usize, reason: impl Into<String>) -> Self {
        self.conflict.push(Constraint { before, after, reason: reason.into() });
        self
    }
}
