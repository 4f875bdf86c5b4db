//! A linearizable register. The algorithms are in `linearizable`.

use quorate_history::Error;

use super::{Model, Rules};
use crate::evidence::MAX_VIOLATIONS;
use crate::input::Input;
use crate::task::{Engine, Findings, Task};
use crate::{linearizable, porcupine, value_versions};

pub(super) struct Atomic;

impl Rules for Atomic {
    const NAME: &str = "atomic";
    const SUMMARY: &str = "linearizable read, write and cas";
    const FUNCTIONS: &[&str] =
        &["read", "write", "cas", "cvr-write", "get", "put", "set", "delete", "del", "revise"];
    const WITNESS: Option<Model> = Some(Model::Atomic);

    fn check(task: &Task<'_>) -> Result<Findings, Error> {
        let registers = Input::new(task, false).registers()?;
        let keys = match task.engine {
            Engine::Porcupine => vec![porcupine::check(&registers, &task.words(0), task.budget)],
            Engine::Quorate => task.each_key(&registers, linearizable::check),
        };
        let mut violations = value_versions::violations(task.history, &task.initial.value);
        violations.truncate(MAX_VIOLATIONS);
        Ok(Findings { violations, ..keys.into() })
    }
}
