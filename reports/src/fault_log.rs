//! What each fault of a run did, or why it did nothing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::words;

/// Attempts at one fault beyond this many are counted but not listed.
const MAX_ATTEMPTS: usize = 1000;

/// A record for each fault that was asked for, by its name in `--nemesis`.
pub type FaultLog = BTreeMap<String, FaultRecord>;

/// Amounts that add up, such as `processes` or `bytes_dropped`. A new fault brings its own names.
pub type Effects = BTreeMap<String, u64>;

/// Every attempt at one fault.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FaultRecord {
    /// How often it should have struck.
    pub due: u64,
    pub struck: u64,
    /// Of all attempts together.
    pub effects: Effects,
    /// Why the first attempt that missed did so.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    pub attempts: Vec<FaultAttempt>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FaultAttempt {
    /// On the history's clock.
    pub at_s: f64,
    /// Its line in the history, if it got that far.
    pub line: Option<usize>,
    /// Empty if the store carries the fault out itself, so that nothing can be measured.
    pub effects: Effects,
    /// What does not add up, for each node: which processes it lost, or what its clock said.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub nodes: Map<String, Json>,
    /// Why it did not strike.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skipped: Option<String>,
    /// It had no fair chance, as when the run ended first, so it does not count as due.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cut_short: bool,
}

impl FaultRecord {
    pub fn add(&mut self, attempt: FaultAttempt) {
        if !attempt.cut_short {
            self.due += 1;
            self.struck += u64::from(attempt.skipped.is_none());
            self.skipped = self.skipped.take().or_else(|| attempt.skipped.clone());
        }
        for (name, amount) in &attempt.effects {
            *self.effects.entry(name.clone()).or_default() += amount;
        }
        if self.attempts.len() < MAX_ATTEMPTS {
            self.attempts.push(attempt);
        }
    }

    /// As in `bytes dropped: 1,200; 1 skipped: no node leads`.
    pub(crate) fn describe(&self) -> String {
        let missed = words::number(self.due.saturating_sub(self.struck));
        let parts = [
            (self.due == 0).then(|| "not due before the run ended".to_owned()),
            (self.struck > 0).then(|| describe(&self.effects)),
            self.skipped.as_ref().map(|why| format!("{missed} skipped: {}", words::line(why, 400))),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }
}

impl FaultAttempt {
    pub(crate) fn describe(&self) -> String {
        if let Some(why) = &self.skipped {
            return format!("Skipped: {}", words::line(why, 400));
        }
        let node = |(node, what): (&String, &Json)| format!("; {node}: {}", words::plain(what));
        words::line(
            &(describe(&self.effects) + &self.nodes.iter().map(node).collect::<String>()),
            400,
        )
    }
}

fn describe(effects: &Effects) -> String {
    let effect = |(name, amount): (&String, &u64)| {
        format!("{}: {}", words::line(name, 40).replace('_', " "), words::number(amount))
    };
    match effects.iter().map(effect).collect::<Vec<_>>().join(", ") {
        none if none.is_empty() => "carried out by the store, and not measured".to_owned(),
        effects => effects,
    }
}
