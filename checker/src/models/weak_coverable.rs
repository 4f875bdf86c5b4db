//! A register whose writes name the version that they revise. The algorithm is in `coverable`.

use quorate_history::{Error, History};

use super::{Rules, atomic, uses};
use crate::input::Input;
use crate::task::Task;
use crate::{Judgement, Model, coverable};

pub(super) struct WeakCoverable;

impl Rules for WeakCoverable {
    const NAME: &str = "weak-coverable";
    const SUMMARY: &str = "atomic, and only concurrent writes may revise one version";
    const FUNCTIONS: &[&str] = &["read", "cvr-write", "get", "revise"];
    const WITNESS: Option<Model> = Some(Model::WeakCoverable);

    fn is_called_for(history: &History) -> bool {
        uses(history, &["cvr-write", "revise"])
    }

    fn check(task: &Task<'_>) -> Result<Judgement, Error> {
        let input = Input::new(task)?;
        let (versioned, plain) = (input.versioned()?, input.registers()?);
        let mut findings = task.each_key(&versioned, coverable::check);
        findings.extend(task.each_key(&plain, atomic::check_key));
        let mut judgement = task.conclude(findings);
        if !plain.is_empty() {
            let note = "keys with plain writes and no cvr-write, judged as atomic";
            judgement.notes.push(format!("{note}: {}", plain.len()));
        }
        Ok(judgement)
    }
}
