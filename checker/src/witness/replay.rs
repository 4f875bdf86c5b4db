//! Verifies a witness by replaying the definitions through the history's public interface.
//!
//! It shares nothing with the algorithms that found the witness. Only versions that were packed
//! into values, which need no search and so have no witness, are checked by the same code again.

use std::collections::{HashMap, HashSet};

use quorate_history::raw::{self, Function};
use quorate_history::{Call, History, Outcome, Version};

use super::{Witness, WitnessError};
use crate::initial::{Given, Initial, after_delete};
use crate::{Model, value_versions};

struct Replay<'a> {
    witness: &'a Witness,
    history: &'a History,
    /// As canonical JSON: what a register starts as, and what a delete leaves.
    initial: &'a str,
    deleted: &'a str,
    initial_version: Version,
    has_order: bool,
}

fn require(holds: bool, call: &Call<'_>, otherwise: &str) -> Result<(), WitnessError> {
    if holds { Ok(()) } else { Err(fault(call.line(), otherwise)) }
}

fn fault(line: usize, what: &str) -> WitnessError {
    WitnessError(format!("the operation on line {line} {what}"))
}

fn function(call: &Call<'_>) -> Function {
    Function::of(call.f())
}

fn is_read(call: &Call<'_>) -> bool {
    function(call) == Function::Read
        || function(call) == Function::CvrWrite && call.changed() == Some(false)
}

/// The position by which the operation certainly had taken effect.
fn end(call: &Call<'_>) -> usize {
    call.completion_position().filter(|_| call.outcome() == Outcome::Ok).unwrap_or(usize::MAX)
}

pub(super) fn verify(witness: &Witness, history: &History) -> Result<(), WitnessError> {
    let (model, tables) = (witness.model, raw::tables(history));
    let given =
        witness.initial_text.clone().map_or(Given::Json(witness.initial.clone()), Given::Text);
    let version = witness.initial_version.as_ref().unwrap_or(&Version::INITIAL);
    let start = Initial::new(history, model == Model::Kv, Some(&given), version);
    let start = start.map_err(|error| WitnessError(error.to_string()))?;
    let replay = Replay {
        witness,
        history,
        initial: &start.value,
        deleted: after_delete(tables, model == Model::Kv, &start.value),
        initial_version: start.versions.get(start.version_id),
        has_order: !start.versions.has_opaque(),
    };
    if let Some(position) = tables.transaction {
        return Err(fault(raw::line(history, position), "is a transaction"));
    }
    let stale = value_versions::violations(history, &start.value);
    if let Some(violation) = stale.first().filter(|_| matches!(model, Model::Atomic | Model::Kv)) {
        return Err(WitnessError(violation.explanation.clone()));
    }

    let mut keys = vec![(Vec::new(), Vec::new()); history.key_count()];
    let mut placed = HashSet::new();
    for &line in &witness.order {
        let call = history.operation(line).filter(|call| call.outcome() != Outcome::Fail);
        let call = call.filter(|_| placed.insert(line));
        let call = call.ok_or_else(|| fault(line, "failed, is listed twice or does not exist"))?;
        keys[call.key_index()].1.push(call);
    }
    // A failed update still shows whether its key has versions.
    let mut kinds = vec![(false, false); history.key_count()];
    for call in history.operations() {
        let (is_plain, revises) = &mut kinds[call.key_index()];
        *is_plain |= matches!(function(&call), Function::Write | Function::Cas | Function::Delete);
        *revises |= function(&call) == Function::CvrWrite;
        keys[call.key_index()].0.extend((call.outcome() != Outcome::Fail).then_some(call));
    }
    let has_versions = kinds.iter().any(|&(_, revises)| revises);
    for ((calls, order), (is_plain, revises)) in keys.iter().zip(kinds) {
        let is_plain = has_versions && is_plain && !revises && model.is_coverable();
        let model = if is_plain { Model::Atomic } else { model };
        for call in calls {
            require(model.rules().functions.contains(&call.f()), call, "is not in the model")?;
        }
        if order.is_empty() && matches!(model, Model::Safe | Model::Regular) {
            replay.sources(calls)?;
            continue;
        }
        let says_nothing = |call: &Call<'_>| {
            model.is_coverable()
                && !replay.has_order
                && call.changed() == Some(false)
                && call.version().is_none()
        };
        for call in calls.iter().filter(|call| call.outcome() == Outcome::Ok && !says_nothing(call))
        {
            require(placed.contains(&call.line()), call, "succeeded, but is not in the order")?;
        }
        replay.values(order)?;
        if model.is_coverable() {
            replay.versions(order)?;
        }
    }
    Ok(())
}

/// A cvr-write that took effect.
struct Revision<'a> {
    call: &'a Call<'a>,
    from: Version,
    to: Version,
    depth: usize,
}

