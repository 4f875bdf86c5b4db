//! Runs a search, and sums up what it covered.

use std::time::Instant;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use serde_json::json;

use super::Finding;
use crate::exhaustive::{MAX_ROUNDS, Scope, Traversal};
use crate::search::{Play, RandomSearch, Totals};
use crate::setup::Setup;
use crate::{Error, Result, adversary, judge, targeted};

/// How many random schedules to play, unless one fails.
#[derive(Clone, Copy)]
pub struct Budget {
    pub general: u64,
    /// These come after all the general ones, so that a seed finds what it always found.
    pub targeted: u64,
}

impl Budget {
    /// `targeted` defaults to a quarter of `general`, where the general ones have a blind spot.
    pub fn new(setup: &Setup, general: u64, targeted: Option<u64>) -> Budget {
        let usual = if targeted::is_called_for(setup) { general.div_ceil(4) } else { 0 };
        Budget { general, targeted: targeted.unwrap_or(usual) }
    }
}

impl<'a> Finding<'a> {
    /// Plays random schedules until one fails, and shrinks that one.
    pub fn sample(
        setup: &'a Setup,
        seed: u64,
        budget: Budget,
        deadline: Option<Instant>,
    ) -> Result<Self> {
        let mut finding = Finding::new(setup, Some(seed));
        let schedules = budget.general + budget.targeted;
        let style = ProgressStyle::with_template("{wide_bar} {human_pos} schedules, {eta} left");
        let bar = ProgressBar::new(schedules).with_style(style.map_err(Error::failed)?);
        let search = |play: Play, schedules| {
            let before = bar.position();
            let progress = |played| bar.set_position(before + played);
            RandomSearch::run(play, setup, seed, schedules, deadline, progress)
        };
        let general = search(adversary::play, budget.general)?;
        let more = if general.failure.is_none() { budget.targeted } else { 0 };
        let targeted = search(targeted::play, more)?;
        bar.finish_and_clear();

        let totals = general.totals.clone().plus(&targeted.totals);
        finding.count(&general.totals, &targeted.totals, &totals)?;
        let [played, also] = [&general, &targeted].map(|it| HumanCount(it.totals.schedules));
        let seconds = bar.elapsed().as_secs_f64();
        if let Some(failure) = general.failure {
            let found = format!("schedule {played} fails, after {seconds:.2} s");
            return finding.shrunk(failure, found);
        } else if let Some(failure) = targeted.failure {
            let quorums = failure.setup.instance.config().quorums.as_ref();
            let on = quorums.map(|it| format!(" with --quorums {it}")).unwrap_or_default();
            let found = format!("targeted schedule {also} fails{on}, after {seconds:.2} s");
            return finding.shrunk(failure, found);
        }
        let also = if also.0 > 0 { format!(" and {also} targeted ones") } else { String::new() };
        let [operations, messages, timeouts] =
            [totals.operations, totals.messages, totals.timeouts].map(HumanCount);
        let [crashes, restarts, client_restarts] =
            [totals.server_crashes, totals.server_restarts, totals.client_restarts].map(HumanCount);
        finding.summary = vec![
            format!("no failure in {played} schedules{also}, after {seconds:.2} s"),
            format!(
                "  {operations} operations, {messages} messages delivered, {timeouts} timeouts"
            ),
            format!(
                "  servers: {crashes} crashes, {restarts} restarts; clients: {client_restarts} restarts"
            ),
        ];
        if !totals.branches.is_empty() {
            let count = |(name, &count)| format!("{name} {}", HumanCount(count));
            let counts: Vec<_> = totals.branches.iter().map(count).collect();
            finding.summary.push(format!("  branches: {}", counts.join("; ")));
        }
        let judgement = &mut finding.judgement;
        if totals.schedules < schedules {
            let [played, wanted] = [totals.schedules, schedules].map(HumanCount);
            judgement.doubt(format!("time ran out after {played} of {wanted} schedules"));
        } else if let Some(doubt) = general.doubt.or(targeted.doubt) {
            let undecided = HumanCount(totals.undecided);
            judgement
                .doubt(format!("{undecided} schedules are undecided; the first because {doubt}"));
        } else if totals.succeeded == 0 {
            judgement.doubt("there is nothing to judge: no operation succeeded");
        }
        Ok(finding)
    }

    /// Records the totals of the general schedules and of the targeted ones, and the branches of both.
    fn count(&mut self, general: &Totals, targeted: &Totals, both: &Totals) -> Result<()> {
        let figures = |totals| serde_json::from_value(json!(totals)).map_err(Error::failed);
        self.figures = figures(general)?;
        if targeted.schedules > 0 {
            let figures = figures(targeted)?.into_iter();
            self.figures.extend(figures.map(|(name, count)| (format!("targeted_{name}"), count)));
        }
        let branches = both.branches.iter();
        self.figures.extend(branches.map(|(name, count)| (format!("branch_{name}"), json!(count))));
        Ok(())
    }

    /// Explores all of `scope` until a schedule fails, and shrinks that one.
    pub fn exhaust(scope: &'a Scope, deadline: Option<Instant>) -> Result<Self> {
        let mut finding = Finding::new(&scope.setup, Some(scope.seed));
        // A model that does not fit the workload is refused before any state is judged by it.
        judge::judge(&adversary::play(&scope.setup, scope.seed, 0))?;
        let mut covered = scope.describe();
        let style = ProgressStyle::with_template("{spinner} {human_pos} states, {elapsed}");
        let bar = ProgressBar::no_length().with_style(style.map_err(Error::failed)?);
        let threads = rayon::current_num_threads();
        let mut coverage = scope.explore(Traversal::DepthFirst, threads, deadline, &bar);
        // Which failure several threads find is luck, so one thread finds it again, repeatably.
        if coverage.failure.is_some() && threads > 1 {
            let again = scope.explore(Traversal::DepthFirst, 1, deadline, &bar);
            coverage = if again.failure.is_some() { again } else { coverage };
        }
        bar.finish_and_clear();
        let (states, seconds) = (HumanCount(coverage.states as u64), bar.elapsed().as_secs_f64());
        let figures = [("states", coverage.states), ("transitions", coverage.transitions)];
        finding.figures.extend(figures.map(|(name, count)| (name.to_owned(), json!(count))));
        if let Some(failure) = coverage.failure {
            let found = format!("a schedule fails, after {states} states and {seconds:.2} s");
            return finding.shrunk(failure, found);
        }
        let all = if coverage.timed_out { "the first" } else { "all" };
        finding.summary.push(format!("no failure in {all} {states} states, after {seconds:.2} s"));
        if coverage.rounds_cut {
            let cut =
                format!("left out: messages of an operation's rounds after round {MAX_ROUNDS}");
            finding.summary.push(format!("  {cut}"));
            covered.push(cut);
        }
        finding.judgement.notes = covered;
        if coverage.timed_out {
            finding.judgement.doubt("time ran out before every schedule was explored");
        } else if let Some(doubt) = coverage.doubt {
            finding.judgement.doubt(format!("a history is undecided because {doubt}"));
        }
        Ok(finding)
    }
}
