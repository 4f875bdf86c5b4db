//! Runs a search, and sums up what it covered.

use std::time::Instant;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use serde_json::json;

use super::Finding;
use crate::exhaustive::{MAX_ROUNDS, Scope, Traversal};
use crate::search::RandomSearch;
use crate::setup::Setup;
use crate::{Error, Result, adversary, judge};

impl<'a> Finding<'a> {
    /// Plays random schedules until one fails, and shrinks that one.
    pub fn sample(
        setup: &'a Setup,
        seed: u64,
        schedules: u64,
        deadline: Option<Instant>,
    ) -> Result<Self> {
        let mut finding = Finding::new(setup, Some(seed));
        let style = ProgressStyle::with_template("{wide_bar} {human_pos} schedules, {eta} left");
        let bar = ProgressBar::new(schedules).with_style(style.map_err(Error::failed)?);
        let search =
            RandomSearch::run(setup, seed, schedules, deadline, |played| bar.set_position(played))?;
        bar.finish_and_clear();

        let RandomSearch { totals, failure, doubt } = search;
        finding.figures = serde_json::from_value(json!(totals)).map_err(Error::failed)?;
        let (played, seconds) = (HumanCount(totals.schedules), bar.elapsed().as_secs_f64());
        if let Some(failure) = failure {
            let found = format!("schedule {played} fails, after {seconds:.2} s");
            return finding.shrunk(failure, found);
        }
        let [operations, messages, timeouts] =
            [totals.operations, totals.messages, totals.timeouts].map(HumanCount);
        let [crashes, restarts, client_restarts] =
            [totals.server_crashes, totals.server_restarts, totals.client_restarts].map(HumanCount);
        finding.summary = vec![
            format!("no failure in {played} schedules, after {seconds:.2} s"),
            format!(
                "  {operations} operations, {messages} messages delivered, {timeouts} timeouts"
            ),
            format!(
                "  servers: {crashes} crashes, {restarts} restarts; clients: {client_restarts} restarts"
            ),
        ];
        let judgement = &mut finding.judgement;
        if totals.schedules < schedules {
            let wanted = HumanCount(schedules);
            judgement.doubt(format!("time ran out after {played} of {wanted} schedules"));
        } else if let Some(doubt) = doubt {
            let undecided = HumanCount(totals.undecided);
            judgement
                .doubt(format!("{undecided} schedules are undecided; the first because {doubt}"));
        } else if totals.succeeded == 0 {
            judgement.doubt("there is nothing to judge: no operation succeeded");
        }
        Ok(finding)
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
