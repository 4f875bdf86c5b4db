//! A coverable register whose versions never fork.

use super::weak_coverable::{self, WeakCoverable};
use super::{Model, Rules};
use crate::task::{Findings, Task};

pub(super) struct StrongCoverable;

impl Rules for StrongCoverable {
    const NAME: &str = "strong-coverable";
    const SUMMARY: &str = "atomic, and the versions form one chain";
    const FUNCTIONS: &[&str] = WeakCoverable::FUNCTIONS;
    const WITNESS: Option<Model> = Some(Model::StrongCoverable);

    fn check(task: &Task<'_>) -> Result<Findings, quorate_history::Error> {
        weak_coverable::check(task, true)
    }
}
