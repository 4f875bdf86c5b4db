//! A register whose writes name the version that they revise. The algorithm is in `coverable`.

use quorate_history::{Error, History};

use super::{Model, Rules, uses};
use crate::input::Input;
use crate::task::{Findings, Task};
use crate::{coverable, linearizable};

pub(super) struct WeakCoverable;

impl Rules for WeakCoverable {
    const NAME: &str = "weak-coverable";
    const SUMMARY: &str = "atomic, and only concurrent writes may revise one version";
    const FUNCTIONS: &[&str] = &["read", "cvr-write", "get", "revise"];
    const WITNESS: Option<Model> = Some(Model::WeakCoverable);

    fn is_called_for(history: &History) -> bool {
        uses(history, &["cvr-write", "revise"])
    }

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        check(task, false)
    }
}

pub(super) fn check(task: &Task<'_>, strong: bool) -> Result<Findings, Error> {
    let input = Input::new(task, true);
    let (versioned, plain) = (input.versioned()?, input.registers()?);
    let mut keys =
        task.each_key(&versioned, |task, key, meter| coverable::check(task, key, strong, meter));
    keys.extend(task.each_key(&plain, linearizable::check));
    let mut notes = Vec::new();
    if !plain.is_empty() {
        let note = "keys with plain writes and no cvr-write, judged as atomic";
        notes.push(format!("{note}: {}", plain.len()));
    }
    if task.initial.versions.has_opaque() {
        let more = if strong { "" } else { ", evolution, and consolidation between branches" };
        notes.push(format!(
            "versions are strings, which have equality but no order; not checked: that a write \
             raises the version{more}"
        ));
    }
    Ok(Findings { notes, ..keys.into() })
}
