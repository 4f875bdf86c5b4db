//! The verdict of a hunt, and what it prints and writes at its end.

use std::path::Path;

use anyhow::Result;
use quorate_checker::Judgement;
use quorate_history::History;
use quorate_nemesis::Fault;
use quorate_reports::hunt::Hunt;
use quorate_reports::{Report, Results, counterexample};

use super::coverage::Coverage;
use super::hunter::Hunter;
use super::recipe_file::RECIPE;
use crate::terminal;

/// As for a run.
const LEAST_OK: u64 = 10;

/// Where the recipes and the report go.
pub(super) struct Output<'a> {
    /// `None` writes nothing.
    pub(super) dir: Option<&'a Path>,
    /// For a replay: the recipe that was played.
    pub(super) replayed: Option<(&'a Path, String)>,
}

/// Prints the results and writes them. `ended` says whether the hunt itself broke down.
pub(super) fn conclude(hunter: Hunter, ended: Result<()>, output: &Output<'_>) -> Result<Results> {
    let mut hunt = hunter.totals();
    let Hunter { subject, coverage, findings, pool, .. } = hunter;
    drop(pool);
    let dir = output.dir.unwrap_or(Path::new(""));
    for (rank, (problem, finding)) in findings.iter().enumerate() {
        let own = if rank == 0 { dir.join(RECIPE) } else { dir.join(problem.name()).join(RECIPE) };
        let recipe = output.replayed.as_ref().map_or(&*own, |it| it.0);
        hunt.findings.push(finding.summary(recipe, subject.store.profile.hosts.as_ref()));
    }

    let gravest = findings.values().next();
    let nothing = History::from_events([])?;
    let history =
        gravest.and_then(|it| it.trial.evidence.as_ref()).map_or(&nothing, |it| &it.history);
    let mut results = match gravest {
        Some(finding) => finding.results(&subject, hunt.clone())?,
        None => {
            let mut judgement = Judgement::new(subject.settings.model.name(), Vec::new());
            judgement.isolation = subject.settings.isolation;
            let mut results = subject.complete(Results::new("", judgement, history), hunt.clone());
            weigh(&mut results, &coverage, &hunt, output.replayed.is_some(), &subject.palette().0);
            results
        }
    };
    if let Some((_, command)) = &output.replayed {
        results.command = Some(command.clone());
    }
    if let Err(error) = &ended {
        results.judgement.doubt("the hunt broke down before its end");
        // A violation stands, and a suite must not take its case for one that could not finish.
        match results.judgement.violations.is_empty() {
            true => results.error = Some(format!("{error:#}")),
            false => results.judgement.notes.push(format!("The hunt then broke down: {error:#}")),
        }
    }

    // First, so that a full disk cannot hide the verdict.
    print(&results, &hunt, history, output.replayed.is_none());
    if let Some(dir) = output.dir {
        match gravest {
            Some(finding) => finding.save(&subject, &results, dir)?,
            None => Report::new(&results, history).write_run(dir)?,
        }
        say!("  report      {}", dir.join("report.html").display());
    }
    if output.replayed.is_none() {
        say!("  again       {}", subject.command());
    }
    if let Some(error) = results.error.clone().or(ended.err().map(|error| format!("{error:#}"))) {
        note!("quorate: {error}");
    }
    Ok(results)
}

/// Doubts a pass that tested too little, and says what one left out.
fn weigh(
    results: &mut Results,
    coverage: &Coverage,
    hunt: &Hunt,
    is_replay: bool,
    asked: &[Fault],
) {
    results.fault_log.clone_from(&coverage.faults);
    let struck = |name: &str| coverage.faults.get(name).is_some_and(|record| record.struck > 0);
    // A hunt's brief cuts are counted as partitions, where it may make those.
    let struck =
        |name: &str| struck(name) || name == Fault::Flap.name() && struck(Fault::Partition.name());
    let missed: Vec<_> =
        asked.iter().map(|fault| fault.name()).filter(|name| !struck(name)).collect();
    let why = coverage.faults.values().find_map(|record| record.skipped.as_ref());
    let why = why.map(|why| format!(": {why}")).unwrap_or_default();
    if coverage.conclusive == 0 {
        results.judgement.doubt("no trial was played to its end; raise --time-limit");
    } else if hunt.operations < LEAST_OK || coverage.changes == 0 {
        results
            .judgement
            .doubt(format!("too little succeeded to judge: {} operations", hunt.operations));
    } else if hunt.undecided > coverage.conclusive {
        results.judgement.doubt("most trials' histories could not be checked in time");
    } else if !asked.is_empty()
        && missed.len() == asked.len()
        && !(is_replay && coverage.faults.is_empty())
    {
        results.judgement.doubt(format!("no fault struck{why}"));
    } else if !missed.is_empty() && !is_replay {
        results.cautions.push(format!("these faults never struck: {}", missed.join(", ")));
    }
    if hunt.undecided > 0 {
        results
            .cautions
            .push(format!("{} of the trials could not be checked in time", hunt.undecided));
    }
}

fn print(results: &Results, hunt: &Hunt, history: &History, has_searched: bool) {
    let judgement = &results.judgement;
    let reason = judgement.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    say!("\n{} as {}{reason}", terminal::coloured(judgement.verdict), judgement.standard());
    results.cautions.iter().for_each(|caution| say!("  but {caution}"));
    if let Some(violation) = judgement.violations.first() {
        say!("\n{}", counterexample(history, violation));
    }
    for finding in &hunt.findings {
        say!("{}\n", finding.text(has_searched));
    }
    say!("{}", hunt.text());
}
