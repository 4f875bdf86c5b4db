//! What the trials of a hunt have covered.
//!
//! A state is a fault together with what was seen while it lasted: who was elected, whether a node
//! that was cut off served, whether writes were left in doubt. Two such stretches in a row are a
//! state too (Meng et al., *Greybox Fuzzing of Distributed Systems*).

use std::collections::HashSet;

use quorate_checker::Verdict;
use quorate_reports::fault_log::FaultLog;
use quorate_reports::hunt::Hunt;

use super::recipe::{Kind, Recipe, Role, Step};
use super::testbed::Trial;
use super::trial::Played;

#[derive(Default)]
pub(super) struct Coverage {
    pub(super) totals: Hunt,
    /// Without the single attempts.
    pub(super) faults: FaultLog,
    /// The trials that went far enough to show any problem that there was.
    pub(super) conclusive: u64,
    pub(super) changes: u64,
    pub(super) saw_leader: bool,
    states: HashSet<State>,
}

#[derive(PartialEq, Eq, Hash)]
enum State {
    /// A fault, or with `None` a heal, and the signs that followed it.
    Stretch(Option<(Kind, Role)>, u16),
    /// For each of two stretches: whether it began by striking the leader, and its signs.
    Pair([(bool, u16); 2]),
}

impl Coverage {
    /// Counts a trial that ended `at_s` into the hunt, and gives how many new states it reached.
    pub(super) fn add(&mut self, trial: &Trial, at_s: f64) -> usize {
        let (totals, played) = (&mut self.totals, &trial.played);
        totals.trials += 1;
        totals.clusters += u64::from(trial.previous.is_none());
        totals.operations += trial.ok;
        let changes = played.leaders.windows(2).filter(|pair| pair[0].1 != pair[1].1);
        totals.leader_changes += changes.count() as u64;
        totals.undecided += u64::from(trial.judgement.verdict == Verdict::Unknown && trial.ok > 0);
        self.conclusive += u64::from(trial.is_conclusive());
        self.saw_leader |= !played.leaders.is_empty();
        self.changes += trial.changes;
        for (name, record) in &played.faults {
            let all = self.faults.entry(name.clone()).or_default();
            record.attempts.iter().for_each(|attempt| all.add(attempt.clone()));
            all.attempts.clear();
        }
        let before = self.states.len();
        self.states.extend(states(&trial.recipe, played));
        totals.note_states(at_s, self.states.len() as u64);
        self.states.len() - before
    }
}

fn states(recipe: &Recipe, played: &Played) -> Vec<State> {
    let (mut stretches, mut cause) = (Vec::new(), None);
    for (step, taken) in recipe.steps.iter().zip(&played.steps) {
        let next = match step {
            Step::Strike(strike) if !strike.fault.lasts() => Some((strike.fault, strike.on)),
            Step::Heal { .. } => None,
            _ => continue,
        };
        stretches.push((std::mem::replace(&mut cause, next), taken.signs));
    }
    stretches.push((cause, played.last_signs));
    let coarse = |(cause, signs): (Option<(Kind, Role)>, u16)| {
        (cause.is_some_and(|(_, role)| role == Role::Leader), signs)
    };
    let pairs = stretches.windows(2).map(|pair| State::Pair([coarse(pair[0]), coarse(pair[1])]));
    stretches.iter().map(|&(cause, signs)| State::Stretch(cause, signs)).chain(pairs).collect()
}
