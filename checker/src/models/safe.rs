//! Lamport's safe register: the regular one, but a read that overlaps a write may return anything.

use super::Rules;
use super::regular::Regular;
use crate::task::Task;
use crate::{Judgement, Model};

pub(super) struct Safe;

impl Rules for Safe {
    const NAME: &str = "safe";
    const SUMMARY: &str = "one writer; a read that overlaps no write returns the last value";
    const FUNCTIONS: &[&str] = Regular::FUNCTIONS;
    const WITNESS: Option<Model> = Some(Model::Safe);

    fn check(task: &Task<'_>) -> Result<Judgement, quorate_history::Error> {
        Regular::check(task)
    }
}
