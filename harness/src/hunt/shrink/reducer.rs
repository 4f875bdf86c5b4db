//! Chooses which shorter recipes to try, when even a recipe that can fail often does not.
//!
//! Each edit has a probability of spoiling the failure. A trial makes the set of edits that is
//! expected to gain most, and a pass raises their probabilities by Bayes' rule, allowing for the
//! rate at which the recipe passes anyway (after Wang et al., *Probabilistic Delta Debugging*). A
//! shorter recipe is taken once it has failed twice, so that it is no less reliable by much.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::hunt::recipe::{Load, Recipe, Step};

/// An edit that is this likely to spoil the failure is tried no more.
const NEEDED: f64 = 0.85;

pub(super) struct Reducer {
    steps: Vec<Step>,
    edits: Vec<Edit>,
    /// How often the shortest recipe so far is thought to fail.
    rate: f64,
    under_way: Vec<Attempt>,
    /// One that has failed once, and how often it has been played since.
    promising: Option<(Vec<usize>, u32)>,
    is_second_round: bool,
    rng: ChaCha8Rng,
}

struct Edit {
    step: usize,
    change: fn(Step) -> Option<Step>,
    gain: f64,
    /// The probability that the failure needs the step as it is.
    risk: f64,
    is_made: bool,
}

struct Attempt {
    steps: Vec<Step>,
    /// Every edit that it has, those that were made already included.
    edits: Vec<usize>,
}

/// Ways to make a step simpler. Each leaves the steps alone that it does not apply to.
const SIMPLER: &[fn(Step) -> Option<Step>] = &[
    |step| Some(with_load(step, |load| load.writers = 0)),
    |step| Some(with_load(step, |load| load.readers = 0)),
    |step| Some(with_load(step, |load| load.contenders = 0)),
    |step| match step {
        Step::Write { to, count, singly: false } if count > 8 => Some(Step::write(to, count / 3)),
        _ => Some(step),
    },
    |step| match step {
        Step::Write { to, .. } => Some(Step::write(to, 1)),
        Step::Wait { elections } if elections > 1.0 => Some(Step::Wait { elections: 1.0 }),
        _ => Some(step),
    },
];

fn with_load(mut step: Step, change: fn(&mut Load)) -> Step {
    if let Step::Load(load) = &mut step {
        change(load);
    }
    step
}

impl Reducer {
    /// For a recipe that fails at `rate`. In one failure its steps were taken at `times_s`, and the
    /// problem showed at `moments_s`.
    pub(super) fn new(recipe: &Recipe, rate: f64, times_s: &[f64], moments_s: &[f64]) -> Reducer {
        let first_s = moments_s.iter().copied().fold(f64::MAX, f64::min);
        let last_s = moments_s.iter().copied().fold(0.0, f64::max);
        let began_s = |index: usize| index.checked_sub(1).map_or(Some(&0.0), |it| times_s.get(it));
        let mut edits = Vec::new();
        for (index, &step) in recipe.steps.iter().enumerate() {
            let later = recipe.steps.iter().zip(times_s).skip(index + 1);
            let faults_until_problem = later
                .filter(|&(step, &at_s)| matches!(step, Step::Strike(_)) && at_s < first_s)
                .count();
            let (gain, lasts) = match step {
                Step::Strike(strike) => (3.0, strike.fault.lasts()),
                _ => (1.0, matches!(step, Step::Load(_))),
            };
            let risk = match began_s(index) {
                Some(&at_s) if at_s <= last_s && lasts => 0.3,
                Some(&at_s) if at_s <= last_s => {
                    [0.3, 0.15, 0.08, 0.04][faults_until_problem.min(3)]
                }
                _ => 0.01,
            };
            edits.push(Edit { step: index, change: |_| None, gain, risk, is_made: false });
            for &change in SIMPLER.iter().filter(|change| change(step) != Some(step)) {
                edits.push(Edit { step: index, change, gain: 0.5, risk: 0.25, is_made: false });
            }
        }
        let (steps, rng) = (recipe.steps.clone(), ChaCha8Rng::seed_from_u64(recipe.seed));
        Reducer {
            steps,
            edits,
            rate,
            under_way: Vec::new(),
            promising: None,
            is_second_round: false,
            rng,
        }
    }

    /// `None` if no edit is left to try.
    pub(super) fn next(&mut self) -> Option<Vec<Step>> {
        let is_played =
            |edits: &[usize]| self.under_way.iter().filter(|it| it.edits == edits).count();
        // A failure that is likely to come again needs only one more play to show it.
        let at_once = (1.0 / self.rate).round() as usize;
        let edits = match &self.promising {
            Some((edits, _)) if is_played(edits) < at_once => edits.clone(),
            _ => self.choose().or_else(|| self.choose_again())?,
        };
        let steps = self.apply(&edits);
        self.under_way.push(Attempt { steps: steps.clone(), edits });
        Some(steps)
    }