impl<'a> Replay<'a> {
    fn written(&self, call: &Call<'a>) -> &'a str {
        if function(call) == Function::Delete { self.deleted } else { call.argument().as_json() }
    }

    fn values(&self, order: &[Call<'a>]) -> Result<(), WitnessError> {
        let (mut held, mut latest) = (self.initial.to_owned(), 0);
        for call in order {
            let argument = self.written(call);
            require(
                end(call) > latest,
                call,
                "had finished before one that is placed earlier began",
            )?;
            latest = latest.max(call.position());
            if is_read(call) {
                let found = call.result().map(|found| found.as_json());
                let is_missing = self.witness.model == Model::Kv && found == Some("null");
                let fits = if is_missing { held == self.initial } else { found == Some(&held) };
                require(fits, call, "finds another value")?;
            } else if function(call) == Function::Cas {
                let new =
                    argument.strip_prefix(&format!("[{held},")).and_then(|it| it.strip_suffix(']'));
                require(new.is_some(), call, "expects another value")?;
                held = new.unwrap_or_default().to_owned();
            } else if function(call) == Function::Append {
                require(
                    held.pop() == Some('"') && argument.starts_with('"'),
                    call,
                    "needs strings",
                )?;
                held += &argument[1..];
            } else {
                argument.clone_into(&mut held);
            }
        }
        Ok(())
    }

    fn versions(&self, order: &[Call<'a>]) -> Result<(), WitnessError> {
        let mut held = self.initial_version.clone();
        // Each version so far, with its depth and its value.
        let mut made = HashMap::from([(held.clone(), (0, self.initial))]);
        let (mut writes, mut fork, mut has_repeats) = (Vec::new(), None, false);
        let or_initial = |version: Option<Version>| {
            version.or_else(|| (!self.has_order).then(|| self.initial_version.clone()))
        };
        for call in order {
            let revises = or_initial(call.revises());
            if is_read(call) {
                let found = or_initial(call.version());
                require(found.as_ref() == Some(&held), call, "finds another version")?;
                require(
                    function(call) == Function::Read || revises != found,
                    call,
                    "is refused for no reason",
                )?;
                continue;
            }
            let version =
                call.version().or_else(|| self.witness.versions.get(&call.line()).cloned());
            let (from, to) =
                revises.zip(version).ok_or_else(|| fault(call.line(), "has no version"))?;
            require(!self.has_order || from < to, call, "does not raise the version")?;
            fork = fork.or((from != held).then_some(call));
            let parent = made.get(&from);
            let depth = parent
                .ok_or_else(|| fault(call.line(), "revises a version that is not there yet"))?
                .0
                + 1;
            if let Some((_, value)) = made.insert(to.clone(), (depth, self.written(call))) {
                // A hash comes back with its value.
                require(!self.has_order && value == self.written(call), call, "repeats a version")?;
                has_repeats = true;
            }
            held = to.clone();
            writes.push(Revision { call, from, to, depth });
        }
        match fork {
            Some(call) if has_repeats || self.witness.model == Model::StrongCoverable => {
                Err(fault(call.line(), "forks the versions"))
            }
            Some(_) if !self.has_order => no_ancestor_is_revised_late(&writes),
            None if !self.has_order => Ok(()),
            _ => versions_rise(writes),
        }
    }

    fn sources(&self, calls: &[Call<'a>]) -> Result<(), WitnessError> {
        let writes = || calls.iter().filter(|call| !is_read(call));
        let done: Vec<_> = writes().filter(|write| write.outcome() == Outcome::Ok).collect();
        let first_unknown = writes()
            .find(|write| write.outcome() != Outcome::Ok)
            .map_or(usize::MAX, Call::position);
        for pair in done.windows(2) {
            require(pair[0].precedes(pair[1]), pair[1], "overlaps another write")?;
        }
        for read in calls.iter().filter(|call| is_read(call) && call.outcome() == Outcome::Ok) {
            let earlier = done.partition_point(|write| write.precedes(read));
            let next = done.get(earlier).map_or(usize::MAX, |next| next.position());
            let overlaps = next.min(first_unknown) < end(read);
            let found = read.result().map(|found| found.as_json());
            let source = self.witness.sources.get(&read.line());
            let fits = match source.and_then(|&line| self.history.operation(line)) {
                _ if self.witness.model == Model::Safe && overlaps => true,
                None => source == Some(&0) && earlier == 0 && found == Some(self.initial),
                Some(write) => {
                    let is_last = earlier > 0 && done[earlier - 1].line() == write.line();
                    (is_last || !write.precedes(read) && !read.precedes(&write))
                        && !is_read(&write)
                        && write.outcome() != Outcome::Fail
                        && write.key_index() == read.key_index()
                        && found == Some(self.written(&write))
                }
            };
            require(fits, read, "does not return the last value or one being written")?;
        }
        Ok(())
    }
}

/// Evolution and Consolidation.
fn versions_rise(mut writes: Vec<Revision<'_>>) -> Result<(), WitnessError> {
    writes.sort_by(|first, second| first.to.cmp(&second.to));
    for pair in writes.windows(2) {
        require(pair[0].depth <= pair[1].depth, pair[0].call, "is deeper than a higher version")?;
    }
    // The first completion among the writes from each one on, in version order.
    let mut first_ends = vec![usize::MAX; writes.len() + 1];
    for (index, write) in writes.iter().enumerate().rev() {
        first_ends[index] = first_ends[index + 1].min(end(write.call));
    }
    writes.iter().try_for_each(|Revision { from, call, .. }| {
        let higher = writes.partition_point(|write| write.to <= *from);
        require(first_ends[higher] > call.position(), call, "revises a version already replaced")
    })
}

/// Consolidation along each branch. In `writes`, parents come before their children.
fn no_ancestor_is_revised_late(writes: &[Revision<'_>]) -> Result<(), WitnessError> {
    let mut replaced: HashMap<&Version, usize> = HashMap::new();
    for write in writes.iter().rev() {
        let first = end(write.call).min(replaced.get(&write.to).copied().unwrap_or(usize::MAX));
        replaced.entry(&write.from).and_modify(|end| *end = first.min(*end)).or_insert(first);
    }
    writes.iter().try_for_each(|Revision { from, call, .. }| {
        require(replaced[from] > call.position(), call, "revises a version already replaced")
    })
}
