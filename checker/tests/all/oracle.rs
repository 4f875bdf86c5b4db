//! Verdicts by brute force, written straight from the definitions: try every choice for the
//! operations of unknown outcome, and every order. It shares no code with the checker.

use quorate_checker::{Model, Verdict};

/// What an operation did. The register starts as the empty string, at version 0.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Act {
    Read(String),
    Write(String),
    Cas(String, String),
    Append(String),
    /// A versioned read, or with `refused`, a cvr-write of that version that changed nothing.
    Find {
        value: String,
        version: i64,
        refused: Option<i64>,
    },
    /// A cvr-write. For one of unknown outcome, `version` is for the oracle to choose.
    Revise {
        value: String,
        revises: i64,
        version: i64,
    },
}

impl Act {
    pub(crate) fn is_read(&self) -> bool {
        matches!(self, Act::Read(_) | Act::Find { .. })
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Op {
    pub(crate) act: Act,
    pub(crate) start: usize,
    /// `None` if the outcome is unknown.
    pub(crate) end: Option<usize>,
}

impl Op {
    pub(crate) fn precedes(&self, other: &Op) -> bool {
        self.end.is_some_and(|end| end < other.start)
    }

    pub(crate) fn overlaps(&self, other: &Op) -> bool {
        !self.precedes(other) && !other.precedes(self)
    }
}

pub(crate) fn verdict(ops: &[Op], model: Model) -> Verdict {
    let holds = |test: &dyn Fn(&[Op]) -> bool| some_choice(ops, model, &mut Vec::new(), 0, test);
    let is_atomic = || holds(&|ops| some_order(ops, model, &mut Vec::new(), ("", 0), &|_| true));
    let is_valid = match model {
        _ if ops.iter().all(|op| op.end.is_none()) => return Verdict::Unknown,
        Model::Safe | Model::Regular => {
            let done =
                || ops.iter().filter(|op| matches!(op.act, Act::Write(_)) && op.end.is_some());
            let is_recent = holds(&|ops| lamport(ops, model));
            let overlap = done().any(|a| done().any(|b| a.start != b.start && a.overlaps(b)));
            if is_recent && overlap && !is_atomic() {
                return Verdict::Unknown;
            }
            is_recent
        }
        Model::WeakCoverable | Model::StrongCoverable => holds(&|ops| coverable(ops, model)),
        _ => is_atomic(),
    };
    if is_valid { Verdict::Valid } else { Verdict::Invalid }
}

fn is_versioned(model: Model) -> bool {
    matches!(model, Model::WeakCoverable | Model::StrongCoverable)
}

/// Whether `test` holds when each unknown operation from `next` on happens, or does not.
fn some_choice(
    ops: &[Op],
    model: Model,
    chosen: &mut Vec<Op>,
    next: usize,
    test: &dyn Fn(&[Op]) -> bool,
) -> bool {
    let Some(op) = ops.get(next) else { return test(chosen) };
    let mut ways = vec![op.act.clone()];
    if let (None, Act::Revise { value, revises, .. }, true) = (op.end, &op.act, is_versioned(model))
    {
        // Every version that the history mentions, and a new one above them.
        let mut versions: Vec<i64> =
            ops.iter().flat_map(mentioned).chain([100 + next as i64]).collect();
        versions.sort_unstable();
        versions.dedup();
        let way = |version| Act::Revise { value: value.clone(), revises: *revises, version };
        ways = versions.into_iter().filter(|version| version > revises).map(way).collect();
    }
    (op.end.is_none() && some_choice(ops, model, chosen, next + 1, test))
        || ways.into_iter().any(|act| {
            chosen.push(Op { act, ..*op });
            let holds = some_choice(ops, model, chosen, next + 1, test);
            chosen.pop();
            holds
        })
}

fn mentioned(op: &Op) -> Option<i64> {
    match op.act {
        Act::Find { version, .. } => Some(version),
        Act::Revise { revises, .. } => Some(revises),
        _ => None,
    }
}

/// Whether `order` extends to one that agrees with real time, is legal and passes `test`.
fn some_order(
    ops: &[Op],
    model: Model,
    order: &mut Vec<usize>,
    held: (&str, i64),
    test: &dyn Fn(&[usize]) -> bool,
) -> bool {
    let left: Vec<usize> = (0..ops.len()).filter(|index| !order.contains(index)).collect();
    if left.is_empty() {
        return test(order);
    }
    left.iter().any(|&index| {
        let same_version = |version: i64| !is_versioned(model) || version == held.1;
        let (value, version) = match &ops[index].act {
            _ if left.iter().any(|&other| ops[other].precedes(&ops[index])) => return false,
            Act::Read(found) if found == held.0 => (found.clone(), held.1),
            Act::Find { value, version, .. } if value == held.0 && same_version(*version) => {
                (value.clone(), held.1)
            }
            Act::Cas(expected, new) if expected == held.0 => (new.clone(), held.1),
            Act::Write(value) => (value.clone(), held.1),
            Act::Append(suffix) => (format!("{}{suffix}", held.0), held.1),
            Act::Revise { value, version, .. } => (value.clone(), *version),
            _ => return false,
        };
        order.push(index);
        let holds = some_order(ops, model, order, (&value, version), test);
        order.pop();
        holds
    })
}

/// Lamport's safe or regular register. A write that happened without completing is still under way.
pub(crate) fn lamport(ops: &[Op], model: Model) -> bool {
    let writes: Vec<&Op> = ops.iter().filter(|op| matches!(op.act, Act::Write(_))).collect();
    ops.iter().all(|read| {
        let Act::Read(found) = &read.act else { return true };
        let wrote_it = |write: &&Op| write.act == Act::Write(found.clone());
        let earlier = || writes.iter().copied().filter(|write| write.precedes(read));
        let mut last = earlier().filter(|write| !earlier().any(|later| write.precedes(later)));
        let mut concurrent = writes.iter().copied().filter(|write| write.overlaps(read));
        last.any(|write| wrote_it(&write))
            || (earlier().count() == 0 && found.is_empty())
            || concurrent.any(|write| model == Model::Safe || wrote_it(&write))
    })
}

/// A successful cvr-write.
struct Revision {
    index: usize,
    from: i64,
    to: i64,
}

/// Definitions 1 to 5 of Nicolaou et al., and no refusal of the very version asked for.
fn coverable(ops: &[Op], model: Model) -> bool {
    let steps = ops.iter().enumerate().filter_map(|(index, op)| match op.act {
        Act::Revise { revises, version, .. } => {
            Some(Revision { index, from: revises, to: version })
        }
        _ => None,
    });
    let steps: Vec<Revision> = steps.collect();
    let pairs = || {
        steps
            .iter()
            .flat_map(|a| steps.iter().map(move |b| (a, b)))
            .filter(|(a, b)| a.index != b.index)
    };
    let mut versions: Vec<i64> = steps.iter().map(|step| step.to).chain([0]).collect();
    versions.sort_unstable();

    let needless =
        |op: &Op| matches!(op.act, Act::Find { version, refused, .. } if refused == Some(version));
    let validity = steps.iter().all(|step| step.from < step.to)
        && pairs().all(|(a, b)| a.to != b.to)
        && versions.iter().all(|version| paths(&steps, 0).iter().any(|(end, _)| end == version));
    if ops.iter().any(needless) || !validity {
        return false;
    }
    let evolution = versions.iter().all(|&version| {
        let paths = paths(&steps, version);
        paths.iter().all(|(near, k)| paths.iter().all(|(far, l)| k >= l || near < far))
    });
    some_order(ops, model, &mut Vec::new(), ("", 0), &|order| {
        let place = |step: &Revision| order.iter().position(|&index| index == step.index);
        let timed = |a: &Revision, b: &Revision| ops[a.index].precedes(&ops[b.index]);
        if model == Model::StrongCoverable {
            let link = |pair: &[i64]| steps.iter().find(|step| [step.from, step.to] == pair);
            let chain: Option<Vec<&Revision>> = versions.windows(2).map(link).collect();
            return chain
                .is_some_and(|chain| chain.windows(2).all(|pair| place(pair[0]) < place(pair[1])))
                && pairs().all(|(a, b)| !timed(a, b) || place(a) < place(b));
        }
        let consolidation =
            pairs().all(|(a, b)| !timed(a, b) || (a.to <= b.from && place(a) < place(b)));
        let continuity = steps
            .iter()
            .all(|b| b.from == 0 || steps.iter().any(|a| a.to == b.from && place(a) < place(b)));
        consolidation && continuity && evolution
    })
}

/// The end and the length of every sequence of revisions that starts at `version`.
fn paths(steps: &[Revision], version: i64) -> Vec<(i64, usize)> {
    let onward =
        steps.iter().filter(|step| step.from == version).flat_map(|step| paths(steps, step.to));
    onward.map(|(end, length)| (end, length + 1)).chain([(version, 1)]).collect()
}
