//! The problems that a hunt has found, and the files that show one.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use quorate_nemesis::NodeId;
use quorate_reports::hunt::{FindingSummary, Hunt, Moment};
use quorate_reports::{Report, Results};
use quorate_stores::HostList;

use super::recipe::Step;
use super::recipe_file::{self, RECIPE};
use super::subject::Subject;
use super::testbed::{Problem, Trial};
use super::trial::Ending;
use crate::flags::command_line;
use crate::out;
use crate::run::HISTORY;

/// How many log lines the report shows: those nearest in time to the problem.
const LOG_LINES: usize = 200;
/// A replay plays a recipe often enough to miss its failure about once in so many replays.
const REPLAYS_TO_A_MISS: f64 = 20.0;
const TRIES: std::ops::RangeInclusive<u32> = 5..=40;

/// The first trial that showed a kind of problem, or what it was shrunk to.
#[derive(Clone)]
pub(super) struct Finding {
    pub(super) problem: Problem,
    pub(super) trial: Arc<Trial>,
    pub(super) has_leader: bool,
    /// When it was first seen: the seconds since the hunt began, and the trial's number.
    pub(super) found: (f64, u64),
    /// How many trials of the search showed this kind.
    pub(super) times: u64,
    /// How often the recipe was played again, and how often it failed then.
    pub(super) plays: u32,
    pub(super) repeats: u32,
}

impl Finding {
    /// How often a replay should play the recipe. The rate is taken to be lower than it was seen.
    pub(super) fn tries(&self) -> u32 {
        let rate = f64::from(self.repeats) / f64::from(self.plays + 3);
        let tries = REPLAYS_TO_A_MISS.ln() / -(-rate.max(0.01)).ln_1p();
        (tries.ceil() as u32).clamp(*TRIES.start(), *TRIES.end())
    }

    /// With the recipe in the file `recipe`, which does not name the `hosts`.
    pub(super) fn summary(&self, recipe: &Path, hosts: Option<&HostList>) -> FindingSummary {
        let mut replay = vec!["replay".to_owned(), recipe.to_string_lossy().into_owned()];
        replay.extend(hosts.into_iter().flat_map(HostList::flags));
        FindingSummary {
            kind: self.problem.name().to_owned(),
            explanation: self.trial.explanation(),
            found_s: self.found.0,
            trial: self.found.1,
            times: self.times,
            recipe: self.trial.recipe.sentences(self.has_leader),
            faults: self.trial.recipe.strikes().count() as u64,
            plays: self.plays,
            repeats: self.repeats,
            tries: self.tries(),
            replay: command_line(&replay),
        }
    }

    /// The results of its trial, as part of `hunt`.
    pub(super) fn results(&self, subject: &Subject, hunt: Hunt) -> Result<Results> {
        let Trial { judgement, played, evidence, started, .. } = &*self.trial;
        let history = &evidence.as_ref().context("a finding has no evidence")?.history;
        let mut results = Results::new(HISTORY, judgement.clone(), history);
        match &played.ending {
            _ if self.problem == Problem::Violation => {}
            Ending::NoRecovery(why) => results.judgement.doubt(why),
            _ => {
                results.judgement.doubt("a node crashed");
                results.error = Some(self.trial.explanation());
            }
        }
        results.set_started(*started);
        results.fault_log.clone_from(&played.faults);
        Ok(subject.complete(results, hunt))
    }

    /// Writes the recipe, the history, the logs and the report into `dir`.
    pub(super) fn save(&self, subject: &Subject, results: &Results, dir: &Path) -> Result<()> {
        let evidence = self.trial.evidence.as_ref().context("a finding has no evidence")?;
        std::fs::create_dir_all(dir).with_context(|| format!("cannot create {}", dir.display()))?;
        let text = recipe_file::text(subject, &self.trial.recipe, self.has_leader, self.tries())?;
        out::write(&dir.join(RECIPE), text)?;
        out::write(&dir.join(HISTORY), &evidence.history_file)?;
        for (node, lines) in evidence.logs.iter().enumerate().filter(|it| !it.1.is_empty()) {
            let text: String = lines.iter().flat_map(|(_, line)| [line, "\n"]).collect();
            out::write(&dir.join(format!("{}.log", NodeId(node))), text)?;
        }
        Ok(Report::new(results, &evidence.history).with_moments(&self.moments()).write_run(dir)?)
    }

    /// The steps, the elections and the nodes' log lines around the problem, in order.
    fn moments(&self) -> Vec<Moment> {
        let Trial { recipe, played, evidence, .. } = &*self.trial;
        let near = self.trial.moments_s();
        let distance = |at_s: f64| near.iter().map(|it| (it - at_s).abs()).fold(f64::MAX, f64::min);
        let logs = evidence.iter().flat_map(|evidence| evidence.logs.iter().enumerate());
        let mut lines: Vec<_> = logs
            .flat_map(|(node, lines)| lines.iter().map(move |(at_s, line)| (*at_s, node, line)))
            .collect();
        lines.sort_by(|a, b| distance(a.0).total_cmp(&distance(b.0)));
        let lines = lines.into_iter().take(LOG_LINES);
        let mut moments: Vec<_> = lines
            .map(|(at_s, node, line)| Moment::logged(at_s, NodeId(node).to_string(), line.clone()))
            .collect();

        let steps = recipe.steps.iter().zip(recipe.phrases(self.has_leader)).zip(&played.steps);
        for ((step, phrase), taken) in steps {
            let nodes: Vec<_> = taken.nodes.iter().map(NodeId::to_string).collect();
            let text = match step {
                Step::Wait { .. } => continue,
                Step::Await { .. } if taken.overdue => {
                    format!("{phrase}: this did not happen in time")
                }
                Step::Await { .. } => continue,
                Step::Strike(_) if nodes.is_empty() => format!("{phrase}: left out"),
                _ if nodes.is_empty() => phrase,
                _ => format!("{phrase}: {}", nodes.join(", ")),
            };
            moments.push(Moment::step(taken.began_s(), text));
        }
        let leads =
            |&(at_s, node): &(f64, NodeId)| Moment::step(at_s, format!("{node} is seen to lead"));
        moments.extend(played.leaders.iter().map(leads));
        moments
            .extend(played.healed_s.map(|at_s| Moment::step(at_s, "heal everything".to_owned())));
        moments
    }
}
