//! Finds out how a store behaves, by a few simple trials. They are judged like any others.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::behaviour::Leader;
use super::hunter::{Hunter, Strategy};
use super::palette::Palette;
use super::recipe::{Cue, Kind, Load, Recipe, Role, Step, Strike};
use super::testbed::Trial;

/// The election time of a store that has no elections. Timers of the system are no finer.
const LEAST_ELECTION: Duration = Duration::from_millis(60);
const LEAST_PATIENCE: Duration = Duration::from_millis(400);

/// Plays a few recipes side by side. Each has its place among them as its seed.
struct Batch {
    left: Vec<Recipe>,
    played: Vec<Option<Arc<Trial>>>,
}

impl Strategy for Batch {
    fn next(&mut self) -> Option<Recipe> {
        self.left.pop()
    }

    fn learn(&mut self, trial: &Arc<Trial>, _: usize) {
        let is_whole = trial.played.steps.len() == trial.recipe.steps.len();
        self.played[trial.recipe.seed as usize] = is_whole.then(|| trial.clone());
    }

    fn reuses_clusters(&self) -> bool {
        true
    }

    fn status(&self) -> Option<String> {
        Some("measuring the store's elections and restarts".to_owned())
    }
}

struct Gauge<'a> {
    hunter: &'a mut Hunter,
    deadline: Instant,
}

/// Sets the hunter's `behaviour`. What could not be measured stays a guess from the store's pace.
pub(super) fn measure(hunter: &mut Hunter, deadline: Instant) -> Result<()> {
    let mut gauge = Gauge { hunter, deadline };
    let latency = gauge.service()?;
    let (election, restart) = gauge.election_and_restart(latency)?;
    let behaviour = &mut hunter.behaviour;
    behaviour.election = election.max(5 * latency).max(LEAST_ELECTION);
    behaviour.patience = (3 * behaviour.election).max(LEAST_PATIENCE);
    behaviour.restart = restart;
    hunter.open_up();
    Ok(())
}

impl Gauge<'_> {
    /// For each recipe its trial, if every step was taken.
    fn play<const N: usize>(&mut self, recipes: [Vec<Step>; N]) -> Result<[Option<Arc<Trial>>; N]> {
        let left = recipes.into_iter().zip(0..).map(|(steps, seed)| Recipe { seed, steps });
        let left = left.filter(|recipe| !recipe.steps.is_empty()).collect();
        let mut batch = Batch { left, played: vec![None; N] };
        if !self.hunter.has_violation() {
            self.hunter.follow(&mut batch, self.deadline)?;
        }
        Ok(std::array::from_fn(|index| batch.played[index].take()))
    }

    /// How long a write takes. It also finds which nodes serve, and whether just one claims to lead.
    fn service(&mut self) -> Result<Duration> {
        let can_ask = self.hunter.subject.settings.profile.has_leader();
        self.hunter.behaviour.leader = if can_ask { Leader::Asked } else { Leader::Unknown };
        let write = [Step::write(Role::Rest, 1), Step::Await { event: Cue::Acknowledged }];
        let [Some(trial)] = self.play([write.repeat(4)])? else { return Ok(Duration::ZERO) };
        let (played, behaviour) = (&trial.played, &mut self.hunter.behaviour);
        behaviour.every_node_reads = played.every_node_read;
        if played.leaders.len() != 1 {
            behaviour.leader = Leader::Unknown;
        }
        Ok(played.steps.chunks(2).map(|pair| pair[0].took + pair[1].took).min().unwrap_or_default())
    }

    /// How long the store does without a leader once it has lost one, and how long a restart takes.
    /// Each is zero if there is no such thing.
    fn election_and_restart(&mut self, latency: Duration) -> Result<(Duration, Duration)> {
        let (palette, guess) = (self.hunter.subject.palette(), self.hunter.behaviour);
        let profile = &self.hunter.subject.settings.profile;
        let may_elect = profile.nodes > 1 && profile.instance.is_none();
        let kinds = [Kind::Cut, Kind::Stall, Kind::Pause, Kind::Kill, Kind::PowerLoss];
        let kind = kinds.into_iter().find(|&kind| may_elect && palette.has(kind, Role::Leader));
        let is_asked = may_elect && guess.leader == Leader::Asked;
        let behaviour = &mut self.hunter.behaviour;
        // Short, since the clients' rests and retries count in it.
        behaviour.election = guess.election / 5;
        behaviour.leader = match kind {
            _ if is_asked => Leader::Asked,
            Some(_) => Leader::Inferred,
            None => Leader::Unknown,
        };
        let event = if is_asked { Cue::Elected } else { Cue::Acknowledged };
        let ousting = |role| kind.map(|kind| outage_steps(kind, role, event)).unwrap_or_default();

        let (restarting, of_leader) = (restart_steps(&palette), ousting(Role::Leader));
        let may_restart = !restarting.is_empty();
        let [restarted, first, second] = self.play([restarting, of_leader.clone(), of_leader])?;
        let restart = last_wait(&restarted, 2).unwrap_or(guess.election * u32::from(may_restart));
        let mut outages: Vec<_> =
            [first, second].iter().filter_map(|it| last_wait(it, 1)).collect();
        if !is_asked && kind.is_some() {
            // A store has a leader if the loss of some node stops its writes for a while.
            let (fails_over, usual) = (!outages.is_empty(), 5 * latency + LEAST_ELECTION);
            outages.retain(|&outage| outage > usual);
            if outages.is_empty() || !self.hunter.coverage.saw_leader {
                self.hunter.behaviour.leader = Leader::Unknown;
            }
            if outages.is_empty() && fails_over {
                let others = self.play([Role::Follower, Role::OtherFollower].map(ousting))?;
                outages.extend(
                    others.iter().filter_map(|it| last_wait(it, 1)).filter(|&it| it > usual),
                );
            }
        }
        let mean = outages.iter().sum::<Duration>().checked_div(outages.len() as u32);
        // One election that had to be held again must not stretch every wait of the hunt.
        let mean = mean.min(outages.iter().min().map(|least| least.mul_f64(1.5)));
        Ok((mean.unwrap_or(guess.election * u32::from(is_asked)), restart))
    }
}

fn outage_steps(kind: Kind, role: Role, event: Cue) -> Vec<Step> {
    vec![
        Step::Load(Load { writers: 1, rest: 0.05, ..Load::default() }),
        Step::Await { event: Cue::Acknowledged },
        Step::Strike(Strike::new(kind, role)),
        Step::Await { event },
    ]
}

/// None if no fault kills.
fn restart_steps(palette: &Palette) -> Vec<Step> {
    let kinds = [Kind::Kill, Kind::PowerLoss, Kind::Wipe, Kind::Corrupt];
    let roles = [Role::Follower, Role::Leader, Role::All];
    let mut strikes = kinds.iter().flat_map(|&kind| roles.map(|role| Strike::new(kind, role)));
    let Some(strike) = strikes.find(|it| palette.has(it.fault, it.on)) else { return Vec::new() };
    vec![Step::Strike(strike), Step::Heal { latest: false }, Step::Await { event: Cue::Ready }]
}

/// How long the last `steps` of `trial` took, if the event that ends them came.
fn last_wait(trial: &Option<Arc<Trial>>, steps: usize) -> Option<Duration> {
    let taken = &trial.as_ref()?.played.steps;
    (!taken.last()?.overdue).then(|| taken.iter().rev().take(steps).map(|it| it.took).sum())
}
