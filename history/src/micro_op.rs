//! One step of a transaction.

use serde::{Deserialize, Serialize};

use crate::Value;

/// One step of a transaction. As JSON it is `[f, key, value]`, as in Jepsen and Maelstrom.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "Triple", try_from = "Triple")]
#[non_exhaustive]
pub enum MicroOp {
    /// `r`: returns what is at a key.
    Read {
        /// Where to read.
        key: Value,
        /// Null in a request. In a response, what was found: null if nothing was there.
        value: Value,
    },
    /// `append`: adds an element to the end of the list at a key.
    Append {
        /// Which list.
        key: Value,
        /// An element that no other step appends to this key.
        value: Value,
    },
    /// `w`: replaces what is at a key.
    Write {
        /// Where to write.
        key: Value,
        /// The new value.
        value: Value,
    },
}

impl MicroOp {
    /// The key that the step reads or changes.
    pub fn key(&self) -> &Value {
        let (MicroOp::Read { key, .. } | MicroOp::Append { key, .. } | MicroOp::Write { key, .. }) =
            self;
        key
    }

    /// The same step on another key.
    #[doc(hidden)]
    pub fn on(&self, other: Value) -> MicroOp {
        let mut step = self.clone();
        let (MicroOp::Read { key, .. } | MicroOp::Append { key, .. } | MicroOp::Write { key, .. }) =
            &mut step;
        *key = other;
        step
    }

    /// Whether the step changes its key.
    pub fn is_update(&self) -> bool {
        !matches!(self, MicroOp::Read { .. })
    }
}

type Triple = (String, Value, Value);

impl From<MicroOp> for Triple {
    fn from(step: MicroOp) -> Triple {
        match step {
            MicroOp::Read { key, value } => ("r".to_owned(), key, value),
            MicroOp::Append { key, value } => ("append".to_owned(), key, value),
            MicroOp::Write { key, value } => ("w".to_owned(), key, value),
        }
    }
}

impl TryFrom<Triple> for MicroOp {
    type Error = String;

    fn try_from((f, key, value): Triple) -> Result<MicroOp, String> {
        match &*f {
            "r" => Ok(MicroOp::Read { key, value }),
            "append" => Ok(MicroOp::Append { key, value }),
            "w" => Ok(MicroOp::Write { key, value }),
            _ => Err(format!("a step is r, append or w, not `{}`", crate::text::excerpt(&f))),
        }
    }
}
