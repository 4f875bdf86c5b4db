//! Makes a finding's recipe as short as it can be and still fail, and makes it fail often.

mod reducer;
mod widener;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::reducer::Reducer;
use self::widener::Widener;
use super::findings::Finding;
use super::hunter::{Hunter, Strategy};
use super::recipe::{Recipe, Step};
use super::repeat::Repeat;
use super::testbed::{Problem, Trial};

/// How often the recipe is played before it is shrunk, and after.
const PLAYS_BEFORE: u32 = 6;
const PLAYS_AFTER: u32 = 10;
/// A recipe that fails less often than this is widened.
const RELIABLE: f64 = 0.6;
/// A bug that was found within so many trials is cheap to find again.
const SOON: u64 = 100;

/// Gives recipes to try beside the variants of one, while it has any.
type Others<'a> = &'a mut dyn FnMut() -> Option<Vec<Step>>;

struct Shrink {
    reducer: Reducer,
    problem: Problem,
    /// A failure of the shortest recipe so far.
    shortest: Arc<Trial>,
    /// The recipes that it has replaced, in order.
    longer: Vec<Vec<Step>>,
}

impl Strategy for Shrink {
    fn next(&mut self) -> Option<Recipe> {
        Some(Recipe { seed: self.shortest.recipe.seed, steps: self.reducer.next()? })
    }

    fn learn(&mut self, trial: &Arc<Trial>, _: usize) {
        if self.reducer.learn(&trial.recipe.steps, trial.shows(self.problem)) {
            self.longer.push(self.shortest.recipe.steps.clone());
            self.shortest = trial.clone();
        }
    }

    fn status(&self) -> Option<String> {
        let recipe = &self.shortest.recipe;
        let (steps, faults) = (recipe.steps.len(), recipe.strikes().count());
        Some(format!("shrinking: down to {steps} steps, {faults} of them faults"))
    }
}

struct Widen<'a> {
    widener: Widener,
    problem: Problem,
    /// A failure of each variant that has failed. There is always one.
    failures: Vec<Arc<Trial>>,
    others: Others<'a>,
    /// From then on, any usable variant will do.
    due: Instant,
}

impl Strategy for Widen<'_> {
    fn next(&mut self) -> Option<Recipe> {
        let steps = self.widener.next(&mut self.others);
        Some(Recipe { seed: self.failures[0].recipe.seed, steps })
    }

    fn learn(&mut self, trial: &Arc<Trial>, _: usize) {
        let failed = trial.shows(self.problem);
        self.widener.learn(&trial.recipe.steps, failed);
        if failed == Some(true) {
            self.failures.retain(|it| it.recipe != trial.recipe);
            self.failures.push(trial.clone());
        }
    }

    fn is_done(&self) -> bool {
        self.widener.is_done() || self.widener.is_usable() && Instant::now() > self.due
    }

    fn status(&self) -> Option<String> {
        Some("looking for a variant of the recipe that fails more often".to_owned())
    }
}

/// Shrinks `finding` for at most `limit`, and counts how often the result repeats its problem.
pub(super) fn shrink(hunter: &mut Hunter, finding: &mut Finding, limit: Duration) -> Result<()> {
    let began = Instant::now();
    let after = |share: f64| began + limit.mul_f64(share);
    hunter.is_searching = false;

    count(hunter, finding, PLAYS_BEFORE, after(0.2))?;
    if finding.repeats == 0 {
        try_with_previous(hunter, finding, after(0.3))?;
    }
    let rng = ChaCha8Rng::seed_from_u64(finding.trial.recipe.seed);
    let mut composer = (finding.found.1 <= SOON).then(|| hunter.composer(rng));
    let mut afresh = || Some(composer.as_mut()?.compose().steps);
    let rate = widen(hunter, finding, &mut afresh, after(0.3)..after(0.5))?;
    let rounds = PLAYS_AFTER.div_ceil(hunter.pool.size().max(1) as u32);
    let last_call = after(1.0) - (rounds * finding.trial.took.mul_f64(1.5)).min(limit / 8);
    let mut longer = reduce(hunter, finding, rate, after(0.65))?;
    count(hunter, finding, PLAYS_AFTER, after(1.0))?;
    if failure_rate(finding) >= RELIABLE {
        return Ok(());
    }
    // The steps that were dropped may have helped, and a short recipe is easier to aim.
    let counted = finding.clone();
    widen(hunter, finding, &mut || longer.pop(), last_call..last_call)?;
    if finding.trial.recipe == counted.trial.recipe {
        return Ok(());
    }
    count(hunter, finding, PLAYS_AFTER, after(1.0))?;
    if finding.repeats * counted.plays <= counted.repeats * finding.plays {
        *finding = counted;
    }
    Ok(())
}

