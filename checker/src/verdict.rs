//! What the checker answers.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Isolation, Violation, Witness};

/// Whether a history satisfies a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Some choice for each unknown operation satisfies the model.
    Valid,
    /// No choice does.
    Invalid,
    /// There was nothing to judge, or time or memory ran out.
    Unknown,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Verdict::Valid => "valid",
            Verdict::Invalid => "invalid",
            Verdict::Unknown => "unknown",
        })
    }
}

/// A verdict with its evidence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Judgement {
    /// The name of the model that was checked.
    pub model: String,
    /// The level at which transactions were judged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub isolation: Option<Isolation>,
    /// For `list-append`, the strongest level that the history does not refute, if there is one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strongest_not_refuted: Option<Isolation>,
    /// How many keys there are, if they are within transactions.
    #[doc(hidden)]
    #[serde(default, rename = "transaction_keys", skip_serializing_if = "Option::is_none")]
    pub key_count: Option<usize>,
    /// The verdict.
    pub verdict: Verdict,
    /// Why the history is invalid. Empty for any other verdict.
    pub violations: Vec<Violation>,
    /// Why the verdict is unknown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// What the verdict does not cover, such as reads that the model leaves free.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// Why the history is valid, if that was asked for. It is as long as the history, so it is
    /// not serialized with the rest.
    #[serde(skip)]
    pub witness: Option<Witness>,
}

impl Judgement {
    /// Valid if there are no `violations`, invalid otherwise.
    pub fn new(model: &str, violations: Vec<Violation>) -> Self {
        let verdict = if violations.is_empty() { Verdict::Valid } else { Verdict::Invalid };
        Judgement {
            model: model.to_owned(),
            isolation: None,
            strongest_not_refuted: None,
            key_count: None,
            verdict,
            violations,
            reason: None,
            notes: Vec::new(),
            witness: None,
        }
    }

    /// The model, with the level of isolation if there is one.
    #[doc(hidden)]
    pub fn standard(&self) -> String {
        self.isolation.map_or(self.model.clone(), |level| format!("{} at {level}", self.model))
    }

    /// Adds a violation found by another check.
    pub fn condemn(&mut self, violation: Violation) {
        self.verdict = Verdict::Invalid;
        self.reason = None;
        self.witness = None;
        self.violations.push(violation);
    }

    /// Turns a valid verdict into unknown. A proven violation stands whatever else is in doubt.
    pub fn doubt(&mut self, reason: impl Into<String>) {
        if self.verdict == Verdict::Valid {
            self.verdict = Verdict::Unknown;
            self.reason = Some(reason.into());
            self.witness = None;
        }
    }
}
