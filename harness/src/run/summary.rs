//! What a run prints at its start and its end.

use std::path::Path;

use quorate_history::History;
use quorate_reports::{Results, counterexample, summary};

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
    let judgement = &results.judgement;
    let verdict = terminal::coloured(judgement.verdict);
    let reason = judgement.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
    say!("\n{verdict} as {}{reason}", judgement.standard());
    results.cautions.iter().for_each(|caution| say!("  but {caution}"));
    if let Some((first, others)) = judgement.violations.split_first() {
        say!("\n{}", counterexample(history, first));
        for violation in others {
            say!("{}: {}\n", violation.property, violation.explanation);
        }
    }
    say!("{}", summary(results));
}

pub(super) fn point_to(dir: &Path, settings: &Settings) {
    say!("  report      {}", dir.join("report.html").display());
    say!("  again       {}", settings.command());
}
