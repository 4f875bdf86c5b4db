//! Chooses which shorter recipes to try, when even a recipe that can fail often does not.
//!
//! Each edit has a probability of spoiling the failure. A trial makes the set of edits that is
//! expected to gain most, and a pass raises their probabilities by Bayes' rule, allowing for the
//! rate at which the recipe passes anyway (after Wang et al., *Probabilistic Delta Debugging*). A
//! shorter recipe that fails is played again, and taken if it is not much less reliable.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::hunt::recipe::{Load, Recipe, Step};

/// An edit that is this likely to spoil the failure is tried no more.
const NEEDED: f64 = 0.85;

pub(super) struct Reducer {
    steps: Vec<Step>,
    edits: Vec<Edit>,
    /// How often the recipe failed at first. Shorter ones are held to that.
    rate: f64,
    under_way: Vec<Attempt>,
    promising: Option<Promising>,
    /// The edits of the shortest attempt that failed while another was promising.
    runner_up: Vec<usize>,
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

/// An attempt that has failed once, and how its plays have ended since.
struct Promising {
    edits: Vec<usize>,
    failures: u32,
    passes: u32,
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
            runner_up: Vec::new(),
            is_second_round: false,
            rng,
        }
    }

    /// `None` if no edit is left to try.
    pub(super) fn next(&mut self) -> Option<Vec<Step>> {
        let is_played =
            |edits: &[usize]| self.under_way.iter().filter(|it| it.edits == edits).count();
        let at_once = |it: &Promising| f64::from(self.confirmations() - it.failures) / self.rate;
        let edits = match &self.promising {
            Some(it) if is_played(&it.edits) < at_once(it).round() as usize => it.edits.clone(),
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
        let Some(failed) = failed else { return false };
        if !failed {
            self.note_pass(&edits);
        }
        let needed = self.confirmations();
        let patience = (f64::from(needed) * (1.0 / self.rate - 1.0)).ceil().clamp(2.0, 10.0) as u32;
        let mut is_taken = false;
        if let Some(promising) = self.promising.as_mut().filter(|it| it.edits == edits) {
            promising.failures += u32::from(failed);
            promising.passes += u32::from(!failed);
            is_taken = promising.failures >= needed;
            self.promising.take_if(|it| is_taken || it.passes >= patience);
            edits.iter().for_each(|&edit| self.edits[edit].is_made |= is_taken);
        } else if failed {
            edits.iter().for_each(|&edit| self.edits[edit].risk /= 2.0);
            if edits.len() > self.runner_up.len() {
                self.runner_up = edits;
            }
        }
        if self.promising.is_none() {
            let (mut edits, runner_up) = (self.base(), std::mem::take(&mut self.runner_up));
            let new: Vec<_> = runner_up.into_iter().filter(|it| !edits.contains(it)).collect();
            edits.extend(&new);
            self.promising =
                (!new.is_empty()).then_some(Promising { edits, failures: 0, passes: 0 });
        }
        is_taken
    }

    /// How often a promising attempt must fail again. A rare failure is too dear to ask for often.
    fn confirmations(&self) -> u32 {
        if self.rate < 0.5 { 2 } else { 3 }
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
        self.promising.as_ref().map_or_else(made, |it| it.edits.clone())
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

    /// Shrinks 30 faults, with `jobs` plays at once. A store fails at `rate` with three of them,
    /// and at `luck` with only the last two.
    fn shrunk(seed: u64, [rate, luck]: [f64; 2], jobs: usize) -> (Vec<Step>, [Step; 3], usize) {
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
            let failed = needed[1..].iter().all(|step| steps.contains(step))
                && rng.random_bool(if steps.contains(&needed[0]) { rate } else { luck });
            plays += 1;
            if reducer.learn(&steps, Some(failed)) {
                shortest = steps;
            }
        }
    }

    #[test]
    fn a_failure_that_always_repeats_is_shrunk_to_what_it_needs() {
        for (seed, jobs) in [(1, 1), (2, 4)] {
            let (shortest, needed, plays) = shrunk(seed, [1.0, 0.0], jobs);
            assert_eq!(shortest, needed);
            assert!(plays < 100, "{plays}");
        }
    }

    #[test]
    fn a_step_that_makes_the_failure_reliable_is_seldom_dropped() {
        let keeps = |&seed: &u64| {
            let (shortest, needed, _) = shrunk(seed, [0.85, 0.1], 12);
            shortest.contains(&needed[0])
        };
        let kept = (0..50).filter(keeps).count();
        assert!(kept >= 45, "{kept}");
    }

    #[test]
    fn one_that_repeats_now_and_then_keeps_what_it_needs_and_little_else() {
        for seed in 0..20 {
            let (shortest, needed, plays) = shrunk(seed, [0.35, 0.0], 3);
            assert!(needed.iter().all(|step| shortest.contains(step)));
            assert!(shortest.len() <= 6 && plays < 400, "{} after {plays}", shortest.len());
        }
    }
}
