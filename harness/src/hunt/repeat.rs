//! Playing one recipe again and again, to see how often it fails.

use std::sync::Arc;

use super::hunter::Strategy;
use super::recipe::Recipe;
use super::testbed::{Problem, Trial};

pub(super) struct Repeat {
    recipe: Recipe,
    /// What counts as failing. With `None` any problem does, and the first ends the repeating.
    problem: Option<Problem>,
    left: u32,
    pub(super) plays: u32,
    pub(super) failures: u32,
    pub(super) last_failure: Option<Arc<Trial>>,
}

impl Repeat {
    pub(super) fn new(recipe: Recipe, problem: Option<Problem>, times: u32) -> Repeat {
        Repeat { recipe, problem, left: times, plays: 0, failures: 0, last_failure: None }
    }
}

impl Strategy for Repeat {
    fn next(&mut self) -> Option<Recipe> {
        self.left = self.left.checked_sub(1)?;
        Some(self.recipe.clone())
    }

    fn learn(&mut self, trial: &Arc<Trial>, _: usize) {
        self.plays += u32::from(trial.is_conclusive());
        if trial.problem().is_some_and(|found| self.problem.is_none_or(|it| it == found)) {
            self.failures += 1;
            self.last_failure = Some(trial.clone());
        }
    }

    fn is_done(&self) -> bool {
        self.problem.is_none() && self.failures > 0
    }

    fn status(&self) -> Option<String> {
        Some(format!("the recipe has failed in {} of {} plays", self.failures, self.plays))
    }
}
