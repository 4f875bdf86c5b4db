//! Sums up what a model found of each key in one judgement.

use quorate_history::{Error, raw};

use crate::evidence::MAX_VIOLATIONS;
use crate::models::Subject;
use crate::register::{Finding, Proof};
use crate::task::{Findings, Task};
use crate::{Judgement, Model, Verdict, Violation, Witness};

pub(crate) fn judge(model: Model, task: &Task<'_>) -> Result<Judgement, Error> {
    let (mut judgement, proofs) = sum_up(model.name(), model.check(task)?, task.witness);
    judgement.isolation =
        (model.rules().subject == Subject::Transactions).then_some(task.isolation);
    if let Some(model) = model.rules().witness
        && task.witness
        && judgement.verdict == Verdict::Valid
    {
        judgement.witness = Some(assemble(model, task, proofs));
    }
    Ok(judgement)
}

/// The judgement of the model `name`, and the proofs of the valid keys if it `keeps_proofs`.
pub(crate) fn sum_up(
    name: &str,
    findings: Findings,
    keeps_proofs: bool,
) -> (Judgement, Vec<Proof>) {
    let mut judgement = Judgement::new(name, Vec::new());
    (judgement.strongest_not_refuted, judgement.key_count) =
        (findings.strongest, findings.key_count);
    let (keys, mut invalid, mut undecided) = (findings.keys.len(), 0, 0);
    let mut proofs = Vec::new();
    let mut excused = 0;
    for finding in findings.keys {
        match finding {
            Finding::Valid(proof) => {
                excused += proof.excused;
                proofs.extend(keeps_proofs.then_some(proof));
            }
            Finding::Invalid(violations) => {
                invalid += 1;
                violations.into_iter().for_each(|violation| judgement.condemn(violation));
            }
            Finding::Unknown(reason) => {
                undecided += 1;
                judgement.doubt(reason);
            }
        }
    }
    keep_earliest(&mut judgement.violations);
    if keys > 1 && invalid + undecided > 0 {
        let valid = keys - invalid - undecided;
        judgement.notes.push(format!(
            "of {keys} keys: {valid} valid, {invalid} invalid, {undecided} undecided"
        ));
    }
    if excused > 0 {
        judgement.notes.push(format!(
            "reads that pass only because a write of unknown outcome may still be under way, \
                 which frees every later read of a safe register: {excused}; \
                 the model regular judges them"
        ));
    }
    findings.violations.into_iter().for_each(|violation| judgement.condemn(violation));
    findings.doubt.into_iter().for_each(|reason| judgement.doubt(reason));
    judgement.notes.extend(findings.notes);
    (judgement, proofs)
}

fn assemble(model: Model, task: &Task<'_>, proofs: Vec<Proof>) -> Witness {
    let mut witness = Witness::new(model, task.initial);
    let line = |position: u32| raw::line(task.history, position);
    for Proof { order, versions, sources, .. } in proofs {
        witness.order.extend(order.into_iter().map(line));
        witness.versions.extend(versions.into_iter().map(|(at, version)| (line(at), version)));
        witness.sources.extend(sources.iter().map(|&(read, write)| (line(read), line(write))));
    }
    witness
}

/// Keeps the few violations of each property that are complete earliest.
fn keep_earliest(violations: &mut Vec<Violation>) {
    // These come first because a breach of one often brings breaches of the others with it.
    const CAUSES: [&str; 4] = ["atomicity", "strong-coverability", "consolidation", "validity"];
    violations.sort_by_cached_key(|violation| {
        let cause =
            CAUSES.iter().position(|&name| name == violation.property).unwrap_or(CAUSES.len());
        (cause, violation.property.clone(), violation.lines.last().copied())
    });
    let properties = violations.chunk_by(|first, second| first.property == second.property);
    *violations = properties.flat_map(|same| same.iter().take(MAX_VIOLATIONS)).cloned().collect();
}