    /// Takes whether `steps` failed, if that is known. Gives whether they are the shortest now.
    pub(super) fn learn(&mut self, steps: &[Step], failed: Option<bool>) -> bool {
        let Some(index) = self.under_way.iter().position(|it| it.steps == steps) else {
            return false;
        };
        let Attempt { edits, .. } = self.under_way.remove(index);
        let is_promising = self.promising.as_ref().is_some_and(|it| it.0 == edits);
        match (failed, &mut self.promising) {
            (None, _) => {}
            // It has all the edits of the promising one, so this is their second failure.
            (Some(true), Some((promising, plays)))
                if promising.iter().all(|it| edits.contains(it)) =>
            {
                // The mean of the plays that a failure takes. A mean of rates would be too high.
                self.rate = (1.0 / (0.7 / self.rate + 0.3 * f64::from(*plays + 1))).min(0.9);
                let made = std::mem::take(promising);
                made.iter().for_each(|&edit| self.edits[edit].is_made = true);
                self.promising = (!is_promising).then_some((edits, 0));
                return true;
            }
            (Some(true), _) => {
                edits.iter().for_each(|&edit| self.edits[edit].risk /= 2.0);
                let mut both = self.base();
                both.extend(edits.iter().filter(|edit| !self.base().contains(edit)));
                if self.promising.is_none() && both.len() > self.base().len() {
                    self.promising = Some((both, 0));
                }
            }
            (Some(false), promising) => {
                let patience = (1.5 / self.rate).ceil().clamp(2.0, 8.0) as u32;
                promising.take_if(|(_, plays)| {
                    *plays += u32::from(is_promising);
                    *plays >= patience
                });
                self.note_pass(&edits);
            }
        }
        false
    }

    fn note_pass(&mut self, edits: &[usize]) {
        let open: Vec<_> =
            edits.iter().copied().filter(|&edit| !self.edits[edit].is_made).collect();
        let unspoilt: f64 = open.iter().map(|&edit| 1.0 - self.edits[edit].risk).product();
        for edit in open {
            self.edits[edit].risk /= 1.0 - self.rate * unspoilt;
        }
    }

    /// The edits that new attempts build on: those that are made, or about to be.
    fn base(&self) -> Vec<usize> {
        let made = || (0..self.edits.len()).filter(|&edit| self.edits[edit].is_made).collect();
        self.promising.as_ref().map_or_else(made, |it| it.0.clone())
    }

    fn choose(&mut self) -> Option<Vec<usize>> {
        let mut chosen = self.base();
        let base = self.apply(&chosen);
        let is_tried = |edit: &usize| self.under_way.iter().any(|it| it.edits.contains(edit));
        let mut open = Vec::new();
        for (index, edit) in self.edits.iter().enumerate() {
            if edit.risk < NEEDED && self.apply(&[&chosen[..], &[index]].concat()) != base {
                // Chance and the attempts under way make attempts differ.
                let turn =
                    self.rng.random_range(0.7..1.4) * if is_tried(&index) { 3.0 } else { 1.0 };
                open.push((turn * edit.risk / edit.gain.sqrt(), index));
            }
        }
        open.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (mut gain, mut unspoilt) = (0.0, 1.0);
        for (_, index) in open {
            let edit = &self.edits[index];
            if (gain + edit.gain) * unspoilt * (1.0 - edit.risk) > gain * unspoilt {
                (gain, unspoilt) = (gain + edit.gain, unspoilt * (1.0 - edit.risk));
                chosen.push(index);
            }
        }
        (gain > 0.0).then_some(chosen)
    }

    /// Once, since by then a step may have been blamed for passes that were only chance.
    fn choose_again(&mut self) -> Option<Vec<usize>> {
        if std::mem::replace(&mut self.is_second_round, true) {
            return None;
        }
        self.edits.iter_mut().for_each(|edit| edit.risk = edit.risk.min(0.5));
        self.choose()
    }

    fn apply(&self, edits: &[usize]) -> Vec<Step> {
        let edited = self.steps.iter().enumerate().filter_map(|(index, &step)| {
            let own = self
                .edits
                .iter()
                .enumerate()
                .filter(|it| it.1.step == index && edits.contains(&it.0));
            own.map(|it| it.1.change).try_fold(step, |step, change| change(step))
        });
        edited.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hunt::recipe::{Kind, Role, Strike};

    /// Shrinks 30 faults of which three make a store fail at `rate`, with `jobs` plays at once.
    fn shrunk(seed: u64, rate: f64, jobs: usize) -> (Vec<Step>, [Step; 3], usize) {
        let fault =
            |by| Step::Strike(Strike { by: f64::from(by), ..Strike::new(Kind::Cut, Role::Leader) });
        let (recipe, needed) =
            (Recipe { seed, steps: (0..30).map(fault).collect() }, [4, 17, 18].map(fault));
        let mut reducer = Reducer::new(&recipe, rate, &[1.0; 30], &[0.5, 2.0]);
        let (mut rng, mut shortest, mut plays) = (ChaCha8Rng::seed_from_u64(seed), recipe.steps, 0);
        let mut under_way = std::collections::VecDeque::new();
        loop {
            under_way.extend((under_way.len()..jobs).map_while(|_| reducer.next()));
            let Some(steps) = under_way.pop_front() else { return (shortest, needed, plays) };
            let failed = needed.iter().all(|step| steps.contains(step)) && rng.random_bool(rate);
            plays += 1;
            if reducer.learn(&steps, Some(failed)) {
                shortest = steps;
            }
        }
    }

    #[test]
    fn a_failure_that_always_repeats_is_shrunk_to_what_it_needs() {
        for (seed, jobs) in [(1, 1), (2, 4)] {
            let (shortest, needed, plays) = shrunk(seed, 1.0, jobs);
            assert_eq!(shortest, needed);
            assert!(plays < 100, "{plays}");
        }
    }

    #[test]
    fn one_that_repeats_now_and_then_keeps_what_it_needs_and_little_else() {
        for seed in 0..20 {
            let (shortest, needed, plays) = shrunk(seed, 0.35, 3);
            assert!(needed.iter().all(|step| shortest.contains(step)));
            assert!(shortest.len() <= 6 && plays < 400, "{} after {plays}", shortest.len());
        }
    }
}
