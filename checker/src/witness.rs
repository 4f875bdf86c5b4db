//! Evidence that a history is valid, and a routine that verifies it.
//!
//! The routine replays the definitions through the history's public interface. It shares nothing
//! with the algorithms that found the witness.

use std::collections::{BTreeMap, HashMap, HashSet};

use quorate_history::{Call, History, Outcome, Version, raw};
use serde::{Deserialize, Serialize};

use crate::Model;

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

fn require(holds: bool, line: usize, otherwise: &str) -> Result<(), WitnessError> {
    if holds {
        Ok(())
    } else {
        Err(WitnessError(format!("the operation on line {line} {otherwise}")))
    }
}

fn is_read(call: &Call<'_>) -> bool {
    matches!(call.f(), "read" | "get") || call.changed() == Some(false)
}

/// The line by which the operation certainly had taken effect.
fn end(call: &Call<'_>) -> usize {
    call.completion_line().filter(|_| call.outcome() == Outcome::Ok).unwrap_or(usize::MAX)
}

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

    pub(crate) fn new(model: Model, initial: &str) -> Self {
        let (format, initial) =
            (Witness::FORMAT, serde_json::from_str(initial).unwrap_or_default());
        let (order, versions, sources) = Default::default();
        Witness { format, model, initial, order, versions, sources }
    }

    /// Verifies that this shows `history` to satisfy the model.
    pub fn verify(&self, history: &History) -> Result<(), WitnessError> {
        refuse_newer(self.format)?;
        if self.model.rules().witness != Some(self.model) {
            return Err(WitnessError(format!("an order cannot show the model {}", self.model)));
        }
        let mut keys = vec![(Vec::new(), Vec::new()); history.key_count()];
        let mut placed = HashSet::new();
        for &line in &self.order {
            let call = history.operation(line).filter(|call| call.outcome() != Outcome::Fail);
            require(
                call.is_some() && placed.insert(line),
                line,
                "failed, is listed twice or does not exist",
            )?;
            call.into_iter().for_each(|call| keys[call.key_index()].1.push(call));
        }
        for call in history.operations().filter(|call| call.outcome() != Outcome::Fail) {
            keys[call.key_index()].0.push(call);
        }
        let initial = raw::canonical(&self.initial);
        let has =
            |calls: &[Call<'_>], names: [&str; 2]| calls.iter().any(|it| names.contains(&it.f()));
        let revising = ["cvr-write", "revise"];
        let has_versions = history.operations().any(|call| revising.contains(&call.f()));
        for (calls, order) in &keys {
            let is_plain = has_versions && has(calls, ["write", "cas"]) && !has(calls, revising);
            let model =
                if is_plain && self.model.is_coverable() { Model::Atomic } else { self.model };
            for call in calls {
                require(
                    model.rules().functions.contains(&call.f()),
                    call.line(),
                    "is not in the model",
                )?;
            }
            if order.is_empty() && matches!(self.model, Model::Safe | Model::Regular) {
                self.verify_sources(history, calls, &initial)?;
                continue;
            }
            for call in calls.iter().filter(|call| call.outcome() == Outcome::Ok) {
                require(
                    placed.contains(&call.line()),
                    call.line(),
                    "succeeded, but is not in the order",
                )?;
            }
            self.verify_order(order, &initial)?;
            if model.is_coverable() {
                self.verify_versions(order)?;
            }
        }
        Ok(())
    }

    fn verify_order(&self, order: &[Call<'_>], initial: &str) -> Result<(), WitnessError> {
        let (mut held, mut latest) = (initial.to_owned(), 0);
        for call in order {
            let (line, argument) = (call.line(), call.argument().as_json());
            require(
                end(call) > latest,
                line,
                "had finished before one that is placed earlier began",
            )?;
            latest = latest.max(line);
            if is_read(call) {
                let found = call.result().map(|found| found.as_json());
                let missing = self.model == Model::Kv && found == Some("null");
                require(
                    if missing { held == initial } else { found == Some(&held) },
                    line,
                    "finds another value",
                )?;
            } else if call.f() == "cas" {
                let new = argument
                    .strip_prefix(&format!("[{held},"))
                    .and_then(|new| new.strip_suffix(']'));
                require(new.is_some(), line, "expects another value")?;
                held = new.unwrap_or_default().to_owned();
            } else if call.f() == "append" {
                require(
                    held.pop() == Some('"') && argument.starts_with('"'),
                    line,
                    "needs strings",
                )?;
                held += &argument[1..];
            } else {
                argument.clone_into(&mut held);
            }
        }
        Ok(())
    }

    fn verify_versions(&self, order: &[Call<'_>]) -> Result<(), WitnessError> {
        let mut held = Version::INITIAL;
        let mut depths = HashMap::from([(Version::INITIAL, 0)]);
        let mut writes = Vec::new();
        for call in order {
            let (line, revises) = (call.line(), call.revises());
            if is_read(call) {
                require(call.version().as_ref() == Some(&held), line, "finds another version")?;
                require(
                    call.changed().is_none() || revises != call.version(),
                    line,
                    "is refused for no reason",
                )?;
                continue;
            }
            let version = call.version().or_else(|| self.versions.get(&line).cloned());
            let Some((revises, version)) = revises.zip(version) else {
                return require(false, line, "has no version");
            };
            require(revises < version, line, "does not raise the version")?;
            require(
                self.model != Model::StrongCoverable || revises == held,
                line,
                "forks the versions",
            )?;
            require(
                depths.contains_key(&revises),
                line,
                "revises a version that is not there yet",
            )?;
            let depth = depths[&revises] + 1;
            require(depths.insert(version.clone(), depth).is_none(), line, "repeats a version")?;
            held = version.clone();
            writes.push((version, depth, revises, call));
        }
        writes.sort_by(|first, second| first.0.cmp(&second.0));
        for pair in writes.windows(2) {
            require(pair[0].1 <= pair[1].1, pair[0].3.line(), "is deeper than a higher version")?;
        }
        // The first completion among the writes from each one on, in version order.
        let mut first_ends = vec![usize::MAX; writes.len() + 1];
        for (index, write) in writes.iter().enumerate().rev() {
            first_ends[index] = first_ends[index + 1].min(end(write.3));
        }
        writes.iter().try_for_each(|(_, _, revises, call)| {
            let higher = writes.partition_point(|write| write.0 <= *revises);
            require(
                first_ends[higher] > call.line(),
                call.line(),
                "revises a version already replaced",
            )
        })
    }

    fn verify_sources(
        &self,
        history: &History,
        calls: &[Call<'_>],
        initial: &str,
    ) -> Result<(), WitnessError> {
        let writes = || calls.iter().filter(|call| !is_read(call));
        let done: Vec<_> = writes().filter(|write| write.outcome() == Outcome::Ok).collect();
        let first_unknown =
            writes().find(|write| write.outcome() != Outcome::Ok).map_or(usize::MAX, Call::line);
        for pair in done.windows(2) {
            require(pair[0].precedes(pair[1]), pair[1].line(), "overlaps another write")?;
        }
        for read in calls.iter().filter(|call| is_read(call) && call.outcome() == Outcome::Ok) {
            let earlier = done.partition_point(|write| write.precedes(read));
            let overlaps =
                done.get(earlier).map_or(usize::MAX, |next| next.line()).min(first_unknown)
                    < end(read);
            let found = read.result().map(|found| found.as_json());
            let source = self.sources.get(&read.line());
            let fits = match source.and_then(|&line| history.operation(line)) {
                _ if self.model == Model::Safe && overlaps => true,
                None => source == Some(&0) && earlier == 0 && found == Some(initial),
                Some(write) => {
                    let is_last = earlier > 0 && done[earlier - 1].line() == write.line();
                    (is_last || !write.precedes(read) && !read.precedes(&write))
                        && !is_read(&write)
                        && write.outcome() != Outcome::Fail
                        && write.key_index() == read.key_index()
                        && found == Some(write.argument().as_json())
                }
            };
            require(fits, read.line(), "does not return the last value or one being written")?;
        }
        Ok(())
    }
}
