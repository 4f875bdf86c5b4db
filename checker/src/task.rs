//! One check under way: what a model is given, and how its findings become a judgement.

use quorate_history::{History, raw};
use rayon::prelude::*;

use crate::budget::{Budget, Meter};
use crate::evidence::{MAX_VIOLATIONS, Words};
use crate::input::Key;
use crate::register::{Finding, Proof};
use crate::{Engine, Judgement, Model, Verdict, Violation, Witness};

/// Below this many operations, waking other threads costs more than they save.
const PARALLEL_FROM: usize = 10_000;

#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub(crate) history: &'a History,
    pub(crate) model: Model,
    pub(crate) engine: Engine,
    /// What each register starts as, in canonical JSON.
    pub(crate) initial: &'a str,
    pub(crate) witness: bool,
    pub(crate) budget: &'a Budget<'a>,
}

impl<'a> Task<'a> {
    pub(crate) fn words(&self, key: u32) -> Words<'a> {
        Words { history: self.history, key, initial: self.initial }
    }

    /// The history's number for the initial value, or one that no value has.
    pub(crate) fn initial_id(&self) -> u32 {
        let values = &raw::tables(self.history).values;
        values.find(self.initial).unwrap_or(values.count() as u32)
    }

    pub(crate) fn each_key<T: Sync>(
        &self,
        keys: &[Key<T>],
        judge: impl Fn(&Task<'_>, &Key<T>, &mut Meter<'_>) -> Finding + Sync,
    ) -> Vec<Finding> {
        let operations = keys.iter().map(|key| key.ops.len()).sum();
        self.budget.expect(operations);
        let judge = |key: &Key<T>| {
            let mut meter = self.budget.meter();
            let finding = judge(self, key, &mut meter);
            if matches!(finding, Finding::Invalid(_)) {
                self.budget.decide();
            }
            meter.reach(key.ops.len());
            finding
        };
        if keys.len() > 1 && operations >= PARALLEL_FROM {
            keys.par_iter().map(judge).collect()
        } else {
            keys.iter().map(judge).collect()
        }
    }

    pub(crate) fn conclude(&self, findings: Vec<Finding>) -> Judgement {
        let mut judgement = Judgement::new(self.model.name(), Vec::new());
        let (keys, mut invalid, mut undecided) = (findings.len(), 0, 0);
        let mut proofs = Vec::new();
        let mut excused = 0;
        for finding in findings {
            match finding {
                Finding::Valid(proof) => {
                    excused += proof.excused;
                    proofs.extend(self.witness.then_some(proof));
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
        if self.witness && judgement.verdict == Verdict::Valid {
            judgement.witness = Some(self.assemble(proofs));
        }
        judgement
    }

    fn assemble(&self, proofs: Vec<Proof>) -> Witness {
        let mut witness = Witness::new(self.model, self.initial);
        let line = |line: u32| line as usize;
        for Proof { order, versions, sources, .. } in proofs {
            witness.order.extend(order.into_iter().map(line));
            witness.versions.extend(versions.into_iter().map(|(at, version)| (line(at), version)));
            witness.sources.extend(sources.iter().map(|&(read, write)| (line(read), line(write))));
        }
        witness
    }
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
