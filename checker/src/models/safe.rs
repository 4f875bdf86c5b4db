//! Lamport's safe register: the regular one, but a read that overlaps a write may return anything.

use super::regular::{self, Regular};
use super::{Model, Rules};
use crate::recency::Strength;
use crate::task::{Findings, Task};

pub(super) struct Safe;

impl Rules for Safe {
    const NAME: &str = "safe";
    const SUMMARY: &str = "one writer; a read that overlaps no write returns the last value";
    const FUNCTIONS: &[&str] = Regular::FUNCTIONS;
    const WITNESS: Option<Model> = Some(Model::Safe);

    fn check(task: &Task<'_>) -> Result<Findings, quorate_history::Error> {
        regular::check(task, Strength::Safe, Self::NAME)
    }
}
