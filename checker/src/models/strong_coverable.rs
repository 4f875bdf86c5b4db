//! A coverable register whose versions never fork.

use super::Rules;
use super::weak_coverable::WeakCoverable;
use crate::task::Task;
use crate::{Judgement, Model};

pub(super) struct StrongCoverable;

impl Rules for StrongCoverable {
    const NAME: &str = "strong-coverable";
    const SUMMARY: &str = "atomic, and the versions form one chain";
    const FUNCTIONS: &[&str] = WeakCoverable::FUNCTIONS;
    const WITNESS: Option<Model> = Some(Model::StrongCoverable);

    fn check(task: &Task<'_>) -> Result<Judgement, quorate_history::Error> {
        WeakCoverable::check(task)
    }
}
