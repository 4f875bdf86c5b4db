//! The verdict of a run: the checker's, unless the run tested too little to earn a pass.

use std::time::Duration;

use anyhow::Result;
use quorate_checker::Verdict;
use quorate_history::History;
use quorate_nemesis::Fault;
use quorate_reports::fault_log::FaultRecord;
use quorate_reports::{Results, Statistics};

use super::HISTORY;
use super::phases::Outcome;
use super::settings::Settings;

const LEAST_OK: u64 = 10;
const LEAST_TIME_TO_CHECK: Duration = Duration::from_secs(300);
/// Shares of the load's time. The default faults keep a lone node down for about half of it, so a
/// pass cannot ask for much; but a store that is out for four fifths has hardly been tested.
const OUTAGE_TO_MENTION: f64 = 0.25;
const OUTAGE_TO_DOUBT: f64 = 0.8;
/// A run that ends this soon after its first fault is like one that ends just before it.
const LEAST_UNDER_FAULTS_S: f64 = 0.5;

pub(super) fn judge(history: &History, settings: &Settings, outcome: &Outcome) -> Result<Results> {
    let time_limit = settings.time_limit.max(LEAST_TIME_TO_CHECK);
    let judgement = settings.checker().time_limit(time_limit).check(history)?;
    let mut results = Results::new(HISTORY, judgement, history);
    results.fault_log = outcome.injected.log.clone();
    if let Some(violation) = &outcome.overlong {
        results.judgement.condemn(violation.clone());
    }
    let idle = nothing_under_faults(history, outcome);
    let first_fault_s = outcome.injected.first_fault_s;
    let had_a_chance =
        first_fault_s.is_some_and(|at| at + LEAST_UNDER_FAULTS_S < outcome.load_s[1]);
    let doubt = unfinished(outcome)
        .or_else(|| never_struck(outcome))
        .or_else(|| idle.clone().filter(|_| had_a_chance))
        .or_else(|| {
            let outage = outage(&results.statistics, outcome, OUTAGE_TO_DOUBT)?;
            Some(format!("{outage}, and a pass takes service for a fifth of it"))
        });
    if let Some(doubt) = doubt {
        results.judgement.doubt(doubt);
    }
    if results.judgement.verdict == Verdict::Valid {
        let outage = outage(&results.statistics, outcome, OUTAGE_TO_MENTION);
        let untouched = outcome.injected.untouched.as_ref();
        let untouched =
            untouched.map(|file| format!("no power loss could take anything from {file}"));
        results.cautions = [outage, idle, never_due(outcome), unnoticed(&results), untouched]
            .into_iter()
            .flatten()
            .collect();
    }
    results.cautions.extend(outcome.injected.stops.iter().map(
        |((node, fault), (count, first))| {
            let times = if *count == 1 { "once".to_owned() } else { format!("{count} times") };
            format!(
                "{node} stopped or refused to start {times} after {fault}, {first}; see {node}.log"
            )
        },
    ));
    Ok(results)
}

fn unfinished(outcome: &Outcome) -> Option<String> {
    if outcome.error.is_some() {
        Some("the run broke down before its end".to_owned())
    } else if outcome.ok < LEAST_OK || outcome.changes == 0 {
        Some(format!(
            "too little succeeded to judge: {} operations, {} of them changing a register, \
             where a pass takes {LEAST_OK} and 1",
            outcome.ok, outcome.changes
        ))
    } else {
        let key = outcome.unread.first()?;
        Some(format!("after the last heal no node could read {key}, so lost writes would not show"))
    }
}

fn never_struck(outcome: &Outcome) -> Option<String> {
    let missed = outcome.injected.log.iter().filter(|(_, it)| it.due > 0 && it.struck == 0);
    let missed = missed.map(|(fault, record)| {
        let times =
            if record.due == 1 { "once".to_owned() } else { format!("{} times", record.due) };
        let why = record.skipped.as_deref().unwrap_or_default();
        format!("{fault} was due {times} and never struck: {why}")
    });
    missed.reduce(|earlier, later| format!("{earlier}; {later}"))
}

fn nothing_under_faults(history: &History, outcome: &Outcome) -> Option<String> {
    let (first, last) = (outcome.injected.first_fault_s?, outcome.injected.last_heal_s?);
    let is_within =
        |time: Option<u64>| time.is_some_and(|ns| (first..last).contains(&(ns as f64 / 1e9)));
    let mut successes =
        history.operations().filter(|call| call.outcome() == quorate_history::Outcome::Ok);
    (!successes.any(|call| is_within(call.invoked_at()) && is_within(call.completed_at()))).then(
        || {
            format!(
                "nothing succeeded between the first fault, at {first:.1} s, and the last heal, at \
             {last:.1} s; a longer --time-limit leaves the store time to recover between faults"
            )
        },
    )
}

/// How long nothing was served, if that is more than `share` of the load's time.
fn outage(statistics: &Statistics, outcome: &Outcome, share: f64) -> Option<String> {
    let [began, ended] = outcome.load_s;
    let (outage, load) = (statistics.outage_s(ended), ended - began);
    (outage > share * load)
        .then(|| format!("nothing was served for {outage:.1} s of the {load:.1} s of load"))
}

fn never_due(outcome: &Outcome) -> Option<String> {
    let untried = names(outcome.injected.log.iter().filter(|(_, record)| record.due == 0))?;
    Some(format!("the run ended before it tested {untried}; raise --time-limit"))
}

/// The faults that the store says it carried out, and that no client felt. Its command may do
/// nothing; but a balancer may also hide a real fault, so this is no reason to doubt the verdict.
fn unnoticed(results: &Results) -> Option<String> {
    let is_unnoticed = |(fault, record): &(&String, &FaultRecord)| {
        let is_ours = |line| record.attempts.iter().any(|attempt| attempt.line == Some(line));
        let impacts = results.statistics.during_faults.iter().filter(|it| is_ours(it.line));
        let worst = impacts.filter_map(|impact| impact.availability).reduce(f64::min);
        // A slow link need not make anything fail.
        record.effects.is_empty() && worst == Some(1.0) && *fault != Fault::Delay.name()
    };
    let faults = names(results.fault_log.iter().filter(is_unnoticed))?;
    Some(format!(
        "no operation failed during {faults}, which could not be measured; check that it works"
    ))
}

fn names<'a>(faults: impl Iterator<Item = (&'a String, &'a FaultRecord)>) -> Option<String> {
    faults.map(|(fault, _)| fault.clone()).reduce(|all, next| all + ", " + &next)
}
