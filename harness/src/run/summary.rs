//! What a run prints at its start and its end.

use std::path::Path;

use quorate_history::History;
use quorate_reports::{Results, counterexample};

use super::settings::Settings;
use crate::terminal;

pub(super) fn announce(settings: &Settings) {
    let Settings { profile, plan, .. } = settings;
    note!(
        "{}: nodes {}, clients {}, workload {}, nemesis {}, seed {}",
        profile.name,
        profile.nodes,
        plan.clients,
        plan.workload,
        settings.nemesis(),
        plan.seed
    );
}

pub(super) fn conclude(results: &Results, history: &History) {
    let Results { judgement, statistics, .. } = results;
    if let Some(error) = &results.error {
        note!("quorate: {error}");
    }
    let verdict = terminal::coloured(judgement.verdict);
    let reason = judgement.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    say!("\n{verdict} as {}{reason}", judgement.model);
    if let Some((first, others)) = judgement.violations.split_first() {
        say!("\n{}", counterexample(history, first));
        for violation in others {
            say!("{}: {}\n", violation.property, violation.explanation);
        }
    }
    let counts = &statistics.operations;
    say!("  operations  {} ok, {} failed, {} unknown", counts.ok, counts.fail, counts.info);
    if statistics.by_f.contains_key("cvr-write") {
        say!("  versions    {} writes refused, {} forks", statistics.refused, statistics.forks);
    }
    if let Some(share) = statistics.fast_reads.filter(|&share| share > 0.0) {
        say!("  fast reads  {:.1}%", 100.0 * share);
    }
    if !statistics.faults.is_empty() {
        let faults = statistics.faults.iter().map(|(fault, count)| format!("{count} {fault}"));
        say!("  faults      {}", faults.collect::<Vec<_>>().join(", "));
    }
}

pub(super) fn point_to(dir: &Path, settings: &Settings) {
    say!("  report      {}", dir.join("report.html").display());
    say!("  again       {}", settings.command());
}
