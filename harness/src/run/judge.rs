//! The verdict of a run: the checker's, unless the run showed too little to earn a pass.

use std::time::Duration;

use anyhow::Result;
use quorate_checker::{Checker, Judgement};
use quorate_history::History;

use super::phases::Outcome;
use super::settings::Settings;

const LEAST_OK: u64 = 10;
const LEAST_TIME_TO_CHECK: Duration = Duration::from_secs(300);

pub(super) fn judge(
    history: &History,
    settings: &Settings,
    outcome: &Outcome,
) -> Result<Judgement> {
    let time_limit = settings.time_limit.max(LEAST_TIME_TO_CHECK);
    let mut judgement = Checker::new(settings.model).time_limit(time_limit).check(history)?;
    if let Some(violation) = &outcome.overlong {
        judgement.condemn(violation.clone());
    }
    if let Some(doubt) = doubt(outcome) {
        judgement.doubt(doubt);
    }
    Ok(judgement)
}

fn doubt(outcome: &Outcome) -> Option<String> {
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
