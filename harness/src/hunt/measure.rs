//! Finds out how a store behaves, by a few simple trials. They are judged like any others.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::behaviour::{Behaviour, Leader};
use super::hunter::{Hunter, Strategy};
use super::recipe::{Cue, Kind, Load, Recipe, Role, Step, Strike};
use super::testbed::Trial;

/// The election time of a store that has no elections. Timers of the system are no finer.
const LEAST_ELECTION: Duration = Duration::from_millis(60);
const LEAST_PATIENCE: Duration = Duration::from_millis(400);

/// Plays one recipe.
struct Once(Option<Recipe>, Option<Arc<Trial>>);

impl Strategy for Once {
    fn next(&mut self) -> Option<Recipe> {
        self.0.take()
    }

    fn learn(&mut self, trial: &Arc<Trial>, _: usize) {
        self.1 = Some(trial.clone());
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
    let election = gauge.election(latency)?;
    let restart = gauge.restart()?;
    let behaviour = &mut hunter.behaviour;
    behaviour.election = election.max(5 * latency).max(LEAST_ELECTION);
    behaviour.patience = (3 * behaviour.election).max(LEAST_PATIENCE);
    behaviour.restart = restart;
    hunter.open_up();
    Ok(())
}

impl Gauge<'_> {
    /// `None` unless every step was taken.
    fn play(&mut self, steps: Vec<Step>) -> Result<Option<Arc<Trial>>> {
        let count = steps.len();
        let mut once = Once(Some(Recipe { seed: 0, steps }), None);
        if !self.hunter.has_violation() {
            self.hunter.follow(&mut once, self.deadline)?;
        }
        Ok(once.1.filter(|trial| trial.played.steps.len() == count))
    }

    /// How long a write takes. It also finds which nodes serve, and whether just one claims to lead.
    fn service(&mut self) -> Result<Duration> {
        let can_ask = self.hunter.subject.settings.profile.has_leader();
        self.hunter.behaviour.leader = if can_ask { Leader::Asked } else { Leader::Unknown };
        let write =
            [Step::Write { to: Role::Rest, count: 1 }, Step::Await { event: Cue::Acknowledged }];
        let Some(trial) = self.play(write.repeat(4))? else { return Ok(Duration::ZERO) };
        let (played, behaviour) = (&trial.played, &mut self.hunter.behaviour);
        behaviour.every_node_reads = played.every_node_read;
        if played.leaders.len() != 1 {
            behaviour.leader = Leader::Unknown;
        }
        Ok(played.steps.chunks(2).map(|pair| pair[0].took + pair[1].took).min().unwrap_or_default())
    }

    /// How long the store does without a leader once it has lost one. Zero if it has none.
    fn election(&mut self, latency: Duration) -> Result<Duration> {
        let subject = self.hunter.subject.clone();
        let (profile, guess) = (&subject.settings.profile, self.hunter.behaviour);
        let kinds = [Kind::Cut, Kind::Stall, Kind::Pause, Kind::Kill, Kind::PowerLoss];
        let kind = kinds.into_iter().find(|&kind| subject.palette().has(kind, Role::Leader));
        if profile.nodes == 1 || profile.instance.is_some() {
            self.hunter.behaviour.leader = Leader::Unknown;
            return Ok(Duration::ZERO);
        }
        let Some(kind) = kind else { return Ok(guess.election / 2) };
        // Short, since the clients' rests and retries count in it.
        self.hunter.behaviour.election = guess.election / 5;
        if guess.leader == Leader::Asked {
            let Some(first) = self.outage(kind, Role::Leader, Cue::Elected)? else {
                return Ok(guess.election);
            };
            return Ok(
                (first + self.outage(kind, Role::Leader, Cue::Elected)?.unwrap_or(first)) / 2
            );
        }

        // A store has a leader if the loss of some node stops its writes for a while.
        self.hunter.behaviour.leader = Leader::Inferred;
        let (mut outages, usual) = (Vec::new(), 5 * latency + LEAST_ELECTION);
        for role in [Role::Leader, Role::Leader, Role::Leader, Role::Follower, Role::OtherFollower]
        {
            if outages.len() < if role == Role::Leader { 2 } else { 1 } {
                let outage = self.outage(kind, role, Cue::Acknowledged)?;
                // A store that does not fail over is not waited for again.
                let Some(outage) = outage else { break };
                outages.extend((outage > usual).then_some((role, outage)));
            }
        }
        if outages.first().is_none_or(|it| it.0 != Role::Leader) || !self.hunter.coverage.saw_leader
        {
            self.hunter.behaviour.leader = Leader::Unknown;
        }
        Ok(outages.iter().map(|it| it.1).sum::<Duration>() / outages.len().max(1) as u32)
    }

    /// From a strike at `role` until `event`, if that comes.
    fn outage(&mut self, kind: Kind, role: Role, event: Cue) -> Result<Option<Duration>> {
        let trial = self.play(vec![
            Step::Load(Load { writers: 1, rest: 0.05, ..Load::default() }),
            Step::Await { event: Cue::Acknowledged },
            Step::Strike(Strike::new(kind, role)),
            Step::Await { event },
        ])?;
        let last = trial.as_ref().and_then(|trial| trial.played.steps.last());
        Ok(last.filter(|taken| !taken.overdue).map(|taken| taken.took))
    }

    /// Zero if no fault kills.
    fn restart(&mut self) -> Result<Duration> {
        let kinds = [Kind::Kill, Kind::PowerLoss, Kind::Wipe, Kind::Corrupt];
        let roles = [Role::Follower, Role::Leader, Role::All];
        let mut strikes = kinds.iter().flat_map(|&kind| roles.map(|role| Strike::new(kind, role)));
        let palette = self.hunter.subject.palette();
        let Some(strike) = strikes.find(|it| palette.has(it.fault, it.on)) else {
            return Ok(Duration::ZERO);
        };
        let steps = vec![
            Step::Strike(strike),
            Step::Heal { latest: false },
            Step::Await { event: Cue::Ready },
        ];
        let guess = Behaviour::guess(self.hunter.subject.settings.profile.pace).election;
        let trial = self.play(steps)?.filter(|trial| !trial.played.steps[2].overdue);
        Ok(trial.map_or(guess, |trial| trial.played.steps[1..].iter().map(|it| it.took).sum()))
    }
}
