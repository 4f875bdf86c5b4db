//! Runs a search, and gives an account of what it covered.

use std::time::Instant;

use anyhow::Result;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use serde_json::json;

use super::exhaustive::{MAX_ROUNDS, Scope, Walk};
use super::finding::Finding;
use super::run::Run;
use super::search::Search;
use super::setup::Setup;
use super::{adversary, judge};

/// Plays random schedules, and notes in `finding` what they held.
pub(super) fn sample<'a>(
    setup: &'a Setup,
    seed: u64,
    schedules: u64,
    deadline: Option<Instant>,
    finding: &mut Finding<'_>,
) -> Result<Option<Run<'a>>> {
    let style = ProgressStyle::with_template("{wide_bar} {human_pos} schedules, {eta} left")?;
    let bar = ProgressBar::new(schedules).with_style(style);
    let mut search = Search::default();
    search.advance(setup, seed, schedules, deadline, |played| bar.set_position(played))?;
    bar.finish_and_clear();

    let Search { tally, failure, doubt } = search;
    finding.figures = serde_json::from_value(json!(tally))?;
    let (played, seconds) = (HumanCount(tally.schedules), bar.elapsed().as_secs_f64());
    if failure.is_some() {
        say!("schedule {played} fails, after {seconds:.2} s");
        return Ok(failure);
    }
    let [operations, messages, crashes, restarts, client_restarts, timeouts] = [
        tally.operations,
        tally.messages,
        tally.server_crashes,
        tally.server_restarts,
        tally.client_restarts,
        tally.timeouts,
    ]
    .map(HumanCount);
    say!("no failure in {played} schedules, after {seconds:.2} s");
    say!("  {operations} operations, {messages} messages delivered, {timeouts} timeouts");
    say!("  servers: {crashes} crashes, {restarts} restarts; clients: {client_restarts} restarts");
    let judgement = &mut finding.judgement;
    if tally.schedules < schedules {
        judgement
            .doubt(format!("time ran out after {played} of {} schedules", HumanCount(schedules)));
    } else if let Some(doubt) = doubt {
        let undecided = HumanCount(tally.undecided);
        judgement.doubt(format!("{undecided} schedules are undecided; the first because {doubt}"));
    } else if tally.succeeded == 0 {
        judgement.doubt("there is nothing to judge: no operation succeeded");
    }
    Ok(None)
}

/// Explores all of `scope`, and notes in `finding` what that covered.
pub(super) fn exhaust<'a>(
    scope: &'a Scope,
    deadline: Option<Instant>,
    finding: &mut Finding<'_>,
) -> Result<Option<Run<'a>>> {
    // A model that does not fit the workload is refused before any state is judged by it.
    judge::judge(&adversary::play(&scope.setup, scope.seed, 0))?;
    let mut covered = scope.describe();
    covered.iter().for_each(|line| say!("  {line}"));
    let style = ProgressStyle::with_template("{spinner} {human_pos} states, {elapsed}")?;
    let bar = ProgressBar::no_length().with_style(style);
    let mut coverage =
        scope.explore(Walk::DepthFirst, rayon::current_num_threads(), deadline, &bar);
    // Threads race to a failure; one thread always finds the same.
    if coverage.failure.is_some() && rayon::current_num_threads() > 1 {
        let again = scope.explore(Walk::DepthFirst, 1, deadline, &bar);
        coverage = if again.failure.is_some() { again } else { coverage };
    }
    bar.finish_and_clear();
    let (states, seconds) = (HumanCount(coverage.states as u64), bar.elapsed().as_secs_f64());
    let figures = [("states", coverage.states), ("transitions", coverage.transitions)];
    finding.figures.extend(figures.map(|(name, count)| (name.to_owned(), json!(count))));
    if coverage.failure.is_some() {
        say!("a schedule fails, after {states} states and {seconds:.2} s");
        return Ok(coverage.failure);
    }
    let all = if coverage.timed_out { "the first" } else { "all" };
    say!("no failure in {all} {states} states, after {seconds:.2} s");
    if coverage.rounds_cut {
        let cut = format!("left out: messages of an operation's rounds after round {MAX_ROUNDS}");
        say!("  {cut}");
        covered.push(cut);
    }
    finding.judgement.notes = covered;
    if coverage.timed_out {
        finding.judgement.doubt("time ran out before every schedule was explored");
    } else if let Some(doubt) = coverage.doubt {
        finding.judgement.doubt(format!("a history is undecided because {doubt}"));
    }
    Ok(None)
}
