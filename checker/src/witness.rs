//! Evidence that a history is valid, and its file format.

mod replay;

use std::collections::BTreeMap;

use quorate_history::{History, Version, raw};
use serde::{Deserialize, Serialize};

use crate::Model;
use crate::initial::Initial;

/// Why a history is valid. Operations are named by the lines of their invocations.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Witness {
    /// The version of this format.
    pub format: u32,
    /// The model that the history satisfies.
    pub model: Model,
    /// What each register starts as.
    pub initial: serde_json::Value,
    /// `initial` as text, if it has a number with more digits than a JSON tree keeps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    initial_text: Option<String>,
    /// The version that each register starts at, unless that is 0.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub initial_version: Option<Version>,
    /// The operations that took effect, in order, one key after another. An operation of unknown
    /// outcome that is absent never happened. Empty if `sources` is the evidence.
    pub order: Vec<usize>,
    /// For the coverable models, the version that each write of unknown outcome produced.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub versions: BTreeMap<usize, Version>,
    /// For `safe` and `regular`, the write that each read saw, or 0 for the initial value. A safe
    /// read that overlaps a write needs none.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub sources: BTreeMap<usize, usize>,
}

/// Why a [`Witness`] does not show its history to be valid.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct WitnessError(String);

fn refuse_newer(format: u32) -> Result<(), WitnessError> {
    if format <= Witness::FORMAT {
        return Ok(());
    }
    let ours = Witness::FORMAT;
    Err(WitnessError(format!(
        "it is in format {format}, and this quorate reads up to format {ours}; use a newer release"
    )))
}

/// Reads the JSON that a witness serializes to. A newer format is refused.
impl std::str::FromStr for Witness {
    type Err = WitnessError;

    fn from_str(json: &str) -> Result<Witness, WitnessError> {
        #[derive(Deserialize)]
        #[serde(expecting = "an object with a `format`")]
        struct Header {
            format: u32,
        }

        let malformed = |error| WitnessError(format!("not a witness: {error}"));
        refuse_newer(serde_json::from_str::<Header>(json).map_err(malformed)?.format)?;
        serde_json::from_str(json).map_err(malformed)
    }
}

impl Witness {
    const FORMAT: u32 = 1;

    pub(crate) fn new(model: Model, start: &Initial<'_>) -> Self {
        let initial = serde_json::from_str(&start.value).unwrap_or_default();
        Witness {
            format: Witness::FORMAT,
            model,
            initial_text: (raw::canonical(&initial) != start.value).then(|| start.value.clone()),
            initial,
            initial_version: Some(start.version.clone()).filter(|it| *it != Version::INITIAL),
            order: Vec::new(),
            versions: BTreeMap::new(),
            sources: BTreeMap::new(),
        }
    }

    /// Verifies that this shows `history` to satisfy the model.
    pub fn verify(&self, history: &History) -> Result<(), WitnessError> {
        refuse_newer(self.format)?;
        if self.model.rules().witness != Some(self.model) {
            return Err(WitnessError(format!("an order cannot show the model {}", self.model)));
        }
        replay::verify(self, history)
    }
}
