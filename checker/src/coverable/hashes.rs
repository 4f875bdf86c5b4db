//! Opaque versions that are hashes of their values, as the ETags of S3 are.
//!
//! A value that is written again then gets its old version again, so the versions form no tree.
//! But a version says no more than its value does, and a write that must revise the latest
//! version is a cas.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Role, VersionedOp, properties};
use crate::budget::Meter;
use crate::linearizable;
use crate::register::{ANY, Finding, INITIAL, Key, NONE, Op};
use crate::task::Task;

/// Judges `key` if it writes some value twice, and its values and versions match one to one.
pub(super) fn check(
    task: &Task<'_>,
    key: &Key<VersionedOp>,
    strong: bool,
    meter: &mut Meter<'_>,
) -> Option<Finding> {
    let mut written = FxHashSet::from_iter([task.initial_id()]);
    if key.ops.iter().all(|op| op.role.observes() || written.insert(op.value)) {
        return None;
    }
    let mut values = vec![NONE; key.names.len()];
    let mut versions = FxHashMap::default();
    let known =
        key.ops.iter().filter(|op| op.role != Role::Unknown).map(|op| (op.version, op.value));
    for (version, value) in known.chain([(INITIAL, task.initial_id())]) {
        let before = std::mem::replace(&mut values[version as usize], value);
        if ![NONE, value].contains(&before) || *versions.entry(value).or_insert(version) != version
        {
            return None;
        }
    }
    let words = &task.words(key.id);
    let version = |local: u32| task.initial.versions.get(key.names[local as usize]);
    let refusals: Vec<_> =
        properties::needless_refusals(&key.ops, words, |at| version(at).to_string()).collect();
    if !refusals.is_empty() {
        return Some(Finding::Invalid(refusals));
    }

    // A write of a version that nobody saw is let through, which can only hide a violation.
    let is_blind = |op: &VersionedOp| !op.role.observes() && values[op.revises as usize] == NONE;
    let mut judge = |as_cas: bool| {
        let ops = key.ops.iter().filter_map(|op| {
            // A value that was never seen was of no use to anything.
            let state = *versions.get(&op.value)?;
            let (expects, writes) = match op.role {
                Role::Read | Role::Refused => (state, NONE),
                _ if !as_cas || is_blind(op) => (ANY, state),
                _ if op.revises != state => (op.revises, state),
                Role::Wrote => (state, NONE),
                Role::Unknown => return None,
            };
            Some(Op { start: op.start, end: op.end, expects, writes })
        });
        linearizable::check(
            task,
            &Key { id: key.id, ops: ops.collect(), names: values.clone() },
            meter,
        )
    };
    let unknown = |why: &str| {
        Finding::Unknown(
            words.on_key(&format!("versions are hashes of values that repeat, and {why}")),
        )
    };
    Some(match judge(true) {
        Finding::Valid(_) if key.ops.iter().any(is_blind) => {
            unknown("a write revises a version that is never seen")
        }
        Finding::Valid(mut proof) => {
            let unknown = key.ops.iter().filter(|op| op.role == Role::Unknown && task.witness);
            proof.versions = unknown
                .filter_map(|op| Some((op.start, version(*versions.get(&op.value)?))))
                .collect();
            Finding::Valid(proof)
        }
        Finding::Invalid(mut violations) => match judge(false) {
            invalid @ Finding::Invalid(_) => invalid,
            _ if !strong => unknown(
                "they fork; weak coverability needs versions that tell writes apart, so write unique \
                 values or check strong-coverable",
            ),
            _ => {
                for violation in &mut violations {
                    "strong-coverability".clone_into(&mut violation.property);
                    violation.explanation +=
                        " A cvr-write needs the value whose version it revises.";
                    violation.unwritten = None;
                }
                Finding::Invalid(violations)
            }
        },
        undecided => undecided,
    })
}
