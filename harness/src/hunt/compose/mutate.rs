//! Small changes to a recipe that reached something new.

use rand::Rng;

use super::{Composer, OUSTERS, rounded};
use crate::hunt::recipe::{Recipe, Role, Step};

/// Mutations add steps, and a long trial keeps others waiting.
const MOST_STEPS: usize = 70;

impl Composer {
    pub(crate) fn mutate(&mut self, recipe: &Recipe) -> Recipe {
        let mut steps = recipe.steps.clone();
        for _ in 0..self.rng.random_range(1..=4) {
            let at = self.rng.random_range(0..=steps.len());
            let end = steps.len().min(at + self.rng.random_range(1..=6));
            match self.rng.random_range(0..10) {
                0 => drop(steps.drain(at..end)),
                1 => drop(steps.splice(at..at, steps[at..end].to_vec())),
                2 | 3 => drop(steps.splice(at..at, self.fragment())),
                _ => steps[at..end].iter_mut().for_each(|step| self.vary(step)),
            }
        }
        steps.retain(|step| self.palette.allows(step));
        steps.truncate(MOST_STEPS);
        Recipe { seed: self.rng.random_range(0..1_000_000), steps }
    }

    /// A few steps to put among others.
    fn fragment(&mut self) -> Vec<Step> {
        let mut draft = self.draft();
        let role = draft.any_node();
        match draft.one_of(&[0, 1, 2, 3, 4]) {
            0 => draft.bounce(role),
            1 => draft.write(Role::Struck, 1, 20),
            2 => drop(draft.push(Step::Read { from: Role::All, all: false })),
            3 => draft.set_conditions(),
            _ => draft.any_move(),
        }
        draft.steps
    }

    fn vary(&mut self, step: &mut Step) {
        let factor = self.scale(0.4, 2.5);
        match step {
            Step::Strike(strike) if strike.by != 0.0 => {
                // Within the range that was drawn from, or slow links would stop all service.
                strike.by = rounded(strike.by * factor.min(1.0));
            }
            Step::Strike(strike) if OUSTERS.iter().any(|it| it.0 == strike.fault) => {
                let other = self.weighted(OUSTERS, strike.on).filter(|_| strike.on != Role::All);
                strike.fault = other.filter(|_| factor > 1.0).unwrap_or(strike.fault);
            }
            Step::Write { count, .. } => {
                *count = (f64::from(*count) * factor).clamp(1.0, 600.0).round() as u32;
            }
            Step::Load(load) => *load = self.load(),
            Step::Wait { elections } => *elections = rounded((*elections * factor).min(3.0)),
            _ => {}
        }
    }
}
