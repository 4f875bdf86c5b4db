//! Makes a finding's recipe as short as it can be and still fail.

mod reducer;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use self::reducer::Reducer;
use super::findings::Finding;
use super::hunter::{Hunter, Strategy};
use super::recipe::{Recipe, Step};
use super::repeat::Repeat;
use super::testbed::{Problem, Trial};

/// How often the recipe is played before it is shrunk, and after.
const PLAYS_BEFORE: u32 = 6;
const PLAYS_AFTER: u32 = 10;

struct Shrink {
    reducer: Reducer,
    problem: Problem,
    /// A failure of the shortest recipe so far.
    shortest: Arc<Trial>,
}

impl Strategy for Shrink {
    fn next(&mut self) -> Option<Recipe> {
        Some(Recipe { seed: self.shortest.recipe.seed, steps: self.reducer.next()? })
    }

    fn learn(&mut self, trial: &Arc<Trial>, _: usize) {
        let failed = trial.is_conclusive().then(|| trial.problem() == Some(self.problem));
        if self.reducer.learn(&trial.recipe.steps, failed) {
            self.shortest = trial.clone();
        }
    }

    fn status(&self) -> Option<String> {
        let recipe = &self.shortest.recipe;
        let (steps, faults) = (recipe.steps.len(), recipe.strikes().count());
        Some(format!("shrinking: down to {steps} steps, {faults} of them faults"))
    }
}

/// Shrinks `finding` for at most `limit`, and counts how often the result repeats its problem.
pub(super) fn shrink(hunter: &mut Hunter, finding: &mut Finding, limit: Duration) -> Result<()> {
    let (began, problem) = (Instant::now(), finding.problem);
    hunter.is_searching = false;
    let repeat = |hunter: &mut Hunter, recipe: &Recipe, times, share: f64| {
        let mut repeat = Repeat::new(recipe.clone(), Some(problem), times);
        hunter.follow(&mut repeat, began + limit.mul_f64(share)).map(|()| repeat)
    };

    let mut again = repeat(hunter, &finding.trial.recipe, PLAYS_BEFORE, 0.25)?;
    if again.failures == 0
        && let Some(previous) = &finding.trial.previous
    {
        // The trial before it on the same cluster may have done a part of the damage.
        let steps =
            [&previous.steps[..], &[Step::Heal { latest: false }], &finding.trial.recipe.steps];
        let both = Recipe { steps: steps.concat(), ..finding.trial.recipe };
        again = Some(repeat(hunter, &both, PLAYS_BEFORE / 2, 0.4)?)
            .filter(|it| it.failures > 0)
            .unwrap_or(again);
    }
    (finding.plays, finding.repeats) = (again.plays, again.failures);
    let shortest = again.last_failure.unwrap_or_else(|| finding.trial.clone());
    finding.trial = shortest.clone();

    let rate = (f64::from(again.failures) + 1.0) / (f64::from(again.plays) + 2.0);
    let times_s: Vec<_> = shortest.played.steps.iter().map(|taken| taken.at_s).collect();
    let reducer = Reducer::new(&shortest.recipe, rate, &times_s, &shortest.moments_s());
    let rounds = PLAYS_AFTER.div_ceil(hunter.pool.size().max(1) as u32);
    let reserve = (rounds * shortest.took).min(limit / 4);
    let mut shrink = Shrink { reducer, problem, shortest };
    let shrunk = hunter.follow(&mut shrink, began + limit - reserve);
    if shrink.shortest.recipe != finding.trial.recipe {
        (finding.trial, finding.plays, finding.repeats) = (shrink.shortest, 0, 0);
    }
    shrunk?;

    // Afresh, since the recipe was chosen for having failed.
    let again = repeat(hunter, &finding.trial.recipe, PLAYS_AFTER, 1.0)?;
    finding.plays += again.plays;
    finding.repeats += again.failures;
    Ok(())
}