/// How often the recipe is thought to fail: after few plays, nearer a half than they say.
fn failure_rate(finding: &Finding) -> f64 {
    (f64::from(finding.repeats) + 1.0) / (f64::from(finding.plays) + 2.0)
}

/// Plays the recipe up to `times` more. The plays for which a recipe was chosen never count.
fn count(hunter: &mut Hunter, finding: &mut Finding, times: u32, deadline: Instant) -> Result<()> {
    let mut repeat = Repeat::new(finding.trial.recipe.clone(), Some(finding.problem), times);
    hunter.follow(&mut repeat, deadline)?;
    finding.plays += repeat.plays;
    finding.repeats += repeat.failures;
    finding.trial = repeat.last_failure.unwrap_or_else(|| finding.trial.clone());
    Ok(())
}

/// The trial before it on the same cluster may have done a part of the damage.
fn try_with_previous(hunter: &mut Hunter, finding: &mut Finding, deadline: Instant) -> Result<()> {
    let Trial { previous: Some(previous), recipe, .. } = &*finding.trial else { return Ok(()) };
    let steps = [&previous.steps[..], &[Step::Heal { latest: false }], &recipe.steps].concat();
    let both = Recipe { steps, seed: recipe.seed };
    let mut repeat = Repeat::new(both, Some(finding.problem), PLAYS_BEFORE / 2);
    hunter.follow(&mut repeat, deadline)?;
    if let Some(trial) = repeat.last_failure {
        (finding.trial, finding.plays, finding.repeats) = (trial, repeat.plays, repeat.failures);
    }
    Ok(())
}

/// Gives how often the result is thought to fail. It goes on into `grace` only while it has nothing.
fn widen(
    hunter: &mut Hunter,
    finding: &mut Finding,
    others: Others<'_>,
    grace: Range<Instant>,
) -> Result<f64> {
    let Finding { repeats, plays, problem, .. } = *finding;
    let rate = failure_rate(finding);
    if rate >= RELIABLE {
        return Ok(rate);
    }
    let widener = Widener::new(&finding.trial.recipe, repeats, plays, hunter.subject.palette());
    let failures = vec![finding.trial.clone()];
    let mut widen = Widen { widener, problem, failures, others, due: grace.start };
    hunter.follow(&mut widen, grace.end)?;
    let (steps, rate) = widen.widener.best();
    if let Some(best) = widen.failures.iter().find(|trial| trial.recipe.steps == steps) {
        adopt(finding, best);
    }
    Ok(rate)
}

/// Gives the recipes that it has left behind, the shortest last.
fn reduce(
    hunter: &mut Hunter,
    finding: &mut Finding,
    rate: f64,
    deadline: Instant,
) -> Result<Vec<Vec<Step>>> {
    let shortest = finding.trial.clone();
    let times_s: Vec<_> = shortest.played.steps.iter().map(|taken| taken.at_s).collect();
    let reducer = Reducer::new(&shortest.recipe, rate, &times_s, &shortest.moments_s());
    let mut shrink = Shrink { reducer, problem: finding.problem, shortest, longer: Vec::new() };
    let shrunk = hunter.follow(&mut shrink, deadline);
    adopt(finding, &shrink.shortest);
    shrunk.map(|()| shrink.longer)
}

fn adopt(finding: &mut Finding, trial: &Arc<Trial>) {
    if trial.recipe != finding.trial.recipe {
        (finding.trial, finding.plays, finding.repeats) = (trial.clone(), 0, 0);
    }
}
